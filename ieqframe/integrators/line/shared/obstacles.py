"""What keeps a row from using a shared panel: its limits, kinks and singularities, and narrow features."""

from collections.abc import Iterator, Sequence

import numpy as np

from ieqframe.arrays import Array, Indices, Mask
from ieqframe.assembly.features.profile import Profile
from ieqframe.assembly.features.search import Features, features
from ieqframe.assembly.features.zeros import zeros
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.gauges import Gauge, Kind
from ieqframe.symbolic.integrals import variables_of
from ieqframe.symbolic.landmarks import Landmarks, coefficients
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import unknowns_in

_CLEARANCE = 1 / 8
"""Of its width, that a panel keeps from a singular point."""

_GRADING = 4.0
"""A panel may be so many times wider than its distance from a feature."""

_STEEPEST = 2000.0
"""The outermost node still sees a function whose logarithm falls steadily by so much across the range."""

_SEARCHED_AT_ONCE = 20_000
"""Boxes to begin with. They multiply on the way."""

_SHARP = 1e-2
"""A feature this much narrower than its distance from zero may move by its own width in one step."""


class Obstacles:
    """Of the rows of a frame. Tables have a line for each row, padded with NaN."""

    def __init__(self, assembler: Assembler, variable: Variable, frame: Frame, lower: Array, upper: Array):
        self._assembler, self._variable, self._frame = assembler, variable, frame
        self.lower, self.upper = lower, upper
        self._has_fixed_limits = bool(np.all(lower == lower[0]) and np.all(upper == upper[0]))
        self._cuts: list[tuple[Array, float]] = []
        """Places, and the clearance from them."""
        self._features: list[tuple[Array, Array]] = []
        self.is_complete, self.moves, self.narrowest = True, False, np.inf

    @property
    def are_absent(self) -> bool:
        return self._has_fixed_limits and not (self._cuts or self._features)

    @property
    def count(self) -> int:
        """The most that a row may have."""
        return len(self._cuts) + len(self._features)

    def typical_row(self) -> int:
        """One of those with the longest range, away from the first and the last."""
        lengths = self.upper - self.lower
        longest = np.flatnonzero(lengths >= np.nanmax(lengths))
        return int(longest[int(0.382 * len(longest))])

    def add_landmarks(self, moving: Landmarks, edges: Array) -> None:
        for singularity in moving.singularities:
            self._add_cut(self._assembler.value(singularity.place, self._frame), _CLEARANCE)
        for kink in moving.kinks:
            self._add_cut(self._assembler.value(kink, self._frame), 0.0)
        # No null rule misses a singularity, but a window may lie between two nodes.
        for curve in (curve for curve, is_singular in moving.curves.items() if not is_singular):
            profile = Profile(self._assembler, Gauge(Kind.SWITCH, curve), self._variable, self._frame)
            for roots in zeros(profile, self._lines(np.arange(self._frame.size), edges, profile)).T:
                self._add_cut(roots, 0.0)

    def add_features(self, gauges: Sequence[Gauge], edges: Array) -> None:
        """Between the outermost of the finite `edges`."""
        parts = []
        for gauge in gauges:
            parts.append(found := self._searched(gauge, edges))
            if unknowns_in(gauge.argument):
                self.moves |= bool(np.any(found.width < _SHARP * np.abs(found.place)))
        found = Features.joined(parts)
        self.is_complete, self.narrowest = found.is_complete, found.width.min(initial=np.inf)
        while len(found.row):
            place, width = np.full((2, self._frame.size), np.nan)
            rows, first = np.unique(found.row, return_index=True)
            place[rows], width[rows] = found.place[first], found.width[first]
            self._features.append((place, width))
            found = found[np.delete(np.arange(len(found.row)), first)]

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

    def _add_cut(self, places: Array, clearance: float) -> None:
        is_within = (places.imag == 0) & (self.lower <= places.real) & (places.real <= self.upper)
        if is_within.any():
            self._cuts.append((np.where(is_within, places.real, np.nan), clearance))

    def _searched(self, gauge: Gauge, edges: Array) -> Features:
        """Rows that differ only in variables which the gauge lacks are searched as one."""
        projection = self._frame.projected(gauge.variables) if self._has_fixed_limits else None
        frame = projection[0] if projection else self._frame
        parts = []
        for rows, lines in self._blocks(gauge, frame, edges):
            found = features(self._assembler, gauge, self._variable, frame.taken(rows), lines)
            parts.append(Features(rows[found.row], found.place, found.width, found.is_complete))
        found = Features.joined(parts)
        return found.repeated(projection[1]) if projection else found

    def _blocks(self, gauge: Gauge, frame: Frame, edges: Array) -> Iterator[tuple[Indices, Array]]:
        rows = np.flatnonzero(~self._is_slope(gauge, frame, edges[0], edges[-1]))
        if len(rows):
            profile = Profile(self._assembler, gauge, self._variable, frame.taken(rows[:1]))
            step = 1 + _SEARCHED_AT_ONCE // (len(edges) if profile.is_sampled else 1)
            for block in np.split(rows, range(step, len(rows), step)):
                yield block, self._lines(block, edges, profile)

    def _lines(self, rows: Indices, edges: Array, profile: Profile) -> Array:
        """An enclosure holds over the whole range, but samples must lie close together."""
        edges = edges if profile.is_sampled else edges[[0, -1]]
        return np.asarray(np.clip(edges, self.lower[rows, None], self.upper[rows, None]))

    def _is_slope(self, gauge: Gauge, frame: Frame, lower: float, upper: float) -> Mask:
        """Where a gauge is linear, keeps its sign, and is not too steep. Angular integrals have these."""
        line = _line(gauge, self._variable)
        if line is None:
            return np.zeros(frame.size, dtype=bool)
        offset, slope = (self._assembler.value(part, frame) for part in line)
        first, last = offset + slope * lower, offset + slope * upper
        scale = np.minimum(np.abs(first), np.abs(last)) if gauge.kind is Kind.POLE else 1.0
        return np.asarray((first * last >= 0) & (np.abs(last - first) < _STEEPEST * scale))


def _line(gauge: Gauge, variable: Variable) -> list[Expr] | None:
    if gauge.hidden or gauge.kind is Kind.SWITCH or is_complex(gauge.argument):
        return None
    return None if variable in variables_of(gauge.condition) else coefficients(gauge.argument, variable, 1)
