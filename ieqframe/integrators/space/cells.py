"""Triangles on a base r, with a short side σ and a long side τ, divided by the panels that those lie in."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ieqframe.arrays import Array, Indices, Mask, rank_in_row
from ieqframe.integrators.space.panels import RadialPanels

_GRADING, _GRADES = 8.0, 6
"""A piece ends at most so many times farther from a square root than it begins, down to so many pieces."""


@dataclass(frozen=True)
class TriangleCells:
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

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))


def all_cells(panels: RadialPanels, distances: Array, dimension: int) -> TriangleCells:
    """In the order of their rows. In even dimensions, the measure of a cap begins with a square root."""
    edges, r = panels.edges, distances[:, None]
    # Where τ's range reaches an edge, and where its lower end turns from r − σ to σ.
    roots = np.column_stack([np.where(edges > r / 2, np.abs(edges - r), 0), r / 2])
    places = np.minimum(np.column_stack([roots, np.tile(edges, (len(r), 1))]), edges[-1])
    order = np.argsort(places, axis=1)
    places = np.take_along_axis(places, order, axis=1)
    root = np.maximum.accumulate(np.where(order < roots.shape[1], places, 0), axis=1)
    row: Array
    row, column = np.nonzero(np.diff(places) > 0)
    lower, upper, root = places[row, column], places[row, column + 1], root[row, column]
    has_root: Array = (root > 0) & (dimension % 2 == 0)
    for _ in range(_GRADES):
        # Each root has a mirror image at negative σ.
        cuts = root + _GRADING * np.where(lower > root, lower - root, root / 2)
        near = np.flatnonzero(has_root & (cuts < upper))
        row, root, has_root, upper = (np.append(own, own[near]) for own in (row, root, has_root, upper))
        lower, upper[near] = np.append(lower, cuts[near]), cuts[near]
    in_order = np.lexsort((lower, row))
    row, lower, upper, root, has_root = (own[in_order] for own in (row, lower, upper, root, has_root))
    middle, r = (lower + upper) / 2, distances[row]
    short, first, last = (
        np.searchsorted(edges, own) - 1 for own in (middle, np.maximum(middle, r - middle), r + middle)
    )
    counts = np.maximum(np.minimum(last, panels.count - 1) - first + 1, 0)
    piece = np.repeat(np.arange(len(row)), counts)
    long = first[piece] + rank_in_row(piece)
    ends = long == first[piece], long == last[piece]
    is_root = has_root & (lower == root)
    return TriangleCells(
        piece, row[piece], short[piece], long, lower[piece], upper[piece], *ends, is_root[piece]
    )
