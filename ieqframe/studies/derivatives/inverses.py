"""The inverse of the Jacobian at a root, or at an eigenpair."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ieqframe import limits
from ieqframe.arrays import Array, Matrix
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.scales import scales
from ieqframe.assembly.space import StateSpace
from ieqframe.resources import require_memory
from ieqframe.solvers.factors import Factors
from ieqframe.solvers.jacobian import DENSE_BYTES, matrix_free_inverse, matrix_is_cheap
from ieqframe.solvers.linear.gmres import GMRES
from ieqframe.solvers.problem import Linearisation

_ACCURACY = 1e-10


@dataclass(frozen=True)
class _Bordered:
    """With more rows, which hold an eigenvector's largest value fixed."""

    jacobian: Linearisation
    borders: Array

    def apply(self, direction: Array) -> Array:
        return np.append(self.jacobian.apply(direction), self.borders @ direction)

    def matrix(self) -> Array:
        return np.vstack([self.jacobian.matrix(), self.borders])

    def local(self) -> Matrix:
        return sparse.vstack([self.jacobian.local(), sparse.csr_array(self.borders)], format="csr")


def inverse_jacobian(problem: DiscreteSystem, state: Array) -> Callable[[Array], Array]:
    """It raises `LinAlgError` if there is none."""
    space, borders = problem.space, _borders(problem.space, state)
    jacobian: Linearisation = problem.linearise(state)
    jacobian = _Bordered(jacobian, borders) if len(borders) else jacobian
    is_square, scale = problem.root.size + len(borders) == space.size, scales(space, state)
    is_small = space.size <= limits.EIGEN_MATRIX_SIZE if len(borders) else matrix_is_cheap(problem)
    if is_square and not is_small:
        inverse = matrix_free_inverse(GMRES(tolerance=_ACCURACY), jacobian, scale)
        return lambda right: inverse(np.pad(right, (0, len(borders))))[0]
    require_memory(2 * DENSE_BYTES * space.size**2, f"Differentiating {space.size:,} values")
    matrix = jacobian.matrix()
    if is_square:
        factors = Factors(matrix)
        return lambda right: factors.solve(np.pad(right, (0, len(borders))))
    # A real eigenvalue of complex equations leaves one of them to spare.
    rows = 1 / np.abs(matrix * scale).max(axis=1)
    basis = np.linalg.qr(rows[:, None] * matrix)[0].T * rows
    factors = Factors(basis @ matrix)
    return lambda right: factors.solve(basis @ np.pad(right, (0, len(borders))))


def _borders(space: StateSpace, state: Array) -> Array:
    if not any(unknown.eigenvalues for unknown in space.grids):
        return np.zeros((0, space.size))

    vector = {u: np.abs(space.values(u, state)).ravel() for u in space.grids if not u.eigenvalues}
    unknown = max(vector, key=lambda own: vector[own].max())
    largest = space.slices[unknown].start + vector[unknown].argmax()
    places = largest + len(vector[unknown]) * np.arange(1 + unknown.complex)
    return np.asarray(np.arange(space.size) == places[:, None], dtype=float)
