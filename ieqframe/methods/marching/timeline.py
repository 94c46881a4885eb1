"""The time of a causal system. Its unknowns may have finite indices beside it, in any order."""

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.space import StateSpace
from ieqframe.manifolds.base import Grid, Manifold
from ieqframe.methods.response import lines_of
from ieqframe.symbolic.domain import is_index
from ieqframe.symbolic.unknowns import Unknown


def time_of(space: StateSpace) -> Manifold:
    (region,) = (region for region in space.resolutions if not is_index(region))
    return region


def time_grid(space: StateSpace, unknown: Unknown) -> Grid:
    return space.grids[unknown][lines_of(unknown)[0]]


def by_time(unknown: Unknown, values: Array) -> Array:
    """An unknown's values with a row for each time, and a column for each member."""
    moved = np.moveaxis(values, lines_of(unknown)[0], 0)
    return moved.reshape(len(moved), -1)


def from_time(space: StateSpace, unknown: Unknown, columns: Array) -> Array:
    """The inverse of `by_time`."""
    axis, shape = lines_of(unknown)[0], space.shape(unknown)
    return np.moveaxis(columns.reshape(shape[axis], *shape[:axis], *shape[axis + 1 :]), 0, axis)


def times_of(space: StateSpace, unknown: Unknown) -> Array:
    """For each of an unknown's flat values."""
    return space.nodes(unknown)[:, lines_of(unknown)[0]]


def widest_family(space: StateSpace) -> int:
    """The most members that an unknown has."""
    return max(int(np.prod(space.shape(u))) // time_grid(space, u).size for u in space.grids)
