"""A convolution as a bilinear form in the values of its two factors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ieqframe.arrays import EPSILON, Array, Indices, Matrix, by_rows
from ieqframe.graph.base import Constant, Differential, Node
from ieqframe.graph.nodes import Linear, linear
from ieqframe.integrators.space.triangles import Blocks, HalfSpace, Triangles, summing


@dataclass(frozen=True)
class Factor:
    """A function at the panels' nodes, one member after another; and the `member` of each point of a frame."""

    node: Node
    member: Indices


@dataclass(frozen=True)
class BilinearForm:
    """`halves` are for where the first factor has the shorter argument, and the second.

    Each point of the frame has a `row` of the triangles.
    """

    triangles: Triangles
    halves: tuple[HalfSpace, HalfSpace]
    factors: tuple[Factor, Factor]
    row: Indices

    def node(self) -> Node:
        """With a known factor it is a matrix."""
        nodes = [factor.node for factor in self.factors]
        for place, other in enumerate(reversed(nodes)):
            if isinstance(other, Constant):
                (operator,) = self._operators(place, [self._nodal(other.values)])
                return linear((self._matrix(place, operator), nodes[place]), integrates=True)
        return _Convolution(self)

    def value(self, first: Array, second: Array) -> Array:
        nodal, (pairs, pair) = [self._nodal(first), self._nodal(second)], self._pairs
        total = 0
        for place, over_long in enumerate(self._each(self._over_long, nodal)):
            short = nodal[place][:, pairs[place]] @ self.triangles.panels.to_series.T
            total = total + np.einsum("mrpj,pmj->rm", over_long[pairs[1 - place]], short)
        return np.asarray(total)[self.row, pair]

    def matrices(self, first: Array, second: Array) -> list[Matrix]:
        """Those which act on each factor, given the other."""
        operators = self._each(self._operators, [self._nodal(first), self._nodal(second)])
        return [self._matrix(place, operator) for place, operator in enumerate(operators)]

    @cached_property
    def _pairs(self) -> tuple[Indices, Indices]:
        """The members that meet, and each point's pair."""
        pairs, pair = np.unique([factor.member for factor in self.factors], return_inverse=True, axis=1)
        return pairs, pair.ravel()

    def _each(self, action: Callable[[int, list[Array]], list[Array]], nodal: list[Array]) -> list[Array]:
        """For each place, the action on the other factor. Equal halves are then read only once."""
        if self.halves[0] is self.halves[1]:
            return action(0, nodal[::-1])
        return action(0, [nodal[1]]) + action(1, [nodal[0]])

    def _over_long(self, place: int, others: list[Array]) -> list[Array]:
        """Where the factor at a place is the short side, what acts on its series."""
        half, order = self.halves[place], self.triangles.panels.order
        terms = np.hstack(others) @ half.to_terms.swapaxes(1, 2)

        def part(own: Blocks) -> tuple[Indices, slice, Array]:
            return own.short, slice(None), _product(terms[own.long, :, own.terms], own.values.swapaxes(1, 2))

        return self._summed(half, part, others, order)

    def _over_short(self, place: int, others: list[Array]) -> list[Array]:
        """Where it is the long side, what acts on its terms."""
        half, series = self.halves[1 - place], np.hstack(others) @ self.triangles.panels.to_series.T

        def part(own: Blocks) -> tuple[Indices, slice, Array]:
            return own.long, own.terms, series[own.short] @ own.values

        return self._summed(half, part, others, half.to_terms.shape[1])

    def _summed(
        self,
        half: HalfSpace,
        part: Callable[[Blocks], tuple[Indices, slice, Array]],
        others: list[Array],
        width: int,
    ) -> list[Array]:
        """For each function, by member, row, panel and term. A `part` has its blocks' panels and terms."""
        count, members = self.triangles.panels.count, np.cumsum([own.shape[1] for own in others])
        kind = np.result_type(*others, *(own.values for own in half.blocks[:1]))
        total = np.zeros((len(self.triangles.distances) * count, members[-1], width), kind)
        for blocks in half.blocks:
            panel, terms, values = part(blocks)
            first, last = blocks.row[0] * count, (blocks.row[-1] + 1) * count
            adding = summing(blocks.row * count + panel - first, last - first)
            total[first:last, :, terms] += (adding @ values.reshape(len(values), -1)).reshape(
                -1, *values.shape[1:]
            )
        return np.split(np.moveaxis(total.reshape(-1, count, *total.shape[1:]), 2, 0), members[:-1])

    def _operators(self, place: int, others: list[Array]) -> list[Array]:
        """For each function, its convolution with the factor at a place: by member, row, panel and node."""
        to_series, to_terms = self.triangles.panels.to_series, self.halves[1 - place].to_terms
        pairs = zip(self._over_long(place, others), self._over_short(place, others), strict=True)
        return [short @ to_series + (long.swapaxes(1, 2) @ to_terms).swapaxes(1, 2) for short, long in pairs]

    def _matrix(self, place: int, operator: Array) -> Matrix:
        own, other = self.factors[place], self.factors[1 - place]
        entries = operator[other.member, self.row].reshape(len(self.row), -1)
        if (width := entries.shape[1]) == own.node.size:
            return entries
        columns = (own.member[:, None] * width).astype(np.int32) + np.arange(width, dtype=np.int32)
        return by_rows(entries, columns, np.arange(len(entries) + 1) * width, own.node.size)

    def _nodal(self, values: Array) -> Array:
        """By panel, member and node."""
        return values.reshape(-1, self.triangles.panels.count, self.triangles.panels.order).swapaxes(0, 1)


class _Convolution(Node):
    integrates = True

    def __init__(self, form: BilinearForm) -> None:
        self._form, self.inputs, self.size = form, tuple(own.node for own in form.factors), len(form.row)

    def value(self, *inputs: Array) -> Array:
        return self._form.value(*inputs)

    def differential(self, *inputs: Array) -> Differential:
        return Linear(list(zip(self._form.matrices(*inputs), self.inputs, strict=True)))

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        sizes = [error + 2 * EPSILON * np.abs(own) for own, error in zip(inputs, errors, strict=True)]
        return self.differential(*inputs).bound(sizes)


def _product(left: Array, right: Array) -> Array:
    """NumPy's `matmul` is slow for an outer product."""
    return np.asarray(left * right if left.shape[-1] == 1 else left @ right)
