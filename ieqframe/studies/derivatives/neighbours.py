"""The last resort: differences of whole solves."""

from functools import cache

import numpy as np

from ieqframe.arrays import Array
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.solution.solution import Solution
from ieqframe.studies.derivatives.stencils import Differenced, OutOfRange, chosen_step
from ieqframe.studies.solve import solve

_SAMPLES = 7
"""Of each unknown's nodes, by which the step is chosen."""


def by_neighbours(solution: Solution, parameter: str, is_fitted: bool) -> Differenced:
    """A fit's regularisation may depend on the tolerance, so it keeps its own."""
    model, value = solution.model, solution.parameters[parameter]
    assert model is not None
    tolerance = (
        solution.tolerance if is_fitted else min(solution.tolerance, max(solution.tolerance / 100, 1e-12))
    )

    @cache
    def neighbour(offset: float) -> Solution:
        try:
            return solve(
                model.with_parameters(**{parameter: value + offset}), tolerance=tolerance, start=solution
            )
        except InputError as error:
            raise OutOfRange(parameter, error) from None
        except ConvergenceError as error:
            if error.status == "tolerance not met" and error.solution.error <= solution.tolerance:
                return error.solution  # type: ignore[no-any-return]
            raise ConvergenceError(
                f"No derivative by '{parameter}' was found, as the solve at {value + offset:.10g} failed.",
                str(error),
                status=error.status,
            ) from None

    def sampled(offset: float) -> Array:
        parts, other = [], neighbour(offset)
        for unknown, twin in zip(solution.space.grids, other.space.grids, strict=True):
            own, values = (
                solution.space.values(unknown, solution.states[0]),
                other.space.values(twin, other.states[0]),
            )
            values = solution.space.transferred(values, other.space.grids[twin], unknown).ravel()
            inner = np.linspace(0, own.size - 1, _SAMPLES + 2).astype(int)[1:-1]
            parts.append(values[inner] / (np.abs(own.ravel()[inner]).max() or 1.0))
        return np.concatenate(parts)

    return Differenced([neighbour, neighbour], chosen_step(sampled, value, tolerance), tolerance)
