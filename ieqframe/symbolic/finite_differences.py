"""Derivatives of a function that gives only values, by differences that are extrapolated to a zero step.

This is Ridders's method (Adv. Eng. Software 4, 1982), run upward from a tiny step. `scipy.differentiate` runs
downward from a given one, so it needs the function's scale, and a first step beyond a peak sees a zero slope.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import EPSILON, Array, Indices

Shifted = Callable[[Indices, Array], tuple[Array, Array]]
"""At some of the points, with the variable at other values: the function, and a bound on its error."""

_GROWTH = 4.0
"""Of the step, from one difference to the next."""

_FIRST_STEP = 2.0**-26
"""Relative to the variable, for a first derivative."""

_NEAR_ZERO = 2.0**-100
"""Of the largest variable: what stands in for one that is zero."""

_PAST_THE_BEST = 30.0
"""An error so many times the least shows that the step has become too long."""


@dataclass(frozen=True)
class _Scheme:
    """`side` is 0 for a central difference. Its error has the multiples of `power`; `levels` − 1 cancel."""

    side: int
    power: int
    levels: int

    def offsets(self, order: int) -> Array:
        return np.arange(order + 1) - order * (1 - self.side) / 2

    def weights(self) -> Array:
        """Richardson's, for rising steps."""
        steps = _GROWTH ** (self.power * np.arange(self.levels))
        return np.array([np.prod(steps[steps != own] / (steps[steps != own] - own)) for own in steps])


_CENTRAL, _FORWARD, _BACKWARD = _Scheme(0, 2, 3), _Scheme(1, 1, 4), _Scheme(-1, 1, 4)

_GOOD = 1e-10
"""A central difference with a larger relative error may have met the edge of the function's domain."""


def derivative(function: Shifted, x: Array, order: int) -> tuple[Array, Array]:
    """The derivative at each x, and an estimate of its error. NaN where the function has no values nearby."""
    with np.errstate(all="ignore"):
        values, errors, is_at_edge = _extrapolated(function, x, np.arange(len(x)), order, _CENTRAL)
        for scheme in (_FORWARD, _BACKWARD):
            rows = np.flatnonzero(is_at_edge & ~(errors <= _GOOD * np.abs(values)))
            sided, own, _ = _extrapolated(function, x, rows, order, scheme)
            is_better = own < errors[rows]
            values[rows[is_better]], errors[rows[is_better]] = sided[is_better], own[is_better]
    return values, errors


def _extrapolated(
    function: Shifted, x: Array, rows: Indices, order: int, scheme: _Scheme
) -> tuple[Array, Array, Array]:
    """Complex values at these rows, their errors, and whether the steps ended at a missing value."""
    best, least = np.full(len(rows), np.nan, complex), np.full(len(rows), np.inf)
    is_at_edge, active = np.zeros(len(rows), bool), np.arange(len(rows))
    largest = np.abs(x[np.isfinite(x)]).max(initial=0) or 1.0
    # Powers of two keep the shifted variable exact.
    size = np.where(x[rows] == 0, _NEAR_ZERO * largest, np.abs(x[rows]))
    step = np.exp2(np.floor(np.log2(size * _FIRST_STEP)) + 2 * (order - 1))
    weights, signs = scheme.weights(), [(-1) ** (order - j) * math.comb(order, j) for j in range(order + 1)]
    # The latest differences, their rounding errors, and the latest extrapolations: a row for each step.
    differences, noises = np.full((2, scheme.levels, len(rows)), np.nan, complex)
    estimates = np.full((3, len(rows)), np.nan, complex)
    while len(active):
        at, h = rows[active], step[active]
        samples = [function(at, x[at] + offset * h) for offset in scheme.offsets(order)]
        values, errors = np.array([own[0] for own in samples]), np.array([own[1] for own in samples])
        difference = np.dot(signs, values) / h**order
        noise = np.abs(signs) @ (errors + EPSILON / 2 * np.abs(values)) / h**order
        differences, noises = np.vstack([differences[1:], difference]), np.vstack([noises[1:], noise])
        estimates = np.vstack([estimates[1:], weights @ differences])
        # Two changes, as a single one may be small by chance.
        error = np.abs(np.diff(estimates, axis=0)).max(axis=0) + np.abs(weights) @ noises.real
        is_better = error < least[active]
        best[active[is_better]], least[active[is_better]] = estimates[1, is_better], error[is_better]
        is_at_edge[active] = ~np.isfinite(values).all(axis=0)
        is_done = is_at_edge[active] | (error > _PAST_THE_BEST * least[active])
        is_done |= (least[active] < 16 * EPSILON * np.abs(best[active])) | ~(h < max(largest, 1.0) / 2)
        step[active] *= _GROWTH
        active = active[~is_done]
        differences, noises, estimates = (own[:, ~is_done] for own in (differences, noises, estimates))
    return best, least, is_at_edge
