"""Filon's rule for A(y)·exp(iωy): the amplitude is interpolated, and its product with the wave is exact.

The integral of a polynomial times the wave is a difference of terms from the two ends, as in Levin's method.
A tail is the term of its finite end alone. See Deaño, Huybrechs and Iserles, Computing Highly Oscillatory
Integrals (2018).
"""

from dataclasses import replace

import numpy as np

from ieqframe.arrays import Array
from ieqframe.integrators.line import references
from ieqframe.integrators.line.null_rules import PanelErrors
from ieqframe.integrators.line.panels import Panels
from ieqframe.integrators.line.rules import Rule
from ieqframe.manifolds import polynomials

TAIL_PHASE = 256.0
"""A tail begins so many radians out, where no wave feels what is too smooth to be a feature."""

_UNRESOLVED = 1e-8
"""An amplitude that its polynomial misses by more may hold a ripple, which the wave would not average out."""


class FilonRule(Rule):
    """For plain panels and tails, with a frequency for each row. A tail has its points from far to 2·far."""

    def __init__(self, panels: Panels, count: int, frequencies: Array) -> None:
        self.panels, self.graininess, self.cancels = (
            panels,
            panels.graininess,
            np.ones(len(panels), dtype=bool),
        )
        self._reference = references.gauss_jacobi(count, 0.0, False)
        is_tail = panels.power < 0
        near, far = np.where(is_tail, panels.far, panels.near), panels.far * (1 + is_tail)
        examples, self.kind = panels.distinct()
        self.distances = near[examples, None] + (far - near)[examples, None] * self._reference.points
        self.points = panels.anchor[examples, None] + self.distances
        self._widths, frequency = np.abs(far - near), frequencies[panels.row]

        # Neighbours take the wave at one and the same number, so that even a huge phase cancels between them.
        first, last = (np.exp(1j * frequency * (panels.anchor + end))[:, None] for end in (near, far))
        phase = frequency * (far - near) / 2
        is_fast = (np.abs(phase) > count) | is_tail
        means = np.empty((len(panels), count), dtype=complex)
        means[~is_fast] = first[~is_fast] * _slow_means(phase[~is_fast], count)
        ends = _end_terms(phase[is_fast], count)
        parity = (-1.0) ** np.arange(count)
        means[is_fast] = (last * ~is_tail[:, None])[is_fast] * ends + first[is_fast] * parity * ends.conj()
        self.weights = np.pad(
            self._widths[:, None] * (means @ references.to_legendre(count)), ((0, 0), (1, 1))
        )

    def judge(self, values: Array) -> PanelErrors:
        reference, sizes, inner = self._reference, np.abs(self.weights), values[:, 1:-1]
        gain = sizes.sum(axis=1, keepdims=True)
        magnitude = np.einsum("ij,ij->i", np.abs(inner), sizes[:, 1:-1])
        misfit = np.abs(inner @ reference.to_probes.T - values[:, [0, -1]]) * reference.weights[[1, -2]]
        tail = inner @ reference.null_rules.T
        judged = PanelErrors.of(magnitude, gain * tail, gain * misfit, reach=1)
        is_unresolved = judged.error > _UNRESOLVED * magnitude
        return replace(judged, error=judged.error * np.where(is_unresolved, self._widths / gain[:, 0], 1))


def _slow_means(phase: Array, count: int) -> Array:
    """The means of Pₙ(t)·exp(iκ(t + 1)) over −1 < t < 1, for |κ| up to their number."""
    nodes, weights = polynomials.gauss(2 * count)
    series = np.polynomial.legendre.legvander(nodes, count - 1) * weights[:, None] / 2
    return np.asarray(np.exp(1j * phase[:, None] * (nodes + 1)) @ series)


def _end_terms(phase: Array, count: int) -> Array:
    """The factors of exp(iκ) in the means of Pₙ(t)·exp(iκt). The recurrence is stable while n < |κ|."""
    step = 1j / phase
    terms = [-step / 2, -step / 2 * (1 + step)]
    for n in range(1, count - 1):
        terms.append(terms[-2] + (2 * n + 1) * step * terms[-1])
    return np.column_stack(terms)
