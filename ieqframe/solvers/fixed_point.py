"""Picard's iteration u ← right side, with relaxation.

See Kelley, Iterative Methods for Linear and Nonlinear Equations (1995).
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveInt

from ieqframe.arrays import Array
from ieqframe.errors import ConvergenceError
from ieqframe.solvers import failures
from ieqframe.solvers.base import Solver, State, Task
from ieqframe.solvers.damping import moved
from ieqframe.solvers.local import sparse_inverse

_OTHERS = "Use the solver 'auto' or 'anderson'."


class FixedPoint(Solver):
    """One residual a step and no Jacobian, but linear convergence at best, and only to a stable solution.

    relaxation: the fraction of each step to take. Less than 1 tames an oscillation.
    """

    max_iterations: PositiveInt = 2000
    relaxation: Annotated[float, Field(gt=0, le=1)] = 1.0

    def start(self, task: Task) -> State:
        residual, local = task.problem.fixed_point_residual(task.start)
        return State(task.start, residual, memory=local)

    def step(self, task: Task, state: State) -> State:
        correction = self._correction(state)
        x = moved(state.x, self.relaxation * correction, task.problem.positive)
        residual, local = task.problem.fixed_point_residual(x)
        if not np.isfinite(residual).all() or abs(x).max() > 1e100 * max(abs(task.start).max(), 1):
            raise ConvergenceError("Fixed-point iteration diverged.", f"{_OTHERS} Or lower 'relaxation'.")
        return State(x, residual, correction, "fixed-point", self.relaxation, memory=local)

    @staticmethod
    def _correction(state: State) -> Array:
        try:
            return -sparse_inverse(state.memory)(state.residual)
        except np.linalg.LinAlgError:
            raise ConvergenceError(
                "The equations have no fixed-point form: with the integrals held fixed,"
                " they do not determine the unknowns.",
                _OTHERS,
            ) from None


@dataclass(frozen=True)
class _Memory:
    state: State
    steps: int = 0
    change: float = 0.0


class WarmUp(Solver):
    """Fixed-point steps until they settle or `steps` are used up, and then `finisher`.

    Newton's method heads for the nearest solution, often the zero one of a gap equation. This heads for a
    stable one.
    """

    max_iterations: PositiveInt = 300
    steps: PositiveInt = 200
    finisher: Solver

    def start(self, task: Task) -> State:
        state = FixedPoint().start(task)
        return replace(state, memory=_Memory(state))

    def step(self, task: Task, state: State) -> State:
        memory = state.memory
        if not isinstance(memory, _Memory):
            return self.finisher.step(task, state)
        state = FixedPoint().step(task, memory.state)
        if np.any((state.x < 1e-60 * task.start)[task.problem.positive]):
            raise failures.collapsed()
        change = task.relative(state.x - memory.state.x, state.x)
        if change < min(0.02, 0.95 * memory.change) or memory.steps + 1 >= self.steps:
            return replace(self.finisher.start(replace(task, start=state.x)), method=state.method)
        return replace(state, correction=None, memory=_Memory(state, memory.steps + 1, change))
