"""Branch and bound for features. Enclosures say where to look, and samples decide.

See Hansen and Walster, Global Optimization Using Interval Analysis (2004).
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array, Indices, Mask, rank_in_row
from ieqframe.assembly.features.boxes import EVENLY, FARTHEST, PARTS, Boxes, likeliest
from ieqframe.assembly.features.profile import BLUR, Profile
from ieqframe.assembly.features.zeros import zeros
from ieqframe.assembly.integrator import Assembler
from ieqframe.errors import IeqframeError
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.gauges import Gauge, Kind

_OUTERMOST = np.array([0, 0.005, 0.995, 1])
"""A panel's ends, and places no nearer to them than its outermost nodes."""

_VISIBLE = 10.0
"""The nodes see a function whose logarithm falls by less on the way to them."""

_ABRUPT = 3.0
"""A function whose logarithm changes by more within one part can hide from the nodes."""

_NEAR_TOP = 0.5
"""A part whose logarithm stays further below its neighbours' lies on the flank of something else."""

_SHARP = 1e-2
"""Of a feature's distance from zero."""

_SHORT = 6.0
"""A window that is so much shorter than its surroundings may fall between their nodes."""

FAINT, UNDERFLOW = 50.0, -745.0
"""An exponential is dismissed so far below its greatest value, or below this logarithm."""


@dataclass(frozen=True)
class Features:
    """Each lies in a `row` at a `place`, and the nodes of a panel of its `width` there see it.

    is_complete: false if some could not be followed, being too many or too narrow.
    """

    row: Indices
    place: Array
    width: Array
    is_complete: bool = True

    def __getitem__(self, index: Array) -> "Features":
        return Features(self.row[index], self.place[index], self.width[index], self.is_complete)

    @property
    def are_sharp(self) -> bool:
        """Whether any, if the unknowns place it, may move by its own width in one step."""
        return bool(np.any(self.width < _SHARP * np.abs(self.place)))

    def repeated(self, codes: Indices) -> "Features":
        """For other rows, each of which is like the row that its code names."""
        order = np.argsort(self.row, kind="stable")
        first, last = (np.searchsorted(self.row[order], codes, side) for side in ("left", "right"))
        row = np.repeat(np.arange(len(codes)), last - first)
        return replace(self[order[first[row] + rank_in_row(row)]], row=row)

    @classmethod
    def joined(cls, parts: Sequence["Features"]) -> "Features":
        nothing = (np.zeros(0, np.intp), np.zeros(0), np.zeros(0))
        columns = zip(nothing, *((part.row, part.place, part.width) for part in parts), strict=True)
        row, place, width = map(np.concatenate, columns)
        return cls(row, place, width, all(part.is_complete for part in parts))


def features(assembler: Assembler, gauge: Gauge, variable: Variable, frame: Frame, edges: Array) -> Features:
    """What a gauge hides in the panels between the edges, of which each point of the frame has a line."""
    # The search goes where no rule does, and a function may have no meaning there.
    with np.errstate(all="ignore"), suppress(IeqframeError):
        profile = Profile(assembler, gauge, variable, frame)
        if gauge.kind is Kind.SWITCH:
            return _windows(zeros(profile, edges), edges)
        return _Search(profile, frame.size).run(Boxes.between(edges))
    return replace(Features.joined([]), is_complete=False)


class _Search:
    """Follows the parts in which the level changes abruptly. A box whose parts are all tame is a feature."""

    def __init__(self, profile: Profile, rows: int) -> None:
        self._profile, self._kind = profile, profile.gauge.kind
        self._highest = np.full(rows, -np.inf)
        self._found: list[Features] = []
        self._levels: list[Array] = [np.zeros(0)]
        self._is_complete = True

    def run(self, boxes: Boxes) -> Features:
        boxes = boxes[(boxes.reach == 0) | self._profile.reaches_infinity]
        boxes = boxes if self._profile.is_sampled else self._doubtful(boxes)
        while 0 < len(boxes) <= limits.SEARCH_BOXES:
            boxes = self._subdivided(boxes)
        found, levels = Features.joined(self._found), np.concatenate(self._levels)
        is_real = self._matters(found.row, levels) & ~_is_beside(found, levels == np.inf)
        return replace(found[is_real], is_complete=self._is_complete and not len(boxes))

    def _doubtful(self, panels: Boxes) -> Boxes:
        """Those that may hold more than a slope which the outermost nodes see."""
        seen, most = self._survey(panels, panels.cuts(_OUTERMOST)[1])
        top, peak = np.fmax.reduce(most, axis=1), np.fmax.reduce(seen, axis=1)
        is_slope = (top <= peak + _NEAR_TOP) & (np.abs(np.diff(seen)[:, ::2]) < _VISIBLE).all(axis=1)
        is_slope &= most[:, 1] <= np.fmax(seen[:, 1], seen[:, 2]) + _NEAR_TOP
        is_abrupt = top - np.fmin.reduce(seen, axis=1) > _ABRUPT
        return panels[is_abrupt & ~is_slope & self._matters(panels.row, top)]

    def _subdivided(self, boxes: Boxes) -> Boxes:
        t, places = boxes.cuts(EVENLY)
        seen, most = self._survey(boxes, places)
        low, high = np.fmin(seen[:, :-1], seen[:, 1:]), np.fmax(seen[:, :-1], seen[:, 1:])
        top = np.fmax(_with_neighbours(high), boxes.top[:, None])
        top[:, [0, -1]] = np.fmax(top[:, [0, -1]], self._beyond_edges(boxes, seen))
        # A true pole is the quadrature's business.
        is_open = (high < np.inf) & self._matters(boxes.row[:, None], np.fmax(most, high))
        is_shown = is_open & (high - low > _ABRUPT) & (high >= top - _NEAR_TOP)
        is_possible = is_open & (most - low > _ABRUPT) & (most >= top - _NEAR_TOP)

        is_last = boxes.is_narrower(4 * PARTS)
        # What is still abrupt between neighbouring doubles, no panel can hold.
        self._is_complete &= self._kind is Kind.POLE or not np.any(
            is_shown[is_last] & (most[is_last] > -FAINT)
        )
        is_end = ~is_shown.any(axis=1) | is_last | (high == np.inf).any(axis=1)
        if len(ends := np.flatnonzero(is_end & (boxes.top > -np.inf))):
            self._record(boxes[ends], places[ends], seen[ends])
        is_suspect = likeliest(is_possible & ~is_shown & ~is_last[:, None], boxes.row, high)
        is_shown &= ~is_last[:, None]
        return boxes.parts(t, is_shown, is_suspect, np.fmax(top, -FARTHEST), np.isnan(seen))

    def _beyond_edges(self, boxes: Boxes, seen: Array) -> Array:
        """A level that passes over a whole panel's end part, if that is a low flank which the nodes see."""
        edge = seen[:, [0, -1]]
        rise, is_panel = edge - seen[:, [1, -2]], (boxes.top == -np.inf)[:, None]
        is_flank = (rise > 0) & (rise < _VISIBLE) & (edge < self._highest[boxes.row, None] - _VISIBLE)
        return np.where(is_panel & is_flank, edge + 2 * _NEAR_TOP, -np.inf)

    def _record(self, boxes: Boxes, places: Array, seen: Array) -> None:
        """The feature in each box, if its samples bear out what the enclosure suspected."""
        peak, each = np.fmax.reduce(seen, axis=1), np.arange(len(boxes))
        is_feature = (peak - np.fmin.reduce(seen, axis=1) > _ABRUPT) & (peak >= boxes.top - _NEAR_TOP)
        flank = np.nan_to_num(np.abs(seen - peak[:, None] + _ABRUPT / 2), nan=np.inf).argmin(axis=1)
        width = PARTS * np.abs(np.diff(places))[each, np.minimum(flank, PARTS - 1)]
        if self._kind is Kind.POLE and is_feature.any():
            summit = places[each, np.nan_to_num(seen, nan=-np.inf).argmax(axis=1), None]
            blurred, _ = self._profile.along(boxes.row, summit + np.zeros(3), BLUR)
            peak[self._profile.level(blurred)[:, 0] == np.inf] = np.inf
        self._found.append(Features(boxes.row, places[each, flank], width)[is_feature])
        self._levels.append(peak[is_feature])

    def _survey(self, boxes: Boxes, places: Array) -> tuple[Array, Array]:
        """The levels at the places, and the highest that are possible between them."""
        at, between = self._profile.along(boxes.row, places)
        seen = self._profile.level(at)
        np.fmax.at(self._highest, boxes.row, np.fmax.reduce(seen, axis=1))
        return seen, self._profile.level(between)

    def _matters(self, row: Indices, level: Array) -> Mask:
        floor = -np.inf if self._kind is Kind.POLE else self._highest[row] - FAINT
        return np.asarray((level > floor) & (level > (UNDERFLOW if self._kind is Kind.DECAY else -np.inf)))


def _is_beside(found: Features, is_pole: Mask) -> Mask:
    """Which are true poles, or only their flanks."""
    if not is_pole.any():
        return is_pole
    keys = found.row + 1j * found.place
    poles = np.sort(keys[is_pole])
    nearest = poles[np.clip(np.searchsorted(poles, keys) - np.array([[1], [0]]), 0, len(poles) - 1)] - keys
    return np.asarray(((nearest.real == 0) & (np.abs(nearest.imag) <= 4 * found.width)).any(axis=0))


def _with_neighbours(values: Array) -> Array:
    wider = values.copy()
    wider[:, 1:] = np.fmax(wider[:, 1:], values[:, :-1])
    wider[:, :-1] = np.fmax(wider[:, :-1], values[:, 1:])
    return wider


def _windows(roots: Array, edges: Array) -> Features:
    """The ranges between a switch's zeros, and between those and the ends, that are far shorter than all."""
    bounds = np.sort(np.column_stack([edges[:, [0, -1]], roots]), axis=1)
    lengths = np.diff(bounds)
    row, column = np.nonzero((lengths > 0) & (lengths < np.nanmax(lengths, axis=1, keepdims=True) / _SHORT))
    width = lengths[row, column]
    return Features(row, bounds[row, column] + width / 2, width)
