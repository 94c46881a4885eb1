"""A tail may change its power however far out, long after its exponent seems to have settled."""

from collections.abc import Callable

import numpy as np

from ieqframe.arrays import Array, Mask
from ieqframe.integrators.line.panels import Panels

Sampler = Callable[[Panels, Array], Array]
"""The integrand at distances of shape (panels, points) from the panels' anchors."""

_LADDER = 2.0 ** np.arange(8, 232, 16)
"""In units of the distance at which the tail begins."""

_MEASURED = 2.0**40
"""Up to here the exponent was measured."""

_STEADY = 1e-6
"""Slopes that differ by less follow one power."""


def last_crossover(tails: Panels, sample: Sampler, precisely: Sampler | None, tolerance: float) -> Array:
    """How many times farther out each tail follows its final power, or has become negligible.

    A slower term may surface too, and even diverge. That is only sought if the integrand is known
    `precisely`: a difference that rounding has wiped out looks the same, and so may an unknown's far values.
    """
    is_long = tails.divergent | (_MEASURED ** (tails.exponent + 1) > tolerance) | (precisely is not None)
    factors = np.ones(len(tails))
    if not is_long.any():
        return factors
    tails = tails[is_long]
    distances = tails.far[:, None] * _LADDER
    masses = np.abs(sample(tails, distances) * distances)
    if precisely is not None and np.any(_diverges(masses) & ~tails.divergent):
        masses = np.abs(precisely(tails, distances) * distances)
    is_late = _diverges(masses) & ~tails.divergent & (precisely is not None)
    slopes = np.diff(np.log(masses))
    matters = is_late[:, None] | (masses[:, 1:-1] > tolerance * masses[:, :1])
    bends = matters & ~(np.abs(np.diff(slopes)) < _STEADY)
    beyond = np.where(bends, np.minimum(np.arange(bends.shape[1]) + 3, len(_LADDER) - 1), 0).max(axis=1)
    converges = (masses[:, -1] == 0) | (slopes[:, -1] < -1e3 * _STEADY)
    factors[is_long] = np.where((converges | is_late) & (beyond > 0), _LADDER[beyond], 1.0)
    return factors


def persists(tails: Panels, sample: Sampler) -> Mask:
    """Whether an amplitude fails to die away, so that its wave has no integral."""
    sizes = np.abs(sample(tails, tails.far[:, None] * _LADDER[-3:]))
    return np.asarray(_diverges(sizes) | np.isinf(sizes[:, -1]))


def _diverges(masses: Array) -> Array:
    """Whether the last rungs follow one power, and hold no less each than the one before."""
    slopes = np.diff(np.log(masses[:, -3:]))
    return np.asarray((slopes[:, 1] > -_STEADY) & (np.abs(np.diff(slopes)[:, 0]) < _STEADY))
