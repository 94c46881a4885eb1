"""Locally adaptive Gauss quadrature, with a rule of its own for each external point.

See Davis and Rabinowitz, Methods of Numerical Integration (1984).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Mask, Matrix, by_rows
from ieqframe.assembly.inexact import InexactIntegral, note_unsearched
from ieqframe.assembly.integrator import Assembler
from ieqframe.codegen.numpy_backend import formula, placeholder
from ieqframe.errors import InputError
from ieqframe.graph.base import Constant, Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import Pointwise, Quadrature, linear
from ieqframe.integrators.line.breakpoints import breakpoints
from ieqframe.integrators.line.diagonals import with_diagonals
from ieqframe.integrators.line.divergence import evidence
from ieqframe.integrators.line.fourier import Oscillations, Wave
from ieqframe.integrators.line.integrand import Integrand
from ieqframe.integrators.line.jumps import moving_jumps
from ieqframe.integrators.line.oscillation import oscillates
from ieqframe.integrators.line.panels import Panels
from ieqframe.integrators.line.reads import has_died_away, largest_jump
from ieqframe.integrators.line.rules import Rule
from ieqframe.integrators.line.shares import Shares
from ieqframe.integrators.line.singular import segments, with_exponents
from ieqframe.integrators.line.subdivision import Subdivision
from ieqframe.integrators.line.tails import persists
from ieqframe.integrators.line.waves.filon import FilonRule
from ieqframe.symbolic.domain import free_variables
from ieqframe.symbolic.functions import RealPart
from ieqframe.symbolic.gauges import Kind, gauges
from ieqframe.symbolic.integrals import FinitePart, Integral, described
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import unknowns_in

_WORTH_A_GRAPH = 10_000
"""Rounds of so many points are dearer to evaluate again than to keep apart."""

_LARGEST_JOINT = 1e-8
"""A larger jump between an unknown's panels is no excuse for the error of a finite part."""

Terms = list[tuple[Matrix, Node]]
"""Weights, each with the values that they act on."""


@dataclass(frozen=True)
class Pieces:
    """Parts of integrals, one for each point of a frame, and the magnitude of what lies `beside` each."""

    lower: Array
    upper: Array
    beside: Array
    shares: Shares

    def __getitem__(self, rows: Indices) -> "Pieces":
        return Pieces(self.lower[rows], self.upper[rows], self.beside[rows], self.shares[rows])


class RowQuadrature:
    """One integral, or a piece of it, at each point of a frame, on panels of `count` Gauss points."""

    def __init__(
        self, assembler: Assembler, integral: Integral, frame: Frame, count: int, pieces: Pieces | None = None
    ) -> None:
        self.assembler, self.integral, self.frame, self.count = assembler, integral, frame, count
        (self.variable,) = integral.variables
        self.landmarks, cancellations = with_diagonals(integral)
        first, second = (pieces.lower, pieces.upper) if pieces else self._limits()
        self._settled = pieces.beside if pieces else np.zeros(frame.size)
        """The magnitude of what has been integrated so far."""
        self._misplaced = np.zeros(frame.size)
        """What each integral may be off by, as the ends of its panels are rounded."""
        self.sign = np.where(second < first, -1.0, 1.0)
        lower, upper = np.minimum(first, second), np.maximum(first, second)
        survey = gauges(integral.body, self.variable)
        # The landmarks place every switch in the variable alone.
        wanted = [gauge for gauge in survey.found if gauge.hidden or gauge.kind is not Kind.SWITCH]
        if pieces and np.isfinite(upper - lower).all():
            wanted = [gauge for gauge in wanted if not (gauge.is_weak and len(gauge.variables) > 1)]
        self.points = breakpoints(assembler, self.landmarks, self.variable, frame, lower, upper, wanted)
        body, singular = integral.body, self.points.singular
        self.integrand = Integrand(
            assembler,
            body,
            self.variable,
            frame,
            self.landmarks,
            singular,
            cancellations,
            pieces.shares if pieces else None,
        )
        if not (survey.is_complete and self.points.is_complete):
            note_unsearched(assembler.notes, self.variable)
        scales, own = assembler.kernel_scales, self.points.scales
        scales.narrowest = min(scales.narrowest, own.narrowest if self.integrand.reads_function else np.inf)
        scales.moves |= own.moves
        # An unknown read at a curved argument has small jumps inside the panels, not worth chasing.
        roughness = min(largest_jump(assembler, self.landmarks, curved_only=True), 1e-4)
        self.tolerance = max(assembler.tolerance, roughness, 4e-15)

    def node(self) -> Node:
        points = self.points.clear_of_poles() if isinstance(self.integral, FinitePart) else self.points
        if oscillations := Oscillations(self.integrand, points):
            panels, waves = oscillations.separated(segments(oscillations.points()))
        else:
            panels, waves = segments(points), []
        terms = self._by_gauss(self.integrand, panels, oscillations.rates if oscillations else None)
        if far := [term for wave in waves for term in self._by_filon(wave, oscillations.has_fine_modes)]:
            terms.append((sparse.eye_array(self.frame.size, format="csr"), self._sum_of_waves(far)))
        if not terms:
            return Constant(np.zeros(self.frame.size))
        pairs = zip(self.landmarks.moving, self.points.moving, strict=True)
        terms += [moving_jumps(self.integrand, points.edges, self.sign, g, at) for g, at in pairs if at.size]
        return folded(Quadrature(terms, np.nan_to_num(self._misplaced, posinf=0.0) * self.points.ulps))

    def _by_gauss(self, integrand: Integrand, panels: Panels, rates: Array | None = None) -> Terms:
        if not len(panels):
            return []
        panels = with_exponents(panels, integrand, type(self.integral), self.tolerance)
        done = self._subdivided(integrand, panels, partial(Rule, count=self.count, rates=rates))
        scales = self.assembler.kernel_scales
        if self.integrand.reads_function and not scales.oscillates:
            scales.oscillates = oscillates(self.assembler, self.points.edges, done.rounds[1:])
        return self._terms(done)

    def _by_filon(self, wave: Wave, has_fine_modes: bool) -> Terms:
        is_steady = wave.frequencies[wave.panels.row] == 0
        terms, panels = self._by_gauss(wave.amplitude, wave.panels[is_steady]), wave.panels[~is_steady]
        if not len(panels):
            return terms
        tails = np.flatnonzero(panels.power < 0)
        if len(tails) and not has_died_away(self.assembler, self.landmarks):
            panels.divergent[tails] = persists(panels[tails], wave.amplitude)
        self._misplaced += replace(wave, panels=panels).phase_errors()
        rule_on = partial(FilonRule, count=self.count, frequencies=wave.frequencies)
        done = self._subdivided(wave.amplitude, panels, rule_on)
        # Outside a window, the waves are there in form only.
        if has_fine_modes and self.integrand.reads_function and done.rounds[0].values[:, 1:-1].any():
            self.assembler.kernel_scales.oscillates = True
        return terms + self._terms(done)

    def _sum_of_waves(self, terms: Terms) -> Node:
        total = linear(*terms, integrates=True)
        if is_complex(self.integral.body):
            return total
        real_part = formula(RealPart(placeholder(0)), (True,))
        return folded(Pointwise(real_part, [total], total.size, total.explain))

    def _limits(self) -> tuple[Array, Array]:
        first, second = (self.assembler.value(limit, self.frame) for limit in self.integral.limits)
        if is_complex(self.integral.args[2]) or np.isnan([first, second]).any():
            raise InputError(f"The limits of {described(self.integral)} must be real numbers.")
        return first, second

    def _terms(self, done: Subdivision) -> Terms:
        """The weights and the values of the panels that were kept."""
        rounds = [own for own in done.rounds if own.kept.any()]
        is_known = all(isinstance(own.node, Constant) for own in rounds)
        is_large = sum(own.values.size for own in rounds) > _WORTH_A_GRAPH * len(rounds)
        if len(rounds) <= 2 or is_known or is_large or self.integral.body.has(Integral):
            return [(self._weights(own.rule, own.kept), own.node) for own in rounds]
        # Many small graphs are slower to differentiate than one.
        rule = done.rule_on(Panels.joined([own.rule.panels[own.kept] for own in rounds]))
        return [(self._weights(rule, np.ones(len(rule.panels), dtype=bool)), done.integrand.node(rule))]

    def _subdivided(
        self, integrand: Integrand, panels: Panels, rule_on: Callable[[Panels], Rule]
    ) -> Subdivision:
        if panels.divergent.any() and (not unknowns_in(self.integral.body) or _diverges_on_diagonal(panels)):
            raise self._inexact(integrand, panels[panels.divergent], np.inf).as_error()
        done = Subdivision(integrand, rule_on, self.tolerance, self._settled)
        joints = largest_jump(self.assembler, self.landmarks) if panels.is_finite_part.any() else 0.0
        done.run(panels, min(joints, _LARGEST_JOINT))
        self._settled, self._misplaced = done.settled, self._misplaced + done.misplaced
        if done.worst is not None and done.lost.max() > 10 * self.tolerance:
            self.assembler.inexact.append(self._inexact(integrand, done.worst.panel, float(done.lost.max())))
        return done

    def _weights(self, rule: Rule, kept: Mask) -> Matrix:
        index = np.flatnonzero(kept)
        index = index[np.argsort(rule.panels.row[index], kind="stable")]
        row, width = rule.panels.row[index], rule.weights.shape[1]
        data = rule.weights[index, 1:-1] * self.sign[row, None]
        columns = index[:, None] * width + np.arange(1, width - 1)
        starts = np.searchsorted(row, np.arange(self.frame.size + 1)) * (width - 2)
        return by_rows(data, columns, starts, rule.weights.size)

    def _inexact(self, integrand: Integrand, panels: Panels, error: float) -> InexactIntegral:
        """Because of the first of these panels."""
        name, point = self.variable.label, panels.anchor[0] + panels.near[0]
        if panels.power[0] < 0 or abs(point) > 1e90:
            place = f"as {name} goes to {'minus ' * bool(panels.far[0] < 0)}infinity"
        else:
            outer = self.frame.place(int(panels.row[0]), free_variables(self.integral))
            place = f"at {name} = {np.round(point, 13) + 0:.6g}" + outer.replace(" at ", ", for ")
        return InexactIntegral(self.integral, place, error, evidence(panels[np.arange(1)], integrand))


def _diverges_on_diagonal(panels: Panels) -> bool:
    """At a fixed point the solution may yet vanish and save the integral; at one that moves it cannot."""
    return len(np.unique(panels.anchor[panels.divergent & (panels.power > 0)])) > 4
