"""The geometry of a convolution: the classes of its three legs, and the positions that resolve them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ieqframe.assembly.torus.invariance import largest_symmetry
from ieqframe.assembly.torus.tiling import Tiling
from ieqframe.assembly.torus.transforms import steps
from ieqframe.assembly.torus.waves import Positions
from ieqframe.manifolds.torus.lattice import Lattice, Symmetry
from ieqframe.manifolds.torus.partition import count_classes, memory_of, partition
from ieqframe.resources import require_memory


@dataclass(frozen=True)
class Ball:
    """The momenta of a lattice within a radius, in the classes of a symmetry."""

    lattice: Lattice
    symmetry: Symmetry
    radius: float

    def highest(self, axis: int) -> float:
        """The largest size of n + twist along an axis."""
        span, twist = self.lattice.span(axis, self.radius), self.lattice.twist[axis]
        return max(abs(span.start + twist), abs(span.stop - 1 + twist))


def difference(outer: Lattice, loop: Lattice) -> Lattice:
    """The lattice of k − q."""
    return Lattice.of(loop.spacing, np.subtract(outer.twist, loop.twist))


class Layout:
    """For sums over the ball of q, wanted in the ball of k, with `fields` functions of q, of p and of k.

    The functions of p = k − q have the symmetry of those of q. They come in two parts: `near` within the
    radius of q, where they are often the same functions, and `far` beyond.
    """

    def __init__(self, outer: Ball, loop: Ball, fields: Sequence[int], is_complex: bool) -> None:
        between = difference(outer.lattice, loop.lattice)
        near = Ball(between, loop.symmetry, loop.radius)
        far = Ball(between, loop.symmetry, (outer.radius + loop.radius) * (1 + 1e-9))
        shared = largest_symmetry(
            lambda motion: motion.respects(outer.symmetry) and motion.respects(loop.symmetry),
            [outer.lattice, loop.lattice],
            rotations=False,
        )
        even = {axis for block in shared if block.kind == "cubic" for axis in block.axes}
        self.positions = [
            Positions.resolving(sum(ball.highest(axis) for ball in (outer, loop, far)), axis in even)
            for axis in range(between.dimension)
        ]
        tiling = Tiling(
            [along.count for along in self.positions], [block.axes for block in shared], sum(fields)
        )
        self.is_large = tiling.size * sum(fields) > 3e6
        self.is_real = not is_complex and all(along.is_folded for along in self.positions)
        self._require_memory(tiling, outer, far, fields)
        self.root = tiling.root()
        self.outer, self.loop, self.near, self.far = (
            partition(ball.lattice, ball.symmetry, ball.radius) for ball in (outer, loop, near, far)
        )
        self.steps = {own: steps(own, self.positions) for own in {self.outer, self.loop, self.near, self.far}}

    def _require_memory(self, tiling: Tiling, outer: Ball, far: Ball, fields: Sequence[int]) -> None:
        """The far fields are kept. Beside them, the first step of each transform is held whole."""
        width, first = 8 if self.is_real else 16, self.positions[0].count
        steps = [count_classes(ball.lattice, ball.symmetry, ball.radius, 1) * first for ball in (far, outer)]
        passing = 3 * max(steps[0] * fields[1], steps[1] * sum(fields))
        needed = width * (tiling.size * (fields[1] + 1) + passing) + memory_of(
            far.lattice, far.symmetry, far.radius
        )
        require_memory(needed, f"A convolution over about {outer.lattice.count(outer.radius):.3g} momenta")
