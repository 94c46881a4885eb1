"""Inverting the local part of a Jacobian: what is left of it when every integral is held fixed."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ieqframe.arrays import Array, Matrix, dense
from ieqframe.solvers.factors import Factors, SingularMatrixError

Map = Callable[[Array], Array]

_OFF_DIAGONAL = 1e-4


def sparse_inverse(matrix: Matrix) -> Map:
    """The inverse of a sparse matrix. Raises `LinAlgError` if there is none."""
    import scipy.sparse

    matrix = scipy.sparse.csc_array(matrix)
    diagonal = matrix.diagonal()
    if not np.isfinite(matrix.data).all():
        raise np.linalg.LinAlgError("the Jacobian holds NaN or infinity")
    if np.count_nonzero(diagonal) == matrix.count_nonzero() == len(diagonal):
        return lambda right: np.asarray(right / diagonal)
    if len(diagonal) <= 300:
        factors = Factors(dense(matrix))
        factors.solve(diagonal)  # so that a singular matrix raises here
        return factors.solve
    from scipy.sparse.linalg import splu

    try:
        solve: Map = splu(matrix).solve
    except RuntimeError:
        raise SingularMatrixError from None
    return solve


def local_inverse(local: Matrix) -> Map:
    """The inverse of the local part or, where there is none, of its diagonal with ones in the gaps."""
    diagonal = np.nan_to_num(local.diagonal(), nan=0.0, posinf=0.0, neginf=0.0)
    # Reading a function at its own nodes leaves rounding errors beside the diagonal.
    if not np.all(abs(local).sum(axis=1) <= (1 + _OFF_DIAGONAL) * np.abs(diagonal)):
        with suppress(np.linalg.LinAlgError):
            return sparse_inverse(local)
    return lambda right: np.asarray(right / np.where(diagonal == 0, 1.0, diagonal))
