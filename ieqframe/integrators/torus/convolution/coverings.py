"""Ways to cover the positions on some exchangeable axes, so that one arrangement of each is present.

The axes are cut into bins. A covering chooses the first ones a bin at a time. The last two then range
widely, so that the last two steps of a transform, which are the costly ones, are whole matrix products.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from ieqframe.arrays import Array

Place = TypeVar("Place", int, Array)

_NUMBERS_PER_TILE = 400_000
_OVERHEAD = 30_000
"""Starting on a tile takes as long as working through so many numbers."""

_WORTH_THIRDS = 15
"""The positions on an axis from which `Thirds` is the faster way."""

_BIN = 4
_BINS_PER_PIECE = 4
"""Of `Thirds`. Less of either repeats fewer positions, but makes more calls, which threads cannot share."""


class Covering(ABC):
    tiles: int
    size: int
    """Roughly how many tiles and positions it has."""

    @abstractmethod
    def pieces(self, chosen: Sequence[range]) -> list[range]:
        """The positions open to the next axis, in adjoining pieces. They count modulo the axis's length."""

    @abstractmethod
    def weights(self, box: Sequence[Array]) -> Array:
        """How many positions each one stands for. The box is given as an open mesh."""


def covering(count: int, rank: int, numbers: float) -> Covering:
    """For `rank` axes of `count` positions, with so many `numbers` at each."""
    if rank == 4 and count >= _WORTH_THIRDS:
        return Thirds(count)

    def cost(own: Covering) -> float:
        """Narrow bins repeat few positions, and wide ones make few tiles."""
        out_of_cache = max(own.size * numbers / own.tiles / _NUMBERS_PER_TILE, 1.0) ** 0.25
        return float(own.tiles * _OVERHEAD + own.size * numbers * out_of_cache)

    widths = {math.ceil(count / math.ceil(1.1**step)) for step in range(int(11 * math.log(count)) + 2)}
    return min((Ordered(count, rank, width) for width in widths), key=cost)


class Ordered(Covering):
    """The middle ranks come first, in falling order. The lowest and the highest are then independent."""

    def __init__(self, count: int, rank: int, width: int) -> None:
        self._count, self._rank, self._width, self._middle = count, rank, width, max(rank - 2, 1)
        bins = math.ceil(count / width)
        self.tiles = math.comb(bins + self._middle - 1, self._middle)
        self.size = math.comb(bins + rank - 1, rank) * count**rank // bins**rank

    def pieces(self, chosen: Sequence[range]) -> list[range]:
        if len(chosen) < self._middle:
            places = range(chosen[-1].stop if chosen else self._count)
            return [places[start : start + self._width] for start in places[:: self._width]]
        ends = [range(chosen[self._middle - 1].stop), range(chosen[0].start, self._count)]
        # The shorter is transformed first, which is cheaper.
        return [sorted(ends[: self._rank - self._middle], key=len)[len(chosen) - self._middle]]

    def weights(self, box: Sequence[Array]) -> Array:
        return arrangements([places // self._width for places in box])


class Thirds(Covering):
    """For four axes. Of any four positions, two lie in the same third of the axis, and those come first.

    That leaves a third of the pairs that `Ordered` has, and the second and third steps of a transform
    cost in proportion to the pairs. With the thirds B, A, C in cyclic order and the pair in A, the others are
    - one in A below the pair, and one in A above it, in C or in B; or
    - one in B, and one in C or no higher in B.
    """

    def __init__(self, count: int) -> None:
        self._count, self._per_third = count, max(count // (3 * _BIN), 1)
        bins, pieces = self._per_third, math.ceil(self._per_third / _BINS_PER_PIECE)
        self._cuts = [bins * piece // pieces for piece in range(pieces + 1)]
        pairs = 3 * math.comb(bins + 1, 2)
        self.tiles = pairs * (pieces + 1)
        repeated = pairs * sum(math.comb(end - start, 2) for start, end in pairwise(self._cuts))
        self.size = (math.comb(3 * bins + 3, 4) + repeated) * count**4 // (3 * bins) ** 4

    def pieces(self, chosen: Sequence[range]) -> list[range]:
        if not chosen:
            return self._between(range(3 * self._per_third + 1))
        upper = self._bin(chosen[0].start)
        first = upper - upper % self._per_third
        if len(chosen) == 1:
            return self._between(range(first, upper + 2))
        if len(chosen) == 2:
            in_previous = (first - self._per_third + cut for cut in self._cuts)
            return self._between([*in_previous, self._bin(chosen[1].stop)])
        if chosen[2].start == self._edge(first):
            return self._between([upper, first + 3 * self._per_third])
        return [range(self._edge(first + self._per_third), chosen[2].stop + self._count)]

    def weights(self, box: Sequence[Array]) -> Array:
        bins = [self._bin(places % self._count) for places in box]
        of_pair, _, of_next, of_last = (own // self._per_third for own in bins)
        # A piece of B has several bins, and so holds the last two in both orders.
        is_repeated = (of_next != of_pair) & (of_last == of_next) & (bins[3] > bins[2])
        return np.where(is_repeated, 0.0, arrangements(bins))

    def _between(self, bins: Sequence[int]) -> list[range]:
        return [range(*ends) for ends in pairwise(map(self._edge, bins))]

    def _edge(self, number: int) -> int:
        return -(-number * self._count // (3 * self._per_third))

    def _bin(self, place: Place) -> Place:
        number: Place = place * (3 * self._per_third) // self._count
        return number


def arrangements(bins: Sequence[Array]) -> Array:
    """In how many distinct orders some bins can stand."""
    repeats = (sum((own == other for other in bins[:index]), np.ones(())) for index, own in enumerate(bins))
    return np.asarray(math.factorial(len(bins)) / math.prod(repeats))
