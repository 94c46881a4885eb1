"""Gauss–Jordan elimination. See Golub and Van Loan, Matrix Computations."""

import numpy as np

from ieqframe.arrays import Array, Matrix, dense
from ieqframe.solvers.base import Inverse, LinearSolver
from ieqframe.solvers.factors import equilibrate, require_regular

_PANEL = 48


class GaussJordan(LinearSolver):
    """Inverts the equilibrated matrix with partial pivoting, in three times the operations of LU."""

    def prepare(self, matrix: Matrix) -> Inverse:
        rows, columns, scaled = equilibrate(dense(matrix))
        inverse = _inverted(scaled)
        require_regular(scaled, inverse)
        return lambda right: (columns * (inverse @ (rows * right)), 0)


def _inverted(matrix: Array) -> Array:
    """Each column, once cleared, makes room for a column of the inverse. A zero pivot leaves NaN.

    Columns are cleared a panel at a time, so that the others are updated by one matrix product.
    """
    work = matrix.copy()
    order = np.arange(len(work))
    with np.errstate(all="ignore"):
        for first in range(0, len(work), _PANEL):
            span = slice(first, first + _PANEL)
            panel = work[:, span].copy()
            for column in range(panel.shape[1]):
                row = first + column
                pivot = row + int(abs(panel[row:, column]).argmax())
                for array in (panel, work, order):
                    array[[row, pivot]] = array[[pivot, row]]
                _clear(panel, row, column)
            pivot_rows = work[span].copy()
            work[span] = 0
            work += panel @ pivot_rows
            work[:, span] = panel
    return work[:, np.argsort(order)]


def _clear(panel: Array, row: int, column: int) -> None:
    multipliers = panel[:, column].copy()
    panel[:, column] = 0
    panel[row, column] = 1
    panel[row] /= multipliers[row]
    multipliers[row] = 0
    panel -= np.outer(multipliers, panel[row])
