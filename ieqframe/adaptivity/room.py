"""How far grids may grow: at will while they are small, and beyond that for as long as an end is in sight."""

import math
from collections.abc import Sequence

from ieqframe import limits
from ieqframe.assembly.space import StateSpace
from ieqframe.manifolds.base import Grid
from ieqframe.methods.base import Level, Method
from ieqframe.resources import memory, require_memory
from ieqframe.symbolic.domain import is_endless, is_index

_BYTES_PER_ENTRY, _BYTES_PER_VALUE = 30, 1500
"""With what building a graph takes, and the vectors of an iteration."""

_MARGIN = 2
"""Grids that were given room may grow by this factor, to be compared and to mend what little is left."""

_THIN, _THIN_GROWTH = 0.5, 1.2
"""A graph with less than this share of a full matrix has clusters, and grows with this power of its size."""

_BATCH_SIZE = 1000
"""Values for each node of the exact grids."""

_ROUNDS_AHEAD = 3
"""Errors that fall so slowly as to need more rounds come of a singularity, which no size will cure."""


class Room:
    """Serves one solve. It is what makes a problem without a solution give up soon."""

    def __init__(self, method: Method) -> None:
        self._method, self._granted = method, 0

    def grant(self, space: StateSpace) -> None:
        """For grids that are known to be needed. An integrator refuses them if its part does not fit."""
        require_memory(_BYTES_PER_VALUE * space.size, f"A grid of {space.size:,} values")
        self._granted = max(self._granted, _MARGIN * space.size)

    def allows(self, level: Level, space: StateSpace, errors: Sequence[float] = ()) -> bool:
        """The step from a level to larger grids. `errors` are the last levels', over the tolerance."""
        if self._method.has_room_for(space):
            return True
        entries = _entries(level, space)
        if not _fits(entries, space):
            return False
        if _is_batch(space):
            return True
        if _is_settling(errors) or _is_cheap(entries, space):
            self.grant(space)
        return space.size <= self._granted


def _is_batch(space: StateSpace) -> bool:
    """Whether it is large only through grids that are exact, which say nothing of a singularity."""
    shapes = ([grid.size for grid in grids if grid.finer() is not None] for grids in space.grids.values())
    return sum(map(math.prod, shapes)) <= min(_BATCH_SIZE, space.size - 1)


def _is_settling(errors: Sequence[float]) -> bool:
    is_falling = len(errors) > 1 and errors[-1] < errors[-2] / 2
    return is_falling and errors[-1] * (errors[-1] / errors[-2]) ** _ROUNDS_AHEAD <= 1


def _fits(entries: float, space: StateSpace) -> bool:
    """With the grids that it will be compared with."""
    needed = _BYTES_PER_ENTRY * entries + _BYTES_PER_VALUE * space.size
    return _MARGIN * needed <= memory()


def _is_cheap(entries: float, space: StateSpace) -> bool:
    """Whether it costs no more than a dense problem is allowed to. Waves give no sign until they are held."""
    is_on_line = all(len(grids) < 2 and all(g.is_adaptive for g in grids) for grids in _cut_grids(space))
    is_sparse = entries <= 2 * limits.COLLOCATION_SIZE**2
    return is_on_line and is_sparse and space.size <= limits.UNSETTLED_SIZE


def _cut_grids(space: StateSpace) -> list[list[Grid]]:
    """Each unknown's grids, without those of a finite index."""
    each = (zip(unknown.domains, grids, strict=True) for unknown, grids in space.grids.items())
    return [[grid for domain, grid in own if is_endless(domain) or not is_index(domain)] for own in each]


def _entries(level: Level, space: StateSpace) -> float:
    """Those of a kernel go with the square of the size, unless it is seen to have few in each row."""
    size = level.space.size
    is_thin = level.entries < _THIN * size**2 or not space.structure.has_quadrature
    return level.entries * (space.size / size) ** (_THIN_GROWTH if is_thin else 2)
