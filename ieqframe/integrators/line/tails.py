"""A tail may change its power however far out, long after its exponent seems to have settled."""

import numpy as np

from ieqframe.arrays import Array, Mask
from ieqframe.integrators.line.integrand import Integrand
from ieqframe.integrators.line.panels import Panels

_LADDER = 2.0 ** np.arange(8, 232, 16)
"""In units of the distance at which the tail begins."""

_MEASURED = 2.0**40
"""Up to here the exponent was measured."""

_STEADY = 1e-6
"""Slopes that differ by less follow one power."""


def last_crossover(tails: Panels, integrand: Integrand, tolerance: float) -> Array:
    """How many times farther out each tail follows its final power, or has become negligible.

    A slower term may surface too, and even diverge. That is only sought if the integrand is a
    formula: a difference that rounding has wiped out looks the same, and so may an unknown's far values.
    """
    is_long = tails.divergent | (_MEASURED ** (tails.exponent + 1) > tolerance) | integrand.is_formula
    factors = np.ones(len(tails))
    if not is_long.any():
        return factors
    tails = tails[is_long]
    distances = tails.far[:, None] * _LADDER
    masses = np.abs(integrand.sample(tails, distances) * distances)
    if integrand.is_formula and np.any(_diverges(masses) & ~tails.divergent):
        masses = np.abs(integrand.sample_precisely(tails, distances) * distances)
    is_late = _diverges(masses) & ~tails.divergent & integrand.is_formula
    slopes = np.diff(np.log(masses))
    matters = is_late[:, None] | (masses[:, 1:-1] > tolerance * masses[:, :1])
    bends = matters & ~(np.abs(np.diff(slopes)) < _STEADY)
    beyond = np.where(bends, np.minimum(np.arange(bends.shape[1]) + 3, len(_LADDER) - 1), 0).max(axis=1)
    converges = (masses[:, -1] == 0) | (slopes[:, -1] < -1e3 * _STEADY)
    factors[is_long] = np.where((converges | is_late) & (beyond > 0), _LADDER[beyond], 1.0)
    return factors


def persists(tails: Panels, amplitude: Integrand) -> Mask:
    """Whether an amplitude fails to die away, so that its wave has no integral."""
    sizes = np.abs(amplitude.sample(tails, tails.far[:, None] * _LADDER[-3:]))
    return np.asarray(_diverges(sizes) | np.isinf(sizes[:, -1]))


def _diverges(masses: Array) -> Array:
    """Whether the last rungs follow one power, and hold no less each than the one before."""
    slopes = np.diff(np.log(masses[:, -3:]))
    return np.asarray((slopes[:, 1] > -_STEADY) & (np.abs(np.diff(slopes)[:, 0]) < _STEADY))
