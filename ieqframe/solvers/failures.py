"""The ways an iteration fails, each with its remedy."""

import numpy as np

from ieqframe.errors import ConvergenceError
from ieqframe.solvers.factors import SingularMatrixError
from ieqframe.solvers.problem import Problem

AT_LAST_ITERATE = "at the last iterate"

BETTER_START = (
    "Give a start closer to the solution, or approach these parameters in steps from ones that solve"
    " ('trace' shows whether the solution ends at a fold)."
)


def stalled(reason: str) -> ConvergenceError:
    return ConvergenceError(reason, f"There may be no solution. {BETTER_START}")


def not_finite(where: str) -> ConvergenceError:
    return ConvergenceError(
        f"The equations give NaN or infinity {where}.",
        "Look for a division by zero, an overflow, or a root or logarithm of a negative number."
        " Give another start, or declare the unknown positive.",
    )


def collapsed() -> ConvergenceError:
    return ConvergenceError(
        "An unknown that must stay positive keeps falling toward zero.",
        "There may be no positive solution at these parameters. If there is one, give a larger start.",
    )


def singular(problem: Problem, where: str) -> ConvergenceError:
    if problem.is_linear:
        reason = "The operator is singular to working precision: the equations have no solution, or many."
        remedy = "A side condition may be missing, or a parameter may stand at an eigenvalue."
    elif where == AT_LAST_ITERATE:
        reason = f"The iteration did not converge, and the linearised operator is singular {where}."
        remedy = f"There may be no solution, or a side condition may be missing. {BETTER_START}"
    else:
        reason = f"The linearised operator is singular {where}."
        remedy = (
            "A side condition may be missing, or a symmetry may need pinning."
            " Otherwise give another start, one at which the nonlinear terms do not vanish."
        )
    return ConvergenceError(reason, remedy, status="singular")


def of_linear_solver(error: np.linalg.LinAlgError, problem: Problem, where: str) -> ConvergenceError:
    if isinstance(error, SingularMatrixError):
        return singular(problem, where)
    reason = f"The linearised equations could not be solved {where}: {error}."
    return ConvergenceError(reason, "Give another start, or use the solver 'auto'.")
