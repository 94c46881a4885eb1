"""A formula at each of many points for each of many momenta, in blocks that stay in the cache."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ieqframe.arrays import EPSILON, Array, Indices, Matrix
from ieqframe.codegen.numpy_backend import Formula
from ieqframe.graph.base import Constant, Differential, Node
from ieqframe.graph.nodes import product
from ieqframe.integrators.batches.operands import Operand, Piece, PointBlocks, Reading

_LARGEST_MATRIX = 2e7
"""Entries, in the derivative by one operand."""

_WORTH_DROPPING = 0.75
"""The share of the points that have a weight, below which the blocks are made anew."""

_PULL_COST = 10
"""In pushes, beside that of the operands."""


@dataclass(eq=False)
class BatchedFormula(Node):
    """weights @ f @ mixture, where f[point, momentum] is the formula. Either factor may be left out."""

    formula: Formula
    operands: Sequence[Operand]
    shape: tuple[int, int]
    weights: Matrix | None = None
    mixture: Array | None = None

    pull_cost = _PULL_COST

    def __post_init__(self) -> None:
        self.inputs = tuple(operand.node for operand in self.operands)
        self.varying = tuple(i for i, node in enumerate(self.inputs) if not isinstance(node, Constant))
        self._rows, self._width = (
            (self.shape if self.weights is None else self.weights.shape)[0],
            self.shape[1],
        )
        self.size = self._rows * (self._width if self.mixture is None else 1)
        self.integrates = self.weights is not None or self.mixture is not None
        self.pulls = self.mixture is None and self.shape[0] * self._width <= _LARGEST_MATRIX

    def at(self, points: Indices) -> "BatchedFormula":
        operands = [replace(operand, reading=operand.reading[points]) for operand in self.operands]
        return BatchedFormula(self.formula, operands, (len(points), self._width))

    def mixed(self, mixture: Array) -> "BatchedFormula":
        return replace(self, mixture=mixture)

    def weighted(self, weights: Matrix) -> "BatchedFormula":
        """The sums over the points, for each momentum."""
        weights = sparse.csr_array(weights)
        used = np.flatnonzero(np.bincount(weights.indices))
        if len(used) < _WORTH_DROPPING * self.shape[0]:
            return replace(self.at(used), weights=weights[:, used])
        summed = replace(self, weights=weights, mixture=None)
        summed._blocks = self._blocks
        return summed

    def value(self, *inputs: Array) -> Array:
        return self.total(lambda pieces: self.formula.value(self.read(pieces, inputs)))

    def differential(self, *inputs: Array) -> Differential:
        return _Derivative(self, inputs)

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        pairs = zip(inputs, errors, self.operands, strict=True)
        errors = [e + EPSILON * np.abs(own) * sparse.issparse(operand.reading) for own, e, operand in pairs]

        def bound(pieces: Sequence[Reading]) -> Array:
            return self.formula.rounding(self.read(pieces, inputs), self.read(pieces, errors, True), None)

        return self.total(bound, is_bound=True)

    def read(self, pieces: Sequence[Reading], tables: Sequence[Array], is_bound: bool = False) -> list[Array]:
        parts = zip(pieces, tables, self.operands, strict=True)
        return [p.read(table.reshape(-1, own.columns), self._width, is_bound) for p, table, own in parts]

    def total(self, work: Callable[[Sequence[Reading]], Array], is_bound: bool = False) -> Array:
        """`work` gives f in one block, from the operands' pieces."""
        result = np.zeros((self._rows, self.size // self._rows))
        for points, pieces, target in zip(
            self._blocks.slices, self._blocks.pieces, self._targets, strict=True
        ):
            values = np.broadcast_to(work(pieces), (points.stop - points.start) * self._width)
            values = values.reshape(-1, self._width)
            if self.mixture is not None:
                values = values @ (np.abs(self.mixture) if is_bound else self.mixture)[:, None]
            if target.matrix is not None:
                values = _weighed(np.abs(target.matrix) if is_bound else target.matrix, values)
            result = result.astype(np.result_type(result, values), copy=False)
            result[target.used] += values
        return result.ravel()

    @cached_property
    def _blocks(self) -> PointBlocks:
        return PointBlocks(self.operands, *self.shape)

    @cached_property
    def _targets(self) -> list[Piece]:
        return self._blocks.cut(np.arange(self.shape[0]) if self.weights is None else self.weights.T.tocsr())

    def matrix(self, index: int, partials: Array) -> Matrix:
        """The derivative by an operand's table, from that of f by the operand."""
        operand, width = self.operands[index], self._width
        weights = (sparse.eye_array(self._rows) if self.weights is None else self.weights).tocoo()
        reading = sparse.coo_array(operand.matrix[weights.col])
        length, (entry, column) = reading.shape[1], reading.coords
        pairs, place = np.unique(weights.row[entry].astype(np.intp) * length + column, return_inverse=True)
        shares = (weights.data[entry] * reading.data, (place, weights.col[entry]))
        values = sparse.csr_array(shares, shape=(len(pairs), self.shape[0])) @ partials.reshape(self.shape)
        rows = (pairs // length * width)[:, None] + np.arange(width)
        columns = (pairs % length * operand.columns)[:, None] + np.arange(width) % operand.columns
        return sparse.csr_array(
            (values.ravel(), (rows.ravel(), columns.ravel())), (self.size, operand.node.size)
        )


class _Derivative(Differential):
    """It computes the partial derivatives anew for each product, as keeping them would fill the memory."""

    def __init__(self, node: BatchedFormula, inputs: Sequence[Array]) -> None:
        self._node, self._inputs = node, inputs

    def push(self, tangents: Sequence[Array | None]) -> Array:
        node = self._node
        changes = {
            i: own.reshape(-1, node.operands[i].columns) for i, own in enumerate(tangents) if own is not None
        }

        def change(pieces: Sequence[Reading]) -> Array:
            partials = node.formula.partials(node.read(pieces, self._inputs), node.varying)
            terms = []
            for index, by in zip(node.varying, partials, strict=True):
                if index in changes:
                    own = pieces[index].read(changes[index], node.shape[1])
                    terms.append(by[0] * own if len(by) == 1 else by[0] * own.real + by[1] * own.imag)
            return np.asarray(sum(terms[1:], terms[0]))

        return node.total(change)

    def pull(self, cotangent: Matrix) -> list[Matrix | None]:
        node = self._node
        pairs = zip(node.operands, self._inputs, strict=True)
        tables = (product(own.matrix, table.reshape(-1, own.columns)) for own, table in pairs)
        values = [np.broadcast_to(table, node.shape).ravel() for table in tables]
        pulled: list[Matrix | None] = [None] * len(values)
        for index, by in zip(node.varying, node.formula.partials(values, node.varying), strict=True):
            parts = [(cotangent @ node.matrix(index, partial)).real for partial in by]
            pulled[index] = parts[0] if len(parts) == 1 else parts[0] - 1j * parts[1]
        return pulled


def _weighed(weights: Array, values: Array) -> Array:
    """weightsᵀ @ values. A value that is not finite must spoil only the rows that have a weight for it."""
    sums = product(weights.T, values)
    return sums if np.isfinite(sums).all() else product(sparse.csr_array(weights.T), values)
