"""What a solver is: a way to start, and a way to take one step."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import PositiveInt

from ieqframe import registry
from ieqframe.arrays import EPSILON, Array, Matrix
from ieqframe.errors import InputError
from ieqframe.settings import Settings
from ieqframe.solvers.factors import Factors
from ieqframe.solvers.problem import Coarse, Problem
from ieqframe.solvers.two_grid import TwoGrid

NOISE_CEILING = 1e-5
"""A relative change below this that will not shrink is rounding noise. Above it, it is a failure."""


@dataclass(frozen=True)
class Task:
    """What stays the same through an iteration. `near` says that `start` solves a neighbouring problem."""

    problem: Problem
    start: Array
    tolerance: float
    near: bool = False
    coarse: Coarse | None = None

    @cached_property
    def two_grid(self) -> TwoGrid | None:
        """The coarse grid as a preconditioner."""
        return None if self.coarse is None else TwoGrid(self.coarse)

    def scale(self, x: Array) -> Array:
        """The sizes that make a change relative."""
        # A positive component is judged against itself, so a slide to zero never looks settled. Any
        # other may well be zero, and is once nothing but rounding is left of its start.
        signed = np.maximum(self.problem.scale(x), EPSILON * abs(self.start))
        return np.maximum(np.where(self.problem.positive, x, signed), np.finfo(float).tiny)

    def relative(self, change: Array, x: Array) -> float:
        """The largest relative size of a change to x."""
        return float(np.max(abs(change) / self.scale(x), initial=0.0))


@dataclass(frozen=True)
class State:
    """Where an iteration stands.

    residual: F(x).
    correction: the undamped step that was asked for on the way to x. None while a method is only
        looking for the neighbourhood of a root: such a state is never taken as converged.
    method, damping, inner: for the history; see `Step`.
    remaining: the method's own estimate of root − x, if it has one.
    factors: a recent Jacobian, if the method formed one.
    memory: whatever the method wants back on its next step.
    """

    x: Array
    residual: Array
    correction: Array | None = None
    method: str = ""
    damping: float = 1.0
    inner: int = 0
    remaining: Array | None = None
    factors: Factors | None = None
    memory: Any = None


class Solver(Settings, ABC):
    """A method for F(x) = 0. Its options are pydantic fields.

    The driver owns stopping, history and progress. A method that cannot go on raises `ConvergenceError`.
    """

    max_iterations: PositiveInt = 100

    def start(self, task: Task) -> State:
        """The state before the first step."""
        return State(task.start, task.problem.residual(task.start))

    @abstractmethod
    def step(self, task: Task, state: State) -> State:
        """The next state."""

    def without_fallbacks(self, steps: int | None = None) -> "Solver":
        """For a caller with a better way to go on. One that has several methods tries its first alone."""
        return self


Inverse = Callable[[Array], tuple[Array, int]]
"""Gives the x with A x = b for any b, and the number of iterations that took."""


class LinearSolver(Settings, ABC):
    """A method for A x = b. It raises `numpy.linalg.LinAlgError` where it fails.

    One that is `matrix_free` is given an operator that has only `shape` and `@`.
    """

    matrix_free: ClassVar[bool] = False

    @abstractmethod
    def prepare(self, matrix: Matrix) -> Inverse:
        """Do the work that all right sides share."""


def as_solver(solver: str | Solver, /, **options: Any) -> Solver:
    """The solver of that name with those options, or the solver itself."""
    if isinstance(solver, str):
        solver = registry.solvers[solver](**options)
    elif isinstance(solver, Solver) and options:
        solver = type(solver)(**{**dict(solver), **options})
    if not isinstance(solver, Solver):
        raise InputError(f"{solver!r} is neither a Solver instance nor the name of a solver.")
    return solver
