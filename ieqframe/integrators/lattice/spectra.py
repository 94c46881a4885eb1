"""The transforms of a correlation as nodes of their own, so that a sum can be taken between them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ieqframe.arrays import EPSILON, Array
from ieqframe.graph.base import Node, folded
from ieqframe.graph.nodes import LinearNode


@dataclass(frozen=True)
class Spectra:
    """Of tables on a lattice with these sites. Real ones need only half of each."""

    sites: tuple[int, ...]
    complex: bool

    @property
    def width(self) -> int:
        return math.prod(self._shape)

    def of(self, tables: Node, side: int) -> Node:
        """Side 0 is b, and side 1 is c, in the mean of b(q)·c(q + r)."""
        forward = np.fft.fftn if self.complex else np.fft.rfftn

        def transform(values: Array) -> Array:
            if side:
                return forward(values, axes=self._axes, norm="forward")
            return forward(values.conj(), axes=self._axes, norm="forward").conj()

        return folded(_Transform(tables, transform, self.sites, self.width, 1 / math.prod(self.sites)))

    def correlations(self, products: Node) -> Node:
        """At every lag r, from the products of the two sides' spectra."""
        backward = np.fft.ifftn if self.complex else np.fft.irfftn

        def transform(values: Array) -> Array:
            return backward(values, self.sites, self._axes, norm="forward")

        return folded(_Transform(products, transform, self._shape, math.prod(self.sites), 2 - self.complex))

    @property
    def _axes(self) -> range:
        return range(1, len(self.sites) + 1)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.sites if self.complex else (*self.sites[:-1], self.sites[-1] // 2 + 1)


class _Transform(LinearNode):
    """Of each table, from this `shape` to so many values. No entry of its matrix exceeds `gain`."""

    integrates, pulls = True, False

    def __init__(
        self, tables: Node, transform: Callable[[Array], Array], shape: Sequence[int], width: int, gain: float
    ) -> None:
        self._transform, self._shape, self._width, self._gain = transform, shape, width, gain
        self.inputs, self.size = (tables,), tables.size // math.prod(shape) * width

    def push(self, tangents: Sequence[Any]) -> Array:
        return self._transform(tangents[0].reshape(-1, *self._shape)).ravel()

    def bound(self, errors: Sequence[Array]) -> Array:
        """They meet every phase, and so add as a random walk does."""
        walks = np.hypot.reduce(errors[0].reshape(-1, math.prod(self._shape)), axis=1)
        return np.repeat(self._gain * walks, self._width)

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        return self.bound([errors[0] + 2 * EPSILON * np.abs(inputs[0])])
