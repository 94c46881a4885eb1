"""Coordinates in which the penalty is a plain sum of squares.

A penalised function and its lower derivatives are continuous in them, so no jump between panels goes unseen,
and the regularised problem is the same on every grid.
"""

from functools import reduce

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from ieqframe.arrays import Array, Mask
from ieqframe.assembly.space import StateSpace
from ieqframe.manifolds import polynomials
from ieqframe.manifolds.base import Grid
from ieqframe.manifolds.interval.grid import PanelGrid
from ieqframe.resources import require_memory
from ieqframe.symbolic.unknowns import Unknown


class Prior:
    """state = basis · coordinates. The penalty is the sum of squares of those that are `penalised`."""

    def __init__(self, space: StateSpace, unknowns: list[Unknown], order: int) -> None:
        blocks, masks = [], []
        require_memory(80 * space.size**2, f"Least squares for {space.size:,} values")
        for unknown, grids in space.grids.items():
            size = int(np.prod(space.shape(unknown)))
            basis, mask = (
                _product(grids, order) if unknown in unknowns else (np.eye(size), np.zeros(size, bool))
            )
            blocks += [basis] * (1 + unknown.complex)
            masks += [mask] * (1 + unknown.complex)
        self.penalised: Mask = np.concatenate(masks)
        self._is_identity = not unknowns
        self.basis = np.zeros((space.size, len(self.penalised)))
        row = column = 0
        for block in blocks:
            self.basis[row : row + len(block), column : column + block.shape[1]] = block
            row, column = row + len(block), column + block.shape[1]

    def coordinates(self, state: Array) -> Array:
        if self._is_identity:
            return state
        sizes = np.linalg.norm(self.basis, axis=0)
        orthogonal, triangle = np.linalg.qr(self.basis / sizes)
        return np.asarray(np.linalg.solve(triangle, orthogonal.T @ state) / sizes)

    def columns(self, matrix: Array) -> Array:
        """A derivative by the state as one by the coordinates."""
        return matrix if self._is_identity else matrix @ self.basis

    def magnitudes(self, matrix: Array) -> Array:
        """The norms that the columns would have if nothing in them cancelled."""
        if self._is_identity:
            return np.asarray(np.linalg.norm(matrix, axis=0))
        return np.asarray(np.sqrt(np.linalg.norm(matrix, axis=0) ** 2 @ self.basis**2))


def _product(grids: tuple[Grid, ...], order: int) -> tuple[Array, Mask]:
    """The penalties along the axes add up. All are diagonal in products of each axis's eigenfunctions."""
    if len(grids) == 1:
        null, rest = _line(grids[0], order)
        return np.hstack([null, rest]), np.arange(null.shape[1] + rest.shape[1]) >= null.shape[1]
    modes, energies = zip(*(_modes(grid, order) for grid in grids), strict=True)
    basis, energy = (
        reduce(np.kron, modes),
        reduce(np.add.outer, energies).ravel() / (1 if order else len(grids)),
    )
    return basis / np.where(energy > 0, np.sqrt(energy), np.abs(basis).max(axis=0)), energy > 0


def _modes(grid: Grid, order: int) -> tuple[Array, Array]:
    """Orthonormal functions that the penalty does not couple, and the penalty of each."""
    null, rest = _line(grid, order)
    root = np.sqrt(grid.node_weights())[:, None]
    null, rest = np.linalg.qr(root * null)[0], root * rest
    modes, sizes, _ = np.linalg.svd(rest - null @ (null.T @ rest), full_matrices=False)
    return np.hstack([null, modes]) / root, np.append(np.zeros(null.shape[1]), sizes**-2.0)


def _line(grid: Grid, order: int) -> tuple[Array, Array]:
    """The functions without a penalty, and others that are orthonormal in it."""
    root = np.sqrt(grid.node_weights())
    joints = max(order, grid.smoothness) if isinstance(grid, PanelGrid) else 0
    if not isinstance(grid, PanelGrid) or not joints:
        return np.zeros((grid.size, 0)), np.diag(1 / root)
    mesh, width = grid.mesh, grid.order
    # On an infinite range the function itself is penalised too, or nothing would make it decay.
    is_open = bool(mesh.is_infinite.any())
    orders = dict.fromkeys([order, 0] if is_open else [order])
    slopes = [_derivative(grid, grid.nodes, n) for n in range(joints + 1)]
    energy, ends = (
        [(root * _reach(grid) ** (n - mesh.logarithmic / 2))[:, None] * slopes[n] for n in orders],
        _ends(grid, slopes[:joints]),
    )
    edges = mesh.count + (not grid.wrap)
    bubbles, hats = np.zeros((grid.size, grid.size)), np.zeros((grid.size, edges * joints))
    triangles, used = [], 0
    for panel in range(mesh.count):
        own = slice(panel * width, (panel + 1) * width)
        sides = [side for side in (0, 1) if np.isfinite(mesh.edges[panel + side])]
        inner, outer, rows = _condensed(
            ends[panel, sides].reshape(-1, width), np.vstack([e[own] for e in energy])
        )
        bubbles[own, used : used + inner.shape[1]], used = inner, used + inner.shape[1]
        tie = np.zeros((outer.shape[1], edges * joints))
        for row, (side, n) in enumerate((side, n) for side in sides for n in range(joints)):
            tie[row, (panel + side) % edges * joints + n] = grid.wrap if panel + side == edges else 1
        hats[own] = outer @ tie
        triangles.append(rows @ tie)
    # Polynomials cost nothing, so the other functions are clamped: at the end where the penalty is stiffest.
    free = 0 if is_open or grid.wrap < 0 else min(order, 1) if grid.wrap else order
    kept = np.asarray(hats.any(axis=0))
    kept[(edges - 1) * joints * mesh.logarithmic :][:free] = False
    triangle = np.asarray(np.linalg.qr(np.vstack(triangles)[:, kept], mode="r"))
    x = 2 * (grid.nodes[:, 0] - mesh.edges[0]) / mesh.extent - 1 if free else np.zeros(grid.size)
    rest = np.hstack([np.linalg.solve(triangle.T, hats[:, kept].T).T, bubbles[:, :used]])
    return legendre.legvander(x, 2)[:, :free], rest


def _reach(grid: PanelGrid) -> Array:
    """The length over which a derivative is judged at each node: it grows with x where the grid does."""
    mesh, x = grid.mesh, grid.nodes[:, 0]
    if mesh.logarithmic:
        return np.asarray(x + (0 if mesh.edges[0] else 1e-4 * min(mesh.edges[-1], 1)))
    return np.hypot(1, x - mesh.centre) if mesh.is_infinite.any() else np.ones(grid.size)


def _derivative(grid: PanelGrid, points: Array, order: int) -> Array:
    """For each point, the row that gives a derivative there from the values of its own panel."""
    entries = sparse.coo_array(grid.derivative(points, (order,)) @ grid.to_series())
    rows = np.zeros((len(points), grid.order))
    rows[entries.row, entries.col % grid.order] = entries.data
    return rows


def _ends(grid: PanelGrid, slopes: list[Array]) -> Array:
    """For each panel, end and derivative, the row that gives it from the panel's values."""
    mesh, width = grid.mesh, grid.order
    rows = np.tile(
        polynomials.lagrange(polynomials.gauss(width)[0], np.array([-1.0, 1.0])), (mesh.count, 1, 1)
    )
    ends = np.stack([rows @ slope.reshape(mesh.count, width, width) for slope in slopes], axis=2)
    for panel in np.flatnonzero(mesh.is_infinite):
        # Here the polynomial has an envelope. An edge belongs to the panel that it closes.
        edge = np.nextafter(mesh.edges[panel], np.inf) if panel else mesh.edges[1]
        for n in range(len(slopes)):
            ends[panel, int(not panel), n] = _derivative(grid, np.array([[edge]]), n)
    return ends


def _condensed(ends: Array, energy: Array) -> tuple[Array, Array, Array]:
    """Orthonormal functions that vanish at the ends; the cheapest for each end value; their energy rows."""
    sizes = np.linalg.norm(ends, axis=1)
    orthogonal, triangle = np.linalg.qr((ends / sizes[:, None]).T, mode="complete")
    inner = orthogonal[:, len(ends) :]
    outer = np.linalg.solve(triangle[: len(ends)], orthogonal[:, : len(ends)].T).T / sizes
    for _ in range(2):  # the second pass removes the rounding errors of the first
        inner = np.linalg.solve(np.asarray(np.linalg.qr(energy @ inner, mode="r")).T, inner.T).T
        outer = outer - inner @ ((energy @ inner).T @ (energy @ outer))
    return inner, outer, np.asarray(np.linalg.qr(energy @ outer, mode="r"))
