"""The audit of a root whose Jacobian is too large to factorise, from its products alone."""

from dataclasses import replace

import numpy as np

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array
from ieqframe.errors import ConvergenceError
from ieqframe.solvers.factors import Factors, irregular
from ieqframe.solvers.history import Outcome
from ieqframe.solvers.jacobian import dense_jacobian, matrix_free_inverse
from ieqframe.solvers.linear.gmres import GMRES
from ieqframe.solvers.problem import Problem

_ACCURACY = 1e-4
"""Only the sizes and shapes of errors are wanted."""


class ProductInverse:
    """Stands in for the factors of the Jacobian at x. It forms them only if all else fails."""

    def __init__(self, problem: Problem, x: Array) -> None:
        self._problem, self._x = problem, x
        gmres = GMRES(tolerance=_ACCURACY)
        self._inverse = matrix_free_inverse(gmres, problem.linearise(x), problem.scale(x))

    def solve(self, right: Array) -> Array:
        try:
            try:
                return self._inverse(right)[0]
            except np.linalg.LinAlgError:
                if self._problem.size > limits.DENSE_JACOBIAN_SIZE:
                    raise
            self._inverse = Factors(dense_jacobian(self._problem, self._x))
            return self._inverse(right)[0]
        except np.linalg.LinAlgError:
            raise ConvergenceError(
                f"A solution was found on {self._problem.size:,} values, but the linearised equations could"
                " not be solved there, so it may not be the only one, and its error is unknown.",
                "A side condition may be missing, or a parameter may stand near an eigenvalue.",
            ) from None


def audited(problem: Problem, outcome: Outcome) -> Outcome:
    """With Newton's correction and the effect of rounding in its uncertainty, as factors would have given."""
    x, inverse = outcome.x, ProductInverse(problem, outcome.x)
    jacobian = problem.linearise(x)
    terms = np.maximum(abs(jacobian.local()) @ np.abs(x), np.abs(jacobian.apply(x)))
    # Rounding has no pattern, so this also meets any direction that the operator cannot reach.
    noise = inverse.solve(EPSILON * np.sign(irregular(len(x))) * terms)
    uncertainty = outcome.uncertainty
    for error in (inverse.solve(-problem.residual(x)), noise):
        uncertainty = np.where(np.abs(error) > np.abs(uncertainty), error, uncertainty)
    return replace(outcome, uncertainty=uncertainty, factors=inverse)
