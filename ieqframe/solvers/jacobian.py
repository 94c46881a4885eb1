"""Inverting the Jacobian, from its matrix or from its products."""

from dataclasses import dataclass

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.solvers.base import Inverse, LinearSolver, State, Task
from ieqframe.solvers.local import Map, local_inverse
from ieqframe.solvers.problem import Linearisation, Problem


def matrix_is_cheap(problem: Problem) -> bool:
    """Whether a few dense Jacobians cost no more than an iteration without any."""
    return problem.matrix_cost <= 40 and problem.size <= limits.CHEAP_JACOBIAN_SIZE


@dataclass(frozen=True)
class _Operator:
    shape: tuple[int, int]
    product: Map

    def __matmul__(self, vector: Array) -> Array:
        return self.product(vector)


def matrix_free_inverse(
    linear: LinearSolver, jacobian: Linearisation, scale: Array, improve: Map | None = None
) -> Inverse:
    """The inverse from products alone, preconditioned by the local part and then by `improve`.

    The linear solver sees changes relative to `scale` on both sides.
    """
    by_local = local_inverse(jacobian.local())

    def precondition(right: Array) -> Array:
        change = by_local(right)
        return np.asarray((change if improve is None else improve(change)) / scale)

    size = len(scale)
    solve = linear.prepare(_Operator((size, size), lambda v: precondition(jacobian.apply(scale * v))))

    def inverse(right: Array) -> tuple[Array, int]:
        relative, products = solve(precondition(right))
        return scale * relative, products

    return inverse


def two_grid_inverse(linear: LinearSolver, task: Task, state: State) -> Inverse:
    """`matrix_free_inverse` at a state, with the help of the coarse grid if there is one."""
    jacobian, scale = task.problem.linearise(state.x), task.scale(state.x)
    if (two_grid := task.two_grid) is None:
        return matrix_free_inverse(linear, jacobian, scale)
    unit = np.where(task.problem.positive, state.x, 1.0)
    two_grid.learn(local_inverse(jacobian.local())(state.residual), unit)
    return matrix_free_inverse(linear, jacobian, scale, lambda change: two_grid.correct(change, unit))
