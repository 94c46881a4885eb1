"""Locally adaptive Gauss quadrature, with a rule of its own for each external point.

See Davis and Rabinowitz, Methods of Numerical Integration (1984).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ieqframe import limits
from ieqframe.arrays import Array, Mask, Matrix, by_rows
from ieqframe.assembly.inexact import InexactIntegral, note_unsearched
from ieqframe.assembly.integrator import Assembler
from ieqframe.errors import InputError
from ieqframe.graph.base import Constant, Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import Linear
from ieqframe.integrators.line.breakpoints import breakpoints
from ieqframe.integrators.line.diagonals import with_diagonals
from ieqframe.integrators.line.integrand import Integrand
from ieqframe.integrators.line.oscillation import is_wavy, oscillates
from ieqframe.integrators.line.panels import Panels, Rule, split
from ieqframe.integrators.line.singular import first_panels
from ieqframe.integrators.line.tails import last_crossover
from ieqframe.manifolds.base import Grid
from ieqframe.symbolic.domain import free_variables
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.gauges import Kind, gauges
from ieqframe.symbolic.integrals import Integral, PrincipalValue, described
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Unknown, unknowns_in


class _Quadrature(Linear):
    def __init__(self, terms: list[tuple[Matrix, Node]], misplaced: Array) -> None:
        super().__init__(terms, integrates=True)
        self._misplaced = misplaced

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        return np.asarray(super().rounding(value, inputs, errors) + self._misplaced)


@dataclass(frozen=True)
class Pieces:
    """Parts of integrals, one for each point of a frame, and the magnitude of what lies `beside` each."""

    lower: Array
    upper: Array
    beside: Array


class RowQuadrature:
    """One integral, or a piece of it, at each point of a frame, on panels of `count` Gauss points."""

    def __init__(
        self, assembler: Assembler, integral: Integral, frame: Frame, count: int, pieces: Pieces | None = None
    ) -> None:
        self.assembler, self.integral, self.frame, self.count = assembler, integral, frame, count
        (self.variable,) = integral.variables
        self.landmarks, cancellations = with_diagonals(integral)
        first, second = (pieces.lower, pieces.upper) if pieces else self._limits()
        self._beside = pieces.beside if pieces else np.zeros(frame.size)
        self.sign = np.where(second < first, -1.0, 1.0)
        lower, upper = np.minimum(first, second), np.maximum(first, second)
        survey = gauges(integral.body, self.variable)
        # The landmarks place every switch in the variable alone.
        wanted = [gauge for gauge in survey.found if gauge.hidden or gauge.kind is not Kind.SWITCH]
        self.points = breakpoints(assembler, self.landmarks, self.variable, frame, lower, upper, wanted)
        self.integrand = Integrand(
            assembler,
            integral.body,
            self.variable,
            frame,
            self.landmarks,
            self.points.singular,
            cancellations,
        )
        if not (survey.is_complete and self.points.is_complete):
            note_unsearched(assembler.notes, self.variable)
        scales, own = assembler.kernel_scales, self.points.scales
        scales.narrowest = min(scales.narrowest, own.narrowest if self._reads_function else np.inf)
        scales.moves |= own.moves
        self._misplaced = np.zeros(frame.size)
        """What each integral may be off by, as the ends of its panels are rounded."""
        self.tolerance = max(assembler.tolerance, self._roughness(), 4e-15)

    def node(self) -> Node:
        is_principal = isinstance(self.integral, PrincipalValue)
        panels = first_panels(self.points, self.integrand.sample, is_principal, self._last_crossover)
        if not len(panels):
            return Constant(np.zeros(self.frame.size))
        if not unknowns_in(self.integral.body) or self._diverges_on_diagonal(panels):
            for index in np.flatnonzero(panels.divergent)[:1]:
                raise InexactIntegral(self.integral, self._place(panels, index), np.inf).as_error()
        rounds = self._adapt(panels)
        terms = [(self._weights(rule, kept), integrand) for rule, kept, integrand in rounds if kept.any()]
        is_known = all(isinstance(integrand, Constant) for _, integrand in terms)
        if len(terms) > 2 and not is_known and not self.integral.body.has(Integral):
            # Many small graphs are slower to differentiate than one.
            rule = Rule(Panels.joined([rule.panels[kept] for rule, kept, _ in rounds]), self.count)
            terms = [(self._weights(rule, np.ones(len(rule.panels), dtype=bool)), self.integrand.node(rule))]
        pairs = zip(self.landmarks.moving, self.points.moving, strict=True)
        terms += [self._jumps(*pair) for pair in pairs if pair[1].size]
        return folded(_Quadrature(terms, np.nan_to_num(self._misplaced, posinf=0.0) * self.points.ulps))

    def _limits(self) -> tuple[Array, Array]:
        first, second = (self.assembler.value(limit, self.frame) for limit in self.integral.limits)
        if is_complex(self.integral.args[2]) or np.isnan([first, second]).any():
            raise InputError(f"The limits of {described(self.integral)} must be real numbers.")
        return first, second

    def _jumps(self, curve: Expr, roots: Array) -> tuple[Matrix, Node]:
        """A term that is zero now, and whose derivative is what the integral gains as a jump at g = 0 moves.

        It is (f₊ − f₋)·g/g′ at each root.
        """
        row, column = np.nonzero(np.isfinite(roots))
        place = roots[row, column]
        # The third nearest edge gives a length in any unit, even if the root has a twin or lies at zero.
        distances = np.sort(np.abs(self.points.edges[row] - place[:, None]), axis=1)[:, :3].max(axis=1)
        lengths = self.points.edges[row, -1] - self.points.edges[row, 0]
        step = 1e-7 * np.minimum(lengths, np.abs(place) + np.where(np.isinf(distances), 1.0, distances))

        def frame(shift: Array) -> Frame:
            inside = np.clip(place + shift, self.points.edges[row, 0], self.points.edges[row, -1])
            return self.frame.taken(row).joined({self.variable: inside})

        def across(expression: Expr, distance: Array) -> Array:
            above, below = (self.assembler.value(expression, frame(d)) for d in (distance, -distance))
            return np.asarray(above - below)

        weights = self.sign[row] * across(self.integral.body, 1e-4 * step) * 2 * step / across(curve, step)
        entries = (np.where(np.isfinite(weights), weights, 0), (row, np.arange(len(row))))
        matrix = sparse.csr_array(entries, shape=(self.frame.size, len(row)))
        return matrix, self.assembler.node(curve, frame(0 * step))

    def _adapt(self, panels: Panels) -> list[tuple[Rule, Mask, Node]]:
        """Split panels until all are good. Gives each round's rule, its good panels, and its integrand."""
        rounds, looks_wavy = [], False
        settled, lost = self._beside.astype(float), np.zeros(self.frame.size)
        failures, doublings = np.zeros(self.frame.size), np.zeros(self.frame.size)
        most = limits.QUADRATURE_PANELS // (30 if self.integral.body.has(Integral) else 1)
        budget, worst = 10 * len(panels) + min(most, 4000 * self.frame.size), (0.0, "")
        for number in range(limits.QUADRATURE_ROUNDS):
            rule = Rule(panels, self.count)
            integrand = self.integrand.node(rule)
            values = self.assembler.evaluate(integrand).reshape(len(panels), -1)
            judged = rule.judge(values)
            total = settled + self._by_row(panels, np.nan_to_num(judged.magnitude))
            floor = 1e-6 * self.frame.largest_of_siblings(total) + 1e-40 * total.max() + 1e-270
            total = np.maximum(total, floor)
            error = np.where(panels.divergent, judged.magnitude, judged.error) / total[panels.row]
            bad = error > self.tolerance / 2
            if bad.any() and not isinstance(integrand, Constant):
                # An integrand that is a small difference matters no more than the unknowns' last digits.
                blur = np.abs(self._nearby(integrand).reshape(values.shape) - values)
                bad &= panels.divergent | ~(
                    judged.error < np.einsum("ij,ij->i", np.nan_to_num(blur), rule.weights)
                )

            # Where both halves of every panel keep failing, by little, the integrand is rounding noise.
            count = self._by_row(panels, bad)
            doublings = np.where((count >= 1.5 * failures) & (failures > 0), doublings + 1, 0)
            failures = count
            is_slight = (judged.error < 1e-6 * judged.magnitude) & (judged.decay > 0.5)
            bad &= ~((doublings[panels.row] >= 2) & is_slight)

            budget -= bad.sum()
            is_last = number == limits.QUADRATURE_ROUNDS - 1 or budget < 0
            stuck = bad & (panels.divergent | ~panels.is_divisible | is_last)
            if stuck.any():
                # A panel that has shrunk to nothing and still holds a good part of the integral hides a pole.
                hides_pole = ~panels.is_divisible & (judged.magnitude > 0.01 * total[panels.row])
                error[panels.divergent | hides_pole] = np.inf
                lost += self._by_row(panels, np.where(stuck, error, 0.0))
                index = int(np.where(stuck, error, 0.0).argmax())
                worst = max(worst, (error[index], self._place(panels, index)))
            bad &= ~stuck
            settled += self._by_row(panels, np.where(bad, 0.0, np.nan_to_num(judged.magnitude)))
            rounds.append((rule, ~bad, integrand))
            self._misplaced += self._by_row(panels, np.where(bad, 0.0, judged.magnitude * panels.graininess))
            looks_wavy = looks_wavy or bool(number and self._reads_function and is_wavy(rule, values))
            if not bad.any():
                break
            panels = split(panels[bad], judged.decay[bad], judged.side[bad])
        scales = self.assembler.kernel_scales
        if looks_wavy and not scales.oscillates:
            scales.oscillates = oscillates(self.assembler, self.points.edges, rounds[1:])
        if lost.max() > 10 * self.tolerance:
            self.assembler.inexact.append(InexactIntegral(self.integral, worst[1], float(lost.max())))
        return rounds

    @property
    def _reads_function(self) -> bool:
        return any(isinstance(function, Unknown) for function, _, _ in self.landmarks.reads)

    def _nearby(self, node: Node) -> Array:
        """A node's value at a state that differs by less than the tolerance, irregularly."""
        state, size = self.assembler.state, max(self.assembler.tolerance / 10, 1e-14)
        return self.assembler.evaluate(node, state * (1 + size * np.cos(np.arange(len(state)) ** 2.0)))

    def _by_row(self, panels: Panels, values: Array) -> Array:
        return np.bincount(panels.row, values, minlength=self.frame.size)

    def _weights(self, rule: Rule, kept: Mask) -> Matrix:
        index = np.flatnonzero(kept)
        index = index[np.argsort(rule.panels.row[index], kind="stable")]
        row, width = rule.panels.row[index], rule.weights.shape[1]
        data = rule.weights[index, 1:-1] * self.sign[row, None]
        columns = index[:, None] * width + np.arange(1, width - 1)
        starts = np.searchsorted(row, np.arange(self.frame.size + 1)) * (width - 2)
        return by_rows(data, columns, starts, rule.weights.size)

    def _last_crossover(self, tails: Panels) -> Array:
        is_known = not (self._reads_function or self.integral.body.has(Integral))
        return last_crossover(
            tails,
            self.integrand.sample,
            self.integrand.sample_precisely if is_known else None,
            self.tolerance,
        )

    def _roughness(self) -> float:
        """An unknown read at a curved argument has small jumps inside the panels, not worth chasing."""
        space, roughness = self.assembler.space, 0.0
        for function, axis, line in self.landmarks.reads:
            if line is None and isinstance(function, Unknown):
                place = function.domain_of(axis)
                values = np.moveaxis(space.values(function, self.assembler.state), place, 0)
                roughness = max(roughness, min(_largest_jump(space.grids[function][place], values), 1e-4))
        return roughness

    def _diverges_on_diagonal(self, panels: Panels) -> bool:
        """At a fixed point the solution may yet vanish and save the integral; at one that moves it cannot."""
        return len(np.unique(panels.anchor[panels.divergent & (panels.power > 0)])) > 4

    def _place(self, panels: Panels, index: int) -> str:
        name, point = self.variable.label, panels.anchor[index] + panels.near[index]
        if panels.power[index] < 0 or abs(point) > 1e15:
            return f"as {name} goes to {'minus ' * bool(panels.far[index] < 0)}infinity"
        outer = self.frame.place(int(panels.row[index]), free_variables(self.integral))
        return f"at {name} = {np.round(point, 13) + 0:.6g}" + outer.replace(" at ", ", for ")


def _largest_jump(grid: Grid, values: Array) -> float:
    """The largest relative one between neighbouring finite panels."""
    if (knots := grid.knots()) is None:
        return 0.0
    beside = (np.nextafter(knots.finite[1:-1, None], side) for side in (-np.inf, np.inf))
    left, right = (grid.interpolation(points) @ values.reshape(grid.size, -1) for points in beside)
    size = np.maximum(np.abs(right), grid.typical(values) or 1.0)
    return float((np.abs(right - left) / size).max(initial=0))
