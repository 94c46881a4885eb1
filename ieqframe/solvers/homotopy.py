"""Homotopy continuation: deforming a problem that the start solves into the true one.

See Allgower and Georg, Numerical Continuation Methods (1990).
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from ieqframe.arrays import Array, Matrix, dense
from ieqframe.solvers import failures
from ieqframe.solvers.arclength import Path, Point
from ieqframe.solvers.base import Solver, State, Task
from ieqframe.solvers.local import sparse_inverse
from ieqframe.solvers.problem import Linearisation, Problem

_LONGEST = 1.0


@dataclass(frozen=True)
class _Memory:
    path: Path
    point: Point
    length: float


class Homotopy(Solver):
    """Follows t F(x) + (1 − t) G(x) = 0 from t = 0, through any folds, and ends by `finisher` at t = 1.

    kind: "newton" has G = F(x) − F(x₀), and goes where Newton's method would with tiny steps. "local" has
        G = L (x − x₀), with L the local part of the Jacobian: it turns the integrals on gradually.
    backward: set out toward negative t, since the path may come round from that side.
    """

    max_iterations: PositiveInt = 80
    kind: Literal["newton", "local"] = "newton"
    backward: bool = False
    finisher: Solver

    def start(self, task: Task) -> State:
        x = task.start
        residual = task.problem.residual(x)
        anchor = None
        if self.kind == "local":
            anchor = task.problem.linearise(x).local()
            sparse_inverse(anchor)  # raises if G has no isolated root
        floor = np.where(task.problem.positive, 0, task.scale(x))
        family = _Deformation(task.problem, x, residual, anchor)
        path = Path(family, 1.0, lambda x: np.maximum(task.scale(x), floor), 1e-4)
        heading = np.append(np.zeros(len(x)), -1.0 if self.backward else 1.0)
        return State(x, residual, memory=_Memory(path, path.point(np.append(x, 0.0), heading), 0.1))

    def step(self, task: Task, state: State) -> State:
        memory = state.memory
        if not isinstance(memory, _Memory):
            return self.finisher.step(task, state)
        before = memory.point
        point, length = memory.path.advance(before, memory.length)
        if abs(point.t) > 1e3 or task.relative(point.x, task.start) > 1e12:
            raise failures.stalled("The path of the homotopy leads far away from the start.")
        if point.t < 1:
            memory = replace(memory, point=point, length=min(length, _LONGEST))
            return State(point.x, task.problem.residual(point.x), method="homotopy", memory=memory)
        x = before.x + (point.x - before.x) * (1 - before.t) / (point.t - before.t)
        return replace(self.finisher.start(replace(task, start=x)), method="homotopy")


@dataclass(frozen=True)
class _Deformation:
    """`anchor` is L for the local homotopy, and None for Newton's."""

    problem: Problem
    start: Array
    offset: Array
    anchor: Matrix | None

    def at(self, t: float) -> Problem:
        return _Deformed(self, t)

    def slope(self, x: Array, t: float) -> Array:
        if self.anchor is None:
            return self.offset
        return np.asarray(self.problem.residual(x) - self.anchor @ (x - self.start))


class _Deformed:
    is_linear = False

    def __init__(self, family: _Deformation, t: float) -> None:
        self.family, self.t, problem = family, t, family.problem
        self.size, self.positive, self.matrix_cost = problem.size, problem.positive, problem.matrix_cost

    def scale(self, x: Array) -> Array:
        return self.family.problem.scale(x)

    def residual(self, x: Array) -> Array:
        return self.family.problem.residual(x) - (1 - self.t) * self.family.slope(x, self.t)

    def linearise(self, x: Array) -> Linearisation:
        jacobian, anchor = self.family.problem.linearise(x), self.family.anchor
        return jacobian if anchor is None else _Blend(jacobian, anchor, self.t)

    def fixed_point_residual(self, x: Array) -> tuple[Array, Matrix]:
        return self.residual(x), self.linearise(x).local()


@dataclass(frozen=True)
class _Blend:
    jacobian: Linearisation
    anchor: Matrix
    t: float

    def apply(self, direction: Array) -> Array:
        return np.asarray(self.t * self.jacobian.apply(direction) + (1 - self.t) * (self.anchor @ direction))

    def matrix(self) -> Array:
        return self.t * self.jacobian.matrix() + (1 - self.t) * dense(self.anchor)

    def local(self) -> Matrix:
        return self.t * self.jacobian.local() + (1 - self.t) * self.anchor
