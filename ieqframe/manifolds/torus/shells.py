"""Values between a torus's momenta: linear in k² from one shell's average to the next."""

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Matrix, by_rows
from ieqframe.manifolds.torus.box import Box
from ieqframe.manifolds.torus.lattice import DualLattice
from ieqframe.manifolds.torus.partition import shell_numbers

_CLOSE = 1e-9
_FURTHEST = 4
"""How far a power law is carried on, in multiples of the distance between the shells that gave it."""


class Shells:
    """A grid's shells, in one ladder of rising k² for each frequency."""

    def __init__(self, torus: Box, lattice: DualLattice, nodes: Array, squares: Array, counts: Array) -> None:
        self._axes = torus.frequency_axes
        self._spacing = np.array(lattice.spacing[: self._axes])
        blocks = torus.blocks[: self._axes]
        self._mirrored = np.array([block.kind == "cubic" for block in blocks], dtype=bool)
        self._frequencies, ladder = np.unique(nodes[:, : self._axes], axis=0, return_inverse=True)
        key = ladder * len(nodes) + shell_numbers(squares)
        _, first, shell = np.unique(key, return_index=True, return_inverse=True)
        self._squares = squares[first]
        self._edges = np.searchsorted(ladder[first], np.arange(len(self._frequencies) + 1))
        shares = counts / np.bincount(shell, counts)[shell]
        self.averaging: Matrix = sparse.csr_array((shares, (shell, np.arange(len(nodes)))))
        """From values at the nodes to their averages over the shells."""

    def weights(self, points: Array, by_logarithm: bool) -> Matrix:
        """From the shells to the points, at the nearest frequency: linear in k², and constant beyond.

        `by_logarithm` it is linear in ln k², and goes on like that for a while below the lowest shell.
        """
        ladders, squares = self._nearest(points)[0], np.sum(points**2, axis=1)
        lower, upper = np.zeros((2, len(points)), dtype=np.intp)
        for ladder in np.unique(ladders):
            (first, end), own = self._edges[ladder : ladder + 2], ladders == ladder
            beyond = np.searchsorted(self._squares[first + 1 : end], squares[own])
            upper[own] = np.minimum(first + 1 + beyond, end - 1)
            lower[own] = np.maximum(upper[own] - 1, first)
        below, above = self._squares[lower], self._squares[upper]
        with np.errstate(all="ignore"):
            share = np.clip((squares - below) / (above - below), 0, 1)
            if by_logarithm:
                steps = np.log(np.minimum(squares, above) / below) / np.log(above / below)
                share = np.where(below > 0, np.maximum(steps, -_FURTHEST), share)
        share[lower == upper] = 0
        entries = (np.column_stack([1 - share, share]).ravel(), np.column_stack([lower, upper]).ravel())
        return by_rows(*entries, 2 * np.arange(len(points) + 1), len(self._squares))

    def fault(self, point: Array) -> str:
        """Why a point does not lie between two shells; empty if it does."""
        (ladder,), (distance,) = self._nearest(point[None])
        if distance > 1e-7:
            return "has a frequency that the torus lacks"
        lowest, highest = self._squares[[self._edges[ladder], self._edges[ladder + 1] - 1]]
        if lowest * (1 - _CLOSE) <= point @ point <= highest * (1 + _CLOSE):
            return ""
        reach = f"from {lowest:.8g} to {highest:.8g}"
        return f"has the square {point @ point:.8g}, outside the torus's shells {reach}"

    def _nearest(self, points: Array) -> tuple[Indices, Array]:
        """The ladder of each point, and how far its frequency is from that one's, in spacings."""
        given = points[:, : self._axes]
        given = np.where(self._mirrored, np.abs(given), given)
        distinct, place = np.unique(given, axis=0, return_inverse=True)
        ladders, distances = np.zeros(len(distinct), dtype=np.intp), np.zeros(len(distinct))
        for index, frequency in enumerate(distinct):
            apart = np.linalg.norm((self._frequencies - frequency) / self._spacing, axis=1)
            ladders[index], distances[index] = apart.argmin(), apart.min()
        return ladders[place], distances[place]
