"""What the user is told about a fit, when it succeeds and when it fails."""

import math
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.space import StateSpace
from ieqframe.equations.system import Regularisation
from ieqframe.errors import ConvergenceError
from ieqframe.methods.least_squares.roles import Roles
from ieqframe.symbolic.unknowns import Unknown

_PENALISED = ("square", "squared first derivative", "squared second derivative")


@dataclass(frozen=True)
class Quality:
    """How many rows were fitted, with how many degrees of freedom, and the sum of their squared residuals."""

    rows: int
    used: float
    square: float

    @property
    def freedom(self) -> float:
        return max(self.rows - self.used, 1.0)

    @property
    def scatter(self) -> float:
        """The noise in a row, as the residuals show it."""
        return math.sqrt(self.square / self.freedom)

    @property
    def is_poor(self) -> bool:
        """Whether χ² lies some four standard deviations above its mean."""
        return self.scatter > 1 + 3 / math.sqrt(self.freedom)


def notes(
    roles: Roles,
    settings: Regularisation,
    is_as_asked: bool,
    strength: float,
    fit: Quality,
    touched: list[Unknown],
) -> list[str]:
    if roles.is_well_posed:
        return []
    quality = f"the residual's L² norm is {math.sqrt(fit.square):.1e}"
    if roles.has_sigma:
        quality = f"χ² per row is {fit.square / fit.rows:.3g}"
    elif roles.has_data:
        quality = f"the rows scatter by {fit.scatter:.2g}"
    if roles.penalised:
        source = "chosen from the noise" if roles.has_sigma else "chosen by generalised cross-validation"
        said = [
            f"The problem is ill-posed, so it was regularised by Tikhonov's method:"
            f" the {_PENALISED[settings.penalty]} of {_names(roles.penalised)} is penalised"
            f" with the strength {strength:.3g},"
            f" {source if settings.strength == 'auto' else 'as given'}."
            f" That leaves {fit.used:.1f} degrees of freedom, and {quality}.",
            "The error estimate is conditional on smoothness: it covers noise and the penalty's bias,"
            " but no fine detail that the equations cannot see.",
        ]
        said += ["Where a grid has no penalty on derivatives, the square is penalised."] * (not is_as_asked)
    else:
        said = [
            f"{fit.rows} rows were fitted by least squares, and {quality}. The errors are standard errors."
        ]
    if roles.has_data:
        said.append("The tolerance concerns the discretisation alone.")
    if roles.has_sigma and fit.is_poor:
        said.append(
            "The fit is poor: sigma is too small, or the equations do not describe the data."
            f" The noise was taken {fit.scatter:.3g} times as large in the errors."
        )
    if roles.has_data and not roles.has_sigma and fit.rows - fit.used < 0.5:
        said.append("No row is left over to show the noise, so the errors cannot include it. Give sigma.")
    return said + [f"The lower bound of {_names(touched)} is touched."] * bool(touched)


def relaxed(tolerance: float) -> str:
    return (
        f"A fit that meets a bound converges slowly, so the grids were refined"
        f" to {tolerance:.0e} only, a small part of the uncertainty from the data."
    )


def undetermined(space: StateSpace, roles: Roles, directions: Array) -> ConvergenceError:
    sizes = np.abs(directions / np.abs(directions).max(axis=0)).max(axis=1)
    loose = [unknown for unknown, part in space.slices.items() if sizes[part].max() > 1e-6]
    remedy = "Add a condition, such as the value of an integral."
    if set(loose) & set(roles.penalised):
        remedy += " Or lower 'penalty': a derivative does not see constants, nor a second one straight lines."
    elif roles.has_data:
        remedy = "Add data or a condition, remove an unknown, or give another start."
    return ConvergenceError(
        f"The problem is singular, with too few conditions: {_names(loose)} can change in"
        f" {directions.shape[1]} way(s) that no equation notices.",
        remedy,
        status="singular",
    )


def unsolvable(misfit: float, roles: Roles, state: Array) -> ConvergenceError:
    remedy = "If a right side is inexact, give it as rows of data, or set 'strength'."
    if roles.is_well_posed:
        remedy = "Check the 'weight', which decides how many conditions there may be, and the right side."
    return ConvergenceError(
        f"The equations seem to have no solution: the best fit leaves a relative residual of {misfit:.1e}.",
        remedy,
        iterate=state,
    )


def at_the_limit(error: ConvergenceError, roles: Roles) -> ConvergenceError:
    """A missed tolerance, with the cause that is by far the likeliest here."""
    cause = (
        "If the solution is singular at a point, state how with a 'weight'."
        if not roles.penalised
        else "That is the error of the grids alone, and may be far below the noise."
        if roles.has_data
        else "The problem is ill-posed, which magnifies even rounding errors."
    )
    remedy = f"{cause} A larger tolerance accepts this answer."
    explained = ConvergenceError(error.reason, remedy, status=error.status, iterate=error.iterate)
    explained.solution = error.solution.changed(message=str(explained))
    return explained


def _names(unknowns: list[Unknown]) -> str:
    return ", ".join(f"'{unknown.name}'" for unknown in unknowns)
