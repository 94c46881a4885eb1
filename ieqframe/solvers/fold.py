"""A double root, at which Newton's method fails, found as the turning point of a bordered system.

F(x) + μb = 0 has a curve of solutions, along which μ is a parabola. Its vertex is a regular point.
See Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria (2000).
"""

from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import EPSILON, Array
from ieqframe.errors import ConvergenceError
from ieqframe.solvers.base import Task
from ieqframe.solvers.damping import moved
from ieqframe.solvers.factors import Factors, irregular

_STEPS = 20
_DIFFERENCE = 1e-5
_LONGEST = 0.3
_SETTLED = 1e-9
"""A step this short moves the gap by less than rounding does."""

_WIDEST_GAP = 1e-3
"""A coarse grid may open one so wide where the equations themselves have none."""

_MOST_NOISE = 1e-9
"""With more, the parabola is flat: the roots form a family, or more than two meet."""


@dataclass(frozen=True)
class DoubleRoot:
    """The roots are x ± √gap · direction, so there are none if the gap is negative.

    The direction has relative size one. `noise` is what rounding does to the gap.
    """

    x: Array
    direction: Array
    gap: float
    noise: float

    @property
    def uncertainty(self) -> Array:
        """Of x as a root."""
        return np.asarray(np.sqrt(abs(self.gap) + self.noise) * self.direction)


def nearest_fold(task: Task) -> DoubleRoot:
    """Raises unless two roots nearly meet near the task's start."""
    x, generic = task.start, 2 + irregular(task.problem.size)
    normal = generic / task.scale(x)
    with np.errstate(all="ignore"):
        try:
            border = generic * (abs(task.problem.linearise(x).matrix()) @ task.scale(x))
            for _ in range(_STEPS):
                fold = _step(task, x, border, normal)
                change, x, normal = task.relative(fold.x - x, x), fold.x, fold.direction / task.scale(x) ** 2
                if not np.isfinite(change):
                    break
                if change < _SETTLED:
                    if abs(fold.gap) < _WIDEST_GAP and fold.noise < _MOST_NOISE:
                        return fold
                    break
        except np.linalg.LinAlgError:
            pass
    raise ConvergenceError("No double root was found.")


def _step(task: Task, x: Array, border: Array, normal: Array) -> DoubleRoot:
    """Onto the curve within the plane of this normal, and along it to the vertex."""
    problem, last = task.problem, np.append(np.zeros(len(x)), 1.0)
    residual, jacobian = problem.residual(x), problem.linearise(x).matrix()
    matrix = np.block([[jacobian, border[:, None]], [normal, 0.0]])
    factors = Factors(matrix)
    correction, tangent = factors.solve(np.append(-residual, 0.0)), factors.solve(last)
    tangent /= task.relative(tangent[:-1], x)
    direction = tangent[:-1]
    bend = (
        problem.linearise(x + _DIFFERENCE * direction).apply(direction) - jacobian @ direction
    ) / _DIFFERENCE
    left = Factors(matrix.T).solve(last)[:-1]
    curvature = -left @ bend
    length = np.clip(-tangent[-1] / curvature, -_LONGEST, _LONGEST)
    rounding = EPSILON * np.linalg.norm(left * (abs(jacobian) @ abs(x)))
    vertex = moved(x, correction[:-1] + length * direction, problem.positive)
    return DoubleRoot(
        vertex, direction, float(-2 * correction[-1] / curvature), float(abs(4 * rounding / curvature))
    )
