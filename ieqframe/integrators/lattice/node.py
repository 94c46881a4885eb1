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

_MOST_MENDED = 2e7
"""Pairs, which take a tenth of a second at every step."""

_FEW_TABLES = 8
"""Up to so many, dense arithmetic on the derivative is the faster."""

_BLOCK = 1 << 18
"""Pairs that a direct sum holds at once."""

_OVERHEAD = 2000
"""A transform of no length costs as much as so many entries of a long one."""

_Terms = Sequence[Sequence[Array]]
"""Correlations to be added, each by all its tables of b and of c."""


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

    def entries(self, side: int, rows: Indices | slice, sign: int = 0) -> Indices:
        """As [row, q]: where the tables of one side have their values at q + sign·r."""
        return shifted_entries(self.sites, self.tables[side][self.pair[rows]], sign * self.steps[rows])


def shifted_entries(sites: tuple[int, ...], tables: Indices, steps: Indices) -> Indices:
    """As [row, q]: where each row's table has its value at q + steps, if the tables lie end to end."""
    index = tables[:, None]
    for length, own in zip(sites, steps.T, strict=True):
        along = (np.arange(length) + own[:, None]) % length
        index = (index[:, :, None] * length + along[:, None]).reshape(len(index), -1)
    return index


class CyclicCorrelation(Node):
    """The inputs are the tables of b and those of c, end to end.

    The rounding errors of a transform go with its largest result. So a few sums of one sign that they would
    put beyond the `tolerance` are done again term by term; and all are, if it `is_direct`.
    """

    integrates = True

    def __init__(self, first: Node, second: Node, lags: Lags, tolerance: float, is_direct: bool) -> None:
        self.inputs, self.lags, self.size = (first, second), lags, len(lags.pair)
        self._tolerance, self._is_direct = tolerance, is_direct
        self.pulls = self.size * lags.count <= _LARGEST_MATRIX
        self.pull_cost = self.size * lags.count / (2 * (len(lags.tables[0]) * lags.count + _OVERHEAD))

    def value(self, *inputs: Array) -> Array:
        if self._is_direct:
            return self.sums([inputs])
        every = self._transformed([inputs])
        values = every.ravel()[self.lags.places]
        if all(np.isrealobj(own) and (own.min() > 0 or own.max() < 0) for own in inputs):
            noise = EPSILON * np.abs(every).max(axis=1)[self.lags.pair]
            drowned = np.flatnonzero(noise > self._tolerance * np.abs(values))
            if 0 < len(drowned) * self.lags.count <= _MOST_MENDED:
                values[drowned] = self._direct([inputs], drowned)
        return np.asarray(values)

    def differential(self, *inputs: Array) -> Differential:
        return _Derivative(self, inputs)

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        """Ordinary errors of the tables add at random, and so are no larger than the transforms' own."""
        sizes = [np.abs(own) for own in inputs]
        own = self.sums([sizes]) if self._is_direct else self._largest_sums(sizes)
        excess = [np.maximum(error - ORDINARY * size, 0) for error, size in zip(errors, sizes, strict=True)]
        passed = self.sums([(excess[0], sizes[1]), (sizes[0], excess[1])]) if any(map(np.any, excess)) else 0
        return np.asarray(2 * EPSILON * own + np.abs(passed))

    def sums(self, terms: _Terms) -> Array:
        if self._is_direct:
            return self._direct(terms, np.arange(self.size))
        return np.asarray(self._transformed(terms).ravel()[self.lags.places])

    def _direct(self, terms: _Terms, rows: Indices) -> Array:
        lags = self.lags
        blocks = np.array_split(rows, min(len(rows) * lags.count // _BLOCK + 1, len(rows)))
        places = ((lags.entries(0, block), lags.entries(1, block, 1)) for block in blocks)
        return np.concatenate([sum((b[i] * c[j]).mean(axis=1) for b, c in terms) for i, j in places])

    def _transformed(self, terms: _Terms) -> Array:
        """As [pair, lag]."""
        lags = self.lags
        is_real = all(np.isrealobj(table) for term in terms for table in term)
        forward, backward = (np.fft.rfftn, np.fft.irfftn) if is_real else (np.fft.fftn, np.fft.ifftn)
        axes = range(1, len(lags.sites) + 1)

        def spectra(tables: Array, side: int) -> Array:
            return np.asarray(forward(tables.reshape(-1, *lags.sites), axes=axes)[lags.tables[side]])

        products = sum(spectra(b.conj(), 0).conj() * spectra(c, 1) for b, c in terms)
        return np.asarray(backward(products, lags.sites, axes).reshape(-1, lags.count) / lags.count)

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
        matrix = by_rows(values, lags.entries(side, rows), np.arange(len(values) + 1) * lags.count, width)
        return matrix.toarray() if width <= _FEW_TABLES * lags.count else matrix
