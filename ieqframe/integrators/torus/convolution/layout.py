"""The geometry of a convolution: the classes of its three legs, and the positions that resolve them."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ieqframe.arrays import Array
from ieqframe.graph.base import ORDINARY
from ieqframe.integrators.torus.analysis.invariance import largest_symmetry
from ieqframe.integrators.torus.convolution import waves
from ieqframe.integrators.torus.convolution.tiling import Subtree, Tile, Tiling
from ieqframe.integrators.torus.convolution.transforms import AxisStep, steps, sweep
from ieqframe.integrators.torus.convolution.waves import Positions
from ieqframe.manifolds.torus.lattice import DualLattice, Symmetry
from ieqframe.manifolds.torus.partition import Partition, count_classes, memory_of, partition
from ieqframe.resources import require_memory
from ieqframe.threads import mapped, serial_blas

Visit = Callable[[Tile, list[Array]], Array]

_WORTH_THREADS = 3e6
"""Numbers in position space."""

_WORTH_TWO_GRIDS = 0.65
"""The share of one grid's positions that two may have."""


@dataclass(frozen=True)
class MomentumBall:
    """The momenta of a lattice within a radius, in the classes of a symmetry."""

    lattice: DualLattice
    symmetry: Symmetry
    radius: float

    def highest(self, axis: int) -> float:
        """The largest size of n + twist along an axis."""
        span, twist = self.lattice.span(axis, self.radius), self.lattice.twist[axis]
        return max(abs(span.start + twist), abs(span.stop - 1 + twist))


class Layout:
    """For sums over the ball of q, wanted in the ball of k, with `fields` functions of q, of p and of k.

    The functions of p = k − q have the symmetry of those of q. They come in two parts: `near` within the
    radius of q, where they are often the same functions, and `far` beyond.

    kind: a "short" one has no far part, so that fewer positions resolve it. A "spare" one may never be swept,
        and asks for its memory only if it is.
    """

    def __init__(
        self,
        outer: MomentumBall,
        loop: MomentumBall,
        fields: Sequence[int],
        is_complex: bool,
        kind: Literal["whole", "short", "spare"] = "whole",
    ) -> None:
        between = loop.lattice.with_twist(np.subtract(outer.lattice.twist, loop.lattice.twist))
        # On another lattice, the radius of q may hold no momentum at all.
        least = float(between.radii(between.lowest[None])[0])
        near = MomentumBall(between, loop.symmetry, max(loop.radius, least))
        reach = (outer.radius + loop.radius) * (1 + 1e-9)
        far = near if kind == "short" else MomentumBall(between, loop.symmetry, reach)
        self.shared = shared = largest_symmetry(
            lambda motion: motion.respects(outer.symmetry) and motion.respects(loop.symmetry),
            [outer.lattice, loop.lattice],
            rotations=False,
        )
        even = {axis for block in shared if block.kind == "cubic" for axis in block.axes}
        grids = _grids((outer, loop, far), even)
        groups = [block.axes for block in shared]
        tilings = [Tiling([len(along.steps) for along in grid], groups, sum(fields)) for grid in grids]
        size = sum(tiling.size for tiling in tilings)
        width = 8 if not is_complex and all(along.folded for along in grids[0]) else 16
        # The far fields are kept. Beside them, the first step of each transform is held whole.
        positions = len(grids[0][0].steps)
        first = [count_classes(b.lattice, b.symmetry, b.radius, 1) * positions for b in (far, outer)]
        numbers = size * (fields[1] + 1) + 3 * max(first[0] * fields[1], first[1] * sum(fields))
        work = f"A convolution over about {loop.lattice.count(loop.radius):.3g} momenta"
        self._need = width * numbers, work
        if kind != "spare":
            require_memory(width * numbers + memory_of(far.lattice, far.symmetry, far.radius), work)
        partitions = [partition(b.lattice, b.symmetry, b.radius) for b in (outer, loop, near, far)]
        self.outer, self.loop, self.near, self.far = partitions
        self.numbers = size * sum(fields)
        self.is_large = self.numbers > _WORTH_THREADS
        self._tilings = list(zip(tilings, grids, strict=True))

    @cached_property
    def _grids(self) -> list[tuple[Subtree, dict[Partition, list[AxisStep]]]]:
        require_memory(*self._need)
        partitions = {self.outer, self.loop, self.near, self.far}
        return [
            (tiling.root(), {own: steps(own, grid) for own in partitions}) for tiling, grid in self._tilings
        ]

    def sweep(
        self,
        sources: Sequence[tuple[Partition, Array]],
        visit: Visit,
        target: Partition | None,
    ) -> Array:
        """Take each source's [class, field] to positions, and `visit` them tile by tile as [field, position].

        What the visits return is brought back to sums over the classes of the target, if there is one.
        """

        def on_grid(grid: tuple[Subtree, dict[Partition, list[AxisStep]]]) -> Array:
            root, own = grid
            starts = [(own[classes], values) for classes, values in sources]
            return sweep(root, starts, visit, own[target] if target else (), self.is_large)

        with serial_blas() if self.numbers > _WORTH_THREADS / 30 else nullcontext():
            results = mapped(on_grid, self._grids, self.is_large)
        return np.asarray(sum(results) / len(results))

    def rounding(self, sums: Array) -> Array:
        """A transform spreads the rounding errors of its largest sum over all the classes of k."""
        largest = np.abs(sums).reshape(-1, self.outer.size).max(axis=1)
        return np.repeat(ORDINARY * largest, self.outer.size)


def _grids(legs: Sequence[MomentumBall], even: set[int]) -> list[list[Positions]]:
    """Positions whose mean of exp(i(q + p − k)·x) is zero unless q + p = k.

    One grid needs a period beyond the largest q + p − k on each axis. The mean over a centred and an
    uncentred grid also cancels each vector of an odd number of periods. The shortest that remain are
    diagonals, so the periods can be √2 times shorter, which in four dimensions halves the positions.
    """
    reach, spacing = sum(leg.radius for leg in legs) * (1 + 1e-9), legs[0].lattice.spacing
    alone = [round(sum(leg.highest(axis) for leg in legs)) + 1 for axis in range(len(spacing))]
    paired = [min(int(reach / math.sqrt(2) / h) + 1, n) for h, n in zip(spacing, alone, strict=True)]
    is_ball = legs[0].lattice.aspect is None
    if is_ball and 2 * math.prod(np.divide(paired, alone)) <= _WORTH_TWO_GRIDS and max(alone) <= waves.LONG:
        return [[Positions(n, centred, a in even) for a, n in enumerate(paired)] for centred in (False, True)]
    return [[Positions.at_least(period, axis in even) for axis, period in enumerate(alone)]]
