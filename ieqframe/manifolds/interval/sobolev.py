"""A basis of a panel grid in which ∫|u⁽ⁿ⁾|² is a sum of squares, by static condensation of each panel."""

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from ieqframe.arrays import Array
from ieqframe.manifolds import polynomials
from ieqframe.manifolds.base import Grid
from ieqframe.manifolds.interval.mesh import Mesh


def sobolev_basis(grid: Grid, mesh: Mesh, wrap: int, order: int, joints: int) -> tuple[Array, Array]:
    """See `Grid.sobolev_basis`. So many derivatives as `joints`, from the zeroth on, are continuous."""
    root, width = np.sqrt(grid.node_weights()), grid.size // mesh.count
    # On an infinite range the function itself is penalised too, or nothing would make it decay.
    is_open = bool(mesh.is_infinite.any())
    orders = dict.fromkeys([order, 0] if is_open else [order])
    slopes = [_derivative(grid, width, grid.nodes, n) for n in range(joints + 1)]
    reach, ends = _reach(mesh, grid.nodes[:, 0]), _ends(grid, mesh, slopes[:joints])
    energy = [(root * reach ** (n - mesh.logarithmic / 2))[:, None] * slopes[n] for n in orders]
    edges = mesh.count + (not wrap)
    bubbles, hats = np.zeros((grid.size, grid.size)), np.zeros((grid.size, edges * joints))
    triangles, used = [], 0
    for panel in range(mesh.count):
        own = slice(panel * width, (panel + 1) * width)
        sides = [side for side in (0, 1) if np.isfinite(mesh.edges[panel + side])]
        own_energy = np.vstack([part[own] for part in energy])
        inner, outer, rows = _condensed(ends[panel, sides].reshape(-1, width), own_energy)
        bubbles[own, used : used + inner.shape[1]], used = inner, used + inner.shape[1]
        tie = np.zeros((outer.shape[1], edges * joints))
        for row, (side, n) in enumerate((side, n) for side in sides for n in range(joints)):
            tie[row, (panel + side) % edges * joints + n] = wrap if panel + side == edges else 1
        hats[own] = outer @ tie
        triangles.append(rows @ tie)
    # Polynomials cost nothing, so the other functions are clamped: at the end where the penalty is stiffest.
    free = 0 if is_open or wrap < 0 else min(order, 1) if wrap else order
    kept = np.asarray(hats.any(axis=0))
    kept[(edges - 1) * joints * mesh.logarithmic :][:free] = False
    triangle = np.asarray(np.linalg.qr(np.vstack(triangles)[:, kept], mode="r"))
    x = 2 * (grid.nodes[:, 0] - mesh.edges[0]) / mesh.extent - 1 if free else np.zeros(grid.size)
    rest = np.hstack([np.linalg.solve(triangle.T, hats[:, kept].T).T, bubbles[:, :used]])
    return legendre.legvander(x, 2)[:, :free], rest


def _reach(mesh: Mesh, x: Array) -> Array:
    """The length over which a derivative is judged at each node: it grows with x where the grid does."""
    if mesh.logarithmic:
        return np.asarray(x + (0 if mesh.edges[0] else 1e-4 * min(mesh.edges[-1], 1)))
    return np.hypot(1, x - mesh.centre) if mesh.is_infinite.any() else np.ones(len(x))


def _derivative(grid: Grid, width: int, points: Array, order: int) -> Array:
    """For each point, the row that gives a derivative there from the values of its own panel."""
    entries = sparse.coo_array(grid.derivative(points, (order,)) @ grid.to_series())
    rows = np.zeros((len(points), width))
    rows[entries.row, entries.col % width] = entries.data
    return rows


def _ends(grid: Grid, mesh: Mesh, slopes: list[Array]) -> Array:
    """For each panel, end and derivative, the row that gives it from the panel's values."""
    width = grid.size // mesh.count
    rows = polynomials.lagrange(polynomials.gauss(width)[0], np.array([-1.0, 1.0]))
    ends = np.stack([rows @ slope.reshape(mesh.count, width, width) for slope in slopes], axis=2)
    for panel in np.flatnonzero(mesh.is_infinite):
        # Here the polynomial has an envelope. An edge belongs to the panel that it closes.
        edge = np.nextafter(mesh.edges[panel], np.inf) if panel else mesh.edges[1]
        for n in range(len(slopes)):
            ends[panel, int(not panel), n] = _derivative(grid, width, np.array([[edge]]), n)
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
