"""Whether a replayed solution keeps to the bounds of its unknowns, mostly without a search for its minima."""

import numpy as np

from ieqframe.adaptivity.bounds import within_bounds
from ieqframe.arrays import Array
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError
from ieqframe.solution.solution import Solution

_STEEPEST = 2.0
"""A resolved function cannot reach zero between nodes whose values differ by less than this factor."""


def keeps_bounds(solution: Solution, like: StateSpace) -> bool:
    """`like` has the same grids, and spares it the statement of its own equations."""
    try:
        return _is_clear(like, solution.states[0]) or bool(within_bounds(solution))
    except ConvergenceError:
        return False


def _is_clear(space: StateSpace, state: Array) -> bool:
    """Whether the nodes alone show that every unknown keeps to its bound."""
    for unknown in space.grids:
        if (unknown.minimum is None and not unknown.positive) or (
            unknown.logarithmic and unknown.weight is None
        ):
            continue
        room = space.values(unknown, state) - (unknown.minimum or 0)
        if unknown.weight is not None or unknown in space.structure.shifts or not room.min() > 0:
            return False
        logarithm = np.log(room)
        if any(
            np.abs(np.diff(logarithm, axis=a)).max(initial=0) > np.log(_STEEPEST) for a in range(room.ndim)
        ):
            return False
    return True
