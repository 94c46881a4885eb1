"""A kernel's values on accepted pairs. They stay in their blocks, until one copy makes the matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Mask, Matrix
from ieqframe.threads import mapped

DENSE = 0.4
"""A matrix that is fuller takes less memory and time without indices."""

_WORTH_THREADS = 500_000
"""Entries."""


@dataclass(frozen=True)
class Strips:
    """The line `lines[i]` of a block lies in the row `rows[i]`, on the nodes of a density's `columns[i]`."""

    rows: Indices
    columns: Indices
    lines: Indices
    block: Array

    @classmethod
    def of(cls, rows: Indices, columns: Indices, blocks: Sequence[Array]) -> list["Strips"]:
        """For blocks that hold all these pairs, in order."""
        ends = np.cumsum([len(block) for block in blocks])[:-1]
        parts = zip(np.split(rows, ends), np.split(columns, ends), blocks, strict=True)
        return [
            cls(own_rows, own_columns, np.arange(len(block)), block) for own_rows, own_columns, block in parts
        ]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, is_kept: Mask) -> "Strips":
        if is_kept.all():
            return self
        return Strips(self.rows[is_kept], self.columns[is_kept], self.lines[is_kept], self.block)

    @property
    def entries(self) -> Array:
        return self.block if len(self) == len(self.block) else self.block.take(self.lines, axis=0)


def rows_of(parts: Sequence[Strips]) -> Indices:
    return np.concatenate([part.rows for part in parts])


def columns_of(parts: Sequence[Strips]) -> Indices:
    return np.concatenate([part.columns for part in parts])


def chosen(parts: Sequence[Strips], is_kept: Mask) -> list[Strips]:
    """Those of all their strips that are marked."""
    return [part[own] for part, own in zip(parts, _apart(is_kept, parts), strict=True) if own.any()]


def renumbered(parts: Sequence[Strips], columns: Indices) -> list[Strips]:
    return [replace(part, columns=own) for part, own in zip(parts, _apart(columns, parts), strict=True)]


def assembled(parts: Sequence[Strips], rows: int, columns: int, margin: int = 0) -> Matrix:
    """A column has a `margin` of probes on each side of its nodes, where the matrix is zero.

    A sparse one is stored by strips, with one index for each.
    """
    count, kind = parts[0].block.shape[1], np.result_type(*{part.block.dtype for part in parts})
    width, row, column = count + 2 * margin, rows_of(parts), columns_of(parts)
    is_dense = len(row) >= DENSE * rows * columns
    if is_dense:
        entries, places = np.zeros((rows * columns, width), kind), row * columns + column
    else:
        order, places = np.argsort(row, kind="stable"), np.empty(len(row), np.intp)
        entries = (np.zeros if margin else np.empty)((len(row), width), kind)
        places[order] = np.arange(len(row))

    def fill(item: tuple[Strips, Indices]) -> None:
        entries[item[1], margin : margin + count] = item[0].entries

    mapped(fill, list(zip(parts, _apart(places, parts), strict=True)), len(row) * count > _WORTH_THREADS)
    if is_dense:
        return entries.reshape(rows, -1)
    starts = np.append(0, np.cumsum(np.bincount(row, minlength=rows)))
    return sparse.bsr_array((entries[:, None], column[order], starts), shape=(rows, columns * width))


def interpolating(strips: Matrix, count: int, factors: Array, read: Matrix) -> Matrix | None:
    """strips · diag(factors) · read, if all `count` nodes of a column read one panel's values."""
    order = read.size // len(factors)
    is_even = sparse.issparse(read) and read.format == "csr" and np.all(np.diff(read.indptr) == order)
    if not (is_even and 1 < order <= count and read.shape[1] % order == 0 and np.isfinite(factors).all()):
        return None
    places = read.indices.reshape(-1, count, order)
    panel = places[:, 0, 0] // order
    if not np.all(places == (panel[:, None] * order + np.arange(order))[:, None]):
        return None
    blocks = read.data.reshape(places.shape) * factors.reshape(-1, count, 1)
    if sparse.issparse(strips):
        return strips @ sparse.bsr_array((blocks, panel, np.arange(len(panel) + 1)), shape=read.shape)
    if read.shape[1] > read.shape[0]:
        return None
    merged = np.zeros((len(strips), read.shape[1]), np.result_type(strips, blocks))
    for column, (block, first) in enumerate(zip(blocks, panel * order, strict=True)):
        merged[:, first : first + order] += strips[:, column * count : (column + 1) * count] @ block
    return merged


def _apart(values: Array, parts: Sequence[Strips]) -> list[Array]:
    return np.split(values, np.cumsum([len(part) for part in parts])[:-1])
