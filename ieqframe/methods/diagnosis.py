"""What the equations show of a failure, which a solver cannot see; and the solution that it carries."""

from dataclasses import replace

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.solution.solution import Solution
from ieqframe.solvers import failures
from ieqframe.symbolic.unknowns import Unknown


class UndefinedStartError(ConvergenceError):
    """The equations have no value at the start."""


def turned_negative(unknown: Unknown) -> ConvergenceError:
    return ConvergenceError(
        f"'{unknown.name}' is declared positive, but the solution that was found is not.",
        "Give a start closer to the positive solution, if there is one.",
    )


def check_signs(problem: DiscreteSystem, start: Array, root: Array) -> None:
    """Of the positive unknowns that the solver did not keep positive."""
    if problem.is_linear:
        return  # it has no other root to try for, and its grids may only be too coarse as yet
    for unknown, part in problem.space.slices.items():
        if unknown.holds_positive and not problem.positive[part].any():
            if np.abs(root[part]).max() < 1e-10 * start[part].max():
                raise failures.collapsed()
            if root[part].min() < -0.1 * np.abs(root[part]).max():
                raise turned_negative(unknown)


def explained(error: ConvergenceError, problem: DiscreteSystem, start: Array) -> ConvergenceError:
    """The failure, or its cause where the equations show one."""
    if fault := problem.evaluation(start).fault(problem.root):
        reason = f"{error.reason} The first value that is not finite is {fault}."
        remedy = error.remedy
        if any(unknown.positive and unknown.domains for unknown in problem.space.grids):
            remedy += " A steep positive tail may dip below zero between nodes: make it logarithmic."
        return UndefinedStartError(reason, remedy, iterate=error.iterate, history=error.history)
    for each in problem.lowering.inexact:
        if each.is_divergent and "infinity" not in each.place:
            divergent = each.as_error()
            divergent.iterate, divergent.history = error.iterate, error.history
            return divergent
    return error


def with_solution(error: ConvergenceError, solution: Solution) -> ConvergenceError:
    if error.status == "singular":
        solution = replace(solution, known_outputs={})  # they would mean nothing
    elif "outputs" not in vars(solution) and solution.known_outputs is None:
        try:
            solution = replace(solution, known_outputs=solution.outputs)
        except (ConvergenceError, InputError):
            solution = replace(solution, known_outputs={})
    error.solution = solution.changed(status=error.status, message=str(error))
    error.iterate = solution.states[0]
    return error
