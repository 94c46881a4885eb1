"""What keeps a row from using a shared panel: its limits, kinks and singularities, and narrow features."""

import numpy as np

from ieqframe.arrays import Array, Indices, Mask
from ieqframe.assembly.features.search import Features

_CLEARANCE = 1 / 8
"""Of its width, that a panel keeps from a singular point."""

_GRADING = 4.0
"""A panel may be so many times wider than its distance from a feature."""

MOST_OBSTACLES = 32
"""In a row. Each is compared with every panel."""


class Obstacles:
    """Of all rows, which reach from `lower` to `upper`. Places have an entry for each row, or NaN."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper
        self.are_fixed = bool(np.all(lower == lower[0]) and np.all(upper == upper[0]))
        """Whether the limits are the same in all rows."""
        self.narrowest = np.inf
        self._cuts: list[tuple[Array, float]] = []
        """Places, and the clearance from them."""
        self._features: list[tuple[Array, Array]] = []

    def __len__(self) -> int:
        return len(self._cuts) + len(self._features)

    def add_break(self, places: Array, is_singular: bool) -> None:
        is_within = (places.imag == 0) & (self.lower <= places.real) & (places.real <= self.upper)
        if is_within.any():
            self._cuts.append((np.where(is_within, places.real, np.nan), _CLEARANCE * is_singular))

    def add_features(self, found: Features) -> None:
        self.narrowest = found.width.min(initial=self.narrowest)
        while len(found.row) and len(self) <= MOST_OBSTACLES:
            place, width = np.full((2, len(self.lower)), np.nan)
            rows, first = np.unique(found.row, return_index=True)
            place[rows], width[rows] = found.place[first], found.width[first]
            self._features.append((place, width))
            found = found[np.delete(np.arange(len(found.row)), first)]

    def clipped(self, rows: Indices, edges: Array) -> Array:
        """A line of edges for each of these rows, or one for all, within their limits."""
        return np.asarray(np.clip(edges, self.lower[rows, None], self.upper[rows, None]))

    def is_reached(self, rows: Indices, lower: Array, upper: Array) -> Mask:
        return np.asarray((upper > self.lower[rows]) & (lower < self.upper[rows]))

    def is_cut(self, rows: Indices, lower: Array, upper: Array) -> Mask:
        """Whether the integrand ends or breaks in a panel."""
        is_cut = (lower < self.lower[rows]) | (upper > self.upper[rows])
        for places, clearance in self._cuts:
            margin, place = clearance and clearance * (upper - lower), places[rows]
            is_cut |= (lower - margin < place) & (place < upper + margin)
        return np.asarray(is_cut)

    def is_too_wide(self, rows: Indices, lower: Array, upper: Array) -> Mask:
        """Whether a panel's nodes could miss a feature."""
        is_too_wide = np.zeros(len(rows), dtype=bool)
        for places, widths in self._features:
            distance = np.maximum(lower - places[rows], places[rows] - upper)
            is_too_wide |= upper - lower > np.maximum(widths[rows], _GRADING * distance)
        return is_too_wide
