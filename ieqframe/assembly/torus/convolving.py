"""Lowers integrals that split to convolutions, one for all those that can share their transforms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.frame import Frame
from ieqframe.assembly.graph import Differential, Node, folded
from ieqframe.assembly.torus.convolution import Convolution
from ieqframe.assembly.torus.fingerprints import variables_of
from ieqframe.assembly.torus.invariance import Point, largest_symmetry, symmetry_of
from ieqframe.assembly.torus.layout import Ball
from ieqframe.assembly.torus.legs import leg_variables, without_zero_modes
from ieqframe.assembly.torus.splitting import Split, split
from ieqframe.assembly.torus.tables import Tables
from ieqframe.manifolds.torus import Torus, TorusGrid
from ieqframe.manifolds.torus.lattice import Lattice, Symmetry
from ieqframe.manifolds.torus.partition import Partition
from ieqframe.symbolic.integrals import Integral

if TYPE_CHECKING:
    from ieqframe.assembly.lowering import Lowering


@lru_cache(maxsize=256)
def splitting(integral: Integral) -> tuple[Point, Split] | str | None:
    """The outer momentum k and the terms; or why there are none; or None if there is no such momentum."""
    alike = {v.point for v in variables_of(integral) if isinstance(v.domain, Torus)}
    points = sorted((p for p in alike if len(p) == len(integral.variables)), key=lambda p: p[0].sort_key())
    obstacle = None
    for point in points:
        found = split(without_zero_modes(integral), point)
        if isinstance(found, Split):
            return point, found
        obstacle = obstacle or found
    return obstacle


@dataclass(frozen=True)
class _Plan:
    """The balls of k and q. Integrals with equal plans can be one convolution."""

    outer: Ball
    loop: Ball


@dataclass(frozen=True)
class Convolved:
    """An integral, with the sums for its terms done in each class of k."""

    terms: Split
    classes: Partition
    sums: Node
    first: int
    """Where its own sums start."""

    def node(self, lowering: "Lowering", frame: Frame, points: Array, volume: float) -> Node:
        """Its value on a frame whose momenta k are the points."""
        classes = self.classes.locate(self.classes.lattice.nearest(points)[0])
        index = (self.first + np.arange(len(self.terms.terms))) * self.classes.size + classes[:, None]
        return folded(
            _Combination(self.sums, index, Tables(lowering, list(self.terms.terms), frame), 1 / volume)
        )


class Convolver:
    """Convolutions over the momenta of one grid."""

    def __init__(self, grid: TorusGrid, lowering: "Lowering") -> None:
        self._grid, self._lowering = grid, lowering
        self._variables = leg_variables(grid.torus)
        self._done: dict[tuple[Split, _Plan], Convolved] = {}

    def convolved(
        self,
        splits: Sequence[tuple[Point, Split]],
        lattice: Lattice,
        radius: float,
        averaged: Symmetry | None = None,
    ) -> Convolved:
        """The first of some integrals, in a ball of k. Those others that fit are done along with it.

        If only its averages over the classes of a symmetry are wanted, the classes of k are those, as far as the
        factors a(k) allow. Otherwise they are so small that the sums have one value in each.
        """
        plan, terms = self._plan(*splits[0], lattice, radius, averaged), splits[0][1]
        if (terms, plan) not in self._done:
            fitting = (own[1] for own in splits if self._plan(*own, lattice, radius, averaged) == plan)
            members = [own for own in dict.fromkeys(fitting) if (own, plan) not in self._done]
            forms = [form for own in members for form in own.terms.values()]
            convolution = Convolution(self._lowering, forms, self._variables, plan.outer, plan.loop)
            sums, first = folded(convolution), 0
            for own in members:
                self._done[own, plan] = Convolved(own, convolution.layout.outer, sums, first)
                first += len(own.terms)
        return self._done[terms, plan]

    def _plan(
        self, point: Point, terms: Split, lattice: Lattice, radius: float, averaged: Symmetry | None
    ) -> _Plan:
        own = self._grid.lattice
        loop = Lattice.of(own.spacing, np.negative(own.twist)) if terms.is_mirrored else own
        parts = terms.inner_parts
        symmetry = largest_symmetry(
            lambda m: all(m.leaves(part, self._variables) for part in parts), [loop, lattice]
        )
        if averaged is None:
            outer = largest_symmetry(
                lambda motion: motion.respects(symmetry), [loop, lattice], rotations=False
            )
        else:
            outer = symmetry_of(terms.outer_parts, point, lattice, averaged)
        return _Plan(Ball(lattice, outer, radius), Ball(loop, symmetry, self._grid.radius))


class _Combination(Node):
    """scale · Σ_a a(k) · sums[index[k, a]]."""

    integrates = True
    pulls = False

    def __init__(self, sums: Node, index: Indices, tables: Tables, scale: float) -> None:
        self.inputs, self.size = (sums, *tables.nodes), len(index)
        self._index, self._tables, self._scale = index, tables, scale

    def value(self, *inputs: Array) -> Array:
        return self.bilinear(inputs[0], inputs[1:])

    def differential(self, *inputs: Array) -> Differential:
        return _ProductRule(self, inputs)

    def bilinear(self, sums: Array, factors: Sequence[Array | None]) -> Array:
        return np.asarray(
            self._scale * np.einsum("ka,ka->k", sums[self._index], self._tables.columns(factors))
        )


class _ProductRule(Differential):
    def __init__(self, node: _Combination, inputs: Sequence[Array]) -> None:
        self._node, self._inputs = node, inputs

    def push(self, tangents: Sequence[Array | None]) -> Array:
        change = self._node.bilinear(self._inputs[0], tangents[1:])
        return change if tangents[0] is None else change + self._node.bilinear(tangents[0], self._inputs[1:])
