"""A second opinion on a root, from the Jacobian: how far off is it, and is it isolated?"""

from dataclasses import dataclass

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.solvers import failures
from ieqframe.solvers.base import State, Task
from ieqframe.solvers.factors import Factors, SingularMatrixError, irregular
from ieqframe.solvers.jacobian import matrix_free_inverse, matrix_is_cheap, products_per_matrix
from ieqframe.solvers.linear.gmres import GMRES


@dataclass(frozen=True)
class Audit:
    """Newton's correction at a supposed root, and how far rounding alone would move it."""

    correction: Array
    noise: Array
    factors: Factors


def audit(task: Task, state: State) -> Audit | None:
    """None where no Jacobian is to be had at a fair price. Raises if the root is singular."""
    problem, x, factors = task.problem, state.x, state.factors
    if factors is None and not matrix_is_cheap(problem) and not _looks_singular(task, x):
        return None
    # A method without a matrix may have worked on another form of the equations.
    residual = problem.residual(x) if factors is None else state.residual
    try:
        if factors is None or not _still_holds(factors, task, x):
            factors = _at_root(task, x, residual)
        if problem.is_linear:
            _require_response(factors, task, x, residual)
        return Audit(-factors.solve(residual), factors.noise(x), factors)
    except SingularMatrixError:
        raise failures.singular(problem, "at the solution, which is therefore not isolated") from None
    except np.linalg.LinAlgError:
        return None  # a root where the equations have no derivative is still a root


def _looks_singular(task: Task, x: Array) -> bool:
    """Whether a linear operator, small enough to factorise, is slow to reach an arbitrary right side."""
    if not task.problem.is_linear or task.problem.size > limits.DENSE_JACOBIAN_SIZE:
        return False
    jacobian, scale = task.problem.linearise(x), task.scale(x)
    right = jacobian.local() @ (scale * irregular(len(x)))
    gmres = GMRES(tolerance=1e-5, max_products=products_per_matrix(task.problem))
    try:
        answer, _ = matrix_free_inverse(gmres, jacobian, scale)(right)
    except np.linalg.LinAlgError:
        return True
    return not 0 < task.relative(answer, x) < 1e8


def _require_response(factors: Factors, task: Task, x: Array, residual: Array) -> None:
    """Raise unless a change in x shows in the residual above its rounding errors.

    A matrix may be well conditioned and still be nothing but the rounding error of 1 − 1.
    """
    change = factors.weakest_direction()
    change *= 1e-3 / task.relative(change, x)
    if task.relative(factors.solve(task.problem.residual(x + change) - residual) - change, x) > 5e-4:
        raise SingularMatrixError


def _at_root(task: Task, x: Array, residual: Array) -> Factors:
    """The Jacobian at x, after making sure that it does not turn singular on the last bit of the way."""
    problem = task.problem
    first = factors = Factors(problem.linearise(x).matrix())
    for _ in range(0 if problem.is_linear else 3):
        x = x - factors.solve(residual)
        residual = problem.residual(x)
        if not np.isfinite(residual).all() or _still_holds(factors, task, x):
            break
        factors = Factors(problem.linearise(x).matrix())
    return first


def _still_holds(factors: Factors, task: Task, x: Array) -> bool:
    """Whether an earlier Jacobian describes the one at x, in the direction where that is least likely."""
    if task.problem.is_linear:
        return True
    direction = factors.weakest_direction()
    direction /= task.relative(direction, x)
    return task.relative(factors.solve(task.problem.linearise(x).apply(direction)) - direction, x) < 0.75
