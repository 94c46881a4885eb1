"""Where each unknown's values lie in the state vector, and on which grids."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Mask, Matrix
from ieqframe.assembly.balance import Balance
from ieqframe.assembly.structure import Structure
from ieqframe.graph.nodes import selection
from ieqframe.manifolds.base import Grid, Manifold, Resolution, as_manifold
from ieqframe.manifolds.kronecker import entries_by_row, even_rows, row_products
from ieqframe.symbolic.domain import Domain, ends, span
from ieqframe.symbolic.unknowns import Unknown


class StateSpace:
    """A system's unknowns on grids. A function of several variables has the product of their grids.

    `resolutions` holds one for each of `structure.regions`; any other manifold is taken at level 0.
    If it `is_precise`, expressions on it are evaluated in slower ways wherever rounding would spoil them.
    `balance` is that of the latest solution, on these grids or on those that they came from.
    """

    def __init__(
        self,
        structure: Structure,
        resolutions: Mapping[Manifold, Resolution],
        is_precise: bool = False,
        balance: Balance | None = None,
    ) -> None:
        self.is_precise = is_precise
        self.structure, self.system, self.resolutions = structure, structure.system, dict(resolutions)
        self.balance = balance
        self._grids: dict[Domain, Grid] = {}
        self.grids = {unknown: self._grids_of(unknown) for unknown in self.system.unknowns}
        self.slices: dict[Unknown, slice] = {}
        self.size = 0
        for unknown in self.grids:
            length = math.prod(self.shape(unknown)) * (1 + unknown.complex)
            self.slices[unknown] = slice(self.size, self.size + length)
            self.size += length

    def _grids_of(self, unknown: Unknown) -> tuple[Grid, ...]:
        structure = self.structure
        name = None if unknown in structure.fixed_at_infinity else unknown.name
        axes = zip(unknown.domains, structure.derivatives[unknown], strict=True)
        grids = tuple(self.grid(domain).for_unknown(name, order) for domain, order in axes)
        if unknown in structure.decays:
            return (grids[0].decaying(unknown.name, structure.decays[unknown]),)
        return grids

    def at(self, resolutions: Mapping[Manifold, Resolution]) -> "StateSpace":
        """The same unknowns with some resolutions changed."""
        return StateSpace(self.structure, {**self.resolutions, **resolutions}, self.is_precise, self.balance)

    def precise(self) -> "StateSpace":
        return StateSpace(self.structure, self.resolutions, is_precise=True, balance=self.balance)

    def grid(self, domain: Domain | None) -> Grid:
        domain = as_manifold(domain)
        if domain not in self._grids:
            self._grids[domain] = domain.discretise(self.resolutions.get(domain.region, 0))
        return self._grids[domain]

    def shape(self, unknown: Unknown) -> tuple[int, ...]:
        return tuple(grid.size for grid in self.grids[unknown])

    def nodes(self, unknown: Unknown) -> Array:
        """Of shape (number of values, number of coordinates)."""
        return product_points([grid.nodes for grid in self.grids[unknown]])

    def values(self, unknown: Unknown, state: Array) -> Array:
        """What the grids hold of an unknown, with one axis for each grid."""
        part = state[self.slices[unknown]]
        if unknown.complex:
            part = part[: len(part) // 2] + 1j * part[len(part) // 2 :]
        return part.reshape(self.shape(unknown))

    def state(self, values: Callable[[Unknown], Array]) -> Array:
        """The inverse of `values`."""
        flat = ((unknown, np.ravel(values(unknown))) for unknown in self.grids)
        parts = [part for u, v in flat for part in ((v.real, v.imag) if u.complex else (v.real,))]
        return np.concatenate(parts).astype(float)

    def extraction(self, unknown: Unknown) -> Matrix:
        """`values` as a matrix."""
        count, start = math.prod(self.shape(unknown)), self.slices[unknown].start
        real = selection(np.arange(start, start + count), self.size)
        return real + 1j * sparse.eye_array(count, self.size, k=start + count) if unknown.complex else real

    def covers(self, unknown: Unknown, points: Array) -> Mask:
        parts = map(_covers, unknown.domains, self.grids[unknown], _split(unknown, points))
        return np.asarray(np.all(list(parts), axis=0))

    def basis(self, unknown: Unknown, points: Array, orders: Sequence[int] | None = None) -> Matrix:
        """The matrix from an unknown's flat values to its values at the points.

        With `orders`, the matrix from its series, as `to_series` gives that, to a derivative.
        """
        each = unknown.split(tuple(orders or [0] * points.shape[1]))
        parts = zip(self.grids[unknown], _split(unknown, points), each, strict=True)
        factors = [
            grid.derivative(part, order)
            if any(order) or (orders and grid.to_series() is not None)
            else grid.interpolation(part)
            for grid, part, order in parts
        ]
        return row_products(*factors)

    def interpolation(self, unknown: Unknown, points: Array) -> list[Matrix]:
        """`basis` as matrices to apply in turn. On a product, one axis at a time takes far fewer entries."""
        if len(self.grids[unknown]) != 2 or unknown.dimension != 2:
            return [self.basis(unknown, points)]
        distinct = [np.unique(column, return_inverse=True) for column in points.T]
        first = int(len(distinct[1][0]) < len(distinct[0][0]))
        (lines, line_of) = distinct[first]
        across = self.grids[unknown][first]
        along = self.grids[unknown][1 - first]
        if len(lines) * along.size > 4 * len(points):
            return [self.basis(unknown, points)]
        onto_lines = entries_by_row(across.interpolation(lines[:, None]))
        on_line = entries_by_row(along.interpolation(distinct[1 - first][0][:, None]))
        strides, each = (along.size, 1) if first == 0 else (1, across.size), np.arange(along.size)[:, None]
        columns = onto_lines[1][:, None] * strides[0] + each * strides[1]
        data, places = (own.take(distinct[1 - first][1], axis=0) for own in on_line)
        places += (line_of * along.size)[:, None]
        return [
            even_rows(np.repeat(onto_lines[0], along.size, axis=0), columns, across.size * along.size),
            even_rows(data, places, len(lines) * along.size),
        ]

    def to_series(self, unknown: Unknown) -> Matrix:
        pairs = ((grid.to_series(), grid.size) for grid in self.grids[unknown])
        factors = [sparse.eye_array(size) if matrix is None else matrix for matrix, size in pairs]
        return sparse.csr_array(reduce(sparse.kron, factors))

    def typical(self, unknown: Unknown, state: Array) -> float:
        """The size of what the grids hold of an unknown."""
        values = self.values(unknown, state)
        grids = enumerate(self.grids[unknown])
        sizes = [grid.typical(np.moveaxis(values, axis, 0) if axis else values) for axis, grid in grids]
        return min(sizes) if sizes else float(np.abs(values).max())

    def transferred(self, values: Array, grids: Sequence[Grid], unknown: Unknown) -> Array:
        """Values on other grids, carried to an unknown's nodes."""
        for axis, (source, target) in enumerate(zip(grids, self.grids[unknown], strict=True)):
            moved = np.moveaxis(values, axis, 0)
            flat = moved.reshape(len(moved), -1)
            is_positive = unknown.holds_positive and np.isrealobj(flat) and flat.min() > 0
            logarithmic = source.transfer_logarithm(target.nodes) if is_positive else None
            if logarithmic is None:
                carried = source.transfer(target.nodes) @ flat
            else:
                carried = np.exp(logarithmic @ np.log(flat))
            values = np.moveaxis(carried.reshape(-1, *moved.shape[1:]), 0, axis)
        return values

    def state_from(self, other: "StateSpace", state: Array) -> Array:
        """A state of the same system at another resolution, carried here."""

        def carried(unknown: Unknown) -> Array:
            old = other.values(unknown, state)
            new = self.transferred(old, other.grids[unknown], unknown)
            # Interpolation may undershoot.
            is_positive = unknown.holds_positive and old.min() > 0
            return np.where(new > 0, new, old.min()) if is_positive else new

        return self.state(carried)

    def transfer_matrix(self, other: "StateSpace") -> Matrix:
        """`state_from` as a sparse matrix."""
        blocks = []
        for unknown, grids in self.grids.items():
            factors = [old.transfer(new.nodes) for old, new in zip(other.grids[unknown], grids, strict=True)]
            blocks += [reduce(sparse.kron, factors, sparse.eye_array(1))] * (1 + unknown.complex)
        return sparse.csr_array(sparse.block_diag(blocks))


def is_within(domain: Domain | None, points: Array, slack: float = 0.0) -> Mask:
    """Which of the points lie between a domain's limits, if it has any."""
    lower, upper = span(domain) or (-np.inf, np.inf)
    return np.asarray((points[:, 0] >= lower - slack) & (points[:, 0] <= upper + slack))


def _covers(domain: Domain, grid: Grid, points: Array) -> Mask:
    """A grid that does not say what it covers must still not be read beyond its limits."""
    if type(grid).covers is not Grid.covers or domain.wraps or not domain.limits:
        return grid.covers(points)
    return is_within(domain, points, 1e-13 * sum(abs(end) for end in ends(domain) if math.isfinite(end)))


def product_points(factors: Sequence[Array]) -> Array:
    """Every combination of one point from each list; the last list runs fastest."""
    points = np.zeros((1, 0))
    for factor in factors:
        points = np.hstack([np.repeat(points, len(factor), axis=0), np.tile(factor, (len(points), 1))])
    return points


def _split(unknown: Unknown, points: Array) -> list[Array]:
    if len(unknown.domains) == 1:
        return [points]
    return np.split(points, np.cumsum([domain.dimension for domain in unknown.domains])[:-1], axis=1)
