"""Whether an integral gains from shared panels, and if so, all that is known before it is sampled."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.inexact import note_unsearched
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear
from ieqframe.integrators.line.breakpoints import breakpoints, knots_of
from ieqframe.integrators.line.shared.integrand import Density, Kernel, Line, Pairs, Sample, Shares
from ieqframe.integrators.line.shared.layout import leaves, parted
from ieqframe.integrators.line.shared.obstacles import Obstacles
from ieqframe.integrators.line.shared.separation import Term, is_nested, separated, unshifted
from ieqframe.integrators.line.shared.tree import Tree
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.gauges import Kind, gauges
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.landmarks import Landmarks, landmarks
from ieqframe.symbolic.unknowns import Unknown

WORTH_SHARING = 30_000
"""Points. A smaller integral is done by rows before a plan is made."""

_FEWEST_TO_CLUSTER = 16
_MOST_OBSTACLES = 32


@dataclass(frozen=True)
class Plan:
    """There is one kernel and one density for each term. Panels have `count` nodes."""

    integral: Integral
    count: int
    line: Line
    terms: tuple[Term, ...]
    kernels: list[Kernel]
    densities: list[Density]
    tree: Tree
    obstacles: Obstacles
    sign: Array
    reads_function: bool

    @property
    def is_nested(self) -> bool:
        return bool(self.integral.body.has(Integral))

    @property
    def has_clusters(self) -> bool:
        return len(self.tree.roots) < len(self.tree.leaves)

    def samples(self, pairs: Pairs, shares: Shares) -> list[Sample]:
        parts = zip(self.terms, self.kernels, self.densities, strict=True)
        return [Sample(self.line, *part, pairs, shares) for part in parts]

    def signed(self, node: Node) -> Node:
        """The integral, from the one between sorted limits."""
        return node if np.all(self.sign > 0) else linear((sparse.diags_array(self.sign, format="csr"), node))


def planned(assembler: Assembler, integral: Integral, frame: Frame, count: int) -> Plan | None:
    if assembler.space.is_precise or _points(assembler, integral, frame, count) < WORTH_SHARING:
        return None
    given, integral = integral, unshifted(integral)
    (variable,), body = integral.variables, integral.body
    found = landmarks(body, variable)
    fixed, moving = parted(integral)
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
    if not all(own.is_shared or is_nested(own.expression, line.own) for own in densities):
        return None

    lower, upper = np.minimum(first, second), np.maximum(first, second)
    obstacles = Obstacles(assembler, variable, frame, lower, upper)
    may_cluster = not (body.has(Integral) or any(own.has_groups for own in densities))
    reads_function = any(isinstance(function, Unknown) for function, _, _ in found.reads)
    tree = _surveyed(line, integral, fixed, moving, obstacles, may_cluster)
    if tree is None or (integral != given and _is_grainy(tree, obstacles, assembler.tolerance)):
        return None
    scales = assembler.kernel_scales
    scales.narrowest = min(scales.narrowest, obstacles.narrowest if reads_function else np.inf)
    kernels, sign = [Kernel(line, term.kernel) for term in terms], np.where(second < first, -1.0, 1.0)
    return Plan(integral, count, line, terms, kernels, densities, tree, obstacles, sign, reads_function)


def _surveyed(
    line: Line,
    integral: Integral,
    fixed: Landmarks,
    moving: Landmarks,
    obstacles: Obstacles,
    may_cluster: bool,
) -> Tree | None:
    """Lay out what is the same for all rows, and enter the rest among the obstacles."""
    assembler, (variable,) = line.assembler, integral.variables
    survey = gauges(integral.body, variable)
    wanted = [gauge for gauge in survey.found if gauge.hidden or gauge.kind is not Kind.SWITCH]
    common = [gauge for gauge in wanted if gauge.variables.isdisjoint(line.frame.variables)]
    lower, upper = obstacles.lower.min(keepdims=True), obstacles.upper.max(keepdims=True)
    if lower == upper:
        return None
    points = breakpoints(assembler, fixed, variable, Frame(), lower, upper, common)
    typical = obstacles.typical_row()

    def sample(anchors: Array, distances: Array) -> Array:
        index, before = np.arange(len(anchors)), len(assembler.inexact)
        frame = line.crossed(line.frame, typical + 0 * index, index, anchors, distances)
        values = assembler.value(fixed.expression, frame)
        del assembler.inexact[before:]  # inner integrals need not be accurate this close
        return values.reshape(distances.shape)

    edges, cells = leaves(points, sample)
    if cells.is_barred.all():
        return None
    obstacles.add_landmarks(moving, edges[np.isfinite(edges)])
    obstacles.add_features(
        [gauge for gauge in wanted if not (gauge.is_weak or gauge in common)], edges[np.isfinite(edges)]
    )
    if obstacles.count > _MOST_OBSTACLES or not (obstacles.is_complete and points.is_complete):
        return None
    if not survey.is_complete:
        note_unsearched(assembler.notes, variable)
    assembler.kernel_scales.moves |= obstacles.moves or points.scales.moves
    return Tree(edges, cells, may_cluster and len(cells) >= _FEWEST_TO_CLUSTER)


def _is_grainy(tree: Tree, obstacles: Obstacles, tolerance: float) -> bool:
    """Whether x − z is too rough for the kernel, where the variable that it replaces was exact."""
    edges = tree.edges[np.isfinite(tree.edges)]
    return bool(EPSILON * np.abs(edges).max() > tolerance * np.diff(edges).min(initial=obstacles.narrowest))


def _points(assembler: Assembler, integral: Integral, frame: Frame, count: int) -> int:
    """About how many the quadrature by rows would take."""
    reads = landmarks(integral.body, integral.variables[0]).reads
    knots = (knots_of(assembler.space, function, axis) for function, axis, _ in reads)
    panels = max((len(own.edges) - 1 for own in knots if own), default=1)
    # To read a function of several variables at one point costs as much as a whole panel of one.
    is_dear = any(isinstance(function, Unknown) and function.dimension > 1 for function, _, _ in reads)
    return int(frame.size * panels * count ** (_depth(integral) + is_dear))


def _depth(integral: Integral) -> int:
    return 1 + max(map(_depth, find(integral.body, Integral)), default=0)
