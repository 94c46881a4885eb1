"""Integrals of two Legendre polynomials, of the short and the long side of triangles on a base r.

Each half of space has its own origin: that of the side σ which is the shorter. The longer side τ then never
comes near zero, so whatever is singular there is met only at σ = 0, where the measure tames it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from ieqframe.arrays import Array, Indices, Matrix
from ieqframe.deadline import check_time
from ieqframe.integrators.space.cells import TriangleCells, all_cells
from ieqframe.integrators.space.panels import RadialPanels
from ieqframe.manifolds.polynomials import gauss
from ieqframe.resources import require_memory

Polynomials = Callable[[Indices, Array, Array, Array], Sequence[Array | float]]
"""Some factors, given the row, σ, τ, and the versine of the angle between r and σ."""

_NARROW, _FEW = 1e-3, 5
"""Over this part of a panel an antiderivative would lose digits, and so few Gauss points lose none."""

_FOR_WEIGHT = 12
"""Gauss points for a sine's power, beside one for each dimension."""

_POINTS_AT_ONCE, _CELLS_AT_ONCE = 6000, 2000
"""Their polynomials stay in cache; and so do their blocks."""


@dataclass(frozen=True)
class LegendreBlocks:
    """Integrals by block, degree in σ and degree in τ; and each block's row and panels. Rows rise."""

    values: Array
    row: Indices
    short: Indices
    long: Indices


class Triangles:
    """All those whose base is one of the `distances`, and whose other sides lie in the panels."""

    def __init__(self, panels: RadialPanels, distances: Array, dimension: int) -> None:
        self.panels, self.distances, self._dimension = panels, distances, dimension
        self._cells = all_cells(panels, distances, dimension)

    def plain(self) -> list[LegendreBlocks]:
        """∫ σᵈ⁻¹ dσ ∫ sinᵈ⁻²θ dθ Pⱼ(σ) Pₖ(τ) over τ > σ."""
        if self._dimension != 3:
            return self.weighted(lambda row, sigma, tau, versine: [1.0], 1)[0]
        cells = self._cells
        span = 2 * np.minimum(cells.upper, self.distances[cells.row])
        is_narrow = span < _NARROW * np.diff(self.panels.edges)[cells.long]
        is_cut = ~is_narrow & (cells.is_first | cells.is_last)
        self._require_memory(int(np.count_nonzero(is_narrow | is_cut)))
        return [
            *(self._merged(own, _FEW, self._by_lengths)[0] for own in _chunks(cells[is_narrow])),
            *(self._merged(own, 1, self._by_antiderivatives)[0] for own in _chunks(cells[is_cut])),
            *map(self._of_whole_panels, _chunks(cells[~is_narrow & ~is_cut], 4 * _CELLS_AT_ONCE)),
        ]

    def weighted(self, polynomials: Polynomials, count: int) -> list[list[LegendreBlocks]]:
        """The same with each of so many factors."""
        self._require_memory(count * len(self._cells))
        points = max(self.panels.order, _FOR_WEIGHT + self._dimension)
        rule = partial(self._by_angles, points, polynomials)
        chunks = [self._merged(cells, points, rule) for cells in _chunks(self._cells)]
        return [list(own) for own in zip(*chunks, strict=True)]

    def _require_memory(self, blocks: int) -> None:
        require_memory(8 * blocks * self.panels.order**2, f"A convolution at {len(self.distances):,} lengths")

    def _grouped(self, cells: TriangleCells) -> tuple[Indices, tuple[Indices, ...]]:
        """The block of each cell, and the row and panels of each block."""
        shape = (len(self.distances), self.panels.count, self.panels.count)
        codes = np.ravel_multi_index((cells.row, cells.short, cells.long), shape)
        distinct, block = np.unique(codes, return_inverse=True)
        return block, np.unravel_index(distinct, shape)

    def _merged(
        self, cells: TriangleCells, points: int, rule: Callable[[TriangleCells], Array]
    ) -> list[LegendreBlocks]:
        """The rule takes so many `points` for each σ, and gives the blocks of each factor."""
        check_time()
        (block, places), order = self._grouped(cells), self.panels.order
        parts = [rule(own) for own in _chunks(cells, max(_POINTS_AT_ONCE // (points * self._count), 1))]
        adding = summing(block, len(places[0]))
        each = (adding @ np.concatenate(own).reshape(len(cells), -1) for own in zip(*parts, strict=True))
        return [LegendreBlocks(values.reshape(-1, order, order), *places) for values in each]

    @cached_property
    def _count(self) -> int:
        """Gauss points for σ. In three dimensions they are exact."""
        return self.panels.order + (2 if self._dimension % 2 else 6)

    def _short_sides(self, cells: TriangleCells) -> tuple[Array, Array]:
        """Gauss points for σ, and the short panel's polynomials there, with the weights for σ dσ."""
        local, weights = gauss(self._count)
        fraction, is_root = (local + 1) / 2, cells.is_root[:, None]
        width = (cells.upper - cells.lower)[:, None]
        sigma = cells.lower[:, None] + width * np.where(is_root, fraction**2, fraction)
        weights = sigma * width * weights * np.where(is_root, fraction, 0.5)
        polynomials = _legendre(self._local(cells.short, sigma), self.panels.order, weights)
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
        factors = polynomials(cells.row, sigma, tau, versine)
        return self._contracted(cells, short, tau, np.stack([weights * own for own in factors], axis=-1))

    def _by_antiderivatives(self, cells: TriangleCells) -> Array:
        """In three dimensions σ² dσ sin θ dθ is σ dσ τ dτ / r."""
        sigma, short = self._short_sides(cells)
        r, order = self.distances[cells.row, None], self.panels.order
        begin = np.where(cells.is_first[:, None], self._local(cells.long, np.maximum(sigma, r - sigma)), -1)
        end = np.where(cells.is_last[:, None], self._local(cells.long, r + sigma), 1)
        changes = short @ (_legendre(end, order + 2) - _legendre(begin, order + 2)).transpose(1, 2, 0)
        constant, linear = (changes.reshape(-1, order + 2) @ own for own in _antiderivatives(order))
        middle, half = self._long_panels(cells.long)
        shape = (1, -1, order, order)
        scale = half / r[..., None]
        return np.asarray(scale * middle * constant.reshape(shape) + scale * half * linear.reshape(shape))

    def _by_lengths(self, cells: TriangleCells) -> Array:
        """The same by Gauss's rule, in the offset from the longer of r and σ, which is exact."""
        sigma, short = self._short_sides(cells)
        r, edges = self.distances[cells.row, None], self.panels.edges
        base, unit = np.maximum(r, sigma), np.minimum(r, sigma)
        below, above = ((edges[cells.long + side, None] - base) / unit for side in (0, 1))
        least = np.where(r > sigma, np.maximum((sigma - r) / sigma, -1), 0)
        begin = np.where(cells.is_first[:, None], least, below)[..., None]
        end = np.where(cells.is_last[:, None], 1, above)[..., None]
        local, weights = gauss(_FEW)
        tau = base[..., None] + unit[..., None] * (begin + (end - begin) * (local + 1) / 2)
        weights = (sigma / base)[..., None] * (end - begin) * weights / 2 * tau
        return self._contracted(cells, short, tau, weights[..., None])

    def _of_whole_panels(self, cells: TriangleCells) -> LegendreBlocks:
        """Only the first two polynomials have an integral against τ dτ."""
        block, places = self._grouped(cells)
        _, first, piece = np.unique(cells.piece, return_index=True, return_inverse=True)
        moments = self._short_sides(cells[first])[1].sum(axis=2)
        merging = sparse.csr_array((np.ones(len(block)), (block, piece)), (len(places[0]), len(first)))
        middle, half = self._long_panels(places[2])
        totals = np.concatenate([2 * middle * half, 2 / 3 * half**2], axis=2)
        return LegendreBlocks(
            (merging @ moments)[..., None] * (totals / self.distances[places[0], None, None]), *places
        )

    def _contracted(self, cells: TriangleCells, short: Array, tau: Array, weights: Array) -> Array:
        long = _legendre(self._local(cells.long, tau), self.panels.order).transpose(1, 2, 0, 3) @ weights
        return np.asarray(short @ np.ascontiguousarray(np.moveaxis(long, -1, 0)))

    def _long_panels(self, long: Indices) -> tuple[Array, Array]:
        lower, upper = (self.panels.edges[long + side, None, None] for side in (0, 1))
        return (lower + upper) / 2, (upper - lower) / 2


def _chunks(cells: TriangleCells, size: int = _CELLS_AT_ONCE) -> Iterator[TriangleCells]:
    return (cells[start : start + size] for start in range(0, len(cells), size))


def summing(groups: Indices, count: int) -> Matrix:
    """The matrix that adds up the entries of each group."""
    return sparse.csc_array((np.ones(len(groups)), groups, np.arange(len(groups) + 1)), (count, len(groups)))


def _legendre(points: Array, count: int, factor: Array | float = 1.0) -> Array:
    """The first polynomials times a factor, along a new first axis. NumPy's own takes thrice as long."""
    values = np.empty((count, *points.shape), np.result_type(factor, float))
    values[0] = factor
    np.multiply(values[0], points, out=values[1])
    for n in range(2, count):
        step = values[n - 1] * points
        np.subtract(step, values[n - 2], out=values[n])
        values[n] *= 1 - 1 / n
        values[n] += step
    return values


@cache
def _antiderivatives(order: int) -> tuple[Array, Array]:
    """As columns, the series of those of Pₖ(u) and of u·Pₖ(u)."""
    times_u = np.column_stack(
        [np.pad(legendre.legmulx(unit), (0, order))[: order + 1] for unit in np.eye(order)]
    )
    return legendre.legint(np.eye(order + 1, order)), legendre.legint(times_u)
