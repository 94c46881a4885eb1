"""Integrals of two Legendre polynomials, of the short and the long side of triangles on a base r.

Each half of space has its own origin: that of the side σ which is the shorter. The longer side τ then never
comes near zero, so whatever is singular there is met only at σ = 0, where the measure tames it.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from ieqframe.arrays import Array, Indices, Mask, Matrix, rank_in_row
from ieqframe.deadline import check_time
from ieqframe.integrators.space.panels import RadialPanels
from ieqframe.manifolds.polynomials import gauss
from ieqframe.resources import require_memory

Polynomial = Callable[[Indices, Array, Array, Array], Array]
"""A factor, given the row, σ, τ, and the versine of the angle between r and σ."""

_NARROW, _FEW = 1e-3, 5
"""Over this part of a panel an antiderivative would lose digits, and so few Gauss points lose none."""

_FOR_WEIGHT = 12
"""Gauss points for a sine's power, beside one for each dimension."""

_GRADING, _GRADES = 8.0, 6
"""A piece ends at most so many times farther from a square root than it begins, down to so many pieces."""

_POINTS_AT_ONCE = 12_000
"""Their polynomials stay in cache."""


@dataclass(frozen=True)
class _Cells:
    """Ranges of σ, each in one `short` panel, for which τ meets one `long` panel in one way.

    is_first, is_last: τ begins in that panel, and ends in it. is_root: a square root opens at `lower`.
    """

    piece: Indices
    row: Indices
    short: Indices
    long: Indices
    lower: Array
    upper: Array
    is_first: Mask
    is_last: Mask
    is_root: Mask

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))


@dataclass(frozen=True)
class Blocks:
    """Integrals by block, degree in σ and degree in τ; and each block's row and panels. Blocks add up."""

    values: Array
    row: Indices
    short: Indices
    long: Indices


class Triangles:
    """All those whose base is one of the `distances`, and whose other sides lie in the panels."""

    def __init__(self, panels: RadialPanels, distances: Array, dimension: int) -> None:
        self.panels, self.distances, self._dimension = panels, distances, dimension
        self._cells = self._all_cells()

    def blocks(self, polynomial: Polynomial | None = None) -> list[Blocks]:
        """∫ σᵈ⁻¹ dσ ∫ sinᵈ⁻²θ dθ · polynomial · Pⱼ(σ) Pₖ(τ) over τ > σ."""
        cells, order = self._cells, self.panels.order
        span = 2 * np.minimum(cells.upper, self.distances[cells.row])
        is_narrow = span < _NARROW * np.diff(self.panels.edges)[cells.long]
        if self._dimension == 3 and polynomial is None:
            is_cut = cells.is_first | cells.is_last
            parts = [
                self._merged(cells[is_narrow], _FEW, partial(self._by_lengths, _FEW)),
                self._merged(cells[~is_narrow & is_cut], 1, self._by_antiderivatives),
                self._of_whole_panels(cells[~is_narrow & ~is_cut]),
            ]
        else:
            # However narrow the range of τ, the weight varies in full.
            few = _FOR_WEIGHT + self._dimension
            counts = ((is_narrow, few), (~is_narrow, max(order, few)))
            parts = [
                self._merged(cells[own], n, partial(self._by_angles, n, polynomial)) for own, n in counts
            ]
        return [part for part in parts if len(part.row)]

    def _grouped(self, cells: _Cells) -> tuple[Indices, tuple[Indices, ...]]:
        """The block of each cell, and the row and panels of each block."""
        shape = (len(self.distances), self.panels.count, self.panels.count)
        codes = np.ravel_multi_index((cells.row, cells.short, cells.long), shape)
        distinct, block = np.unique(codes, return_inverse=True)
        return block, np.unravel_index(distinct, shape)

    def _merged(self, cells: _Cells, points: int, rule: Callable[[_Cells], Array]) -> Blocks:
        """The rule takes so many `points` for each σ."""
        (block, places), order = self._grouped(cells), self.panels.order
        require_memory(3 * 8 * len(places[0]) * order**2, f"A convolution at {len(self.distances):,} lengths")
        index, step = np.argsort(block, kind="stable"), max(_POINTS_AT_ONCE // (points * self._count), 1)
        values = np.zeros((len(places[0]), order**2))
        for part in (index[start : start + step] for start in range(0, len(index), step)):
            check_time()
            first, last = block[part[[0, -1]]]
            each = summing(block[part] - first, last - first + 1) @ rule(cells[part]).reshape(len(part), -1)
            values = values.astype(each.dtype, copy=False)
            values[first : last + 1] += each
        return Blocks(values.reshape(-1, order, order), *places)

    @cached_property
    def _count(self) -> int:
        """Gauss points for σ. In three dimensions they are exact."""
        return self.panels.order + (2 if self._dimension % 2 else 6)

    def _all_cells(self) -> _Cells:
        edges, r = self.panels.edges, self.distances[:, None]
        # Where τ's range reaches an edge, and where its lower end turns from r − σ to σ.
        roots = np.column_stack([np.where(edges > r / 2, np.abs(edges - r), 0), r / 2])
        places = np.minimum(np.column_stack([roots, np.tile(edges, (len(r), 1))]), edges[-1])
        order = np.argsort(places, axis=1)
        places = np.take_along_axis(places, order, axis=1)
        root = np.maximum.accumulate(np.where(order < roots.shape[1], places, 0), axis=1)
        row, column = np.nonzero(np.diff(places) > 0)
        lower, upper, root = places[row, column], places[row, column + 1], root[row, column]
        has_root = (root > 0) & (self._dimension % 2 == 0)
        for _ in range(_GRADES):
            # Each root has a mirror image at negative σ.
            cuts = root + _GRADING * np.where(lower > root, lower - root, root / 2)
            near = np.flatnonzero(has_root & (cuts < upper))
            row, root, has_root, upper = (np.append(own, own[near]) for own in (row, root, has_root, upper))
            lower, upper[near] = np.append(lower, cuts[near]), cuts[near]
        middle, r = (lower + upper) / 2, self.distances[row]
        short, first, last = (
            np.searchsorted(edges, own) - 1 for own in (middle, np.maximum(middle, r - middle), r + middle)
        )
        counts = np.maximum(np.minimum(last, self.panels.count - 1) - first + 1, 0)
        piece = np.repeat(np.arange(len(row)), counts)
        long = first[piece] + rank_in_row(piece)
        ends = long == first[piece], long == last[piece]
        is_root = has_root & (lower == root)
        return _Cells(
            piece, row[piece], short[piece], long, lower[piece], upper[piece], *ends, is_root[piece]
        )

    def _short_sides(self, cells: _Cells) -> tuple[Array, Array]:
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

    def _by_angles(self, count: int, polynomial: Polynomial | None, cells: _Cells) -> Array:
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
        if polynomial is not None:
            weights = weights * polynomial(cells.row, sigma, tau, versine)
        return self._contracted(cells, short, tau, weights)

    def _by_antiderivatives(self, cells: _Cells) -> Array:
        """In three dimensions σ² dσ sin θ dθ is σ dσ τ dτ / r."""
        sigma, short = self._short_sides(cells)
        r, order = self.distances[cells.row, None], self.panels.order
        begin = np.where(cells.is_first[:, None], self._local(cells.long, np.maximum(sigma, r - sigma)), -1)
        end = np.where(cells.is_last[:, None], self._local(cells.long, r + sigma), 1)
        changes = short @ (_legendre(end, order + 2) - _legendre(begin, order + 2)).transpose(1, 2, 0)
        constant, linear = (changes.reshape(-1, order + 2) @ own for own in _antiderivatives(order))
        middle, half = self._long_panels(cells.long)
        shape = (-1, order, order)
        return np.asarray(
            half / r[..., None] * (middle * constant.reshape(shape) + half * linear.reshape(shape))
        )

    def _by_lengths(self, count: int, cells: _Cells) -> Array:
        """The same by Gauss's rule, in the offset from the longer of r and σ, which is exact."""
        sigma, short = self._short_sides(cells)
        r, edges = self.distances[cells.row, None], self.panels.edges
        base, unit = np.maximum(r, sigma), np.minimum(r, sigma)
        below, above = ((edges[cells.long + side, None] - base) / unit for side in (0, 1))
        least = np.where(r > sigma, np.maximum((sigma - r) / sigma, -1), 0)
        begin = np.where(cells.is_first[:, None], least, below)[..., None]
        end = np.where(cells.is_last[:, None], 1, above)[..., None]
        local, weights = gauss(count)
        tau = base[..., None] + unit[..., None] * (begin + (end - begin) * (local + 1) / 2)
        weights = (sigma / base)[..., None] * (end - begin) * weights / 2 * tau
        return self._contracted(cells, short, tau, weights)

    def _of_whole_panels(self, cells: _Cells) -> Blocks:
        """Only the first two polynomials have an integral against τ dτ."""
        block, places = self._grouped(cells)
        _, first, piece = np.unique(cells.piece, return_index=True, return_inverse=True)
        moments = self._short_sides(cells[first])[1].sum(axis=2)
        merging = sparse.csr_array((np.ones(len(block)), (block, piece)), (len(places[0]), len(first)))
        middle, half = self._long_panels(places[2])
        totals = np.concatenate([2 * middle * half, 2 / 3 * half**2], axis=2)
        return Blocks(
            (merging @ moments)[..., None] * (totals / self.distances[places[0], None, None]), *places
        )

    def _contracted(self, cells: _Cells, short: Array, tau: Array, weights: Array) -> Array:
        long = _legendre(self._local(cells.long, tau), self.panels.order, weights) @ np.ones(tau.shape[2])
        return np.asarray(short @ long.transpose(1, 2, 0))

    def _long_panels(self, long: Indices) -> tuple[Array, Array]:
        lower, upper = (self.panels.edges[long + side, None, None] for side in (0, 1))
        return (lower + upper) / 2, (upper - lower) / 2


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
