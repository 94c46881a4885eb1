"""Interpolation on a product of grids, from that on each."""

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Matrix, by_rows
from ieqframe.resources import require_memory


def row_products(first: Matrix, *others: Matrix) -> Matrix:
    """Row by row, the Kronecker product."""
    if not others:
        return first
    (data, columns), width = entries_by_row(first), first.shape[1]
    for other in others:
        own, places = entries_by_row(other)
        work = f"Reading a function of several variables at {len(data):,} points"
        require_memory(30 * data.size * own.shape[1], work)
        shape = (len(data), data.shape[1] * own.shape[1])
        data = (data[:, :, None] * own[:, None, :]).reshape(shape)
        columns = ((columns * other.shape[1])[:, :, None] + places[:, None, :]).reshape(shape)
        width *= other.shape[1]
    return even_rows(data, columns, width)


def even_rows(data: Array, columns: Array, width: int) -> Matrix:
    return by_rows(data, columns, np.arange(len(data) + 1) * data.shape[1], width)


def entries_by_row(matrix: Matrix) -> tuple[Array, Array]:
    """The entries of each row and their columns, filled up with zeros to one length."""
    matrix = matrix.tocsr() if sparse.issparse(matrix) else sparse.csr_array(matrix)
    lengths = np.diff(matrix.indptr)
    if len(lengths) and lengths.min() == lengths.max():
        shape = (len(lengths), lengths[0])
        return matrix.data.reshape(shape), matrix.indices.reshape(shape).astype(np.intp)
    is_entry = np.arange(lengths.max(initial=0)) < lengths[:, None]
    data, columns = np.zeros(is_entry.shape, matrix.dtype), np.zeros(is_entry.shape, np.intp)
    data[is_entry], columns[is_entry] = matrix.data, matrix.indices
    return data, columns
