"""The transforms of the factors of k − q beyond the cutoff.

They reach twice as far as the rest, and so cost several times as much. But a function there is usually a
fixed one times a number, such as the value at the cutoff, and then its transform can be used again.
"""

import numpy as np

from ieqframe.arrays import Array
from ieqframe.integrators.torus.convolution.layout import Layout
from ieqframe.integrators.torus.convolution.tiling import Tile

Fields = dict[Tile, Array]

_SAME = 2e-14
_SAME_FOR_A_DERIVATIVE = 1e-10


class FarFields:
    """For the factors that are one function times each column of `weights`, which start at class `first`."""

    def __init__(self, layout: Layout, first: int, weights: Array) -> None:
        self._layout, self._first, self._weights = layout, first, weights
        self._kept: tuple[Array, Fields] | None = None

    def of(self, values: Array | None, is_derivative: bool) -> tuple[complex, Fields] | None:
        """A number, and the fields that it multiplies; None if they vanish."""
        if values is None or not values.any():
            return None
        if (kept := self._kept) is not None:
            known, fields = kept
            largest = np.abs(known).argmax()
            scale = values[largest] / known[largest]
            allowed = (_SAME_FOR_A_DERIVATIVE if is_derivative else _SAME) * np.abs(values)
            if np.all(np.abs(values - scale * known) <= allowed):
                return scale, fields
            if not np.isfinite(values).all():
                return np.nan, fields
        if is_derivative:
            return 1.0, self._transformed(values)
        self._kept, kept, fields = None, None, {}  # so that two sets are never held at once
        fields = self._transformed(values)
        self._kept = (values, fields) if np.isfinite(values).all() else None
        return 1.0, fields

    def _transformed(self, values: Array) -> Fields:
        layout, fields = self._layout, {}
        columns = np.pad(values[:, None] * self._weights, ((self._first, 0), (0, 0)))

        def keep(tile: Tile, transformed: list[Array]) -> Array:
            fields[tile] = transformed[0]
            return np.zeros((0, tile.size))

        layout.sweep([(layout.far, columns)], keep, None)
        return fields
