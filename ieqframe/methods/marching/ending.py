"""What can be said of a march that cannot go on."""

from contextlib import suppress

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.inexact import seems_divergent
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Level
from ieqframe.methods.marching.timeline import by_time, time_grid, time_of
from ieqframe.methods.marching.window import Window, ending_at, is_after
from ieqframe.solvers.factors import Factors

_DECADES = 10.0 ** np.arange(-1, -6, -1)
"""Distances from the end, in units of the time that has passed."""

_STEADY_RISE = 1.2
"""A function that rises by this factor in each of those decades follows a negative power of the distance."""

_VANISHING, _NOTICEABLE = 1e-9, 0.02
"""A panel this short, beside the time that has passed, should not change the solution by so much."""


def stopped(done: Level | None, cause: ConvergenceError | None) -> ConvergenceError:
    """`done` is what was solved, and `cause` is why the last window failed, unless it was only unresolved."""
    if cause is not None and (done is None or seems_divergent(cause)):
        cause.iterate = None
        return cause
    if done is None:
        return ConvergenceError(
            "No first step is short enough to resolve the solution.",
            "Look for a singularity at the start, or for conditions that contradict the equations there.",
        )
    refuse_unsettled_start(done)
    space, (state,) = done.space, done.states
    first, last = _edges(done)[[0, -1]]
    reason = f"The solution cannot be continued beyond {last:.8g}"
    times, reached = last - _DECADES[:, None] * (last - first), []
    for unknown in space.grids:
        members = by_time(unknown, space.values(unknown, state))
        values = members[:, np.abs(members[-1]).argmax()]
        sizes = np.abs(time_grid(space, unknown).interpolation(times) @ values)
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


def refuse_unsettled_start(done: Level | None) -> None:
    """Raise if the solution hangs on a vanishing first panel, so that where it ends would mean nothing."""
    if done is None:
        return
    edges = _edges(done)
    elapsed = edges - edges[0]
    # Well before the end, where a true blow-up does not magnify everything yet.
    panel = int(np.searchsorted(elapsed, elapsed[-1] / 100))
    if elapsed[1] > _VANISHING * elapsed[panel]:
        return
    space, state = (
        ending_at(done.space, edges[: panel + 1]),
        done.states[0][~is_after(done.space, edges[panel])],
    )
    window = Window(space, state, _NOTICEABLE / 10, edges[panel - 1])
    jacobian, first = window.linearise(state[window.active]), state * ~is_after(space, edges[1])
    with suppress(np.linalg.LinAlgError):
        effect = Factors(jacobian.matrix()).solve(jacobian.apply(first, window.lowering.source))
        if np.max(np.abs(effect) / window.scale(state[window.active])) > _NOTICEABLE:
            raise ConvergenceError(
                f"The solution does not settle: at {edges[panel]:.3g} it still depends on the first"
                f" {elapsed[1]:.1g} of the range, where no grid resolves it.",
                "There may be no solution. Look for a term that is not integrable at the start.",
            ) from None


def too_long(done: Level) -> ConvergenceError:
    return ConvergenceError(
        f"Marching has taken {done.space.size:,} values to reach {_edges(done)[-1]:.6g}.",
        "The grids would grow too large. End the range earlier, or loosen the tolerance.",
    )


def _edges(level: Level) -> Array:
    region = time_of(level.space)
    knots = level.space.grid(region).knots()
    assert knots is not None
    return knots.edges


def _blows_up(sizes: Array) -> bool:
    return bool(np.all(sizes[1:] > _STEADY_RISE * sizes[:-1]))
