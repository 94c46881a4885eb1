"""The panels that rows share: those between fixed breakpoints, their parts, and clusters of them."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ieqframe.arrays import EPSILON, Array, Indices, Mask
from ieqframe.manifolds import polynomials

_WIDE = 20.0
"""Across a greater ratio of distances, powers are smoother in the logarithm."""

_NARROW = 1e3
"""A panel this much narrower than its distance from the anchor feels the rounding of its ends."""

_PROBE, _PROBE_AT_SINGULARITY = 1e-10, 1e-5


@dataclass(frozen=True)
class Cells:
    """Panels side by side. A point is `anchor` + d, with d from `near` to `far`.

    exponent: the power of d that the integrand follows if `near` is a singular point, and else NaN.
    first, last: the panels between breakpoints that it covers, or lies in. A cluster covers several.
    depth: how often one of those was split to give it.
    is_barred: it has, or covers, an end that no shared rule can serve.
    """

    anchor: Array
    near: Array
    far: Array
    exponent: Array
    first: Indices
    last: Indices
    depth: Indices
    is_barred: Mask

    def __len__(self) -> int:
        return len(self.anchor)

    def __getitem__(self, index: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    def joined(self, *more: Self) -> Self:
        return type(self)(
            *(np.concatenate([getattr(c, f.name) for c in (self, *more)]) for f in fields(self))
        )

    @property
    def graininess(self) -> Array:
        """The rounding of a panel's ends over its width, if that is much more than an ulp."""
        ratio = np.abs(self.far) / np.abs(self.far - self.near)
        return np.where(ratio > _NARROW, EPSILON / 2 * ratio, 0.0)

    def distances(self, t: Array) -> tuple[Array, Array]:
        """d and |dd/dt| at parameters t, of shape (panels, points)."""
        near, far = self.near[:, None], self.far[:, None]
        growth = np.log(far / near)
        is_wide = np.isfinite(growth) & (np.abs(growth) > np.log(_WIDE)) & (self.first == self.last)[:, None]
        distance = np.where(is_wide, near * np.exp(growth * t), near + (far - near) * t)
        return distance, np.abs(np.where(is_wide, growth * distance, far - near))


class SharedRule:
    """Gauss or Gauss–Jacobi on each cell, with a probe beside each end. Arrays are (cells, count + 2).

    A function times `stretch` is smooth, and the `functionals` of a cell's `family` apply to that product.
    """

    def __init__(self, cells: Cells, count: int) -> None:
        self.cells, self.width = cells, count + 2
        # Whole powers are smooth anyway.
        power = np.where(cells.exponent < 0, cells.exponent, cells.exponent % 1)
        powers, self.family = np.unique(np.nan_to_num(power, nan=np.inf), return_inverse=True)
        nodes, self.functionals = zip(*(_reference(count, own) for own in powers.tolist()), strict=True)
        t = np.array(nodes)[self.family]
        self.distances, stretch = cells.distances(t)
        self.stretch = stretch / t ** np.nan_to_num(power)[:, None]
        self.weights = self.stretch * np.array([own[0] for own in self.functionals])[self.family]


@lru_cache(maxsize=256)
def _reference(count: int, power: float) -> tuple[Array, Array]:
    """Points in [0, 1], and nine rows: the integral, the last six coefficients, and the probes' misfits."""
    is_plain = np.isinf(power)
    nodes, weights, to_series = polynomials.gauss_jacobi(count, 0.0 if is_plain else power)
    probes = np.array([_PROBE if is_plain else _PROBE_AT_SINGULARITY, 1 - _PROBE])
    rows = np.vstack([weights, to_series[-6:] * weights.sum(), polynomials.lagrange(nodes, probes)])
    functionals = np.pad(rows, ((0, 0), (1, 1)))
    functionals[[-2, -1], [0, -1]] = -1
    return np.concatenate([probes[:1], nodes, probes[1:]]), functionals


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
            parts = self._added(_parts(self.cells[panels]))
            self._children[panels] = parts.reshape(2, -1).T
        return np.repeat(rows, 2), self._children[numbers].ravel()

    def _covering(self, first: Indices, last: Indices) -> Indices:
        numbers, is_many = first.copy(), last > first
        first, last = first[is_many], last[is_many]
        is_barred = self._barred_before[last + 1] > self._barred_before[first]
        lower, upper, nothing = self.edges[first], self.edges[last + 1], np.zeros(len(first))
        clusters = Cells(nothing, lower, upper, nothing + np.nan, first, last, 0 * first, is_barred)
        numbers[is_many] = self._added(clusters)
        return numbers

    def _added(self, cells: Cells) -> Indices:
        ends = cells.anchor + np.array([cells.near, cells.far])
        self.lower, self.upper = np.append(self.lower, ends.min(0)), np.append(self.upper, ends.max(0))
        self._children = np.vstack([self._children, np.full((len(cells), 2), -1)])
        self.cells = self.cells.joined(cells)
        return np.arange(len(self.cells) - len(cells), len(self.cells))


def _parts(panels: Cells) -> Cells:
    """All the near parts, then all the far ones. Toward a singular point they shrink faster."""
    cut = panels.distances(np.where(np.isnan(panels.exponent), 1 / 2, 1 / 4)[:, None])[0][:, 0]
    deeper = replace(panels, depth=panels.depth + 1)
    return replace(deeper, far=cut).joined(replace(deeper, near=cut, exponent=cut + np.nan))
