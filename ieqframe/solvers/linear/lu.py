"""LU decomposition with partial pivoting. See Golub and Van Loan, Matrix Computations."""

from ieqframe.arrays import Matrix, dense
from ieqframe.solvers.base import Inverse, LinearSolver
from ieqframe.solvers.factors import Factors


class LU(LinearSolver):
    """LAPACK's elimination with partial pivoting, on the equilibrated matrix."""

    def prepare(self, matrix: Matrix) -> Inverse:
        return Factors(dense(matrix))
