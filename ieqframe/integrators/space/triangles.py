"""Integrals of two Chebyshev polynomials, of the short and the long side of triangles on a base r.

Each half of space has its own origin: that of the side σ which is the shorter. The longer side τ then never
comes near zero, so whatever is singular there is met only at σ = 0, where the measure tames it.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from ieqframe.arrays import Array, Indices
from ieqframe.deadline import check_time
from ieqframe.integrators.space.cells import TriangleCells, all_cells
from ieqframe.integrators.space.halves import Blocks, HalfSpace, summing
from ieqframe.integrators.space.panels import RadialPanels
from ieqframe.manifolds.polynomials import gauss
from ieqframe.resources import require_memory

Polynomials = Callable[[Indices, Array, Array, Array], Sequence[Array | float]]
"""Some factors, given the row, σ, τ, and the versine of the angle between r and σ."""

_FOR_WEIGHT = 12
"""Gauss points for a sine's power, beside one for each dimension."""

_POINTS_AT_ONCE, _CELLS_AT_ONCE = 13_000, 800
"""Their polynomials stay in cache; and so do their blocks."""


class Triangles:
    """All those whose base is one of the `distances`, and whose other sides lie in the panels."""

    def __init__(self, panels: RadialPanels, distances: Array, dimension: int) -> None:
        self.panels, self.distances, self._dimension = panels, distances, dimension
        self._cells = all_cells(panels, distances, dimension)

    def plain(self) -> HalfSpace:
        """∫ σᵈ⁻¹ dσ ∫ sinᵈ⁻²θ dθ f(σ) g(τ)."""
        if self._dimension != 3:
            return self.weighted(lambda row, sigma, tau, versine: [1.0], 1)[0]
        # In three dimensions σ² dσ sin θ dθ is σ dσ τ dτ / r, so τ·g(τ) needs only its antiderivative.
        is_cut = self._cells.is_first | self._cells.is_last
        self._require_memory(int(np.count_nonzero(is_cut)))
        cut = (
            self._merged(cells, 1, self._by_antiderivatives, slice(1, None))[0]
            for cells in _chunks(self._cells[is_cut])
        )
        whole = map(self._of_whole_panels, _chunks(self._cells[~is_cut], 8 * _CELLS_AT_ONCE))
        return HalfSpace([*cut, *whole], _to_antiderivatives(self.panels), self.panels, len(self.distances))

    def weighted(self, polynomials: Polynomials, count: int) -> list[HalfSpace]:
        """The same with each of so many factors."""
        self._require_memory(count * len(self._cells))
        points = max(self.panels.order + 2, _FOR_WEIGHT + self._dimension)
        rule = partial(self._by_angles, points, polynomials)
        chunks = [self._merged(cells, points, rule, slice(None)) for cells in _chunks(self._cells)]
        rest = self.panels.to_series[None], self.panels, len(self.distances)
        return [HalfSpace(list(own), *rest) for own in zip(*chunks, strict=True)]

    def _require_memory(self, blocks: int) -> None:
        require_memory(8 * blocks * self.panels.order**2, f"A convolution at {len(self.distances):,} lengths")

    def _grouped(self, cells: TriangleCells) -> tuple[Indices, tuple[Indices, Indices, Indices]]:
        """The block of each cell, and the row and panels of each block."""
        shape = (len(self.distances), self.panels.count, self.panels.count)
        codes = np.ravel_multi_index((cells.row, cells.short, cells.long), shape)
        distinct, block = np.unique(codes, return_inverse=True)
        row, short, long = np.unravel_index(distinct, shape)
        return block, (row, short, long)

    def _merged(
        self, cells: TriangleCells, points: int, rule: Callable[[TriangleCells], Array], terms: slice
    ) -> list[Blocks]:
        """The rule takes so many `points` for each σ, and gives the blocks of each factor."""
        check_time()
        block, places = self._grouped(cells)
        parts = [rule(own) for own in _chunks(cells, max(_POINTS_AT_ONCE // (points * self._count), 1))]
        adding, each = summing(block, len(places[0])), parts[0] if len(parts) == 1 else np.hstack(parts)
        merged = (adding @ own.reshape(len(cells), -1) for own in each)
        return [Blocks(values.reshape(-1, *each.shape[2:]), *places, terms) for values in merged]

    @cached_property
    def _count(self) -> int:
        """Gauss points for σ. In three dimensions they are exact."""
        return self.panels.order + (1 if self._dimension == 3 else 4 if self._dimension % 2 else 8)

    def _short_sides(self, cells: TriangleCells) -> tuple[Array, Array]:
        """Gauss points for σ, and the short panel's polynomials there, with the weights for σ dσ."""
        local, weights = gauss(self._count)
        fraction, is_root = (local + 1) / 2, cells.is_root[:, None]
        width = (cells.upper - cells.lower)[:, None]
        sigma = cells.lower[:, None] + width * np.where(is_root, fraction**2, fraction)
        weights = sigma * width * weights * np.where(is_root, fraction, 0.5)
        polynomials = _chebyshev(self._local(cells.short, sigma), self.panels.order, weights)
        return sigma, polynomials.transpose(1, 0, 2)

    def _local(self, panel: Indices, points: Array) -> Array:
        shape = (-1,) + (1,) * (points.ndim - 1)
        lower, upper = (self.panels.edges[panel + side].reshape(shape) for side in (0, 1))
        return np.asarray((points - lower) * (2 / (upper - lower)) - 1)

    def _by_angles(self, count: int, polynomials: Polynomials, cells: TriangleCells) -> Array:
        sigma, short = self._short_sides(cells)
        r, edges = self.distances[cells.row, None], self.panels.edges
        gap = np.abs(r - sigma)
        below, above = (
            (e[:, None] - gap) * (e[:, None] + gap) for e in (edges[cells.long], edges[cells.long + 1])
        )
        least = np.where(cells.is_first[:, None], 1 - r / (2 * sigma), below / (2 * r * sigma))
        most = np.where(cells.is_last[:, None], 2, above / (2 * r * sigma))
        begin, end = (2 * np.arcsin(np.sqrt(np.clip(own, 0, 2) / 2))[..., None] for own in (least, most))
        local, weights = gauss(count)
        sigma = sigma[..., None]
        versine = 2 * np.sin((begin + (end - begin) * (local + 1) / 2) / 2) ** 2
        tau = np.sqrt(gap[..., None] ** 2 + 2 * r[..., None] * sigma * versine)
        weights = (
            (end - begin) * weights / 2 * (sigma * np.sqrt(versine * (2 - versine))) ** (self._dimension - 2)
        )
        factors = np.stack([weights * own for own in polynomials(cells.row, sigma, tau, versine)], axis=-1)
        long = _chebyshev(self._local(cells.long, tau), self.panels.order).transpose(1, 2, 0, 3) @ factors
        return np.asarray(short @ np.ascontiguousarray(np.moveaxis(long, -1, 0)))

    def _by_antiderivatives(self, cells: TriangleCells) -> Array:
        """τ's range is an offset from the longer of r and σ, in units of the other, so it loses no digits."""
        sigma, short = self._short_sides(cells)
        r = self.distances[cells.row, None]
        lower, upper = (self.panels.edges[cells.long + side, None] for side in (0, 1))
        base, unit = np.maximum(r, sigma), np.minimum(r, sigma)
        least = np.maximum(np.minimum(sigma - r, 0) / sigma, -1)
        begin = np.where(cells.is_first[:, None], least, (lower - base) / unit)
        end = np.where(cells.is_last[:, None], 1, (upper - base) / unit)
        first, last = (self._local(cells.long, base + unit * own) for own in (begin, end))
        width = sigma / base * (end - begin) * (2 / (upper - lower))
        long = _differences(first, last, self.panels.order + 1, width).transpose(1, 2, 0)
        return np.asarray(short @ long)[None]

    def _of_whole_panels(self, cells: TriangleCells) -> Blocks:
        block, places = self._grouped(cells)
        _, first, piece = np.unique(cells.piece, return_index=True, return_inverse=True)
        moments = self._short_sides(cells[first])[1].sum(axis=2) / self.distances[cells.row[first], None]
        merging = sparse.csr_array((np.ones(len(block)), (block, piece)), (len(places[0]), len(first)))
        return Blocks((merging @ moments)[..., None], *places, slice(1))


def _chunks(cells: TriangleCells, size: int = _CELLS_AT_ONCE) -> Iterator[TriangleCells]:
    return (cells[start : start + size] for start in range(0, len(cells), size))


def _chebyshev(points: Array, count: int, factor: Array | float = 1.0) -> Array:
    """The first polynomials times a factor, along a new first axis. NumPy's own takes thrice as long."""
    values, twice = np.empty((count, *points.shape)), 2 * points
    values[0] = factor
    np.multiply(values[0], points, out=values[1])
    for n in range(2, count):
        np.multiply(values[n - 1], twice, out=values[n])
        values[n] -= values[n - 2]
    return values


def _differences(begin: Array, end: Array, count: int, factor: Array) -> Array:
    """factor · (Tₙ(end) − Tₙ(begin)) / (end − begin) from n = 1 on, by a recurrence that does not cancel."""
    values, twice = _chebyshev(begin, count, 2 * factor), 2 * end
    values[0] = factor
    for n in range(1, count):
        values[n] += twice * values[n - 1]
        if n > 1:
            values[n] -= values[n - 2]
    return values


def _to_antiderivatives(panels: RadialPanels) -> Array:
    """By panel, from g to ∫ τ·g(τ) dτ: first over the whole panel, and then as a series from degree 1 on."""
    order, half = panels.order, np.diff(panels.edges)[:, None, None] / 2
    series = np.pad(panels.to_series, ((0, 1), (0, 0)))
    times_u = np.column_stack([np.pad(chebyshev.chebmulx(own), (0, order))[: order + 1] for own in series.T])
    middle = panels.edges[:-1, None, None] + half
    terms = half * (middle * chebyshev.chebint(series) + half * chebyshev.chebint(times_u))
    terms[:, 0] = 2 * terms[:, 1::2].sum(axis=1)
    return np.asarray(terms)
