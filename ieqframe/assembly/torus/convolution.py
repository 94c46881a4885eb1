"""Sums Σ_q b(q) c(k − q) as products in position space."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.frame import Frame
from ieqframe.assembly.graph import Differential, Node
from ieqframe.assembly.torus.far_fields import FarFields, Fields
from ieqframe.assembly.torus.invariance import Point
from ieqframe.assembly.torus.layout import Ball, Layout
from ieqframe.assembly.torus.products import Form, products
from ieqframe.assembly.torus.tables import Tables
from ieqframe.assembly.torus.tiling import Tile
from ieqframe.symbolic.rewriting import is_complex

if TYPE_CHECKING:
    from ieqframe.assembly.lowering import Lowering


class Convolution(Node):
    """For each form, Σ_q over the loop's ball, averaged over each class of k. The forms stand end to end."""

    integrates = True
    pulls = False

    def __init__(
        self, lowering: "Lowering", forms: Sequence[Form], variables: Point, outer: Ball, loop: Ball
    ) -> None:
        of_q, of_p = (list(dict.fromkeys(pair[leg] for form in forms for pair in form)) for leg in (0, 1))
        expressions = list(dict.fromkeys(factor.expression for factor in of_p))
        of_p.sort(key=lambda factor: expressions.index(factor.expression))
        has_complex_coefficient = any(isinstance(value, complex) for form in forms for value in form.values())
        self._is_complex = has_complex_coefficient or any(is_complex(f.expression) for f in {*of_q, *of_p})
        self.layout = layout = Layout(outer, loop, (len(of_q), len(of_p), len(forms)), self._is_complex)

        # On one lattice, a factor that stands on both legs is transformed once.
        listed = [list(dict.fromkeys(of_q + of_p))] if layout.near is layout.loop else [of_q, of_p]
        self._near = [
            (own, Tables(lowering, factors, Frame.of(variables, own.momenta)))
            for own, factors in zip((layout.loop, layout.near), listed, strict=False)
        ]
        self._rows_of_p = np.array([listed[-1].index(factor) for factor in of_p])
        first = layout.far.within(loop.radius)
        far = Tables(lowering, of_p, Frame.of(variables, layout.far.momenta[first:]))
        edges = np.searchsorted(far.sources, np.arange(len(far.nodes) + 1))
        self._far = [
            (rows, FarFields(layout, first, far.weights[:, rows])) for rows in map(slice, edges, edges[1:])
        ]

        self._products = products(forms, listed[0], of_p)
        self.inputs = (*(node for _, tables in self._near for node in tables.nodes), *far.nodes)
        self.size = len(forms) * layout.outer.size

    def value(self, *inputs: Array) -> Array:
        return self.summed(inputs)

    def differential(self, *inputs: Array) -> Differential:
        return _Derivative(self, inputs)

    def summed(self, inputs: Sequence[Array], tangents: Sequence[Array | None] | None = None) -> Array:
        """The value; or, given tangents, its change."""
        layout = self.layout
        near, far = self._prepared(inputs, is_derivative=False)
        near_changes, far_changes = (
            ([], []) if tangents is None else self._prepared(tangents, is_derivative=True)
        )
        if tangents is not None:
            near = [np.hstack(both) for both in zip(near, near_changes, strict=True)]

        def visit(tile: Tile, fields: list[Array]) -> Array:
            if tangents is None:
                result = self._products(fields[0], self._of_p(tile, fields[-1], far))
            else:
                (b, b_change), (c, c_change) = np.split(fields[0], 2), np.split(fields[-1], 2)
                result = self._products(b_change, self._of_p(tile, c, far))
                result += self._products(b, self._of_p(tile, c_change, far_changes))
            result *= tile.weights
            return result

        sources = [(own, columns) for (own, _), columns in zip(self._near, near, strict=True)]
        sums = layout.sweep(sources, visit, layout.outer)
        return np.ravel((sums if self._is_complex else sums.real).T / layout.outer.counts)

    def _prepared(
        self, inputs: Sequence[Array | None], is_derivative: bool
    ) -> tuple[list[Array], list[tuple[complex, Fields] | None]]:
        rest = iter(inputs)
        kind = complex if self._is_complex else float
        near = [tables.columns([next(rest) for _ in tables.nodes]).astype(kind) for _, tables in self._near]
        return near, [fields.of(next(rest), is_derivative) for _, fields in self._far]

    def _of_p(self, tile: Tile, near: Array, far: list[tuple[complex, Fields] | None]) -> Array:
        fields = near[self._rows_of_p]
        for (rows, _), scaled in zip(self._far, far, strict=True):
            if scaled is not None:
                fields[rows] += scaled[0] * scaled[1][tile]
        return np.asarray(fields)


class _Derivative(Differential):
    def __init__(self, convolution: Convolution, inputs: Sequence[Array]) -> None:
        self._convolution, self._inputs = convolution, inputs

    def push(self, tangents: Sequence[Array | None]) -> Array:
        return self._convolution.summed(self._inputs, tangents)
