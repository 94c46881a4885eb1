"""The convolutions with the members of one factor, as a linear map of the other factor."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Matrix, by_rows
from ieqframe.graph.base import Node


@dataclass(frozen=True)
class RadialFactor:
    """A function at the panels' nodes, member after member; and the `member` of each point of a frame."""

    node: Node
    member: Indices


@dataclass(frozen=True)
class MemberOperator:
    """Point i of a frame applies `entries[matrix_of[i], row[i]]` to its own member of the `factor`."""

    entries: Array
    factor: RadialFactor
    matrix_of: Indices
    row: Indices

    @property
    def size(self) -> int:
        """Its entries, as a sparse matrix counts them."""
        return len(self.row) * self._width

    def __abs__(self) -> Self:
        return replace(self, entries=np.abs(self.entries))

    def __matmul__(self, values: Array) -> Array:
        members = values.reshape(-1, self._width)
        result = np.empty(len(self.row), np.result_type(self.entries, values))
        for matrix, points in _groups(self.matrix_of):
            used, column = np.unique(self.factor.member[points], return_inverse=True)
            result[points] = (self.entries[matrix] @ members[used].T)[self.row[points], column]
        return result

    def matrix(self) -> Matrix:
        entries, width = self.entries[self.matrix_of, self.row], self._width
        if width == self.factor.node.size:
            return entries
        columns = self.factor.member[:, None] * width + np.arange(width)
        return by_rows(entries, columns, np.arange(len(entries) + 1) * width, self.factor.node.size)

    def add_product(self, total: Array, left: Matrix, right: Matrix) -> None:
        """Add left @ self @ right. Each member's rows of the sparse `right` reach only some columns."""
        left, right = sparse.csc_array(left) if sparse.issparse(left) else left, sparse.csr_array(right)
        for member, points in _groups(self.factor.member):
            own = right[member * self._width : (member + 1) * self._width]
            if own.nnz:
                columns = slice(own.indices.min(), own.indices.max() + 1)
                entries = self.entries[self.matrix_of[points], self.row[points]]
                total[:, columns] += left[:, points] @ (entries @ own[:, columns])

    @property
    def _width(self) -> int:
        return int(self.entries.shape[2])


def _groups(codes: Indices) -> Iterator[tuple[int, Indices]]:
    """Each code, and the places that have it."""
    order = np.argsort(codes, kind="stable")
    return ((codes[own[0]], own) for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1))
