"""Successive over-relaxation. See Golub and Van Loan, Matrix Computations."""

from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from ieqframe.arrays import Array, Matrix, dense
from ieqframe.solvers.base import Inverse, LinearSolver

Relaxation = Annotated[float, Field(gt=0, lt=2)]


class SOR(LinearSolver):
    """Gauss–Seidel sweeps weighted by ω. Converges where the diagonal dominates, and often elsewhere.

    It stops when the mean over i of |Aᵢᵢ δxᵢ / bᵢ|, for the change δx of one sweep, is below `tolerance`.
    """

    omega: Relaxation = 0.8
    tolerance: PositiveFloat = 1e-6
    max_sweeps: PositiveInt = 200

    def prepare(self, matrix: Matrix) -> Inverse:
        from scipy.linalg import solve_triangular

        matrix = dense(matrix)
        diagonal = matrix.diagonal()
        if not diagonal.all():
            raise np.linalg.LinAlgError("SOR needs a diagonal without zeros")
        lower = np.tril(matrix)
        np.fill_diagonal(lower, diagonal / self.omega)

        def inverse(right: Array) -> tuple[Array, int]:
            x = np.zeros(len(right))
            if not right.any():
                return x, 0
            # A bᵢ that vanishes, or nearly, is replaced by a small fraction of the typical one.
            sizes = np.maximum(abs(right), 1e-6 * abs(right).mean())
            smallest = np.inf
            for sweep in range(1, self.max_sweeps + 1):
                change = solve_triangular(lower, right - matrix @ x, lower=True, check_finite=False)
                x += change
                error = np.mean(abs(diagonal * change) / sizes)
                if error < self.tolerance:
                    return x, sweep
                smallest = min(smallest, error)
                if not error < 1e6 * smallest:
                    raise np.linalg.LinAlgError("SOR diverged")
            raise np.linalg.LinAlgError(f"SOR did not converge in {self.max_sweeps} sweeps")

        return inverse
