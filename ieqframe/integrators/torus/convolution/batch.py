"""The convolutions of functions that have further variables, a few members of the batch at a time."""

from collections.abc import Sequence

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.base import Differential, Node
from ieqframe.graph.frame import Frame
from ieqframe.integrators.torus.analysis.invariance import Point
from ieqframe.integrators.torus.analysis.splitting import Split
from ieqframe.integrators.torus.convolution.layout import Layout, MomentumBall
from ieqframe.integrators.torus.convolution.products import Products
from ieqframe.integrators.torus.convolution.tiling import Tile
from ieqframe.integrators.torus.tables import FactorTable, tabulated
from ieqframe.symbolic.rewriting import is_complex

_MOMENTA_AT_ONCE = 20_000
"""Of q, in all the members and factors that are transformed together."""


class BatchedConvolution(Node):
    """As [member, a(k), class of k]. Its inputs are the tables of q and then of p, as [member, class]."""

    integrates = True
    rounds_alone = True
    pulls = False

    def __init__(
        self,
        assembler: Assembler,
        own: Split,
        batch: Frame,
        variables: Point,
        outer: MomentumBall,
        loop: MomentumBall,
    ) -> None:
        forms = list(own.terms.values())
        legs = [list(dict.fromkeys(pair[leg] for form in forms for pair in form)) for leg in (0, 1)]
        self._products = Products(
            [
                {(legs[0].index(b), legs[1].index(c)): value for (b, c), value in form.items()}
                for form in forms
            ]
        )
        has_complex = any(isinstance(value, complex) for form in forms for value in form.values())
        self._is_complex = has_complex or any(is_complex(factor.expression) for leg in legs for factor in leg)
        each = loop.lattice.count(loop.radius) * sum(map(len, legs))
        self._members, self._step = batch.size, int(np.clip(_MOMENTA_AT_ONCE / each, 1, batch.size))
        fields = [self._step * count for count in (*map(len, legs), len(forms))]
        self.layout = layout = Layout(outer, loop, fields, self._is_complex)
        self._balls = (layout.loop, layout.far)
        self._tables = [
            FactorTable(leg, variables, b.momenta) for leg, b in zip(legs, self._balls, strict=True)
        ]
        frames = (Frame.of(variables, ball.momenta) for ball in self._balls)
        self.inputs = tuple(
            tabulated(assembler, expression, frame, batch)
            for table, frame in zip(self._tables, frames, strict=True)
            for expression in table.expressions
        )
        self.size = batch.size * len(forms) * layout.outer.size

    def value(self, *inputs: Array) -> Array:
        first = len(self._tables[0].expressions)
        return self.sums(inputs[:first], inputs[first:])

    def differential(self, *inputs: Array) -> Differential:
        return _Derivative(self, inputs, len(self._tables[0].expressions))

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        return self.layout.rounding(value)

    def sums(self, of_q: Sequence[Array], of_p: Sequence[Array]) -> Array:
        starts = range(0, self._members, self._step)
        parts = [self._swept(of_q, of_p, start, min(self._step, self._members - start)) for start in starts]
        sums = np.concatenate(parts)
        return np.ravel((sums if self._is_complex else sums.real) / self.layout.outer.counts)

    def _swept(self, of_q: Sequence[Array], of_p: Sequence[Array], start: int, count: int) -> Array:
        """For so many members, as [member, a(k), class of k]."""

        def fields(table: FactorTable, inputs: Sequence[Array]) -> Array:
            values = np.array([own.reshape(self._members, -1)[start : start + count] for own in inputs])
            factors = values.transpose(2, 0, 1)[:, table.sources] * table.weights[:, :, None]
            kind = complex if self._is_complex else float
            return np.ascontiguousarray(factors, dtype=kind).reshape(len(factors), -1)

        def visit(tile: Tile, at_positions: list[Array]) -> Array:
            b, c = (own.reshape(-1, count * tile.size) for own in at_positions)
            return self._products(b, c).reshape(-1, tile.size)

        sources = list(zip(self._balls, map(fields, self._tables, (of_q, of_p)), strict=True))
        sums = self.layout.sweep(sources, visit, self.layout.outer)
        return sums.reshape(len(sums), -1, count).transpose(2, 1, 0)


class _Derivative(Differential):
    """The `first` inputs are those of q."""

    def __init__(self, node: BatchedConvolution, inputs: Sequence[Array], first: int) -> None:
        self._node, self._inputs, self._first = node, inputs, first

    def push(self, tangents: Sequence[Array | None]) -> Array:
        inputs, first = self._inputs, self._first
        changes = [np.zeros(len(own)) if t is None else t for own, t in zip(inputs, tangents, strict=True)]
        terms = (
            [self._node.sums(changes[:first], inputs[first:])] if any(map(np.any, changes[:first])) else []
        )
        terms += (
            [self._node.sums(inputs[:first], changes[first:])] if any(map(np.any, changes[first:])) else []
        )
        return np.asarray(sum(terms, np.zeros(self._node.size)))
