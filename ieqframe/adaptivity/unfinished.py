"""What a solve has to show when its time is up."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ieqframe.adaptivity.estimate import estimate
from ieqframe.deadline import TimeIsUp, time_limited
from ieqframe.errors import ConvergenceError, IeqframeError
from ieqframe.methods.base import Level
from ieqframe.methods.diagnosis import with_solution
from ieqframe.solution.solution import Solution

OUT_OF_TIME = "time limit reached"

_GRACE, _LEAST_GRACE = 0.1, 2.0
"""The time for outputs and their errors: as a fraction of the limit, and in seconds."""


def out_of_time(
    seconds: float, levels: Sequence[Level], iterate: Solution | None, tolerance: float
) -> ConvergenceError:
    """With the last of the levels that were solved, or else with the iterate."""

    def failure(solution: Solution | None, shown: str) -> ConvergenceError:
        error = ConvergenceError(f"The time limit of {seconds:g} s was reached.", shown, status=OUT_OF_TIME)
        return error if solution is None else with_solution(error, solution)

    with suppress(TimeIsUp), time_limited(max(_GRACE * seconds, _LEAST_GRACE)):
        return failure(*_best(levels, iterate, tolerance))
    solution, shown = _best(list(levels)[-1:], iterate, tolerance)
    return failure(
        solution and solution.changed(known_outputs={}), f"{shown} Its outputs would take too long."
    )


def _best(levels: Sequence[Level], iterate: Solution | None, tolerance: float) -> tuple[Solution | None, str]:
    if not levels:
        is_empty = iterate is None
        return (
            iterate,
            "No iteration had finished." if is_empty else "This is the last iterate, not a solution.",
        )
    last = levels[-1]
    if len(levels) > 1 and levels[-2].space.size != last.space.size:
        with suppress(IeqframeError):
            solution = estimate(last, [levels[-2]], tolerance).solution
            # A local refinement leaves the other errors as they were, so an output may change far too little.
            errors = {
                name: np.maximum(error, solution.error * np.abs(solution.outputs[name])).tolist()
                for name, error in solution.errors.items()
            }
            solution = solution.changed(errors=errors)
            return solution, "The errors are only the change from the grid before, and may be larger."
    solution = Solution(last.space, last.states, tolerance, residual=last.residual, notes=last.notes)
    return solution, "This is the answer on one grid, and its error is not known."
