"""GMRES, by SciPy. See Saad and Schultz, SIAM J. Sci. Stat. Comput. 7 (1986) 856."""

from typing import ClassVar

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from ieqframe.arrays import Array, Matrix
from ieqframe.solvers.base import Inverse, LinearSolver


class GMRES(LinearSolver):
    """Needs only products, and few of them for an operator of the second kind. It never restarts."""

    matrix_free: ClassVar[bool] = True

    tolerance: PositiveFloat = 1e-8
    max_products: PositiveInt = 300

    def prepare(self, matrix: Matrix) -> Inverse:
        from scipy.sparse.linalg import LinearOperator, gmres

        operator = LinearOperator(matrix.shape, matrix.__matmul__, dtype=float)

        def inverse(right: Array) -> tuple[Array, int]:
            size = abs(right).max()
            if size == 0:
                return np.zeros(len(right)), 0
            residuals: list[float] = []
            options = {"restart": self.max_products, "callback": residuals.append, "callback_type": "pr_norm"}
            x, failed = gmres(operator, right / size, rtol=self.tolerance, maxiter=1, **options)
            if failed or not np.isfinite(x).all():
                raise np.linalg.LinAlgError(f"GMRES did not converge in {len(residuals)} products")
            return size * x, len(residuals)

        return inverse
