"""Who holds the corners of a product, where the side conditions of two variables meet.

A function that is differentiated in a variable has more nodes along it than its equation has points. Its side
conditions and joints in that variable make up the difference. If that is so in two variables, those of one
must cover all of the other's nodes, and those of the other only the equation's points.
"""

from collections.abc import Mapping, Sequence

from ieqframe.assembly.block import Block
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.unknowns import Stored, Unknown


class Corners:
    """`derivatives` are each unknown's highest, in each of its domains."""

    def __init__(self, blocks: Sequence[Block], derivatives: Mapping[Unknown, tuple[int, ...]]) -> None:
        self._ranks: dict[Unknown, list[int]] = {}
        self._owners: dict[Block, tuple[Unknown, int]] = {}
        for unknown, orders in derivatives.items():
            sides = [[b for b in blocks if _is_side(b, unknown, axis)] for axis in range(len(orders))]
            # The last holds the corners. Boundary conditions do that best: no stiff transient is left then.
            ranks = sorted(
                (len(own) == order and not any(_evolves(b, unknown) for b in own), order, axis)
                for axis, (own, order) in enumerate(zip(sides, orders, strict=True))
            )
            self._ranks[unknown] = [axis for *_, axis in ranks if orders[axis]]
            for axis in (axis for axis in self._ranks[unknown][1:] if not unknown.domains[axis].wraps):
                free = sorted((b for b in sides[axis] if b not in self._owners), key=_unknown_count)
                self._owners |= dict.fromkeys(free[: orders[axis]], (unknown, axis))

    def covers(self, unknown: Unknown, axis: int, other: int) -> bool:
        """Whether the conditions in one variable hold at all of an unknown's nodes in another."""
        ranks = self._ranks[unknown]
        return other not in ranks[ranks.index(axis) + 1 :] if axis in ranks else True

    def covered(self, block: Block, point: tuple[Variable, ...]) -> tuple[Unknown, int] | None:
        """The unknown and the axis at whose nodes a side condition holds, if not at the usual points."""
        if block not in self._owners:
            return None
        unknown, axis = self._owners[block]
        other = _axes(block, unknown)[point]
        return (unknown, other) if self.covers(unknown, axis, other) else None


def _axes(block: Block, unknown: Unknown) -> dict[tuple[Variable, ...], int]:
    """As which of an unknown's arguments an equation uses each of its variables."""
    reads = (read for read in find(block.residual, Stored) if read.function == unknown)
    places = (place for read in reads for place in enumerate(unknown.split(read.arguments)))
    return {point: axis for axis, point in places if point in block.points}


def _is_side(block: Block, unknown: Unknown, axis: int) -> bool:
    """Whether an equation ranges over all of an unknown's variables but one."""
    others = [other for other in range(len(unknown.domains)) if other != axis]
    return len(block.points) == len(others) > 0 and sorted(_axes(block, unknown).values()) == others


def _evolves(block: Block, unknown: Unknown) -> bool:
    """Whether a side condition differentiates along its own side, and so needs a value in the corner."""
    along = _axes(block, unknown).values()
    reads = (read for read in find(block.residual, Stored) if read.function == unknown)
    return any(any(unknown.split(read.orders)[axis]) for read in reads for axis in along)


def _unknown_count(block: Block) -> int:
    return len({read.function for read in find(block.residual, Stored)})
