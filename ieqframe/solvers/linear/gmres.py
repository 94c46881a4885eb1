"""GMRES, by SciPy. See Saad and Schultz, SIAM J. Sci. Stat. Comput. 7 (1986) 856."""

from typing import ClassVar

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from ieqframe.arrays import Array, Matrix
from ieqframe.resources import require_memory
from ieqframe.solvers.base import Inverse, LinearSolver

_WORKSPACE, _USUAL_PRODUCTS = 2_000_000, 30
"""Numbers that are never a concern, and products that mostly suffice."""


class GMRES(LinearSolver):
    """Needs only products, and few of them for an operator of the second kind.

    It takes its whole workspace at once, so on a large problem it tries a short run first.
    """

    matrix_free: ClassVar[bool] = True

    tolerance: PositiveFloat = 1e-8
    max_products: PositiveInt = 300

    def prepare(self, matrix: Matrix) -> Inverse:
        from scipy.sparse.linalg import LinearOperator, gmres

        operator = LinearOperator(matrix.shape, matrix.__matmul__, dtype=float)
        short = max(_WORKSPACE // matrix.shape[0], _USUAL_PRODUCTS)
        lengths = [short, self.max_products] if 2 * short < self.max_products else [self.max_products]

        def inverse(right: Array) -> tuple[Array, int]:
            size = abs(right).max()
            if size == 0:
                return np.zeros(len(right)), 0
            residuals: list[float] = []
            options = {
                "rtol": self.tolerance,
                "maxiter": 1,
                "callback": residuals.append,
                "callback_type": "pr_norm",
            }
            x = np.zeros(len(right))
            for length in lengths:
                require_memory(8 * length * len(right), f"GMRES for {len(right):,} values")
                x, failed = gmres(operator, right / size, x, restart=length, **options)
                if not failed:
                    break
            if failed or not np.isfinite(x).all():
                raise np.linalg.LinAlgError(f"GMRES did not converge in {len(residuals)} products")
            return size * x, len(residuals)

        return inverse
