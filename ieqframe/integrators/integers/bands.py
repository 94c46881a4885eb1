"""The inverse Jacobian of a family whose members read only their neighbours, in linear time.

A long chain is as ill-conditioned as a discrete Laplacian, so an iteration alone would take as many steps as
there are members. Ordered by member the Jacobian is block tridiagonal, and Thomas's algorithm applies.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Matrix
from ieqframe.graph.nodes import selection
from ieqframe.resources import memory

_FEWEST_BLOCKS = 6

_BYTES_PER_ENTRY = 16
"""Of a block: its inverse is kept, and the graph needs room too."""

_WELL_CONDITIONED = 1e5
"""Up to this condition number, half the digits of a block's inverse make as good a preconditioner."""

_NEGLIGIBLE = 1e-30
"""Products of smaller entries would be subnormal numbers, which are very slow."""


@dataclass(frozen=True)
class SharedProduct:
    """One term of a Jacobian: outer · (matrix for each member) · inner."""

    outer: Matrix
    matrix: Matrix
    inner: Matrix

    def members_read(self) -> Matrix:
        """The pattern of rows and members."""
        return _pattern(self.outer, 1, self.matrix.shape[0])

    def pattern(self, of_rows: Indices, of_columns: Indices) -> Matrix:
        """Which label's rows reach which label's columns."""
        rows, columns = (selection(labels, of_rows.max() + 1) for labels in (of_rows, of_columns))
        return (rows.T @ self.members_read()) @ (_pattern(self.inner, self.matrix.shape[1], 1) @ columns)

    def within(self, rows: Indices, columns: Indices) -> Iterator["SharedProduct"]:
        """The terms of a block, each of a single member."""
        (height, width), outer = self.matrix.shape, self.outer[rows]
        for member in np.unique(outer.indices // height):
            inner = self.inner[member * width : (member + 1) * width][:, columns]
            if inner.nnz:
                yield SharedProduct(outer[:, member * height : (member + 1) * height], self.matrix, inner)


class _Block:
    """Part of a Jacobian, left in factors: the large one is shared, so they take little memory."""

    def __init__(
        self, local: Matrix, products: Sequence[SharedProduct], rows: Indices, columns: Indices
    ) -> None:
        self._local = local[rows][:, columns]
        self._terms = [term for product in products for term in product.within(rows, columns)]

    def __matmul__(self, vector: Array) -> Array:
        parts = (term.outer @ (term.matrix @ (term.inner @ vector)) for term in self._terms)
        return np.asarray(sum(parts, self._local @ vector))

    def dense(self) -> Array:
        parts = (term.outer @ (term.matrix @ term.inner) for term in self._terms)
        return _flushed(np.asarray(sum(parts, self._local.toarray())))


class BandInverse:
    """`rows` and `columns` are those of each block."""

    def __init__(
        self, local: Matrix, products: Sequence[SharedProduct], rows: list[Indices], columns: list[Indices]
    ) -> None:
        self._rows, self._columns = rows, columns
        self._factors: list[tuple[_Block, Array, _Block]] = []
        ahead, padded = np.zeros((0, len(rows[0]))), [rows[0][:0], *columns, rows[0][:0]]
        for place, own in enumerate(rows):
            lower, diagonal, upper = (
                _Block(local, products, own, near) for near in padded[place : place + 3]
            )
            pivot = diagonal.dense() - lower.dense() @ ahead
            inverse = _flushed(np.linalg.inv(pivot))
            ahead = _flushed(inverse @ upper.dense())
            self._factors.append((lower, _shortened(inverse, pivot), upper))

    def __call__(self, right: Array) -> Array:
        parts = [np.zeros(0)]
        for rows, (lower, inverse, _) in zip(self._rows, self._factors, strict=True):
            parts.append(inverse @ (right[rows] - lower @ parts[-1]))
        result, following = np.empty(len(right)), np.zeros(0)
        for columns, (_, inverse, upper) in zip(
            reversed(self._columns), reversed(self._factors), strict=True
        ):
            result[columns] = following = parts.pop() - inverse @ (upper @ following)
        return result


def band_inverse(local: Matrix, products: Sequence[SharedProduct]) -> BandInverse | None:
    """None if the members are coupled more widely, or the blocks do not fit into memory."""
    if local.shape[0] != local.shape[1] or (of_rows := _labels(local, products)) is None:
        return None
    of_columns = of_rows[np.ravel(abs(local).argmax(axis=0))]
    first, second = local.nonzero()
    reaches = [np.subtract(*product.pattern(of_rows, of_columns).nonzero()) for product in products]
    width = np.abs(np.concatenate([of_rows[first] - of_columns[second], *reaches])).max(initial=1)
    blocks = np.unique(of_rows // width)
    rows, columns = ([np.flatnonzero(own // width == b) for b in blocks] for own in (of_rows, of_columns))
    sizes = list(map(len, rows))
    if len(sizes) < _FEWEST_BLOCKS or sizes != list(map(len, columns)):
        return None
    with suppress(np.linalg.LinAlgError):
        if _BYTES_PER_ENTRY * sum(size**2 for size in sizes) < memory():
            return BandInverse(local, products, rows, columns)
    return None


def _labels(local: Matrix, products: Sequence[SharedProduct]) -> Indices | None:
    """For each row the member whose integral it reads, or else that of the rows that share its columns."""
    labels = np.full(local.shape[0], np.nan)
    sources = [
        (read, np.arange(read.shape[1], dtype=float)) for read in (own.members_read() for own in products)
    ]
    links = _pattern(abs(local) @ abs(local.T), 1, 1)
    for pattern, values in [*sources, (links, labels), (links, labels)]:
        is_known = np.isfinite(values)
        means = (pattern @ np.where(is_known, values, 0)) / (pattern @ (1.0 * is_known))
        np.copyto(labels, np.round(means), where=np.isnan(labels))
    return labels.astype(np.intp) if np.isfinite(labels).all() else None


def _pattern(matrix: Matrix, height: int, width: int) -> Matrix:
    """Ones for the blocks of this shape that hold any entry."""
    entries, shape = sparse.coo_array(matrix), (matrix.shape[0] // height, matrix.shape[1] // width)
    pattern = sparse.csr_array(
        (np.ones(entries.nnz), (entries.row // height, entries.col // width)), shape=shape
    )
    pattern.data[:] = 1
    return pattern


def _flushed(matrix: Array) -> Array:
    sizes = np.abs(matrix)
    matrix[sizes < _NEGLIGIBLE * sizes.max(initial=0)] = 0
    return matrix


def _shortened(inverse: Array, matrix: Array) -> Array:
    """In single precision, if that has the range and the digits."""
    norms = [np.linalg.norm(own, np.inf) for own in (inverse, matrix)]
    return inverse.astype(np.float32) if max(*norms, np.prod(norms)) < _WELL_CONDITIONED else inverse
