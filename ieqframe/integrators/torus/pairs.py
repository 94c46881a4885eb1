"""The pairs of a direct sum, as rows times blocks of loop momenta."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Indices
from ieqframe.manifolds.torus.partition import Partition

_BLOCK = 2048


@dataclass(frozen=True)
class Shifted:
    """The leg whose integers are offsets[row] + step · (those of q), and the classes that it falls into."""

    classes: Partition
    offsets: Indices
    step: int


@dataclass(frozen=True)
class Batch:
    """Lines of momenta along the first axis, each by its first momentum and length; and all their points."""

    starts: Indices
    lengths: Indices
    integers: Indices
    classes: Indices


class Pairs:
    def __init__(self, rows: int, loop: Partition, legs: Sequence[Shifted]) -> None:
        self.rows, self.loop, self.legs = rows, loop, legs
        self.count = rows * float(loop.counts.sum())
        inside = loop.joins[0] >= 0
        others = loop.members(stage=1)
        rest = loop.locate(others, stage=1)
        lengths = inside.sum(axis=0)[rest]
        used = lengths > 0
        self._starts = np.column_stack([inside.argmax(axis=0)[rest] + loop.spans[0].start, others])[used]
        self._lengths, self._rest = lengths[used], rest[used]

    def blocks(self) -> Iterator[Batch]:
        ends = np.cumsum(self._lengths)
        edges = np.unique(np.searchsorted(ends, np.arange(0, ends[-1] + _BLOCK, _BLOCK), side="right"))
        return map(self._block, map(slice, edges, edges[1:]))

    def whole(self) -> Batch:
        return self._block(slice(None))

    def _block(self, lines: slice) -> Batch:
        starts, lengths = self._starts[lines], self._lengths[lines]
        integers = np.repeat(starts, lengths, axis=0)
        integers[:, 0] += np.arange(len(integers)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        levels, rest = integers[:, 0] - self.loop.spans[0].start, np.repeat(self._rest[lines], lengths)
        return Batch(starts, lengths, integers, self.loop.joins[0][levels, rest])
