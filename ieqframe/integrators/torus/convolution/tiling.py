"""Position space, up to exchanges of axes, in boxes that fit the processor's cache.

Exchangeable axes are cut into bins, and only boxes with their bins in order are kept. The middle ranks of
that order are chosen first, one bin each. The highest and lowest rank then range freely and independently,
so that the last two steps of a transform, which are the costly ones, are whole matrix products.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array

_NUMBERS_PER_TILE = 400_000
_OVERHEAD = 30_000
"""Starting on a tile takes as long as working through so many numbers."""


@dataclass(frozen=True, eq=False)
class Tile:
    """A box of positions. Its weights say how many positions each one stands for."""

    weights: Array
    size: int


@dataclass(frozen=True)
class Subtree:
    """The positions that the next axis takes, and what follows each part of them."""

    places: slice
    parts: list[tuple[slice, "Subtree | Tile"]]


class Tiling:
    """For axes with `counts` positions, exchangeable within `groups`, and so many `fields` at each."""

    def __init__(self, counts: Sequence[int], groups: Sequence[tuple[int, ...]], fields: int) -> None:
        self._counts = counts
        self._groups = {axis: group for group in groups for axis in group}
        self._widths: dict[tuple[int, ...], int] = {}
        self.size = 1
        """The number of positions in all tiles."""
        tiles = 1
        for group in sorted(groups, reverse=True):
            self._widths[group] = _best_width(counts[group[0]], len(group), fields * self.size / tiles)
            own_tiles, own_size = _extent(counts[group[0]], len(group), self._widths[group])
            tiles, self.size = tiles * own_tiles, self.size * own_size

    def root(self) -> Subtree:
        return self._branch(())

    def _branch(self, box: tuple[range, ...]) -> Subtree:
        axis = len(box)
        places, width = self._places(box)
        pieces = [places[start : start + width] for start in range(0, len(places), width)]
        follow = self._branch if axis + 1 < len(self._counts) else self._tile
        parts = [(slice(p.start - places.start, p.stop - places.start), follow((*box, p))) for p in pieces]
        return Subtree(slice(places.start, places.stop), parts)

    def _places(self, box: tuple[range, ...]) -> tuple[range, int]:
        """The positions open to the next axis, and how many of them go into one box."""
        group, count = self._groups[len(box)], self._counts[len(box)]
        chosen = [box[axis] for axis in group if axis < len(box)]
        middle = chosen[: _middle_ranks(len(group))]
        if len(chosen) < _middle_ranks(len(group)):
            return range(middle[-1].stop if middle else count), self._widths[group]
        return self._ends(middle, len(group), count)[len(chosen) - len(middle)], count

    @staticmethod
    def _ends(middle: list[range], rank: int, count: int) -> list[range]:
        """The ranges of the lowest and highest rank. The shorter is transformed first, which is cheaper."""
        return sorted([range(middle[-1].stop), range(middle[0].start, count)][: rank - len(middle)], key=len)

    def _tile(self, box: tuple[range, ...]) -> Tile:
        weights = np.ones((1,) * len(box))
        for group, width in self._widths.items():
            if len(group) > 1:
                bins = np.ix_(*(box[axis] if axis in group else [0] for axis in range(len(box))))
                weights = weights * _arrangements([bins[axis] // width for axis in group])
        shape = tuple(map(len, box))
        return Tile(np.broadcast_to(weights, shape).ravel(), math.prod(shape))


def _middle_ranks(rank: int) -> int:
    return max(rank - 2, 1)


def _arrangements(bins: list[Array]) -> Array:
    """In how many distinct orders some bins can stand."""
    bins = [b[tuple(slice(1) if b.min() == b.max() else slice(None) for _ in b.shape)] for b in bins]
    repeats = (sum((own == other for other in bins[:index]), np.ones(())) for index, own in enumerate(bins))
    return np.asarray(math.factorial(len(bins)) / math.prod(repeats))


def _extent(count: int, rank: int, width: int) -> tuple[int, int]:
    """Roughly how many tiles and positions a group of axes has."""
    bins, middle = math.ceil(count / width), _middle_ranks(rank)
    return math.comb(bins + middle - 1, middle), math.comb(bins + rank - 1, rank) * count**rank // bins**rank


def _best_width(count: int, rank: int, numbers: float) -> int:
    """Narrow bins repeat few positions, and wide ones make few tiles. `numbers` are at each position."""

    def cost(width: int) -> float:
        tiles, size = _extent(count, rank, width)
        out_of_cache = max(size * numbers / tiles / _NUMBERS_PER_TILE, 1.0) ** 0.25
        return float(tiles * _OVERHEAD + size * numbers * out_of_cache)

    steps = range(int(11 * math.log(count)) + 2)
    return min({math.ceil(count / math.ceil(1.1**step)) for step in steps}, key=cost)
