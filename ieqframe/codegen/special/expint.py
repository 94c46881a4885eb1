"""The exponential integral Eₙ(z) of any moderate order. SciPy has whole orders of a real argument only."""

from typing import Any

import numpy as np
from scipy import special

from ieqframe.arrays import Array
from ieqframe.symbolic.cuts import is_whole

_HIGHEST_ORDER = 30
_LEVELS = 110
"""The continued fraction's error falls like exp(−4 √levels Re √z)."""

_SERIES_RADIUS, _TERMS = 2.0, 30


def exponential_integral(order: Array, z: Array) -> Array:
    """NaN near the negative axis beyond the series' reach, and where the series would cancel."""
    order, z = np.broadcast_arrays(order, z)
    values = np.where(z == np.inf, 0, np.nan).astype(z.dtype)
    is_moderate = (order >= 0) & (order <= _HIGHEST_ORDER) & np.isfinite(z)
    is_far = is_moderate & (np.sqrt(z).real >= 1)
    is_near = is_moderate & ~is_far & (np.abs(z) <= _SERIES_RADIUS) & (z != 0)
    for chosen, method in (
        (is_far, _continued_fraction),
        (is_near & is_whole(order) & (order > 0), _recurrence),
        (is_near & (np.abs(order - np.round(order)) > 0.05), _series),
    ):
        if chosen.any():
            values[chosen] = method(order[chosen], z[chosen])
    return values


def scaled(order: Any, z: Array) -> tuple[Array, Array]:
    """By the asymptotic series, which is exact to rounding wherever a moderate order leaves the doubles."""
    series: Any = 1.0
    for n in range(_TERMS, 0, -1):
        series = 1 - series * (order + n - 1) / z
    return np.where(np.abs(z) > 200 + 5 * np.abs(order), series / z, np.nan), -z


def _continued_fraction(order: Array, z: Array) -> Any:
    tail, start = np.zeros_like(z), z + order
    for level in range(_LEVELS, 0, -1):
        tail = level * (order + level - 1) / (start + 2 * level - tail)
    return np.exp(-z) / (start - tail)


def _recurrence(order: Array, z: Array) -> Any:
    """Upward from E₁, which is stable for a small argument."""
    values, decay = special.exp1(z), np.exp(-z)
    for n in range(1, int(order.max())):
        values = np.where(n < order, (decay - z * values) / n, values)
    return values


def _series(order: Array, z: Array) -> Any:
    total: Any = 0.0
    for k in range(_TERMS, -1, -1):
        total = 1 / (1 - order + k) - total * z / (k + 1)
    return special.gamma(1 - order) * z ** (order - 1) - total
