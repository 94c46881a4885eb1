"""Names for the array types, and ways between them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""Real or complex numbers."""

Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

Matrix: TypeAlias = Any
"""A dense array or a SciPy sparse array."""

EPSILON = float(np.finfo(float).eps)


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def added(first: Matrix, second: Matrix) -> Matrix:
    """SciPy would transpose a dense term in memory, and transpose it back for the next product."""
    if isinstance(first, np.ndarray) == isinstance(second, np.ndarray):
        return first + second
    full, few = (first, second) if isinstance(first, np.ndarray) else (second, first)
    total, entries = full.astype(np.result_type(full, few.dtype), order="K"), few.tocoo()
    np.add.at(total, (entries.row, entries.col), entries.data)
    return total


def by_rows(entries: Array, columns: Array, starts: Array, width: int) -> Matrix:
    """The sparse matrix whose row i holds the flat entries from `starts[i]` up to `starts[i + 1]`."""
    from scipy import sparse

    return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape=(len(starts) - 1, width))


def diagonal(entries: Array) -> Matrix:
    """As a sparse matrix. SciPy's own constructors take several times as long."""
    index = np.arange(len(entries) + 1, dtype=np.int32)
    return by_rows(entries, index[:-1].copy(), index, len(entries))


def real_part(matrix: Matrix) -> Matrix:
    """SciPy would copy a sparse matrix that is real already."""
    return matrix.real if matrix.dtype.kind == "c" else matrix


def generic_weights(count: int) -> Array:
    """For a mixture. None is near zero, and signs differ, so no part's roughness is lost among the others."""
    drawn = np.random.default_rng(0).uniform(-1, 1, count)
    return np.asarray(drawn + np.sign(drawn))


def rank_in_row(row: Indices) -> Indices:
    """The place of each entry in its own row. The rows are sorted."""
    return np.asarray(np.arange(len(row)) - np.searchsorted(row, row))


def padded_rows(row: Indices, entries: Array, count: int) -> Array:
    """A table of so many lines, each with the entries of its row and then NaN. The rows are sorted."""
    rank = rank_in_row(row)
    table = np.full((count, rank.max(initial=-1) + 1), np.nan)
    table[row, rank] = entries
    return table
