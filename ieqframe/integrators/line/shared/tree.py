"""The panels that rows share: those between fixed breakpoints, their parts, and clusters of them."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ieqframe.arrays import Array, Indices, Mask
from ieqframe.integrators.line import references
from ieqframe.integrators.line.panels import Panels


@dataclass(frozen=True)
class Cells(Panels):
    """Panels that belong to no row. Each is plain, or has the power 1 at a singular end.

    first, last: the leaves that it covers, or lies in. A cluster covers several.
    depth: how often a leaf was split to give it.
    is_barred: it has, or covers, an end that no shared rule can serve.
    """

    first: Indices
    last: Indices
    depth: Indices
    is_barred: Mask

    @classmethod
    def of(
        cls, anchor: Array, near: Array, far: Array, first: Indices, last: Indices, is_barred: Mask
    ) -> Self:
        """Plain ones."""
        zero, no = np.zeros(len(first)), np.zeros(len(first), dtype=bool)
        return cls(
            0 * first, anchor, near, far, zero, zero, ~no, no, no, no, first, last, 0 * first, is_barred
        )


class SharedRule:
    """Gauss or Gauss–Jacobi on each cell, with a probe beside each end. Arrays are (cells, count + 2).

    A function times `stretch` is smooth, and the `functionals` of a cell's `family` apply to that product.
    """

    def __init__(self, cells: Cells, count: int) -> None:
        self.cells, self.width = cells, count + 2
        keys, self.family = np.unique(cells.weight_exponent + 1j * cells.power, return_inverse=True)
        kinds = [(count, key.real, bool(key.imag)) for key in keys.tolist()]
        self.functionals = [_functionals(*kind) for kind in kinds]
        rules = (references.gauss_jacobi(*kind) for kind in kinds)
        t, factor, weights = np.stack([(r.points, r.factor, r.weights) for r in rules], axis=1)[
            :, self.family
        ]
        self.distances, stretch = cells.distances(t)
        self.stretch = stretch / factor
        self.weights = self.stretch * weights


@lru_cache(maxsize=256)
def _functionals(count: int, exponent: float, is_end: bool) -> Array:
    """One matrix, whose rows give the integral, the null rules, and the misfit at each probe."""
    rule = references.gauss_jacobi(count, exponent, is_end)
    functionals = np.vstack([rule.weights, np.pad([*rule.null_rules, *rule.to_probes], ((0, 0), (1, 1)))])
    functionals[[-2, -1], [0, -1]] = -1
    return functionals


class Tree:
    """Cells by number. The first are the `leaves` between the `edges`. Others are added when asked for."""

    def __init__(self, edges: Array, leaves: Cells, has_clusters: bool) -> None:
        self.edges, self.leaves, self.cells, self.has_clusters = edges, leaves, leaves, has_clusters
        self._barred_before = np.append(0, np.cumsum(leaves.is_barred))
        self._children = np.full((len(leaves), 2), -1)
        self.lower, self.upper = edges[:-1], edges[1:]
        self.roots = np.arange(len(leaves))
        if has_clusters:
            self.roots = self._covering(self.roots[:1], self.roots[-1:])

    def is_cluster(self, numbers: Indices) -> Mask:
        return np.asarray((self.cells.last > self.cells.first)[numbers])

    def split(self, rows: Indices, numbers: Indices) -> tuple[Indices, Indices]:
        """Each pair of a row and a cell as two."""
        is_wanted = np.bincount(numbers, minlength=len(self.cells)) > 0
        new = np.flatnonzero(is_wanted & (self._children[:, 0] < 0))
        clusters, panels = new[self.is_cluster(new)], new[~self.is_cluster(new)]
        if len(clusters):
            first, last = self.cells.first[clusters], self.cells.last[clusters]
            middle = (first + last) // 2
            halves = self._covering(np.append(first, middle + 1), np.append(middle, last))
            self._children[clusters] = halves.reshape(2, -1).T
        if len(panels):
            parts = _parts(self.cells[panels])
            ends = np.sort(parts.anchor + np.array([parts.near, parts.far]), axis=0)
            numbered = self._added(parts, *ends)
            self._children[panels] = numbered.reshape(2, -1).T
        return np.repeat(rows, 2), self._children[numbers].ravel()

    def _covering(self, first: Indices, last: Indices) -> Indices:
        numbers, is_many = first.copy(), last > first
        first, last = first[is_many], last[is_many]
        is_barred = self._barred_before[last + 1] > self._barred_before[first]
        lower, upper = self.edges[first], self.edges[last + 1]
        # With `near` at zero its points are spaced evenly, as its moments need.
        clusters = Cells.of(lower, 0.0 * first, upper - lower, first, last, is_barred)
        numbers[is_many] = self._added(clusters, lower, upper)
        return numbers

    def _added(self, cells: Cells, lower: Array, upper: Array) -> Indices:
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self._children = np.vstack([self._children, np.full((len(cells), 2), -1)])
        self.cells = Cells.joined([self.cells, cells])
        return np.arange(len(self.cells) - len(cells), len(self.cells))


def _parts(panels: Cells) -> Cells:
    """All the near parts, then all the far ones. Toward a singular point they shrink faster."""
    cut = panels.distances(np.where(panels.power == 0, 1 / 2, 1 / 4)[:, None])[0][:, 0]
    deeper = replace(panels, depth=panels.depth + 1)
    return Cells.joined([replace(deeper, far=cut), replace(deeper, near=cut, power=0 * cut)])
