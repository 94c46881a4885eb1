"""Means of b(q)·c(q + r) over a lattice, for many r and many pairs of tables, by fast Fourier transforms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ieqframe.arrays import EPSILON, Array, Indices, Matrix, by_rows
from ieqframe.graph.base import ORDINARY, Constant, Differential, Node

_LARGEST_MATRIX = 2e7
"""Entries, in the derivative by one table."""

_BLOCK = 1 << 18
"""Pairs that a direct sum holds at once."""

_OVERHEAD = 2000
"""A transform of no length costs as much as so many entries of a long one."""


@dataclass(frozen=True)
class Lags:
    """Row i is of pair `pair[i]` at the lag r = `steps[i]`. Pair j is of the tables `tables[0 and 1][j]`."""

    sites: tuple[int, ...]
    steps: Indices
    pair: Indices
    tables: tuple[Indices, Indices]

    @property
    def count(self) -> int:
        return math.prod(self.sites)

    @cached_property
    def places(self) -> Indices:
        """Of the rows, among all lags of all pairs."""
        lags = np.ravel_multi_index(tuple(self.steps.T), self.sites, mode="wrap")
        return np.asarray(self.pair * self.count + lags)

    def entries(self, side: int, rows: slice, sign: int = 0) -> Indices:
        """As [row, q]: where the tables of one side have their values at q + sign·r."""
        index = self.tables[side][self.pair[rows], None]
        for length, steps in zip(self.sites, self.steps[rows].T, strict=True):
            along = (np.arange(length) + sign * steps[:, None]) % length
            index = (index[:, :, None] * length + along[:, None]).reshape(len(index), -1)
        return index


class CyclicCorrelation(Node):
    """The inputs are the tables of b and those of c, end to end.

    If it `is_direct`, it sums term by term, so that rounding errors go with each result and not the largest.
    """

    integrates = True

    def __init__(self, first: Node, second: Node, lags: Lags, is_direct: bool = False) -> None:
        self.inputs, self.lags, self.size = (first, second), lags, len(lags.pair)
        self.is_direct = is_direct
        self.pulls = self.size * lags.count <= _LARGEST_MATRIX
        self.pull_cost = self.size * lags.count / (2 * (len(lags.tables[0]) * lags.count + _OVERHEAD))

    def value(self, *inputs: Array) -> Array:
        return self.sums([inputs])

    def differential(self, *inputs: Array) -> Differential:
        return _Derivative(self, inputs)

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        """Ordinary errors of the tables add at random, and so are no larger than the transforms' own."""
        sizes = [np.abs(own) for own in inputs]
        own = self.sums([sizes]) if self.is_direct else self._largest_sums(sizes)
        excess = [np.maximum(error - ORDINARY * size, 0) for error, size in zip(errors, sizes, strict=True)]
        passed = self.sums([(excess[0], sizes[1]), (sizes[0], excess[1])]) if any(map(np.any, excess)) else 0
        return np.asarray(2 * EPSILON * own + np.abs(passed))

    def loses_digits(self, inputs: Sequence[Array], tolerance: float) -> bool:
        """Whether sums of one sign are so unequal that transforms miss the tolerance in the smallest."""
        if not all(np.isrealobj(own) and (own.min() > 0 or own.max() < 0) for own in inputs):
            return False
        sizes = [np.abs(own) for own in inputs]
        noise = EPSILON * self._largest_sums(sizes)
        return bool(np.any(noise > tolerance * np.abs(self.value(*inputs))))

    def sums(self, terms: Sequence[Sequence[Array]]) -> Array:
        """The total over some terms, which each give all tables of b and of c."""
        lags = self.lags
        if self.is_direct:
            step = max(_BLOCK // lags.count, 1)
            blocks = (slice(start, start + step) for start in range(0, self.size, step))
            places = ((lags.entries(0, rows), lags.entries(1, rows, 1)) for rows in blocks)
            return np.concatenate([sum((b[i] * c[j]).mean(axis=1) for b, c in terms) for i, j in places])
        is_real = all(np.isrealobj(table) for term in terms for table in term)
        forward, backward = (np.fft.rfftn, np.fft.irfftn) if is_real else (np.fft.fftn, np.fft.ifftn)
        axes = range(1, len(lags.sites) + 1)

        def spectra(tables: Array, side: int) -> Array:
            return np.asarray(forward(tables.reshape(-1, *lags.sites), axes=axes)[lags.tables[side]])

        products = sum(spectra(b.conj(), 0).conj() * spectra(c, 1) for b, c in terms)
        return np.asarray(backward(products, lags.sites, axes).ravel()[lags.places] / lags.count)

    def _largest_sums(self, sizes: Sequence[Array]) -> Array:
        """For each row, Cauchy's bound on the sums of its pair at any lag."""
        lags, norms = self.lags, []
        for own, tables in zip(sizes, lags.tables, strict=True):
            norms.append(np.hypot.reduce(own.reshape(-1, lags.count), axis=1)[tables])
        return np.asarray((norms[0] * norms[1] / lags.count)[lags.pair])


class _Derivative(Differential):
    def __init__(self, node: CyclicCorrelation, inputs: Sequence[Array]) -> None:
        self._node, self._inputs = node, inputs

    def push(self, tangents: Sequence[Array | None]) -> Array:
        (b, c), (db, dc) = self._inputs, tangents
        return self._node.sums([(x, y) for x, y in ((db, c), (b, dc)) if x is not None and y is not None])

    def pull(self, cotangent: Matrix) -> list[Matrix | None]:
        varying = [not isinstance(source, Constant) for source in self._node.inputs]
        return [cotangent @ self._matrix(side) if varies else None for side, varies in enumerate(varying)]

    def _matrix(self, side: int) -> Matrix:
        """By b(q) it is c(q + r), and by c(q) it is b(q − r)."""
        lags, rows, width = self._node.lags, slice(None), len(self._inputs[side])
        values = self._inputs[1 - side][lags.entries(1 - side, rows, -1 if side else 1)] / lags.count
        if width == lags.count:
            return values
        return by_rows(values, lags.entries(side, rows), np.arange(len(values) + 1) * lags.count, width)
