"""Sums Σ_q b(q) c(k − q) as products in position space: the pseudospectral method, without aliasing.

See Boyd, Chebyshev and Fourier Spectral Methods (2001).
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ieqframe.arrays import Array, Matrix
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.base import Constant, Differential, Node
from ieqframe.integrators.torus.analysis.invariance import Point
from ieqframe.integrators.torus.analysis.splitting import Factor, Split
from ieqframe.integrators.torus.convolution import triangles
from ieqframe.integrators.torus.convolution.far_fields import Far, FarFields, NotSmooth
from ieqframe.integrators.torus.convolution.layout import Layout, MomentumBall, Visit
from ieqframe.integrators.torus.convolution.multipoles import Multipoles, has_multipoles
from ieqframe.integrators.torus.convolution.products import Products
from ieqframe.integrators.torus.convolution.tiling import Tile
from ieqframe.integrators.torus.tables import FactorTable
from ieqframe.symbolic.rewriting import is_complex

_Far = list[Far | None]
_Prepared = tuple[list[Array], _Far]


class Transforms:
    """For each a(k) of some integrals, the sum over q that multiplies it, averaged over each class of k.

    The inputs are the values of the `tables`' expressions, in order.
    """

    def __init__(
        self, splits: tuple[Split, ...], variables: Point, outer: MomentumBall, loop: MomentumBall
    ) -> None:
        forms = [form for split in splits for form in split.terms.values()]
        of_q, of_p = (list(dict.fromkeys(pair[leg] for form in forms for pair in form)) for leg in (0, 1))
        order = _numbered([factor.expression for factor in of_p])
        of_p.sort(key=lambda factor: order[factor.expression])
        has_complex = any(isinstance(value, complex) for form in forms for value in form.values())
        self._is_complex = has_complex or any(map(is_complex, {factor.expression for factor in of_q + of_p}))
        geometry = outer, loop, (len(of_q), len(of_p), len(forms)), self._is_complex
        short = Layout(*geometry, "short") if has_multipoles(outer, loop) and not self._is_complex else None
        self.layout = layout = Layout(*geometry, "spare" if short else "whole")
        self.size = len(forms) * layout.outer.size

        # On one lattice, a factor that stands on both legs is transformed once. Those of p come first.
        near = [_numbered(of_p + of_q)] if layout.near is layout.loop else [_numbered(of_q), _numbered(of_p)]
        self._balls = (layout.loop, layout.near)[: len(near)]
        self._count_of_p = len(of_p)
        self._forms = [{(near[0][b], near[-1][c]): value for (b, c), value in form.items()} for form in forms]
        self._products = Products(self._forms)
        self.matrix_cost = triangles.cost(layout, len(near[0]) + len(of_p), sum(map(len, forms)))

        far = FactorTable(of_p, variables, layout.far.momenta[layout.near.size :])
        self.tables = [
            *(FactorTable(list(own), variables, b.momenta) for own, b in zip(near, self._balls, strict=True)),
            far,
        ]
        edges = np.searchsorted(far.sources, np.arange(len(far.expressions) + 1))
        self._rows = list(map(slice, edges, edges[1:]))
        self._last: tuple[Sequence[Array], Array] | None = None
        self._use(short or layout, Multipoles(layout) if short else None)

    def sums(self, inputs: Sequence[Array]) -> Array:
        last = self._last
        if last is None or not all(map(np.array_equal, last[0], inputs)):
            ((near, far),) = self._prepared(inputs)

            def visit(tile: Tile, fields: list[Array]) -> Array:
                return self._products(fields[0], self._of_p(tile, fields[-1], far))

            last = self._last = (inputs, self._swept(near, visit, [(near[0], far)]))
        return last[1]

    def change(self, inputs: Sequence[Array], tangents: Sequence[Array | None]) -> Array:
        (near, far), (near_changes, far_changes) = self._prepared(inputs, tangents)

        def visit(tile: Tile, fields: list[Array]) -> Array:
            (b, b_change), (c, c_change) = (own.reshape(2, -1, tile.size) for own in (fields[0], fields[-1]))
            result = self._products(b_change, self._of_p(tile, c, far))
            result += self._products(b, self._of_p(tile, c_change, far_changes))
            return result

        both = [np.hstack(own) for own in zip(near, near_changes, strict=True)]
        return self._swept(both, visit, [(near_changes[0], far), (near[0], far_changes)])

    def matrices(self, inputs: Sequence[Array]) -> Iterator[list[Array]]:
        """For each a(k) in turn, the derivative of its sums by each input."""
        rest, (loop, near, far) = iter(inputs), (self.tables[0], *self.tables[-2:])
        values = [table.columns([next(rest) for _ in table.expressions]) for table in self.tables]
        of_p = np.vstack([values[-2][:, : self._count_of_p], values[-1]])
        by_q, by_p = triangles.partial_sums(self.layout, values[0], of_p)
        firsts, inside = np.cumsum([0, *(len(table.expressions) for table in self.tables)]), len(values[-2])
        kind = complex if self._is_complex else float
        for form in self._forms:
            parts = [np.zeros((self.layout.outer.size, len(own)), dtype=kind) for own in inputs]
            for (b, c), value in form.items():
                parts[loop.sources[b]] += by_q[c] * (value * loop.weights[:, b])
                parts[firsts[-3] + near.sources[c]] += by_p[b, :, :inside] * (value * near.weights[:, c])
                parts[firsts[-2] + far.sources[c]] += by_p[b, :, inside:] * (value * far.weights[:, c])
            yield parts

    def _use(self, layout: Layout, multipoles: Multipoles | None) -> None:
        self._swept_layout, self._multipoles = layout, multipoles
        self._far = [FarFields(layout, self.tables[-1].weights[:, rows], multipoles) for rows in self._rows]

    def _swept(self, near: list[Array], visit: Visit, pairs: Sequence[tuple[Array, _Far]]) -> Array:
        """The multipoles of each pair's far factors meet its factors of q."""
        sums = self._swept_layout.sweep(list(zip(self._balls, near, strict=True)), visit, self.layout.outer)
        if self._multipoles is not None:
            for of_q, far in pairs:
                of_p = {
                    row: own.scale * multipoles
                    for rows, own in zip(self._rows, far, strict=True)
                    if own is not None and own.multipoles is not None
                    for row, multipoles in enumerate(own.multipoles, rows.start)
                }
                sums = sums + self._multipoles.sums(self._forms, of_q, of_p)
        return np.ravel((sums if self._is_complex else sums.real).T / self.layout.outer.counts)

    def _prepared(self, *given: Sequence[Array | None]) -> list[_Prepared]:
        """For the inputs, and for their changes if those follow."""

        def prepared(inputs: Sequence[Array | None], is_derivative: bool) -> _Prepared:
            rest, kind = iter(inputs), complex if self._is_complex else float
            near = [t.columns([next(rest) for _ in t.expressions]).astype(kind) for t in self.tables[:-1]]
            return near, [fields.of(next(rest), is_derivative) for fields in self._far]

        try:
            return list(map(prepared, given, (False, True)))
        except NotSmooth:
            self._use(self.layout, None)
        return self._prepared(*given)

    def _of_p(self, tile: Tile, near: Array, far: _Far) -> Array:
        fields = np.empty_like(near[: self._count_of_p])
        for rows, own in zip(self._rows, far, strict=True):
            if own is None:
                fields[rows] = near[rows]
            else:
                np.multiply(own.fields[tile], own.scale, out=fields[rows])
                fields[rows] += near[rows]
        return fields


transforms = lru_cache(maxsize=2)(Transforms)
"""Outputs often need the very sums of the last iteration. The second place is for a smaller box."""


class Convolution(Node):
    integrates = True
    rounds_alone = True

    def __init__(self, assembler: Assembler, sums: Transforms) -> None:
        self.transforms, self.layout, self.size = sums, sums.layout, sums.size
        self.pull_cost = sums.matrix_cost
        # Later ones are much cheaper than the first. The other way takes a push for each value of an unknown.
        self.pulls = self.pull_cost < 10 * sums.layout.loop.size
        self.inputs = tuple(node for table in sums.tables for node in table.nodes(assembler))

    def value(self, *inputs: Array) -> Array:
        return self.transforms.sums(inputs)

    def differential(self, *inputs: Array) -> Differential:
        return _Derivative(self, inputs)

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        return self.layout.rounding(value)


class _Derivative(Differential):
    def __init__(self, node: Convolution, inputs: Sequence[Array]) -> None:
        self._transforms, self._inputs = node.transforms, inputs
        self._varying = [not isinstance(source, Constant) for source in node.inputs]

    def push(self, tangents: Sequence[Array | None]) -> Array:
        return self._transforms.change(self._inputs, tangents)

    def pull(self, cotangent: Matrix) -> list[Matrix | None]:
        pulled: list[Any] = [0.0] * len(self._inputs)
        for place, parts in enumerate(self._transforms.matrices(self._inputs)):
            own = cotangent[:, place * len(parts[0]) : (place + 1) * len(parts[0])]
            for index, part in enumerate(parts):
                pulled[index] += own @ part
        return [matrix if varies else None for matrix, varies in zip(pulled, self._varying, strict=True)]


def _numbered(items: Sequence[Factor]) -> dict[Factor, int]:
    return {item: index for index, item in enumerate(dict.fromkeys(items))}
