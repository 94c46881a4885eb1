"""What holds where two panels meet: continuity, or in its place a matching condition."""

import math
from collections.abc import Iterable
from functools import reduce
from itertools import starmap

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Matrix
from ieqframe.assembly.distributions.matching import Matching
from ieqframe.assembly.distributions.sides import BESIDE
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import InputError
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.base import Grid
from ieqframe.symbolic.unknowns import Unknown


def with_breaks(edges: Array, places: Iterable[float]) -> Array:
    """Edges that include the places between their ends."""
    missing = [p for p in places if edges[0] < p < edges[-1] and not _is_at(edges, p).any()]
    return np.union1d(edges, missing)


def continuity(space: StateSpace, unknown: Unknown, axis: int) -> Matrix:
    """The rows of a grid's own conditions that no matching condition replaces."""
    rows = space.grids[unknown][axis].continuity()
    own = (m for m in matchings(space) if m.unknown == unknown and unknown.domain_of(m.axis) == axis)
    replaced = [_row(space, matching, rows.shape[0]) for matching in own]
    return rows[np.setdiff1d(np.arange(rows.shape[0]), replaced)] if replaced else rows


def extended(space: StateSpace, unknown: Unknown, axis: int, rows: Matrix) -> Matrix:
    """Rows on the series along one axis, as rows on the whole series that hold along the other axes."""

    def factor(other: int, grid: Grid) -> Matrix:
        if other == axis:
            return rows
        if space.structure.corners.covers(unknown, axis, other):
            return sparse.eye_array(grid.size)
        return grid.derivative(_points(space, unknown, axis, other), [0] * grid.nodes.shape[1])

    return sparse.csr_array(reduce(sparse.kron, starmap(factor, enumerate(space.grids[unknown]))))


def matchings(space: StateSpace) -> list[Matching]:
    """Those that the grids reach. While a system is marched, they end early."""
    return [m for m in space.structure.matchings if _wraps(m) or m.place < _edges(space, m)[-1]]


def along_joint(space: StateSpace, matching: Matching) -> Frame:
    """Where it holds in the unknown's other variables."""
    unknown, frame = matching.unknown, Frame()
    for other, point in enumerate(unknown.split(matching.read.arguments)):
        if point in matching.block.points:
            frame = frame.crossed(point, _points(space, unknown, unknown.domain_of(matching.axis), other))
    return frame


def _points(space: StateSpace, unknown: Unknown, axis: int, other: int) -> Array:
    is_covered = space.structure.corners.covers(unknown, axis, other)
    return (space.grids[unknown][other] if is_covered else space.grid(unknown.domains[other])).nodes


def _row(space: StateSpace, matching: Matching, count: int) -> int:
    """A grid lists its conditions by the order of the derivative, and for each order by the joint."""
    joints = _edges(space, matching)[1 : None if _wraps(matching) else -1]
    found = np.flatnonzero(_is_at(joints, matching.place))
    if not len(found) or count != len(joints) * matching.read.orders[matching.axis]:
        raise InputError(
            f"Equation {matching.block.name} holds the derivative of a jump at {matching.place:.10g},"
            " where the grid has no joint. If a parameter moves that place, use 'sweep' and not 'trace'."
        )
    return matching.order * len(joints) + int(found[0])


def _edges(space: StateSpace, matching: Matching) -> Array:
    knots = space.grids[matching.unknown][matching.unknown.domain_of(matching.axis)].knots()
    return np.array([-np.inf, np.inf]) if knots is None else knots.edges


def _wraps(matching: Matching) -> bool:
    return matching.unknown.domains[matching.unknown.domain_of(matching.axis)].wraps


def _is_at(edges: Array, place: float) -> Array:
    return np.abs(edges - place) <= BESIDE / 2 * math.ulp(place)
