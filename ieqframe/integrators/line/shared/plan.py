"""Whether an integral gains from shared panels, and if so, its parts."""

from dataclasses import dataclass

import numpy as np
import sympy
from scipy import sparse

from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear
from ieqframe.integrators.line.breakpoints import knots_of
from ieqframe.integrators.line.shared.integrand import Density, Sample, StagedKernel
from ieqframe.integrators.line.shared.layout import parted
from ieqframe.integrators.line.shared.obstacles import Obstacles
from ieqframe.integrators.line.shared.pairs import Line, PanelPairs
from ieqframe.integrators.line.shared.separation import Term, cancelled, is_nested, separated, unshifted
from ieqframe.integrators.line.shared.survey import FEWEST_TO_CLUSTER, PanelSurvey, surveyed
from ieqframe.integrators.line.shares import Shares
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.gauges import Kind, gauges
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.unknowns import Stored, Unknown, unknowns_in

WORTH_SHARING = 30_000
"""Points. A smaller integral is done by rows before a plan is made."""

_NODES, _LOOSE = ((20, 22, 18), (16, 18, 14)), 1e-9
"""In a panel of an integrand that reads no grid: for a tolerance below that, and for a larger one.

They take turns as the grids' order rises, or else the two answers of an estimate would share their rule.
"""


@dataclass(frozen=True)
class SharingPlan:
    """Each term has a kernel and a density. Panels have `count` nodes. An inner integral has `shares`."""

    integral: Integral
    shares: Shares | None
    count: int
    line: Line
    terms: tuple[Term, ...]
    kernels: list[StagedKernel]
    densities: list[Density]
    survey: PanelSurvey
    sign: Array
    reads_function: bool

    @property
    def is_nested(self) -> bool:
        return bool(self.integral.body.has(Integral))

    @property
    def is_affine(self) -> bool:
        """Whether the rules for single rows may be folded into a matrix. That would hide their rounding."""
        reads = (term.density.as_independent(Stored, as_Add=False)[1] for term in self.terms)
        is_plain = all(read == 1 or (isinstance(read, Stored) and not any(read.orders)) for read in reads)
        moves = any(unknowns_in(sympy.Tuple(*own.arguments)) for own in find(self.integral, Stored))
        return is_plain and not (moves or self.line.assembler.is_traced)

    @property
    def is_short_ranged(self) -> bool:
        return _may_decay(self.terms, *self.integral.variables)

    def samples(self, pairs: PanelPairs, shares: Shares) -> list[Sample]:
        parts = zip(self.terms, self.kernels, self.densities, strict=True)
        return [Sample(self.line, *part, pairs, shares) for part in parts]

    def signed(self, node: Node) -> Node:
        """The integral, from the one between sorted limits."""
        return node if np.all(self.sign > 0) else linear((sparse.diags_array(self.sign, format="csr"), node))


def planned(assembler: Assembler, given: Integral, frame: Frame, by_rows: int) -> SharingPlan | None:
    """A row's own rule would have `by_rows` points in a panel."""
    count, points = _sizes(assembler, given, by_rows)
    shares = Shares.of(given, frame)
    if assembler.space.is_precise or (frame.size * points < WORTH_SHARING and shares is None):
        return None
    integral = unshifted(plain := cancelled(given))
    (variable,) = integral.variables
    found, (fixed, moving) = landmarks(integral.body, variable), parted(integral)
    first, second = (assembler.value(limit, frame) for limit in integral.limits)
    has_poles = type(integral) is not Integral and any(found.curves.values())
    is_real = np.isrealobj(first + second) and not np.isnan([first, second]).any()
    if found.moving or moving.reads or has_poles or not is_real:
        return None
    places = {own.distance: own.place for own in fixed.singularities if own.distance is not None}
    origins = {own: assembler.value(place, Frame()).item() for own, place in places.items()}
    line = Line(assembler, frame, {variable: 0.0, **origins})
    terms = separated(fixed.expression, line.own)
    densities = [Density(line, term.density) for term in terms]
    obstacles = Obstacles(np.minimum(first, second), np.maximum(first, second))
    # A density that differs from row to row gains only where its kernel lets far panels be dropped.
    is_paired = not all(own.is_shared or is_nested(own.expression, line.own) for own in densities)
    if is_paired and not (points >= count * FEWEST_TO_CLUSTER and _may_decay(terms, variable)):
        return None
    survey = surveyed(line, integral, terms, obstacles)
    if survey is None or (is_paired and not survey.tree.has_clusters):
        return None
    if integral != plain and _is_grainy(survey, assembler.tolerance):
        return None
    reads_function, scales = (
        any(isinstance(read[0], Unknown) for read in found.reads),
        assembler.kernel_scales,
    )
    scales.narrowest = min(scales.narrowest, obstacles.narrowest if reads_function else np.inf)
    kernels, sign = [StagedKernel(line, term.kernel) for term in terms], np.where(second < first, -1.0, 1.0)
    return SharingPlan(integral, shares, count, line, terms, kernels, densities, survey, sign, reads_function)


def _may_decay(terms: tuple[Term, ...], variable: Variable) -> bool:
    """Whether each kernel has an exponential or its like."""
    found = (gauges(term.kernel, variable).found for term in terms)
    return all(any(gauge.kind is Kind.DECAY and not gauge.is_weak for gauge in own) for own in found)


def _is_grainy(survey: PanelSurvey, tolerance: float) -> bool:
    """Whether x − z is too rough for the kernel, where the variable that it replaces was exact."""
    edges = survey.tree.edges[np.isfinite(survey.tree.edges)]
    narrowest = np.diff(edges).min(initial=survey.obstacles.narrowest)
    return bool(EPSILON * np.abs(edges).max() > tolerance * narrowest)


def _sizes(assembler: Assembler, integral: Integral, by_rows: int) -> tuple[int, int]:
    """The nodes of a panel, a few more than those of the grids; and about how many points a row takes."""
    reads = landmarks(integral.body, integral.variables[0]).reads
    knots = [own for function, axis, _ in reads if (own := knots_of(assembler.space, function, axis))]
    choices = _NODES[assembler.tolerance > _LOOSE]
    known = choices[by_rows // 2 % len(choices)]
    count = max((2 * (own.order // 2 + 2) for own in knots), default=known)
    count = max(count, known) if any(not isinstance(read[0], Unknown) for read in reads) else count
    panels = max((len(own.edges) - 1 for own in knots), default=1)
    # To read a function of several variables at one point costs as much as a whole panel of one.
    is_dear = any(isinstance(function, Unknown) and function.dimension > 1 for function, _, _ in reads)
    return count, int(panels * count ** (_depth(integral) + is_dear))


def _depth(integral: Integral) -> int:
    return 1 + max(map(_depth, find(integral.body, Integral)), default=0)
