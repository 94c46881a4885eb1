"""A dense Jacobian, equilibrated and factorised once, and tested for singularity by Bauer's scaling.

See Higham, Accuracy and Stability of Numerical Algorithms (2002).
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array

# Beyond this condition number, errors of a few ulps in the entries can make the matrix singular.
_SINGULAR = 0.02 / EPSILON

_BIAS = 0.25
"""In ulps. A constant is rounded alike in all rows, so not all rounding errors average out."""


class SingularMatrixError(np.linalg.LinAlgError):
    """The matrix is singular to working precision, however its rows and columns are scaled."""


class Factors:
    """A square matrix that is factorised when first used."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    def __call__(self, right: Array) -> tuple[Array, int]:
        return self.solve(right), 0

    def solve(self, right: Array) -> Array:
        rows, columns, solve = self._factorised
        return np.asarray(columns * solve(rows * right))

    def noise(self, x: Array) -> Array:
        """A typical change in the root x from rounding the terms of each equation."""
        signs = np.where(irregular(len(x)) < 0, -1.0, 1.0) + _BIAS
        return self.solve(EPSILON * signs * (abs(self.matrix) @ abs(x)))

    def weakest_direction(self) -> Array:
        """A vector in which the directions that the matrix shrinks most are prominent."""
        _, columns, solve = self._factorised
        return np.asarray(columns * solve(solve(irregular(len(columns)))))

    @cached_property
    def _factorised(self) -> tuple[Array, Array, Callable[[Array], Array]]:
        rows, columns, scaled = equilibrate(self.matrix)
        solve = _by_lu(scaled) if len(scaled) > limits.EXPLICIT_INVERSE_SIZE else None
        return rows, columns, solve or _by_inverse(scaled)


def equilibrate(matrix: Array) -> tuple[Array, Array, Array]:
    """Factors for the rows and columns that bring the largest entry of each near 1, and the result."""
    largest = abs(matrix).max(axis=1)
    if not np.isfinite(largest).all():
        raise np.linalg.LinAlgError("the Jacobian holds NaN or infinity")
    rows = _reciprocal_power_of_two(largest)
    scaled = matrix * rows[:, None]
    columns = _reciprocal_power_of_two(abs(scaled).max(axis=0))
    scaled *= columns
    return rows, columns, scaled


def irregular(size: int) -> Array:
    """Numbers in (−1, 1) that follow no symmetry of any grid, and are the same in every run."""
    return np.asarray(2 * np.modf(np.arange(1.0, size + 1) ** 2 * 0.6180339887498949)[0] - 1)


def _reciprocal_power_of_two(sizes: Array) -> Array:
    if not sizes.all():
        raise SingularMatrixError
    return np.asarray(np.ldexp(1.0, -np.maximum(np.frexp(sizes)[1], -1000)))


def _by_lu(matrix: Array) -> Callable[[Array], Array] | None:
    """None if the matrix may be singular."""
    from scipy.linalg import lapack

    factors, pivots, _ = lapack.dgetrf(matrix)
    reciprocal_condition, _ = lapack.dgecon(factors, np.linalg.norm(matrix, 1))
    if not reciprocal_condition * _SINGULAR > 1:
        return None
    return lambda right: np.asarray(lapack.dgetrs(factors, pivots, right)[0])


def _by_inverse(matrix: Array) -> Callable[[Array], Array]:
    try:
        inverse = np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        raise SingularMatrixError from None
    require_regular(matrix, inverse)
    return inverse.__matmul__


def require_regular(matrix: Array, inverse: Array) -> None:
    """Raise unless the condition number is moderate under the best scaling of rows and columns.

    That number is the spectral radius of |A⁻¹||A| (Bauer), which each power iteration bounds from above.
    Equilibration alone would condemn a Volterra equation whose solution grows exponentially.
    """
    sizes, inverse_sizes = abs(matrix), abs(inverse)
    vector = np.ones(len(sizes))
    for _ in range(8):
        image = inverse_sizes @ (sizes @ vector)
        if np.max(image / vector) < _SINGULAR:
            return
        vector = image / image.max()
    raise SingularMatrixError
