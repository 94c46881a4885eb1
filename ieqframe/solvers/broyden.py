"""Broyden's method from the inverse Jacobian of a neighbouring problem. It has no safeguards, and gives up.

See Kelley, Iterative Methods for Linear and Nonlinear Equations (1995), algorithm brsol.
"""

from collections.abc import Callable

import numpy as np

from ieqframe.arrays import Array
from ieqframe.solvers.history import Outcome, Step

_MOST_STEPS = 25

_ASTRAY = 1.0
"""A relative step this long has left the neighbourhood."""


def broyden(
    residual: Callable[[Array], Array], inverse: Array, x: Array, scale: Array, tolerance: float
) -> Outcome | None:
    """`inverse` takes a residual to the change of x that mends it, in units of `scale`."""
    steps: list[Array] = []
    duals: list[Array] = []
    history = []
    for _ in range(_MOST_STEPS):
        step = inverse.dot(values := residual(x))
        for dual, following in zip(duals, steps[1:], strict=False):
            step += following * dual.dot(step)
        if duals:
            step /= 1 - duals[-1].dot(step)
        size, left = float(np.abs(step).max()), float(np.abs(values).max())
        if not size < _ASTRAY:
            return None
        history.append(Step("broyden", len(x), left, size))
        x = x + (change := step * scale)
        if size <= tolerance:
            return Outcome(x, change, left, tuple(history))
        steps.append(step)
        duals.append(step / step.dot(step))
    return None
