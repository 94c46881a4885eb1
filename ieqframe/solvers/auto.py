"""The default solver: the fastest method first, and a safer one whenever it fails."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import PositiveInt

from ieqframe import limits
from ieqframe.errors import ConvergenceError
from ieqframe.resources import memory
from ieqframe.solvers import failures
from ieqframe.solvers.anderson import Anderson
from ieqframe.solvers.base import Solver, State, Task
from ieqframe.solvers.fixed_point import WarmUp
from ieqframe.solvers.homotopy import Homotopy
from ieqframe.solvers.jacobian import DENSE_BYTES, matrix_is_cheap, products_per_matrix
from ieqframe.solvers.newton import Newton, NewtonKrylov
from ieqframe.solvers.problem import is_batched

_USUAL_ITERATIONS = 1000


@dataclass(frozen=True)
class _Progress:
    """The methods left, the state of the first of them, and the failure that will be reported if all fail."""

    methods: tuple[Solver, ...]
    state: State | None = None
    steps: int = 0
    failure: ConvergenceError | None = None


class Auto(Solver):
    """Newton's method where the Jacobian is cheap, and Anderson's where it is not.

    Whenever a method fails, the next begins again from the start. Continuation comes last.

    persistent: if false, only the first method is tried, for a caller that has a better way to go on.
    """

    max_iterations: PositiveInt = _USUAL_ITERATIONS
    persistent: bool = True

    def without_fallbacks(self, steps: int | None = None) -> Solver:
        return self.model_copy(update={"persistent": False, "max_iterations": steps or self.max_iterations})

    def start(self, task: Task) -> State:
        methods = _methods(task)
        if not self.persistent:
            methods = (Newton(),) if isinstance(methods[0], Newton) else methods[:1]
        state = methods[0].start(task)
        return replace(state, memory=_Progress(methods, state))

    def step(self, task: Task, state: State) -> State:
        attempt: _Progress = state.memory
        while True:
            try:
                return self._step(task, attempt)
            except np.linalg.LinAlgError as error:
                where = "at the last iterate" if attempt.steps else "at the start"
                failure = failures.of_linear_solver(error, task.problem, where)
            except ConvergenceError as error:
                failure = error
            attempt = _after(failure, attempt, task)

    def _step(self, task: Task, attempt: _Progress) -> State:
        method = attempt.methods[0]
        if attempt.steps >= method.max_iterations * max(1, self.max_iterations / _USUAL_ITERATIONS):
            raise failures.stalled(f"No convergence in {attempt.steps} iterations.")
        state = method.step(task, attempt.state or method.start(task))
        memory = replace(attempt, state=state, steps=attempt.steps + 1)
        # A new method's first step must not be compared with the last of the one before.
        return replace(state, correction=state.correction if attempt.state else None, memory=memory)


class _NewtonNearby(Newton):
    """Gives up if its first step must be cut below a half: from so far off it ends on any branch."""

    def step(self, task: Task, state: State) -> State:
        following = super().step(task, state)
        if state.correction is None and following.damping < 0.5:
            raise failures.stalled("The start is too far from a solution for Newton's method.")
        return following


def _methods(task: Task) -> tuple[Solver, ...]:
    problem = task.problem
    dense: list[Solver] = [Newton()]
    if problem.positive.any():
        dense += [WarmUp(finisher=Newton()), Newton(positivity="clip")]
    elif not problem.is_linear:
        dense.append(WarmUp(finisher=Newton()))
    # A start with a shape of its own points to a branch. One made of a few constants does not.
    is_blank = len(np.unique(task.start)) <= 8 and not task.near
    if matrix_is_cheap(problem) and is_blank and not (problem.is_linear or problem.positive.any()):
        gradual = Homotopy(finisher=Newton(), kind="local")
        others = [method for method in _homotopies(task, Newton()) if method != gradual]
        return _NewtonNearby(), gradual, *dense, *others
    if matrix_is_cheap(problem):
        return (*dense, *_homotopies(task, Newton()))
    anderson = Anderson(max_iterations=80, patience=8)
    krylov = NewtonKrylov(max_iterations=40, linear_tolerance=0.01)
    if problem.size <= limits.DENSE_JACOBIAN_SIZE and problem.matrix_cost <= krylov.max_products:
        if problem.is_linear:
            anderson = Anderson(max_iterations=products_per_matrix(problem) // 2, patience=8)
        return anderson, *dense, *_homotopies(task, Newton())
    # A linear problem takes one matrix, which is worth any wait.
    is_worth_one = problem.is_linear and problem.matrix_cost < problem.size
    fits = problem.size <= limits.DENSE_JACOBIAN_SIZE or (
        is_worth_one and DENSE_BYTES * problem.size**2 < memory()
    )
    last = dense[:1] if fits else []
    cautious = [] if problem.is_linear else [Anderson(max_iterations=80, mixing=0.5, patience=20)]
    if problem.matrix_cost < problem.size and is_batched(problem.linearise(task.start)):
        return krylov, anderson, *cautious, *_homotopies(task, krylov)[:2], *last
    # Newton's method is the surer one from a neighbouring solution, but crawls from afar.
    second = [krylov, *cautious] if task.near else [*cautious, krylov]
    return anderson, *second, *_homotopies(task, krylov)[:2], *last


def _homotopies(task: Task, finisher: Solver) -> list[Solver]:
    if task.problem.is_linear:
        return []
    forward = Homotopy(finisher=finisher), Homotopy(finisher=finisher, kind="local")
    return [*forward, Homotopy(finisher=finisher, backward=True)]


def _after(failure: ConvergenceError, attempt: _Progress, task: Task) -> _Progress:
    """The next attempt. Raises if there is none worth making."""
    method, *rest = attempt.methods
    if attempt.state is not None:
        failure.iterate = attempt.state.x
    # Dense Newton sees the most, so its account of what went wrong is the one to give.
    is_telling = isinstance(method, Newton) and method.positivity == "damp"
    reported = failure if is_telling or attempt.failure is None else attempt.failure
    is_hopeless = failure.status == "singular" and (task.problem.is_linear or not attempt.steps)
    if (is_telling and is_hopeless) or not rest:
        raise reported
    return _Progress(tuple(rest), failure=reported)
