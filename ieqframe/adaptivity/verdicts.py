"""Answers that must not pass."""

import numpy as np

from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Level
from ieqframe.methods.diagnosis import turned_negative, with_solution
from ieqframe.solution.solution import Solution


def admissible(solution: Solution) -> Solution:
    """Check the signs that the solver could not hold to, and the bounds."""
    space = solution.space
    for unknown in space.grids if not solution.is_spectrum else ():
        values = space.values(unknown, solution.states[0])
        if unknown.holds_positive and values.min() <= -10 * max(solution.error, 1e-12) * values.max():
            raise with_solution(turned_negative(unknown), solution)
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
            )
            raise with_solution(error, solution)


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
