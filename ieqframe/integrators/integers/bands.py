"""The inverse Jacobian of a family whose members read only their neighbours, in linear time.

A long chain is as ill-conditioned as a discrete Laplacian, so an iteration alone would take as many steps as
there are members. Ordered by member the Jacobian is block tridiagonal, and Thomas's algorithm applies.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Matrix
from ieqframe.graph.nodes import selection
from ieqframe.resources import memory

_FEWEST_BLOCKS = 6

_ROOM = 6
"""In units of a block: three matrices are kept, and the graph needs room too."""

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

    def block(self, rows: Indices, columns: Indices) -> Array:
        (height, width), outer = self.matrix.shape, self.outer[rows]
        block = np.zeros((len(rows), len(columns)))
        for member in np.unique(outer.indices // height):
            inner = self.inner[member * width : (member + 1) * width][:, columns]
            part = outer[:, member * height : (member + 1) * height] @ (self.matrix @ inner)
            block += part.toarray() if sparse.issparse(part) else part
        return block


class BandInverse:
    """`rows` and `columns` are those of each block."""

    def __init__(
        self,
        local: Matrix,
        products: Sequence[SharedProduct],
        rows: list[Indices],
        columns: list[Indices],
        kept_as: type,
    ) -> None:
        self._rows, self._columns = rows, columns
        self._factors: list[tuple[Array, Array, Array]] = []
        ahead, padded = np.zeros((0, len(rows[0]))), [rows[0][:0], *columns, rows[0][:0]]
        for place, own in enumerate(rows):
            near, cuts = (
                np.concatenate(padded[place : place + 3]),
                len(padded[place]) + np.array([0, len(own)]),
            )
            block = local[own][:, near].toarray() + sum(product.block(own, near) for product in products)
            lower, diagonal, upper = np.split(_flushed(block), cuts, axis=1)
            inverse = _flushed(np.linalg.inv(diagonal - lower @ ahead))
            ahead = _flushed(inverse @ upper)
            self._factors.append((lower.astype(kept_as), inverse.astype(kept_as), ahead.astype(kept_as)))

    def __call__(self, right: Array) -> Array:
        parts = [np.zeros(0)]
        for rows, (lower, inverse, _) in zip(self._rows, self._factors, strict=True):
            parts.append(inverse @ (right[rows] - lower @ parts[-1]))
        result, following = np.empty(len(right)), np.zeros(0)
        for columns, (_, _, ahead) in zip(reversed(self._columns), reversed(self._factors), strict=True):
            result[columns] = following = parts.pop() - ahead @ following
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
        for kind in (np.float64, np.float32):  # half the digits still make a good preconditioner
            if _ROOM * np.dtype(kind).itemsize * sum(size**2 for size in sizes) < memory():
                return BandInverse(local, products, rows, columns, kind)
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
