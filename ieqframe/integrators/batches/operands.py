"""The inputs of a batched formula, and how each is read from its table, a block of points at a time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Matrix
from ieqframe.graph.base import Node
from ieqframe.graph.nodes import product, selection

_BLOCK, _FEWEST_POINTS = 1 << 15, 16
"""Values in a block; and points, below which a product of matrices is slow."""


class Reading(ABC):
    """How an operand's table gives its value at each point for each momentum."""

    @abstractmethod
    def read(self, table: Array, count: int, is_bound: bool = False) -> Array:
        """Flat, with all `count` momenta of a point together. A table that `is_bound` holds errors."""


class ReadingRule(Reading):
    """One that is worked out whenever it is needed, as it would be too large to keep."""

    @abstractmethod
    def __getitem__(self, points: Indices | slice) -> "ReadingRule": ...


@dataclass(frozen=True)
class Operand:
    """An input of the formula. `node` is a table [row, momentum], or has one column for all momenta.

    reading: the row for each point, the sparse matrix that interpolates between rows, or a rule.
    """

    node: Node
    columns: int
    reading: Any

    @property
    def matrix(self) -> Matrix:
        is_index = isinstance(self.reading, np.ndarray)
        return selection(self.reading, self.node.size // self.columns) if is_index else self.reading


@dataclass(frozen=True)
class Piece(Reading):
    """Some rows of a sparse matrix, as the columns that they use and the dense matrix on those."""

    used: Indices
    matrix: Array | None

    @classmethod
    def of(cls, reading: Indices | Matrix, points: slice) -> "Piece":
        if isinstance(reading, np.ndarray):
            return cls(reading[points], None)
        starts = reading.indptr[points.start : points.stop + 1]
        entries = slice(starts[0], starts[-1])
        is_used = np.bincount(reading.indices[entries]) > 0
        matrix = np.zeros((len(starts) - 1, np.count_nonzero(is_used)), reading.dtype)
        rows = np.repeat(np.arange(len(matrix)), np.diff(starts))
        matrix[rows, (np.cumsum(is_used) - 1)[reading.indices[entries]]] = reading.data[entries]
        return cls(np.flatnonzero(is_used), matrix)

    def read(self, table: Array, count: int, is_bound: bool = False) -> Array:
        values = table[self.used]
        if self.matrix is not None:
            values = product(np.abs(self.matrix) if is_bound else self.matrix, values)
        return values.ravel() if values.shape[1] == count else np.repeat(values, count)


class PointBlocks:
    """Points that read the same panels go together, so that each operand's piece is narrow."""

    def __init__(self, operands: Sequence[Operand], count: int, width: int) -> None:
        readings = [operand.reading for operand in operands]
        firsts = [np.append(own.indices, 0)[own.indptr[:-1]] for own in readings if sparse.issparse(own)]
        self._order, step = np.lexsort([np.arange(count), *firsts]), max(_BLOCK // width, _FEWEST_POINTS)
        self.slices = [slice(start, min(start + step, count)) for start in range(0, count, step)]
        self.pieces = list(zip(*map(self.cut, readings), strict=True))

    def cut(self, reading: Indices | Matrix | ReadingRule) -> list[Any]:
        ordered = reading[self._order]
        if isinstance(ordered, ReadingRule):
            return [ordered[points] for points in self.slices]
        return [Piece.of(ordered, points) for points in self.slices]
