"""What can be said of a march that cannot go on."""

import numpy as np

from ieqframe.arrays import Array
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Level

_DECADES = 10.0 ** np.arange(-1, -6, -1)
"""Distances from the end, in units of the time that has passed."""

_STEADY_RISE = 1.2
"""A function that rises by this factor in each of those decades follows a negative power of the distance."""


def stopped(done: Level | None, cause: ConvergenceError | None) -> ConvergenceError:
    """`done` is what was solved, and `cause` is why the last window failed, unless it was only unresolved."""
    if cause is not None and (done is None or cause.status == "divergent"):
        cause.iterate = None
        return cause
    if done is None:
        return ConvergenceError(
            "No first step is short enough to resolve the solution.",
            "Look for a singularity at the start, or for conditions that contradict the equations there.",
        )
    space, (state,) = done.space, done.states
    (region,) = space.resolutions
    knots = space.grid(region).knots()
    assert knots is not None
    first, last = knots.edges[[0, -1]]
    reason = f"The solution cannot be continued beyond {last:.8g}"
    times, reached = last - _DECADES[:, None] * (last - first), []
    for unknown in space.grids:
        values = space.values(unknown, state)
        sizes = np.abs(space.basis(unknown, times) @ values)
        if unknown.weight is None and not unknown.logarithmic:
            if _blows_up(sizes):
                return ConvergenceError(
                    f"{reason}: '{unknown.name}' blows up there, and has reached {abs(values[-1]):.2g}.",
                    "End the range earlier.",
                )
            reached.append(f" There '{unknown.name}' is {values[-1]:.6g}.")
    seen = (
        "no shorter step resolves it." if cause is None else f"even the shortest step fails. {cause.reason}"
    )
    return ConvergenceError(
        f"{reason}: {seen}{''.join(reached)}",
        "Look at the equations and the solution just before that time, or end the range earlier.",
    )


def too_long(done: Level) -> ConvergenceError:
    (region,) = done.space.resolutions
    return ConvergenceError(
        f"Marching has taken {done.space.size:,} values to reach {done.space.grid(region).nodes[-1, 0]:.6g}.",
        "The grids would grow too large. End the range earlier, or loosen the tolerance.",
    )


def _blows_up(sizes: Array) -> bool:
    return bool(np.all(sizes[1:] > _STEADY_RISE * sizes[:-1]))
