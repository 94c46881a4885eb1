"""Panels are split until their errors are small, or until splitting is seen to be of no use."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array, Mask
from ieqframe.graph.base import Constant, Node
from ieqframe.integrators.line.integrand import Integrand
from ieqframe.integrators.line.null_rules import PanelErrors, is_slight
from ieqframe.integrators.line.panels import Panels, split
from ieqframe.integrators.line.rules import Rule
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.unknowns import Stored

_CANCELLING_SHARE = 1e-3
"""Of terms that cancel, only this share sets the scale of their errors."""

_NOISE = 32 * EPSILON
"""What the null rules make of rounding alone."""


@dataclass(frozen=True)
class Round:
    """A rule, those of its panels that are final, and the integrand at its points."""

    rule: Rule
    kept: Mask
    node: Node
    values: Array


@dataclass(frozen=True)
class Miss:
    """The worst panel that could not be mended, and its relative error. That is infinite at a pole."""

    error: float
    panel: Panels


class Subdivision:
    """Errors are relative to ∫|f| in their row, with what lies `beside` the panels.

    settled: that scale, of the panels that are final.
    misplaced: what each row may be off by, as the ends of its panels are rounded.
    lost: the relative error that each row is left with.
    """

    def __init__(
        self, integrand: Integrand, rule_on: Callable[[Panels], Rule], tolerance: float, beside: Array
    ) -> None:
        self.integrand, self.rule_on, self._tolerance = integrand, rule_on, tolerance
        self.settled = beside.astype(float)
        self.misplaced, self.lost, self._failures, self._doublings = np.zeros((4, len(beside)))
        self.rounds: list[Round] = []
        self.worst: Miss | None = None
        self._ceiling = np.full(len(beside), np.inf)

    def run(self, panels: Panels, joints: float = 0.0) -> None:
        """`joints` is the relative size of the jumps between an unknown's panels."""
        integrand = self.integrand
        most = limits.QUADRATURE_PANELS // (30 if integrand.body.has(Integral) else 1)
        # With more digits, each point costs a thousand times as much.
        each = 100 if integrand.assembler.space.is_precise else 4000
        budget = 10 * len(panels) + min(most, each * integrand.frame.size)
        for rounds_left in reversed(range(limits.QUADRATURE_ROUNDS)):
            node = integrand.node(rule := self.rule_on(panels))
            values = integrand.assembler.evaluate(node).reshape(len(panels), -1)
            judged = rule.judge(values)
            scale = self._scale(rule, values, judged)[panels.row]
            error = np.where(panels.divergent, judged.magnitude, judged.error) / scale
            bad = self._mendable(error > self._tolerance / 2, rule, node, values, judged, joints)
            budget -= bad.sum()
            stuck = bad & (panels.divergent | ~panels.is_divisible | (not rounds_left or budget < 0))
            # A panel that has shrunk to nothing and still holds a good part of the integral hides a pole.
            error[panels.divergent | (~panels.is_divisible & (judged.magnitude > 0.01 * scale))] = np.inf
            self._give_up(panels[stuck], error[stuck])
            bad &= ~stuck
            final = np.where(bad, 0.0, np.nan_to_num(judged.magnitude))
            self.settled += self._by_row(panels, final)
            self.misplaced += self._by_row(panels, final * rule.graininess)
            self.rounds.append(Round(rule, ~bad, node, values))
            if not bad.any():
                return
            panels = split(panels[bad], judged[bad])

    def _scale(self, rule: Rule, values: Array, judged: PanelErrors) -> Array:
        panels, frame = rule.panels, self.integrand.frame
        total = self.settled + self._by_row(panels, np.nan_to_num(judged.magnitude))
        if not self.rounds and len(rows := panels.row[rule.cancels]):
            terms = np.nan_to_num(values * rule.weights, posinf=0.0, neginf=0.0).sum(axis=1)
            sums = np.hypot(self._by_row(panels, terms.real), self._by_row(panels, terms.imag))
            self._ceiling[rows] = (self.settled + sums + _CANCELLING_SHARE * total)[rows]
        total = np.minimum(total, self._ceiling)
        floor = 1e-6 * frame.largest_of_siblings(total) + 1e-40 * total.max() + 1e-270
        return np.asarray(np.maximum(total, floor))

    def _mendable(
        self, bad: Mask, rule: Rule, node: Node, values: Array, judged: PanelErrors, joints: float
    ) -> Mask:
        """Of the bad panels, those whose error is more than noise."""
        panels = rule.panels
        if bad.any() and not isinstance(node, Constant):
            # An integrand that is a small difference matters no more than the unknowns' last digits.
            blur = np.nan_to_num(np.abs(self._nearby(node).reshape(values.shape) - values))
            bad &= panels.divergent | ~(judged.error < np.einsum("ij,ij->i", blur, np.abs(rule.weights)))
        # A smaller panel only magnifies the noise in a finite part.
        noise = np.where(
            panels.is_finite_part, joints + 8 * _NOISE, _NOISE * np.isfinite(self._ceiling[panels.row])
        )
        if bad.any() and any(any(read.orders) for read in find(self.integrand.body, Stored)):
            # In a narrow panel a derivative is steep enough to show the rounding of its argument.
            noise += _NOISE * (np.abs(panels.anchor) + np.abs(panels.far)) / np.abs(panels.far - panels.near)
        bad &= panels.divergent | ~(judged.error < noise * judged.magnitude)
        if len(doubtful := np.flatnonzero(bad & (panels.power > 0) & ~(panels.exact | panels.divergent))):
            # Nearer to the singular point there is only more of it.
            rounding = self.integrand.rounding(panels[doubtful], rule.distances[rule.kind[doubtful]])
            bad[doubtful] = judged.error[doubtful] > rule.noise(doubtful, np.nan_to_num(rounding, posinf=0))

        # Where both halves of every panel keep failing, by little, the integrand is rounding noise.
        count = self._by_row(panels, bad)
        self._doublings = (self._doublings + 1) * ((count >= 1.5 * self._failures) & (self._failures > 0))
        self._failures = count
        is_flat = is_slight(judged.error, judged.magnitude, judged.decay)
        return np.asarray(bad & ~((self._doublings[panels.row] >= 2) & is_flat))

    def _give_up(self, panels: Panels, errors: Array) -> None:
        if len(panels):
            self.lost += self._by_row(panels, errors)
            if self.worst is None or errors.max() > self.worst.error:
                self.worst = Miss(float(errors.max()), panels[np.array([errors.argmax()])])

    def _nearby(self, node: Node) -> Array:
        """A node's value at a state that differs by less than the tolerance, irregularly."""
        assembler = self.integrand.assembler
        state, size = assembler.state, max(assembler.tolerance / 10, 1e-14)
        return assembler.evaluate(node, state * (1 + size * np.cos(np.arange(len(state)) ** 2.0)))

    def _by_row(self, panels: Panels, values: Array) -> Array:
        return np.bincount(panels.row, values, minlength=len(self.settled))
