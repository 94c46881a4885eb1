"""Cheap approximate inverses of the Jacobian."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array, Matrix, dense
from ieqframe.solvers.base import Inverse, LinearSolver, Task
from ieqframe.solvers.factors import Factors, SingularMatrixError

Map = Callable[[Array], Array]


def sparse_inverse(matrix: Matrix) -> Map:
    """The inverse of a sparse matrix. Raises `LinAlgError` if there is none."""
    import scipy.sparse

    matrix = scipy.sparse.csc_array(matrix)
    diagonal = matrix.diagonal()
    if not np.isfinite(matrix.data).all():
        raise np.linalg.LinAlgError("the matrix holds NaN or infinity")
    if np.count_nonzero(diagonal) == matrix.count_nonzero() == len(diagonal):
        return lambda right: np.asarray(right / diagonal)
    if len(diagonal) <= 300:
        factors = Factors(dense(matrix))
        factors.solve(diagonal)
        return factors.solve
    from scipy.sparse.linalg import splu

    try:
        solve: Map = splu(matrix).solve
    except RuntimeError:
        raise SingularMatrixError from None
    return solve


def local_inverse(local: Matrix) -> Map:
    """The inverse of the local part, or the nearest thing to it where that is singular."""
    try:
        return sparse_inverse(local)
    except np.linalg.LinAlgError:
        diagonal = np.nan_to_num(local.diagonal(), nan=0.0, posinf=0.0, neginf=0.0)
        return lambda right: np.asarray(right / np.where(diagonal == 0, 1.0, diagonal))


@dataclass(frozen=True)
class _Operator:
    shape: tuple[int, int]
    product: Map

    def __matmul__(self, vector: Array) -> Array:
        return self.product(vector)


def matrix_free_inverse(linear: LinearSolver, task: Task, x: Array) -> Inverse:
    """F′(x)⁻¹ from products alone. The linear solver sees relative changes on both sides."""
    jacobian = task.problem.linearise(x)
    precondition = local_inverse(jacobian.local())
    scale = task.scale(x)
    operator = _Operator((len(x), len(x)), lambda v: precondition(jacobian.apply(scale * v)) / scale)
    solve = linear.prepare(operator)

    def inverse(right: Array) -> tuple[Array, int]:
        relative, products = solve(precondition(right) / scale)
        return scale * relative, products

    return inverse
