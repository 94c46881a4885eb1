"""Answers that must not pass."""

from collections.abc import Sequence

import numpy as np

from ieqframe.adaptivity.bounds import within_bounds
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Level
from ieqframe.methods.diagnosis import with_solution
from ieqframe.solution.crossings import refuse_crossed_equations
from ieqframe.solution.solution import Solution
from ieqframe.solvers.base import NOISE_CEILING

LEVELS_KEPT = 4
"""So many show a trend."""

_DEEP = 1e-7
"""The share of a panel that is narrow enough to have resolved any layer that the equations do not show."""

_GRAINY = 1e-11
"""Nodes this close, relative to their place, leave no room for another round."""

_CLOSING_IN = 30.0
"""A round of grading toward a point narrows its panel by this factor at least."""

_UNDIMINISHED = 0.9
"""A change that keeps this much of its size through such a round is not converging."""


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


def refuse_singular_grid(error: ConvergenceError, coarse: StateSpace, fine: StateSpace) -> None:
    """A matrix that turns singular as panels narrow may say as much of them as of the equations."""
    if error.status == "singular" and fine.structure.is_linear and fine.size > coarse.size:
        refusal = ConvergenceError(
            f"The operator is regular on {coarse.size} values, but singular to working precision on the"
            f" {fine.size} that the tolerance calls for.",
            "So fine a grid may magnify rounding too much, and then a larger tolerance helps."
            " Or else a side condition is missing, or a parameter stands at an eigenvalue.",
            status="singular",
            history=error.history,
        )
        raise refusal if error.solution is None else with_solution(refusal, error.solution)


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
                    f"Much of the integral of '{unknown.name}' stays in the narrowest panels.",
                    f"Probably it is not integrable at {place:.6g}, or holds a delta function there."
                    " In an equation of the first kind, check that both sides can agree at that point.",
                    status="divergent",
                )


def refuse_runaway(levels: Sequence[Level]) -> None:
    """As grids close in on a point, what they leave out there must matter ever less to the rest."""
    if len(levels) < LEVELS_KEPT or len({level.space.structure for level in levels}) > 1:
        return
    last = levels[-1].space
    for unknown in (unknown for unknown in last.grids if len(unknown.domains) == 1):
        shares = [level.space.grids[unknown][0].shares() for level in levels]
        if shares[-1].min() == 1:
            continue
        widths = [level.space.grids[unknown][0].node_weights().min() for level in levels]
        place, narrowing = last.nodes(unknown)[shares[-1].argmin(), 0], np.divide(widths[:-1], widths[1:])
        is_deep = shares[-1].min() < _DEEP or widths[-1] < _GRAINY * abs(place)
        if not is_deep or narrowing.min() < _CLOSING_IN:
            continue
        far = levels[0].space.nodes(unknown)[shares[0] == 1]
        values = [
            each.space.basis(unknown, far) @ each.space.values(unknown, each.states[0]) for each in levels
        ]
        changes = np.abs(np.diff(values, axis=0)).mean(axis=1) / np.log(narrowing)
        is_noise = changes[0] <= NOISE_CEILING * np.median(np.abs(values[0]))
        if not is_noise and changes[-1] > max(_UNDIMINISHED * changes[-2], changes[0] / 2):
            raise ConvergenceError(
                f"'{unknown.name}' does not settle: each time that the grid closes in on"
                f" {place.round(9) + 0:.6g}, it changes far from there by about as much as before, or more.",
                "There may be no solution. Look for a term that is not integrable at that point.",
            )
