"""Position space, up to exchanges of axes, as a tree of boxes that fit the processor's cache."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array
from ieqframe.integrators.torus.convolution.coverings import Covering, covering
from ieqframe.integrators.torus.convolution.waves import Places


@dataclass(frozen=True, eq=False)
class Tile:
    """A box of positions. Its weights, repeated to its size, say how many positions each one stands for."""

    weights: Array
    size: int


@dataclass(frozen=True)
class Subtree:
    """The positions that the next axis takes, and what follows each part of them."""

    places: Places
    parts: list[tuple[slice, "Subtree | Tile"]]


class Tiling:
    """For axes with `counts` positions, exchangeable within `groups`, and so many `fields` at each."""

    def __init__(self, counts: Sequence[int], groups: Sequence[tuple[int, ...]], fields: int) -> None:
        self._counts = counts
        self._groups = {axis: group for group in groups for axis in group}
        self._coverings: dict[tuple[int, ...], Covering] = {}
        self.size = 1
        """Roughly the number of positions in all tiles."""
        tiles = 1
        for group in sorted(groups, reverse=True):
            # Narrow bins on exchangeable axes save positions, so those are cut before any axis in front.
            in_front = math.prod(counts[: group[0]]) if len(group) > 1 else 1
            numbers = fields * in_front * self.size / tiles
            own = self._coverings[group] = covering(counts[group[0]], len(group), numbers)
            tiles, self.size = tiles * own.tiles, self.size * own.size

    def root(self) -> Subtree:
        return self._branch(())

    def _branch(self, box: tuple[range, ...]) -> Subtree:
        axis = len(box)
        group, count = self._groups[axis], self._counts[axis]
        pieces = self._coverings[group].pieces([box[earlier] for earlier in group if earlier < axis])
        start, stop = pieces[0].start, pieces[-1].stop
        follow = self._branch if axis + 1 < len(self._counts) else self._tile
        parts = [(slice(p.start - start, p.stop - start), follow((*box, p))) for p in pieces]
        return Subtree(
            slice(start, stop) if 0 <= start < stop <= count else np.arange(start, stop) % count, parts
        )

    def _tile(self, box: tuple[range, ...]) -> Tile:
        # A covering's first axes lie in one bin each, so any of their positions speaks for all.
        shape, weights = tuple(map(len, box)), np.ones((1,) * len(box))
        for group, own in self._coverings.items():
            if len(group) > 1:
                ranging = group[max(len(group) - 2, 1) :]
                mesh = np.ix_(*(places if axis in ranging else places[:1] for axis, places in enumerate(box)))
                weights = weights * own.weights([mesh[axis] for axis in group])
        first = next((axis for axis, length in enumerate(weights.shape) if length > 1), 0)
        repeating = np.broadcast_to(weights, shape)[(0,) * first]
        return Tile(repeating.ravel(), math.prod(shape))
