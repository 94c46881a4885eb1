"""Inverting the Jacobian, from its matrix or from its products."""

from dataclasses import dataclass

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.resources import require_memory
from ieqframe.solvers.base import Inverse, LinearSolver, State, Task
from ieqframe.solvers.factors import irregular
from ieqframe.solvers.local import Map, local_inverse, sparse_inverse
from ieqframe.solvers.problem import Linearisation, Problem, SparseLinearisation

DENSE_BYTES = 40
"""For each entry of a dense Jacobian, with its copies and its factors."""

_BLOCKS = 16
"""Of columns. In a sparse Jacobian each reaches few rows."""


def matrix_is_cheap(problem: Problem) -> bool:
    """Whether a few dense Jacobians cost no more than an iteration without any."""
    largest = limits.CHEAP_LINEAR_SIZE if problem.is_linear else limits.CHEAP_JACOBIAN_SIZE
    return problem.matrix_cost <= 40 and problem.size <= largest


def dense_jacobian(problem: Problem, x: Array) -> Array:
    """If there is room for it and its factors."""
    require_memory(DENSE_BYTES * problem.size**2, f"A dense Jacobian for {problem.size:,} values")
    return problem.linearise(x).matrix()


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

    The linear solver sees changes relative to `scale` on both sides. Where it fails and the Jacobian is
    sparse, as that of a short-ranged kernel on a long range is, sparse LU takes over.
    """
    by_local = local_inverse(jacobian.local())

    def precondition(right: Array) -> Array:
        change = by_local(right)
        return np.asarray((change if improve is None else improve(change)) / scale)

    size = len(scale)
    solve = linear.prepare(_Operator((size, size), lambda v: precondition(jacobian.apply(scale * v))))

    factors: Map | None = None

    def inverse(right: Array) -> tuple[Array, int]:
        nonlocal factors
        if factors is None:
            try:
                relative, products = solve(precondition(right))
                return scale * relative, products
            except np.linalg.LinAlgError:
                if (factors := _sparse_factors(jacobian, size)) is None:
                    raise
        return factors(right), 0

    return inverse


def _sparse_factors(jacobian: Linearisation, size: int) -> Map | None:
    """None unless products show that the matrix is sparse."""
    if not isinstance(jacobian, SparseLinearisation) or size <= limits.EXPLICIT_INVERSE_SIZE:
        return None
    index, generic, widest = np.arange(size), irregular(size), 0
    for columns in np.array_split(index, _BLOCKS):
        if np.count_nonzero(jacobian.apply(generic * np.isin(index, columns))) > size / 2:
            return None
        widest = max(widest, int(np.count_nonzero(jacobian.apply(1.0 * (index == columns[0])))))
    require_memory(2 * DENSE_BYTES * widest * size, f"A sparse Jacobian for {size:,} values")
    matrix = jacobian.sparse()
    return None if matrix is None else sparse_inverse(matrix)


def two_grid_inverse(linear: LinearSolver, task: Task, state: State) -> Inverse:
    """`matrix_free_inverse` at a state, with the help of the coarse grid if there is one."""
    jacobian, scale = task.problem.linearise(state.x), task.scale(state.x)
    if (two_grid := task.two_grid) is None:
        return matrix_free_inverse(linear, jacobian, scale)
    unit = np.where(task.problem.positive, state.x, 1.0)
    two_grid.learn(local_inverse(jacobian.local())(state.residual), unit)
    return matrix_free_inverse(linear, jacobian, scale, lambda change: two_grid.correct(change, unit))
