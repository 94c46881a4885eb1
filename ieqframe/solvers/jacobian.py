"""Inverting the Jacobian, from its matrix or from its products."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.resources import memory, require_memory
from ieqframe.solvers.base import Inverse, LinearSolver, State, Task
from ieqframe.solvers.factors import irregular
from ieqframe.solvers.local import Map, local_inverse, sparse_inverse
from ieqframe.solvers.problem import Linearisation, Problem, SparseLinearisation, is_batched

DENSE_BYTES = 40
"""For each entry of a dense Jacobian, with its copies and its factors."""

_PRODUCTS_PER_FACTORS = 60
"""Sparse factors cost about so many products."""

_BATCHED_PRODUCTS, _STALE_PRODUCTS = 60, 30
"""After so many a batched Jacobian is asked for a preconditioner, or for a newer one than it has."""

_BATCHED_PATIENCE = 240
"""If it has none to give, sparse factors are tried after so many."""

_BLOCKS = 16
"""Of columns. In a sparse Jacobian each reaches few rows."""


def matrix_is_cheap(problem: Problem) -> bool:
    """Whether a few dense Jacobians cost no more than an iteration without any."""
    largest = limits.CHEAP_LINEAR_SIZE if problem.is_linear else limits.CHEAP_JACOBIAN_SIZE
    return problem.matrix_cost <= 40 and problem.size <= largest


def products_per_matrix(problem: Problem) -> int:
    """How many products an iteration may take before a dense Jacobian would have been the better way."""
    return int(np.clip(3 * problem.matrix_cost, 40, 100))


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


class _FactorisedError(Exception):
    """Ends an iteration that is no longer needed."""


def matrix_free_inverse(
    linear: LinearSolver, jacobian: Linearisation, scale: Array, improve: Map | None = None
) -> Inverse:
    """The inverse from products alone, preconditioned by the local part and then by `improve`.

    The linear solver sees changes relative to `scale` on both sides. Where it is slow and the Jacobian is
    sparse, as that of a short-ranged kernel on a long range is, sparse LU takes over.
    """
    by_local, size = local_inverse(jacobian.local()), len(scale)
    factors: Map | None = None
    products, patience, renewal = 0, _PRODUCTS_PER_FACTORS, 0
    if is_batched(jacobian):
        has_one = jacobian.preconditioner(anew=False) is not None
        patience, renewal = _BATCHED_PATIENCE, _STALE_PRODUCTS if has_one else _BATCHED_PRODUCTS

    def precondition(right: Array) -> Array:
        if is_batched(jacobian) and (kept := jacobian.preconditioner(anew=False)):
            return np.asarray(kept(right) / scale)
        change = by_local(right)
        return np.asarray((change if improve is None else improve(change)) / scale)

    def product(relative: Array) -> Array:
        nonlocal factors, products, patience, renewal
        products += 1
        if products == renewal and is_batched(jacobian):
            renewal = 0
            if jacobian.preconditioner(anew=True):
                patience = 0
                raise _FactorisedError
        if products == patience and (factors := _sparse_factors(jacobian, size)):
            raise _FactorisedError
        return precondition(jacobian.apply(scale * relative))

    solve = linear.prepare(_Operator((size, size), product))

    def inverse(right: Array) -> tuple[Array, int]:
        nonlocal products
        products = 0
        while factors is None:
            with suppress(_FactorisedError):
                relative, count = solve(precondition(right))
                return scale * relative, count
        return factors(right), products

    return inverse


def _sparse_factors(jacobian: Linearisation, size: int) -> Map | None:
    """None unless products show that the matrix is sparse, and that it fits."""
    if not isinstance(jacobian, SparseLinearisation) or size <= limits.CHEAP_LINEAR_SIZE:
        return None
    index, generic, widest = np.arange(size), irregular(size), 0
    for columns in np.array_split(index, _BLOCKS):
        if np.count_nonzero(jacobian.apply(generic * np.isin(index, columns))) > size / 2:
            return None
        widest = max(widest, int(np.count_nonzero(jacobian.apply(1.0 * (index == columns[0])))))
    matrix = jacobian.sparse() if 2 * DENSE_BYTES * widest * size < memory() else None
    return None if matrix is None else sparse_inverse(matrix)


def two_grid_inverse(linear: LinearSolver, task: Task, state: State) -> Inverse:
    """`matrix_free_inverse` at a state, with the help of the coarse grid if there is one."""
    jacobian, scale = task.problem.linearise(state.x), task.scale(state.x)
    if (two_grid := task.two_grid) is None:
        return matrix_free_inverse(linear, jacobian, scale)
    unit = np.where(task.problem.positive, state.x, 1.0)
    two_grid.learn(local_inverse(jacobian.local())(state.residual), unit)
    return matrix_free_inverse(linear, jacobian, scale, lambda change: two_grid.correct(change, unit))
