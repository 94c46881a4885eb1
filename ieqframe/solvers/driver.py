"""The one loop that runs every solver."""

from contextlib import suppress

import numpy as np

from ieqframe.arrays import EPSILON, Array
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.solvers import failures
from ieqframe.solvers.audit import audit
from ieqframe.solvers.base import Solver, State, Task
from ieqframe.solvers.factors import Factors, SingularMatrixError
from ieqframe.solvers.history import Outcome, Progress, Step
from ieqframe.solvers.jacobian import matrix_is_cheap
from ieqframe.solvers.problem import Coarse, Problem
from ieqframe.solvers.stopping import Monitor


def iterate(
    solver: Solver,
    problem: Problem,
    start: Array,
    tolerance: float,
    progress: Progress | None = None,
    *,
    near: bool = False,
    coarse: Coarse | None = None,
) -> Outcome:
    """Solve F(x) = 0 to a relative tolerance, or raise `ConvergenceError`.

    Where rounding noise forbids the tolerance, the outcome's uncertainty exceeds it. `near` says that
    the start solves a neighbouring problem; `coarse` offers a smaller one to precondition with.
    """
    task = Task(problem, np.array(start, dtype=float), tolerance, near, coarse)
    if np.any(task.start[problem.positive] <= 0):
        raise InputError("The start of a positive unknown must be above zero everywhere.")
    if not problem.size:
        return Outcome(task.start, task.start.copy(), 0.0, ())
    run = _Run(solver, task, progress)
    with np.errstate(all="ignore"):
        try:
            return run.to_convergence()
        except np.linalg.LinAlgError as error:
            where = failures.AT_LAST_ITERATE if run.history else "at the start"
            failure = failures.of_linear_solver(error, problem, where)
        except ConvergenceError as error:
            failure = error
        failure = _diagnosed(failure, task)
    if failure.iterate is None:
        failure.iterate = run.x
    failure.history = tuple(run.history)
    raise failure


class _Run:
    """One iteration. It keeps the last finite iterate and the history, for a failure to carry."""

    def __init__(self, solver: Solver, task: Task, progress: Progress | None) -> None:
        self._solver, self._task, self._progress = solver, task, progress
        self.x = task.start
        self.history: list[Step] = []

    def to_convergence(self) -> Outcome:
        solver, task = self._solver, self._task
        state = solver.start(task)
        if not _is_finite(state):
            raise failures.not_finite("at the start")
        monitor = Monitor(task)
        for _ in range(solver.max_iterations):
            state = solver.step(task, state)
            self._record(state)
            if (verdict := monitor.judge(state)) is None:
                continue
            uncertainty = verdict.uncertainty
            if (checked := audit(task, state)) is not None:
                distance = task.relative(checked.correction, state.x)
                if distance > max(task.tolerance, 10 * task.relative(checked.noise, state.x)):
                    if not verdict.at_floor:
                        monitor.distrust(2 * distance / task.tolerance)
                        continue
                    if distance > 1e-3:
                        raise failures.stalled("The iteration came to rest away from any solution.")
                uncertainty = _largest(uncertainty, checked.correction, checked.noise)
            uncertainty = _largest(uncertainty, EPSILON * state.x)
            factors = None if checked is None else checked.factors
            return Outcome(state.x, uncertainty, self.history[-1].residual, tuple(self.history), factors)
        raise ConvergenceError(
            f"No convergence in {solver.max_iterations} iterations:"
            f" the last relative change was {self.history[-1].change:.1e}.",
            f"Raise 'max_iterations' or try another solver. {failures.BETTER_START}",
        )

    def _record(self, state: State) -> None:
        if not _is_finite(state):
            raise failures.not_finite(f"after step {len(self.history) + 1}")
        if np.any(state.x[self._task.problem.positive] < np.finfo(float).tiny):
            raise failures.collapsed()
        asked = state.x - self.x if state.correction is None else state.correction
        scale = self._task.scale(self.x)
        scale = np.where(self._task.problem.positive, scale, np.maximum(scale, self._task.scale(state.x)))
        method = state.method or type(self._solver).__name__.lower()
        residual, change = float(abs(state.residual).max()), float(np.max(abs(asked) / scale))
        step = Step(method, len(state.x), residual, change, float(state.damping), state.inner)
        self.x = state.x
        self.history.append(step)
        if self._progress is not None:
            self._progress(step, state.x)


def _is_finite(state: State) -> bool:
    return bool(np.isfinite(state.x).all() and np.isfinite(state.residual).all())


def _largest(*vectors: Array) -> Array:
    """In each component, the entry of the largest magnitude."""
    stack = np.array(vectors)
    return np.take_along_axis(stack, abs(stack).argmax(axis=0)[None], axis=0).ravel()


def _diagnosed(error: ConvergenceError, task: Task) -> ConvergenceError:
    """Name the cause if it is a singular operator, which a method without a matrix cannot see."""
    problem = task.problem
    if error.status == "not converged" and problem.is_linear and matrix_is_cheap(problem):
        with suppress(np.linalg.LinAlgError):
            try:
                Factors(problem.linearise(task.start).matrix()).solve(task.start)
            except SingularMatrixError:
                return failures.singular(problem, "at the start")
    return error
