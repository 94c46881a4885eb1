"""Coordinates in which the penalty is a plain sum of squares.

A penalised function and its lower derivatives are continuous in them, so no jump between panels goes unseen,
and the regularised problem is the same on every grid.
"""

from functools import reduce

import numpy as np

from ieqframe.arrays import Array, Mask
from ieqframe.assembly.space import StateSpace
from ieqframe.manifolds.base import Grid
from ieqframe.resources import require_memory
from ieqframe.symbolic.unknowns import Unknown


class Prior:
    """state = basis · coordinates. The penalty is the sum of squares of those that are `penalised`."""

    def __init__(self, space: StateSpace, unknowns: list[Unknown], order: int) -> None:
        blocks, masks = [], []
        require_memory(80 * space.size**2, f"Least squares for {space.size:,} values")
        for unknown, grids in space.grids.items():
            size = int(np.prod(space.shape(unknown)))
            is_free = unknown not in unknowns
            basis, mask = (np.eye(size), np.zeros(size, bool)) if is_free else _product(grids, order)
            blocks += [basis] * (1 + unknown.complex)
            masks += [mask] * (1 + unknown.complex)
        self.penalised: Mask = np.concatenate(masks)
        self._is_identity = not unknowns
        kinds = (type(grid) for unknown in unknowns for grid in space.grids[unknown])
        self.is_as_asked = not order or all(kind.sobolev_basis is not Grid.sobolev_basis for kind in kinds)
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
    basis = reduce(np.kron, modes)
    energy = reduce(np.add.outer, energies).ravel() / (1 if order else len(grids))
    return basis / np.where(energy > 0, np.sqrt(energy), np.abs(basis).max(axis=0)), energy > 0


def _modes(grid: Grid, order: int) -> tuple[Array, Array]:
    """Orthonormal functions that the penalty does not couple, and the penalty of each."""
    null, rest = _line(grid, order)
    root = np.sqrt(grid.node_weights())[:, None]
    null, rest = np.linalg.qr(root * null)[0], root * rest
    modes, sizes, _ = np.linalg.svd(rest - null @ (null.T @ rest), full_matrices=False)
    return np.hstack([null, modes]) / root, np.append(np.zeros(null.shape[1]), sizes**-2.0)


def _line(grid: Grid, order: int) -> tuple[Array, Array]:
    """The functions without a penalty, and others that are orthonormal in it. By default it is L²."""
    return grid.sobolev_basis(order) or (np.zeros((grid.size, 0)), np.diag(1 / np.sqrt(grid.node_weights())))
