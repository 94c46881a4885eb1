"""The audit of a root whose Jacobian is too large to factorise, from its products alone."""

from dataclasses import replace

import numpy as np

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array
from ieqframe.errors import ConvergenceError
from ieqframe.solvers.damping import moved
from ieqframe.solvers.factors import Factors, irregular
from ieqframe.solvers.history import Outcome
from ieqframe.solvers.jacobian import dense_jacobian, matrix_free_inverse
from ieqframe.solvers.linear.gmres import GMRES
from ieqframe.solvers.problem import Problem

_ACCURACY = 1e-4
"""Only the sizes and shapes of errors are wanted."""

_MOST_STEPS, _UNDERSTATED = 4, 2.0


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
    scale = problem.scale(x)

    def size(change: Array) -> float:
        return float(np.max(np.abs(change) / scale))

    correction = inverse.solve(-problem.residual(x))
    claimed = max(size(outcome.uncertainty), 10 * size(noise))
    # An iteration may stop early, as it cannot know how ill-conditioned the problem is.
    for _ in range(_MOST_STEPS):
        if size(correction) <= _UNDERSTATED * claimed:
            break
        nearer = moved(x, correction, problem.positive)
        if not np.isfinite(residual := problem.residual(nearer)).all():
            break
        if size(following := inverse.solve(-residual)) > size(correction) / 2:
            break
        x, correction = nearer, following
    uncertainty = outcome.uncertainty
    for error in (correction, noise):
        uncertainty = np.where(np.abs(error) > np.abs(uncertainty), error, uncertainty)
    return replace(outcome, x=x, uncertainty=uncertainty, factors=inverse)
