"""Answers that must not pass."""

import numpy as np

from ieqframe.adaptivity.bounds import within_bounds
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Level
from ieqframe.methods.diagnosis import with_solution
from ieqframe.solution.crossings import refuse_crossed_equations
from ieqframe.solution.solution import Solution


def admissible(solution: Solution) -> Solution:
    """Equations that fix their solution leave no freedom to keep to a bound, so breaking it is a failure."""
    refuse_crossings(solution)
    try:
        return within_bounds(solution)
    except ConvergenceError as error:
        raise with_solution(error, solution) from None


def refuse_crossings(solution: Solution) -> None:
    """The equations that were solved are the user's only as long as no jump that it places is reached."""
    for state in solution.states:
        refuse_crossed_equations(solution.space, state, solution.tolerance)


def refuse_point_masses(level: Level) -> None:
    """Part of a solution that stays in the narrowest panels, however they shrink, is a delta function."""
    if not any(block.is_first_kind for block in level.space.structure.blocks):
        return
    for unknown, grids in level.space.grids.items():
        if len(grids) == 1 and (is_narrow := grids[0].shares() < 1e-8).any():
            points, weights = grids[0].quadrature()
            mass = np.abs(level.space.values(unknown, level.states[0])) * weights
            if not unknown.logarithmic and mass[is_narrow].sum() > 0.1 * mass.sum():
                place = points[np.argmax(mass * is_narrow), 0].round(10) + 0
                raise ConvergenceError(
                    f"'{unknown.name}' is not integrable at {place:.6g}, or holds a delta function there.",
                    "In an equation of the first kind, check that both sides can agree at that point.",
                    status="divergent",
                )
