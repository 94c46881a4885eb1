"""Lowers integrals that split to convolutions, one for all those that can share their transforms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.base import Constant, Differential, Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import Linear
from ieqframe.integrators.torus.analysis.invariance import largest_symmetry, symmetry_of
from ieqframe.integrators.torus.analysis.legs import (
    NO_BATCH,
    leg_variables,
    outer_momenta,
    without_zero_modes,
)
from ieqframe.integrators.torus.analysis.splitting import Split, split
from ieqframe.integrators.torus.convolution.batch import BatchedConvolution
from ieqframe.integrators.torus.convolution.layout import MomentumBall
from ieqframe.integrators.torus.convolution.node import Convolution, transforms
from ieqframe.integrators.torus.tables import FactorTable
from ieqframe.manifolds.torus import TorusGrid
from ieqframe.manifolds.torus.lattice import DualLattice, Symmetry
from ieqframe.manifolds.torus.partition import Partition
from ieqframe.symbolic.integrals import Integral, variables_of

_ANY_FACTOR = 0.7390851332151607
"""Scaling by it changes every rounding error and nothing else."""


@lru_cache(maxsize=256)
def splitting(integral: Integral, in_batches: bool = False) -> Split | str | None:
    """Its terms; or why there are none; or None if it depends on no outer momentum."""
    obstacle = None
    for point in outer_momenta(integral):
        batch = variables_of(integral).difference(point) if in_batches else NO_BATCH
        found = split(without_zero_modes(integral), point, batch)
        if isinstance(found, Split):
            return found
        obstacle = obstacle or found
    return obstacle


@dataclass(eq=False)
class Convolved:
    """Some integrals over one grid, with the sums for their terms done in each class of k."""

    splits: tuple[Split, ...]
    convolution: Convolution | BatchedConvolution
    assembler: Assembler
    volume: float

    @property
    def classes(self) -> Partition:
        return self.convolution.layout.outer

    def node(
        self, own: Split, frame: Frame, tolerance: float | None, members: Indices | int = 0
    ) -> Node | None:
        """One of the integrals on a frame; None if rounding errors would make it miss the tolerance.

        `members` are the places of the frame's points in a batch.
        A large convolution is not tried out for that: its rounding errors show in the iteration.
        """
        points = frame.points(own.point)
        first = sum(len(other.terms) for other in self.splits[: self.splits.index(own)])
        classes = self.classes.locate(self.classes.lattice.nearest(points)[0])
        classes = classes + members * len(own.terms) * self.classes.size
        index = (first + np.arange(len(own.terms))) * self.classes.size + classes[:, None]
        table = FactorTable(list(own.terms), own.point, points)
        node = _Combination([self._sums, *table.nodes(self.assembler, frame)], index, table, 1 / self.volume)
        is_tried = isinstance(self._sums, Constant) or not self.convolution.layout.is_large
        if tolerance is not None and is_tried:
            factors = [self.assembler.evaluate(source) for source in node.inputs[1:]]
            with np.errstate(all="ignore"):
                value, again = (node.value(sums, *factors) for sums in self._twice)
                if _is_noisy(value, np.abs(value - again), tolerance):
                    return None
        return folded(node)

    @cached_property
    def _sums(self) -> Node:
        return folded(self.convolution)

    @cached_property
    def _twice(self) -> tuple[Array, Array]:
        inputs = [self.assembler.evaluate(source) for source in self.convolution.inputs]
        value = self.convolution.value(*inputs)
        return value, self.convolution.value(*(_ANY_FACTOR * own for own in inputs)) / _ANY_FACTOR**2


class Convolver:
    """Convolutions over the momenta of one grid."""

    def __init__(self, grid: TorusGrid, assembler: Assembler) -> None:
        self._grid, self._assembler = grid, assembler
        self._done: dict[tuple[Split, MomentumBall, MomentumBall], Convolved] = {}

    def convolved(
        self,
        own: Split,
        company: Sequence[Split],
        lattice: DualLattice,
        radius: float,
        averaged: Symmetry | None,
    ) -> Convolved:
        """An integral in a ball of k, along with those of a company that fit. It is one of the company.

        If only its averages over the classes of a symmetry are wanted, the classes of k are those, as far as
        the factors a(k) allow. Otherwise they are so small that the sums have one value in each.
        """
        balls = self._balls(own, lattice, radius, averaged)
        if (own, *balls) not in self._done:
            splits = tuple(s for s in company if self._balls(s, lattice, radius, averaged) == balls)
            node = Convolution(self._assembler, transforms(splits, leg_variables(self._grid.torus), *balls))
            convolved = Convolved(splits, node, self._assembler, self._grid.volume)
            self._done |= {(other, *balls): convolved for other in splits}
        return self._done[own, *balls]

    def batched(self, own: Split, batch: Frame, lattice: DualLattice, radius: float) -> Convolved:
        """An integral in a ball of k, for each point of a batch."""
        balls, variables = self._balls(own, lattice, radius, None), leg_variables(self._grid.torus)
        node = BatchedConvolution(self._assembler, own, batch, variables, *balls)
        return Convolved((own,), node, self._assembler, self._grid.volume)

    def _balls(
        self, own: Split, lattice: DualLattice, radius: float, averaged: Symmetry | None
    ) -> tuple[MomentumBall, MomentumBall]:
        """Those of k and of q."""
        loop, variables = self._grid.lattice, leg_variables(self._grid.torus)
        loop = loop.with_twist(np.negative(loop.twist)) if own.is_mirrored else loop
        both = [loop, lattice]
        inner = largest_symmetry(lambda m: all(m.leaves(part, variables) for part in own.inner_parts), both)
        if averaged is None:
            outer = largest_symmetry(lambda motion: motion.respects(inner), both, rotations=False)
        else:
            outer = symmetry_of(own.outer_parts, own.point, lattice, averaged)
        return MomentumBall(lattice, outer, radius), MomentumBall(loop, inner, self._grid.radius)


class _Combination(Node):
    """scale · Σ_a a(k) · sums[index[k, a]]. The inputs are the sums, and then the table's expressions."""

    integrates = True

    def __init__(self, inputs: Sequence[Node], index: Indices, table: FactorTable, scale: float) -> None:
        self.inputs, self.size = tuple(inputs), len(index)
        self._index, self._table, self._scale = index, table, scale

    def value(self, *inputs: Array) -> Array:
        terms = inputs[0][self._index] * self._table.columns(inputs[1:])
        return np.asarray(self._scale * terms.sum(axis=1))

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        return self.differential(*inputs).bound(errors)

    def differential(self, *inputs: Array) -> Differential:
        table, edges = self._table, np.arange(0, self._index.size + 1, self._index.shape[1])
        entries = (self._scale * table.columns(inputs[1:]).ravel(), self._index.ravel(), edges)
        terms = self._scale * inputs[0][self._index] * table.weights
        diagonals = (terms[:, table.sources == source].sum(axis=1) for source in range(len(inputs) - 1))
        matrices = [
            sparse.csr_array(entries, shape=(self.size, len(inputs[0]))),
            *(sparse.diags_array(diagonal, format="csr") for diagonal in diagonals),
        ]
        return Linear(list(zip(matrices, self.inputs, strict=True)))


def _is_noisy(value: Array, noise: Array, tolerance: float) -> bool:
    """A sum of one sign must be right down to its smallest values, but for one zero such as that at k = 0."""
    size = np.abs(value)
    if np.any(noise > tolerance * np.maximum(size, size.mean())):
        return True
    has_one_sign = np.isrealobj(value) and min(value.max(), -value.min()) < 1e-12 * size.max()
    return bool(has_one_sign and np.count_nonzero(noise > tolerance * size) > 1)
