"""The inverse Jacobian of a family whose members read only their neighbours, in linear time.

A long chain is as ill-conditioned as a discrete Laplacian, so an iteration alone would take as many steps as
there are members. Ordered by member the Jacobian is block tridiagonal, and Thomas's algorithm applies.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Matrix
from ieqframe.resources import memory

_FEWEST_BLOCKS = 6

_BYTES_PER_ENTRY = 36
"""Of a block: three matrices are kept, and the graph needs room too."""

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

    def pattern(self, labels: Indices) -> Matrix:
        """Which label's rows reach which label's columns."""
        select = sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))
        return (select.T @ self.members_read()) @ (_pattern(self.inner, self.matrix.shape[1], 1) @ select)

    def block(self, rows: Indices, columns: Indices) -> Array:
        (height, width), outer = self.matrix.shape, self.outer[rows]
        block = np.zeros((len(rows), len(columns)))
        for member in np.unique(outer.indices // height):
            inner = self.inner[member * width : (member + 1) * width][:, columns]
            part = outer[:, member * height : (member + 1) * height] @ (self.matrix @ inner)
            block += part.toarray() if sparse.issparse(part) else part
        return block


class BandInverse:
    """`groups` are the rows, and so the columns, of each block."""

    def __init__(self, local: Matrix, products: Sequence[SharedProduct], groups: list[Indices]) -> None:
        self._groups, self._factors = groups, []
        ahead = np.zeros((0, len(groups[0])))
        for place, rows in enumerate(groups):
            near = [
                groups[other] if 0 <= other < len(groups) else rows[:0]
                for other in range(place - 1, place + 2)
            ]
            columns = np.concatenate(near)
            block = local[rows][:, columns].toarray() + sum(own.block(rows, columns) for own in products)
            lower, diagonal, upper = np.split(
                _flushed(block), np.cumsum([len(own) for own in near[:2]]), axis=1
            )
            inverse = _flushed(np.linalg.inv(diagonal - lower @ ahead))
            ahead = _flushed(inverse @ upper)
            self._factors.append((lower.copy(), inverse, ahead))

    def __call__(self, right: Array) -> Array:
        parts = [np.zeros(0)]
        for rows, (lower, inverse, _) in zip(self._groups, self._factors, strict=True):
            parts.append(inverse @ (right[rows] - lower @ parts[-1]))
        result, following = np.empty(len(right)), np.zeros(0)
        for rows, (_, _, ahead), part in reversed(
            list(zip(self._groups, self._factors, parts[1:], strict=True))
        ):
            result[rows] = following = part - ahead @ following
        return result


def band_inverse(local: Matrix, products: Sequence[SharedProduct]) -> BandInverse | None:
    """None if the members are coupled more widely, or the blocks do not fit into memory."""
    if local.shape[0] != local.shape[1] or (labels := _labels(local, products)) is None:
        return None
    rows, columns = local.nonzero()
    reaches = [
        labels[rows] - labels[columns],
        *(np.subtract(*own.pattern(labels).nonzero()) for own in products),
    ]
    blocks = labels // np.abs(np.concatenate(reaches)).max(initial=1)
    groups = [np.flatnonzero(blocks == block) for block in np.unique(blocks)]
    if len(groups) < _FEWEST_BLOCKS or _BYTES_PER_ENTRY * sum(len(own) ** 2 for own in groups) > memory():
        return None
    try:
        return BandInverse(local, products, groups)
    except np.linalg.LinAlgError:
        return None


def _labels(local: Matrix, products: Sequence[SharedProduct]) -> Indices | None:
    """For each row the member whose integral it reads, or else that of the rows its local terms meet."""
    labels = np.full(local.shape[0], np.nan)
    sources = [
        (read, np.arange(read.shape[1], dtype=float)) for read in (own.members_read() for own in products)
    ]
    links = _pattern(abs(local) + abs(local.T), 1, 1)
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
