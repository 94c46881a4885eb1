"""Newton's method for a local minimum, from many starts at once and with differences for derivatives.

See Nocedal and Wright, Numerical Optimization (2006), for the modified Hessian and the line search.
"""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from ieqframe.arrays import Array, Indices

Heights = Callable[[Indices, Array], Array]
"""Takes the numbers of some starts and several angles for each, as (starts, trials, axes)."""

_DIFFERENCE = 1e-4
_LONGEST = 0.5
_MOST_STEPS = 60
_FRACTIONS = np.array([0, 3, 2, 1, 1 / 2, 1 / 4, 1 / 16, 1 / 64, 1 / 256, 1 / 4096])
"""Of Newton's step. At a minimum that is flatter than a parabola, it falls short."""
_SETTLED = 1e-5
"""A gain this small beside the height does not change on which side of zero a descent ends."""


def trials_per_step(axes: int) -> int:
    return int(3**axes) + len(_FRACTIONS)


def descended(heights: Heights, angles: Array, noise: Array) -> Array:
    """The angles at which each start comes to rest. Gains below its `noise` do not count."""
    angles, moving = angles.copy(), np.arange(len(angles))
    for _ in range(_MOST_STEPS):
        step = _newton_step(heights, moving, angles[moving])
        trials = angles[moving, None] + _FRACTIONS[:, None] * step[:, None]
        found = heights(moving, trials)
        angles[moving] = trials[np.arange(len(moving)), found.argmin(axis=1)]
        lowest = found.min(axis=1)
        moving = moving[found[:, 0] - lowest > _SETTLED * np.abs(lowest) + noise[moving]]
        if not len(moving):
            break
    return angles


def _newton_step(heights: Heights, starts: Indices, angles: Array) -> Array:
    """Downhill even where the curvature is negative."""
    count = angles.shape[1]
    offsets, to_derivatives = _stencil(count)
    around = heights(starts, angles[:, None] + _DIFFERENCE * offsets)
    around = np.nan_to_num(around / np.abs(around).max(axis=1, keepdims=True))
    derivatives = (around - around.mean(axis=1, keepdims=True)) @ to_derivatives
    curvatures, directions = np.linalg.eigh(derivatives[:, count:].reshape(-1, count, count))
    slopes = np.einsum("sij,si->sj", directions, derivatives[:, :count])
    lengths = np.nan_to_num(-_DIFFERENCE * slopes / np.abs(curvatures)).clip(-_LONGEST, _LONGEST)
    return np.asarray(np.einsum("sij,sj->si", directions, lengths))


@cache
def _stencil(count: int) -> tuple[Array, Array]:
    """Offsets, and the matrix from the values there to the gradient and the flat Hessian."""
    offsets = np.array(list(product((-1.0, 0.0, 1.0), repeat=count)))
    squares = (offsets[:, :, None] * offsets[:, None]).reshape(len(offsets), -1) / 2
    return offsets, np.linalg.pinv(np.column_stack([np.ones(len(offsets)), offsets, squares]))[1:].T
