"""Factors of a sum over m that see it and an outer index n only through m, m − n or m + n.

A convolution reads such a factor at every pair. It is far cheaper to tabulate it once, on cells that widen
away from its centres, and to interpolate.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy

from ieqframe.arrays import Array, Indices, Matrix, by_rows
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.integrators.batches.tables import table
from ieqframe.integrators.integers.centres import centres
from ieqframe.integrators.integers.orders import cell_order
from ieqframe.integrators.integers.terms import SumRule, SumTerms
from ieqframe.manifolds.integers.mesh import NARROWEST
from ieqframe.manifolds.integers.panels import IntegerPanel, panel
from ieqframe.symbolic.domain import Variable, fresh
from ieqframe.symbolic.expression import Expr, transform
from ieqframe.symbolic.landmarks import coefficients

_MOST_NODES = 20_000
"""A factor that needs more is noise, or has features everywhere."""

_OCTAVES = 400
"""More than any sum reaches."""

_FINEST = 1e-12

_QUIETER = 100
"""Inner sums are so much more accurate than the table, or it would follow their errors."""


class NotTabulatedError(Exception):
    """The sum must be done pair by pair."""


@dataclass(frozen=True)
class SlidingFactor:
    """A `function` of a `position`, which is read at m + slope·n."""

    function: Expr
    position: Variable
    slope: int


@lru_cache(maxsize=1024)
def as_sliding(factor: Expr, index: Variable, row: Variable) -> SlidingFactor | None:
    def cancelled(part: Expr) -> Expr:
        line = coefficients(part, row, 1) if part.is_Add and part.has(row) else None
        return line[0] if line is not None and sympy.expand_mul(line[1]) == 0 else part

    (position,) = fresh([index])
    for slope in (0, -1, 1):
        function = transform(factor.xreplace({index: position - slope * row}), cancelled)
        if not function.has(row):
            return SlidingFactor(function, position, slope)
    return None


class DifferenceTable:
    """It has a column for each point of a frame, and grows to hold whatever is read."""

    def __init__(self, assembler: Assembler, factor: SlidingFactor, columns: Frame, rows: Array) -> None:
        self._assembler, self._factor, self._columns, self._rows = assembler, factor, columns, rows
        self._tolerance = max(assembler.tolerance / 10, _FINEST)
        places = centres(assembler, factor.function, factor.position, columns)
        self._centres = np.unique(places[np.isfinite(places)])
        ladder = NARROWEST * 2.0 ** np.arange(_OCTAVES)
        self._edges = np.concatenate([-ladder[::-1], [0], ladder])
        self._cells: dict[float, tuple[int, IntegerPanel]] = {}
        """By its first number: where each has its nodes, and which they are."""
        self._numbers, self._errors = np.zeros(0), np.zeros(0)
        self.values = np.zeros((0, columns.size))

    def reading(self, rule: SumRule) -> Matrix:
        """From `values` to the factor in each term. A row spans its whole cell, so that like rows group."""
        numbers, codes = np.unique(
            rule.indices + self._factor.slope * self._rows[rule.rows], return_inverse=True
        )
        while self._grown(cells := np.searchsorted(self._edges, numbers, "right") - 1):
            pass
        places, cuts = np.unique(cells, return_index=True)
        data, columns, lengths = [], [], [np.zeros(1, np.intp)]
        for first, own in zip(self._edges[places].tolist(), np.split(numbers, cuts[1:]), strict=True):
            start, nodes = self._cells[first]
            data.append(nodes.interpolation(own - first).ravel())
            columns.append(np.tile(start + np.arange(len(nodes.offsets)), len(own)))
            lengths.append(np.full(len(own), len(nodes.offsets)))
        starts = np.cumsum(np.concatenate(lengths))
        return by_rows(np.concatenate(data), np.concatenate(columns), starts, len(self.values))[codes]

    def lowered(self, reading: Matrix) -> tuple[Matrix, Node]:
        """The part of the table that is read, at any state; and the same reading from that."""
        is_used = np.bincount(reading.indices, minlength=len(self.values)) > 0
        columns, count = (np.cumsum(is_used) - 1)[reading.indices], int(is_used.sum())
        return by_rows(reading.data, columns, reading.indptr, count), self._at(self._numbers[is_used])

    def sizes_and_errors(self, reading: Matrix) -> tuple[Array, Array]:
        """In each term, for the largest column."""
        sizes = np.abs(reading @ np.abs(self.values).max(axis=1))
        return sizes, self._errors[reading.indices[reading.indptr[:-1]]]

    def _at(self, numbers: Array) -> Node:
        points = Frame.of([self._factor.position], numbers[:, None])
        assembler, function, tolerance = self._assembler, self._factor.function, self._assembler.tolerance
        assembler.tolerance = min(tolerance, self._tolerance / _QUIETER)
        try:
            if not self._columns.variables:
                return assembler.node(function, points)
            return table(assembler, function, points, self._columns)
        finally:
            assembler.tolerance = tolerance

    def _grown(self, cells: Indices) -> bool:
        """Whether any of these cells was new. Such a one is now either held or halved."""
        if cells[0] < 0 or cells[-1] >= len(self._edges) - 1 or len(self.values) > _MOST_NODES:
            raise NotTabulatedError
        new = np.array([own for own in np.unique(cells) if self._edges[own] not in self._cells], np.intp)
        first, width = self._edges[new], np.diff(self._edges)[new]
        holds_centre = np.searchsorted(self._centres, first) < np.searchsorted(self._centres, first + width)
        is_cut = holds_centre & (width > NARROWEST)
        if len(new) and not is_cut.any():
            is_cut = ~self._added(first, width)
        self._edges = np.union1d(self._edges, (first + width / 2)[is_cut])
        return len(new) > 0

    def _added(self, first: Array, width: Array) -> Array:
        """Which of these cells a polynomial resolves."""
        panels = [panel(own, cell_order(self._assembler.tolerance)) for own in width.tolist()]
        counts = [len(own.offsets) for own in panels]
        cell = np.repeat(np.arange(len(panels)), counts)
        numbers = first[cell] + np.concatenate([own.offsets for own in panels])
        values = self._assembler.evaluate(self._at(numbers)).reshape(len(numbers), -1)
        if not np.isfinite(values).all():
            raise NotTabulatedError
        parts = np.split(values, np.cumsum(counts)[:-1])
        errors = np.array([np.abs(own.null_rules @ v).max() for own, v in zip(panels, parts, strict=True)])
        # An inner sum that cancels is no more accurate than its terms, which seldom fall faster than 1/n.
        largest = max(np.abs(values).max(), np.abs(self.values).max(initial=0))
        floor = largest / np.maximum(np.abs(first), NARROWEST)
        is_held = errors <= self._tolerance * np.maximum([np.abs(own).max() for own in parts], floor)
        start = len(self.values)
        for place in np.flatnonzero(is_held):
            self._cells[float(first[place])] = start, panels[place]
            start += len(parts[place])
        is_kept = is_held[cell]
        self._numbers = np.append(self._numbers, numbers[is_kept])
        self._errors = np.append(self._errors, errors[cell][is_kept])
        self.values = np.vstack([self.values, values[is_kept]])
        return np.asarray(is_held)


def require_accuracy(terms: SumTerms, rule: SumRule, sizes: Array, errors: Array) -> None:
    """A table is accurate on the scale of its largest values, which a small sum may lie far below."""
    size, error = (np.bincount(rule.rows, np.abs(rule.weights) * own) for own in (sizes, errors))
    if not np.all(error <= terms.assembler.tolerance * size):
        raise NotTabulatedError
