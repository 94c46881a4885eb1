"""How soon a causal system leaves its initial state, which may be many decades before its range ends."""

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import IeqframeError
from ieqframe.methods.base import Method
from ieqframe.methods.marching.timeline import by_time, time_grid, time_of
from ieqframe.methods.marching.window import Window, ending_at
from ieqframe.solvers.driver import iterate
from ieqframe.symbolic.domain import ends

_RUNGS = 10.0 ** np.arange(-21, 1, 3)
"""The lengths that are tried, in units of the range."""

_HALF_RUNG = 30.0

_SHORTEST = 1e-9
"""Of the initial time, whose rounding would blur a shorter panel."""

_DEPARTURE = 0.2
"""The change, relative to an unknown's largest value, by which it has left its initial state."""

_LINGERING, _FEW_RUNGS = _DEPARTURE / 2, 3

_ACCURACY, _STEPS = 1e-3, 8


def time_scale(method: Method, space: StateSpace) -> float:
    """From single panels of ever greater length. The whole range, if the start has no scale of its own."""
    lower, upper = ends(time_of(space))
    scale = upper - lower
    rungs: list[tuple[StateSpace, Array]] = []
    for length in _lengths(lower, upper):
        early = ending_at(space, np.array([lower, lower + length]))
        try:
            rungs.append((early, _solved(method, early, rungs[-1][1] if rungs else method.restart(early))))
        except IeqframeError:
            if rungs:
                scale = length / _HALF_RUNG  # the solution has moved beyond the reach of Newton's method
                break
    for unknown in space.grids if len(rungs) > 2 else ():
        values = np.array([by_time(unknown, early.values(unknown, state)) for early, state in rungs])
        times = np.array([time_grid(early, unknown).nodes[:, 0] - lower for early, _ in rungs])
        has_left = (np.abs(values - values[0, 0]) > _DEPARTURE * np.abs(values).max()).any(axis=-1)
        # A pole or a logarithm changes in every decade, however early.
        if not has_left[:2].any():
            scale = times[has_left].min(initial=scale)
    return float(scale)


def lingers(method: Method, space: StateSpace) -> bool:
    """Whether two solves show that nothing comes near departing before the last rung, as is usual.

    One has a panel for each of the earlier rungs. Any doubt is left to the rungs themselves.
    """
    lower, upper = ends(time_of(space))
    if len(lengths := _lengths(lower, upper)) <= _FEW_RUNGS:
        return False
    early, whole = (ending_at(space, lower + np.append(0, own)) for own in (lengths[:-1], lengths[-1]))
    try:
        first, last = (_solved(method, own, method.restart(own)) for own in (early, whole))
    except IeqframeError:
        return False
    for unknown in space.grids:
        values = by_time(unknown, early.values(unknown, first))
        largest = np.abs(whole.values(unknown, last)).max()
        if not np.abs(values - values[0]).max() <= _LINGERING * largest:
            return False
    return True


def _lengths(lower: float, upper: float) -> Array:
    lengths = _RUNGS * (upper - lower)
    return np.asarray(lengths[lengths > _SHORTEST * abs(lower)])


def _solved(method: Method, space: StateSpace, start: Array) -> Array:
    window = Window(space, start, _ACCURACY, -np.inf)
    return iterate(method.solver.without_fallbacks(_STEPS), window, start, _ACCURACY).x
