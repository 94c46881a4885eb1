"""The transforms of the factors of k − q beyond the cutoff.

They reach twice as far as the rest, and so cost several times as much. But a function there is usually a
fixed one times a number, such as the value at the cutoff, and then its transform can be used again.
"""

from typing import NamedTuple

import numpy as np

from ieqframe.arrays import Array
from ieqframe.integrators.torus.convolution.layout import Layout
from ieqframe.integrators.torus.convolution.multipoles import Multipoles
from ieqframe.integrators.torus.convolution.tiling import Tile

_SAME = 2e-14
_SAME_FOR_A_DERIVATIVE = 1e-10


class NotSmooth(Exception):
    """No polynomial stands in for a factor beyond the cutoff."""


class Far(NamedTuple):
    """Some factors are `scale` times the sum of `fields` at the positions and of `multipoles`, if any."""

    scale: complex
    fields: dict[Tile, Array]
    multipoles: Array | None = None


class FarFields:
    """For the factors that are one function times each column of `weights`.

    With `multipoles`, the layout is one without a far ball. Polynomials then stand in for the factors,
    and the fields take them off again within the cutoff.
    """

    def __init__(self, layout: Layout, weights: Array, multipoles: Multipoles | None) -> None:
        self._layout, self._weights, self._multipoles = layout, weights, multipoles
        self._kept: tuple[Array, Far] | None = None

    def of(self, values: Array | None, is_derivative: bool) -> Far | None:
        """None if they vanish."""
        if values is None or not values.any():
            return None
        allowed = _SAME_FOR_A_DERIVATIVE if is_derivative else _SAME
        if self._kept is not None:
            known = self._kept[0]
            largest = np.abs(known).argmax()
            scale = values[largest] / known[largest]
            if np.all(np.abs(values - scale * known) <= allowed * np.abs(values)):
                return self._kept[1]._replace(scale=scale)
            if not np.isfinite(values).all():
                return self._kept[1]._replace(scale=np.nan)
        if is_derivative:
            return self._transformed(values, allowed)
        self._kept = None  # so that two sets are never held at once
        far = self._transformed(values, allowed)
        self._kept = (values, far) if np.isfinite(values).all() else None
        return far

    def _transformed(self, values: Array, allowed: float) -> Far:
        columns = values[:, None] * self._weights
        if self._multipoles is None:
            return Far(1.0, self._fields(np.pad(columns, ((self._layout.near.size, 0), (0, 0)))))
        if (polynomials := self._multipoles.fitted(columns, allowed)) is None:
            raise NotSmooth
        return Far(1.0, self._fields(-polynomials.inside), polynomials.multipoles)

    def _fields(self, columns: Array) -> dict[Tile, Array]:
        fields = {}

        def keep(tile: Tile, transformed: list[Array]) -> Array:
            fields[tile] = transformed[0]
            return np.zeros((0, tile.size))

        self._layout.sweep([(self._layout.far, columns)], keep, None)
        return fields
