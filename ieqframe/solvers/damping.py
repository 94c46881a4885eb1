"""How much of a Newton step to take, by the natural monotonicity test.

See Deuflhard, Newton Methods for Nonlinear Problems (2004).
"""

from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array, Mask
from ieqframe.solvers import failures
from ieqframe.solvers.base import NOISE_CEILING, Inverse, Task

# A positive component keeps at least 1 − _REACH of its value in one step.
_REACH = 0.99
_SHORTEST = 1e-6


@dataclass(frozen=True)
class Trial:
    """The end of a damped step.

    simplified: the next correction, by the same Jacobian. None if no test asked for it.
    contraction: its size over that of the step's own correction.
    """

    x: Array
    residual: Array
    damping: float
    simplified: Array | None = None
    contraction: float = np.inf


def positivity_damping(x: Array, correction: Array, positive: Mask) -> float:
    """min(1, 0.99 min |xᵢ/δᵢ|) over the positive components."""
    largest = np.max(abs(correction[positive] / x[positive]), initial=0.0)
    return 1.0 if largest <= _REACH else float(_REACH / largest)


def moved(x: Array, step: Array, positive: Mask) -> Array:
    """x + step, with each positive component stopped short of zero."""
    return np.where(positive, np.maximum(x + step, (1 - _REACH) * x), x + step)


def finite_step(task: Task, x: Array, correction: Array, damping: float) -> Trial:
    """The longest step, up to `damping`, after which the equations can be evaluated."""
    shortest = _SHORTEST * damping
    while damping >= shortest:
        trial = moved(x, damping * correction, task.problem.positive)
        residual = task.problem.residual(trial)
        if np.isfinite(residual).all():
            return Trial(trial, residual, damping)
        damping /= 4
    raise failures.not_finite("along the whole of a step")


def tested_step(task: Task, x: Array, correction: Array, damping: float, inverse: Inverse) -> Trial:
    """`finite_step`, with the simplified correction at its end."""
    trial = finite_step(task, x, correction, damping)
    simplified = -inverse(trial.residual)[0]
    scale = np.maximum(task.scale(x), task.scale(trial.x))
    length = np.linalg.norm(correction / scale)
    contraction = float(np.linalg.norm(simplified / scale) / length) if length else 0.0
    return Trial(trial.x, trial.residual, trial.damping, simplified, contraction)


def monotone_step(task: Task, x: Array, correction: Array, damping: float, inverse: Inverse) -> Trial:
    """A step after which the same Jacobian asks for a smaller correction (natural monotonicity).

    Unlike a test on the residual's norm, this does not depend on how the equations are scaled.
    """
    shortest = _SHORTEST * damping
    is_noise = task.relative(correction, x) < NOISE_CEILING
    while damping >= shortest:
        trial = tested_step(task, x, correction, damping, inverse)
        if trial.contraction <= 1 - trial.damping / 4 or is_noise:
            return trial
        # The minimum of the parabola 1 − λ + hλ² through the contraction just measured.
        best = trial.damping**2 / (2 * (trial.contraction - 1 + trial.damping))
        damping = float(np.clip(np.nan_to_num(best), trial.damping / 10, trial.damping / 2))
    if task.problem.is_linear and not task.problem.positive.any():
        raise failures.singular(task.problem, "")  # nothing but rounding can spoil a linear step
    raise failures.stalled("Newton's method stalled: no step along its direction comes closer to a solution.")
