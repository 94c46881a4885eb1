"""Which method suits a system, and what must hold of its answer whichever does."""

import numpy as np

from ieqframe.assembly.space import Space
from ieqframe.assembly.structure import Structure
from ieqframe.errors import ConvergenceError
from ieqframe.results.solution import Solution
from ieqframe.studies.collocating import Collocation
from ieqframe.studies.inverse.method import LeastSquares
from ieqframe.studies.inverse.roles import needs_least_squares
from ieqframe.studies.marching import Marching, may_be_causal
from ieqframe.studies.method import Method
from ieqframe.studies.refinement import refine
from ieqframe.studies.spectrum.method import Spectrum


def method_for(structure: Structure) -> type[Method]:
    if any(unknown.eigenvalues for unknown in structure.system.unknowns):
        return Spectrum
    if any(needs_least_squares(block, structure) for block in structure.blocks):
        return LeastSquares
    return Marching if may_be_causal(structure) else Collocation


def answer(method: Method, space: Space) -> Solution:
    """The method's solution, starting from these grids."""
    solution = method.run(space) if isinstance(method, Spectrum | LeastSquares) else refine(method, space)
    _check_bounds(solution)
    return solution


def _check_bounds(solution: Solution) -> None:
    """Equations that fix their solution leave no freedom to keep to a bound, so breaking it is a failure."""
    for unknown in solution.system.unknowns:
        bound = 0.0 if unknown.positive and solution.is_spectrum else unknown.minimum
        if bound is None:
            continue
        values = solution.tabulate(unknown.name).values if unknown.domains else np.array(solution[unknown])
        size = max(solution.space.typical(unknown, solution.states[0]), abs(bound))
        if values.min() < bound - min(solution.error + 1e-12, solution.tolerance) * size:
            error = ConvergenceError(
                f"'{unknown.name}' must not fall below {bound:g}, but the solution that was found reaches"
                f" {values.min():.6g}.",
                "If the equations have another solution, give a start near it. For an obstacle, write the"
                " bound into the equation with max().",
                iterate=solution.states[0],
            )
            error.solution = solution.changed(status=error.status, message=str(error))
            raise error
