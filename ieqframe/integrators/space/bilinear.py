"""A convolution as a bilinear form in the values of its two factors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ieqframe.arrays import EPSILON, Array, Indices, Matrix
from ieqframe.graph.base import Constant, Differential, Node, ordered
from ieqframe.graph.nodes import linear
from ieqframe.integrators.space.halves import HalfSpace
from ieqframe.integrators.space.operators import MemberOperator, RadialFactor

_DENSE = 4
"""A Jacobian is made as an array if that has at most so many times the entries of the operators."""


@dataclass(frozen=True)
class BilinearForm:
    """`halves` are for where the first factor has the shorter argument, and the second.

    Each point of the frame has a `row` of the triangles. Lists have an entry for each of the two places.
    """

    halves: tuple[HalfSpace, HalfSpace]
    factors: tuple[RadialFactor, RadialFactor]
    row: Indices

    def node(self) -> Node:
        """With a known factor it is a matrix."""
        for place in (0, 1):
            if isinstance(known := self.factors[1 - place].node, Constant):
                (short,) = self.halves[place].on_short_side([known.values])
                (long,) = self.halves[1 - place].on_long_side([known.values])
                matrix = self.operator(place, short + long).matrix()
                return linear((matrix, self.factors[place].node), integrates=True)
        return _Convolution(self)

    def on_short_side(self, values: Sequence[Array]) -> list[Array]:
        """What acts on each factor where it has the shorter argument, given the values of both."""
        if self.halves[0] is self.halves[1]:
            return self.halves[0].on_short_side(values[::-1])
        return [self.halves[place].on_short_side([values[1 - place]])[0] for place in (0, 1)]

    def on_long_side(self, values: Sequence[Array]) -> list[Array]:
        if self.halves[0] is self.halves[1]:
            return self.halves[0].on_long_side(values[::-1])
        return [self.halves[1 - place].on_long_side([values[1 - place]])[0] for place in (0, 1)]

    def operator(self, place: int, entries: Array) -> MemberOperator:
        return MemberOperator(entries, self.factors[place], self.factors[1 - place].member, self.row)


class _Convolution(Node):
    """Its value takes half the work of its differential, which mostly follows at the same inputs."""

    integrates = True

    def __init__(self, form: BilinearForm) -> None:
        self._form, self.inputs, self.size = form, tuple(own.node for own in form.factors), len(form.row)
        self._last: tuple[Array, list[Array]] | None = None

    def value(self, *inputs: Array) -> Array:
        first, second = map(self._form.operator, (0, 1), self._on_short_side(inputs))
        return np.asarray(first @ inputs[0] + second @ inputs[1])

    def differential(self, *inputs: Array) -> Differential:
        entries = self._form.on_long_side(inputs)
        for own, short in zip(entries, self._on_short_side(inputs), strict=True):
            own += short
        return _Linearised(list(map(self._form.operator, (0, 1), entries)))

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        sizes = [error + 2 * EPSILON * np.abs(own) for own, error in zip(inputs, errors, strict=True)]
        return self.differential(*inputs).bound(sizes)

    def _on_short_side(self, inputs: Sequence[Array]) -> list[Array]:
        both, last = np.concatenate(inputs), self._last
        if last is None or last[0].dtype != both.dtype or not np.array_equal(last[0], both):
            self._last = last = None  # its memory is needed
            self._last = last = both, self._form.on_short_side(inputs)
        return last[1]


@dataclass(frozen=True)
class _Linearised(Differential):
    operators: list[MemberOperator]

    def push(self, tangents: Sequence[Array | None]) -> Array:
        pairs = zip(self.operators, tangents, strict=True)
        return np.asarray(sum(own @ tangent for own, tangent in pairs if tangent is not None))

    def bound(self, errors: Sequence[Array]) -> Array:
        return np.asarray(sum(abs(own) @ error for own, error in zip(self.operators, errors, strict=True)))

    def pull(self, cotangent: Matrix) -> list[Matrix | None]:
        return [cotangent @ own for own in self._matrices]

    def chained(self, cotangent: Matrix, jacobian: Callable[[Node], Matrix], width: int) -> Matrix | None:
        """Factors without integrals have a few entries in each row of their Jacobians."""
        factors = [own.factor.node for own in self.operators]
        is_real = np.isrealobj(cotangent) and all(np.isrealobj(own.entries) for own in self.operators)
        is_dense = cotangent.shape[0] * width <= _DENSE * sum(own.size for own in self.operators)
        if not (is_real and is_dense) or any(node.integrates for own in factors for node in ordered(own)):
            return None
        total = np.zeros((cotangent.shape[0], width))
        for own, factor in zip(self.operators, factors, strict=True):
            own.add_product(total, cotangent, jacobian(factor))
        return total

    @cached_property
    def _matrices(self) -> list[Matrix]:
        return [own.matrix() for own in self.operators]
