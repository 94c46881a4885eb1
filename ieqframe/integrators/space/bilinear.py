"""A convolution as a bilinear form in the values of its two factors."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ieqframe.arrays import EPSILON, Array, Indices, Matrix, by_rows
from ieqframe.graph.base import Constant, Node
from ieqframe.graph.nodes import Linear, linear
from ieqframe.integrators.space.triangles import LegendreBlocks, Triangles, summing
from ieqframe.manifolds.polynomials import to_legendre


@dataclass(frozen=True)
class BilinearForm:
    """`halves` hold the blocks for where the first factor has the shorter argument, and the second.

    Each point of the frame has a `member`, whose factors it takes, and a `row` of the triangles.
    """

    triangles: Triangles
    halves: tuple[list[LegendreBlocks], list[LegendreBlocks]]
    member: Indices
    row: Indices

    def node(self, first: Node, second: Node) -> Node:
        """With a known factor it is a matrix."""
        for place, (own, other) in enumerate([(first, second), (second, first)]):
            if isinstance(other, Constant):
                return linear((self.matrix(place, other.values), own), integrates=True)
        return _Convolution(self, first, second)

    def value(self, first: Array, second: Array) -> Array:
        series = [self._series(first), self._series(second)]
        if self.halves[0] is self.halves[1]:
            both = self._half(self.halves[0], np.dstack(series), np.dstack(series[::-1]))
            total = both.reshape(len(both), 2, -1).sum(axis=1)
        else:
            total = self._half(self.halves[0], *series) + self._half(self.halves[1], *series[::-1])
        return np.asarray(total[self.row, self.member])

    def _half(self, half: list[LegendreBlocks], short: Array, long: Array) -> Array:
        each = [np.einsum("bjm,bjm->bm", short[own.short], _over_long(own, long)) for own in half]
        rows = np.concatenate([own.row for own in half])
        return np.asarray(summing(rows, len(self.triangles.distances)) @ np.concatenate(each))

    def matrix(self, place: int, other: Array) -> Matrix:
        """That which acts on one factor, given the other."""
        panels, rows, series = self.triangles.panels, len(self.triangles.distances), self._series(other)
        members = series.shape[2]
        as_short = ((own, own.short, _over_long(own, series)) for own in self.halves[place])
        as_long = (
            (own, own.long, own.values.swapaxes(1, 2) @ series[own.short]) for own in self.halves[1 - place]
        )
        kind = np.result_type(series, self.halves[0][0].values)
        total = np.zeros((rows * panels.count, panels.order * members), kind)
        for blocks, panel, part in chain(as_short, as_long):
            flat = part.reshape(len(part), -1)
            first, last = (blocks.row[[0, -1]] + [0, 1]) * panels.count
            places = blocks.row * panels.count + panel - first
            total[first:last, : flat.shape[1]] += summing(places, last - first) @ flat
        by_series = total.reshape(rows, -1, members)[self.row, :, self.member]
        entries = (by_series.reshape(-1, panels.order) @ to_legendre(panels.order)).reshape(by_series.shape)
        if members == 1:
            return entries
        width = panels.count * panels.order
        columns = self.member[:, None] * width + np.arange(width)
        return by_rows(entries, columns, np.arange(len(entries) + 1) * width, members * width)

    def _series(self, values: Array) -> Array:
        """By panel, degree and member."""
        panels = self.triangles.panels
        nodal = values.reshape(-1, panels.count, panels.order).transpose(1, 2, 0)
        return np.asarray(to_legendre(panels.order) @ nodal)


class _Convolution(Node):
    integrates = True

    def __init__(self, form: BilinearForm, first: Node, second: Node) -> None:
        self._form, self.inputs, self.size = form, (first, second), len(form.row)

    def value(self, *inputs: Array) -> Array:
        return self._form.value(*inputs)

    def differential(self, *inputs: Array) -> Linear:
        matrices = (self._form.matrix(place, inputs[1 - place]) for place in (0, 1))
        return Linear(list(zip(matrices, self.inputs, strict=True)))

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        sizes = [error + 2 * EPSILON * np.abs(own) for own, error in zip(inputs, errors, strict=True)]
        return self.differential(*inputs).bound(sizes)


def _over_long(blocks: LegendreBlocks, series: Array) -> Array:
    return np.asarray(blocks.values @ series[blocks.long, : blocks.values.shape[2]])
