"""Anderson acceleration: a quasi-Newton method that spends one residual a step.

See Walker and Ni, SIAM J. Numer. Anal. 49 (2011) 1715.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveInt

from ieqframe.arrays import Array, Matrix
from ieqframe.solvers import failures
from ieqframe.solvers.base import NOISE_CEILING, Solver, State, Task
from ieqframe.solvers.local import Map, local_inverse
from ieqframe.solvers.problem import Problem

# No logarithm changes by more than this in a step.
_LONGEST_STEP = 2.5
# The supposed second derivative of the pull, in relative terms.
_CURVATURE = 0.1


@dataclass(frozen=True)
class _Sample:
    """A point and the plain iteration's step from it, both in logarithms for positive components."""

    point: Array
    pull: Array


@dataclass(frozen=True)
class _Memory:
    """`idle` counts the steps since the pull last fell well below its smallest size so far, `best`."""

    form: Callable[[Problem, Array], tuple[Array, Matrix]]
    samples: tuple[_Sample, ...]
    step: Array
    best: float
    idle: int
    local: Matrix
    inverse: Map


class Anderson(Solver):
    """The cheapest method where residuals are dear and the start is fair.

    It works on the logarithms of positive components, and is preconditioned by the local part of the
    Jacobian and by the coarse grid, if there is one.

    depth: how many earlier steps it draws on.
    mixing: far from the root, the fraction of the plain step that is added to what those steps predict.
    patience: how many steps without progress it takes before giving up.
    """

    max_iterations: PositiveInt = 200
    depth: PositiveInt = 20
    mixing: Annotated[float, Field(gt=0, le=1)] = 1.0
    patience: PositiveInt = 25

    def start(self, task: Task) -> State:
        x, form = task.start, _as_written
        residual, local = form(task.problem, x)
        # In u = u ∫…, the local part cancels the integral, and the step would lead to zero from anywhere.
        if residual.any() and np.allclose(local @ x, residual, rtol=1e-10, atol=0):
            form = _as_fixed_point
            residual, local = form(task.problem, x)
        if not np.isfinite(residual).all():
            return State(x, residual)
        inverse = local_inverse(local)
        samples = (_sample(task, x, residual, inverse),)
        step, _ = _extrapolate(task, x, samples, self.mixing)
        return State(x, residual, memory=_Memory(form, samples, step, np.inf, 0, local, inverse))

    def step(self, task: Task, state: State) -> State:
        memory: _Memory = state.memory
        positive = task.problem.positive
        damping = _LONGEST_STEP / np.max(abs(memory.step[positive]), initial=_LONGEST_STEP)
        for _ in range(8):
            step = damping * memory.step
            x = np.where(positive, state.x * np.exp(step * positive), state.x + step)
            residual, local = memory.form(task.problem, x)
            if np.isfinite(residual).all():
                break
            damping /= 4
        else:
            raise failures.not_finite("along the whole of a step")

        inverse = memory.inverse if local is memory.local else local_inverse(local)
        samples = (*memory.samples[-self.depth :], _sample(task, x, residual, inverse))
        step, error = _extrapolate(task, x, samples, self.mixing)
        size = task.relative(_unit(task, x) * samples[-1].pull, x)
        best, idle = (size, 0) if size < 0.7 * memory.best else (memory.best, memory.idle + 1)
        if idle >= self.patience and size > NOISE_CEILING:
            raise failures.stalled("Anderson's method made no more progress.")
        correction, remaining = _unit(task, state.x) * memory.step, _unit(task, x) * error
        memory = _Memory(memory.form, samples, step, best, idle, local, inverse)
        return State(x, residual, correction, "anderson", damping, remaining=remaining, memory=memory)


def _as_written(problem: Problem, x: Array) -> tuple[Array, Matrix]:
    return problem.residual(x), problem.linearise(x).local()


def _as_fixed_point(problem: Problem, x: Array) -> tuple[Array, Matrix]:
    return problem.fixed_point_residual(x)


def _unit(task: Task, x: Array) -> Array:
    """dx by the change in the method's own variable."""
    return np.where(task.problem.positive, x, 1.0)


def _sample(task: Task, x: Array, residual: Array, inverse: Map) -> _Sample:
    pull = -inverse(residual) / _unit(task, x)
    if not np.isfinite(pull).all():
        raise failures.stalled("Anderson's method diverged.")
    # A large relative pull p means a factor 1 + |p|: exactly so in u = R upward, and in 1/u = R downward.
    positive = task.problem.positive
    pull = np.where(positive, np.sign(pull) * np.log1p(abs(pull)), pull)
    return _Sample(np.where(positive, np.log(_unit(task, x)), x), pull)


def _extrapolate(task: Task, x: Array, samples: tuple[_Sample, ...], mixing: float) -> tuple[Array, Array]:
    """The step from the last sample to the root of the secant model, and a cautious estimate of the error."""
    unit = _unit(task, x)
    pulls = np.array([sample.pull for sample in samples])
    if (two_grid := task.two_grid) is not None:
        two_grid.learn(unit * pulls[-1], unit)
        pulls = np.array([two_grid.correct(unit * pull, unit) / unit for pull in pulls])
    if len(samples) == 1:
        return pulls[0], pulls[0]

    weights = unit / task.scale(x)
    points = np.array([sample.point for sample in samples])
    moves, responses = points[:-1] - points[-1], pulls[:-1] - pulls[-1]
    distances = np.linalg.norm(moves * weights, axis=1)
    lengths = np.linalg.norm(responses * weights, axis=1)
    if not np.isfinite(lengths).all():
        raise failures.stalled("Anderson's method diverged.")
    lengths[lengths == 0] = np.inf
    # A secant errs by the square of its length, so a distant sample is used only where it is needed.
    doubts = 0 if task.problem.is_linear else _CURVATURE * distances * abs(moves * weights).max(axis=1)
    model = np.vstack([(responses * weights).T / lengths, np.diag(doubts / lengths)])
    target = np.append(pulls[-1] * weights, np.zeros(len(moves)))
    mixture = np.linalg.lstsq(model, target, rcond=1e-12)[0] / lengths
    is_far = abs(target).max() > 0.1
    step = (mixing if is_far else 1) * (pulls[-1] - mixture @ responses) - mixture @ moves

    # The error may exceed the pull as much as any move has exceeded its response.
    gain = np.max(distances / lengths)
    length = np.linalg.norm(step * weights)
    return step, step * max(1.0, gain * np.linalg.norm(target) / length) if length else step
