"""Branch and bound for features and zeros. Enclosures say where to look, and samples decide.

See Hansen and Walster, Global Optimization Using Interval Analysis (2004).
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array, Indices, Mask
from ieqframe.assembly.features.profile import BLUR, Profile
from ieqframe.assembly.integrator import Assembler
from ieqframe.codegen.enclosures import Enclosure
from ieqframe.errors import IeqframeError
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.gauges import Gauge, Kind

_PARTS = 16
"""Into which a box is cut. A panel's nodes are about as far apart."""

_EVENLY = np.linspace(0, 1, _PARTS + 1)
_OUTERMOST = np.array([0, 0.005, 0.995, 1])
"""A panel's ends, and places no nearer to them than its outermost nodes."""

_VISIBLE = 10.0
"""The nodes see a function whose logarithm falls by less on the way to them."""

_ABRUPT = 3.0
"""A function whose logarithm changes by more within one part can hide from the nodes."""

_NEAR_TOP = 0.5
"""A part whose logarithm stays further below its neighbours' lies on the flank of something else."""

_FARTHEST = 1e100
"""It stands for infinity."""

_SHORT = 6.0
"""A window that is so much shorter than its surroundings may fall between their nodes."""

_PATIENCE = 12
"""Rounds in a row that a box is followed on its enclosure's word alone."""

_FAINT, _UNDERFLOW = 50.0, -745.0
"""An exponential is dismissed so far below its greatest value, or below this logarithm."""


@dataclass(frozen=True)
class Features:
    """Each lies in a `row` at a `place`, and the nodes of a panel of its `width` there see it.

    is_complete: false if there were too many to follow.
    """

    row: Indices
    place: Array
    width: Array
    is_complete: bool = True

    def __getitem__(self, index: Array) -> "Features":
        return Features(self.row[index], self.place[index], self.width[index], self.is_complete)

    def repeated(self, codes: Indices) -> "Features":
        """For other rows, each of which is like the row that its code names."""
        order = np.argsort(self.row, kind="stable")
        first, last = (np.searchsorted(self.row[order], codes, side) for side in ("left", "right"))
        row = np.repeat(np.arange(len(codes)), last - first)
        return replace(self[order[first[row] + _rank(row)]], row=row)

    @classmethod
    def joined(cls, parts: Sequence["Features"]) -> "Features":
        nothing = (np.zeros(0, np.intp), np.zeros(0), np.zeros(0))
        columns = zip(nothing, *((part.row, part.place, part.width) for part in parts), strict=True)
        row, place, width = map(np.concatenate, columns)
        return cls(row, place, width, all(part.is_complete for part in parts))


@dataclass(frozen=True)
class _Boxes:
    """Ranges of t, where x = t; or in an infinite panel x = start + reach·(1/t − 1).

    top: the highest level that was seen in or beside the box.
    doubts: for how many rounds no sample has borne out its enclosure.
    """

    row: Indices
    lower: Array
    upper: Array
    start: Array
    reach: Array
    top: Array
    doubts: Array

    @classmethod
    def between(cls, edges: Array) -> Self:
        row, column = np.nonzero(edges[:, 1:] > edges[:, :-1])
        left, right = edges[row, column], edges[row, column + 1]
        direction = np.isinf(right) * 1.0 - np.isinf(left)
        start, is_tail = np.where(direction < 0, right, left), direction != 0
        lower, upper = np.where(is_tail, 1 / _FARTHEST, left), np.where(is_tail, 1.0, right)
        reach = np.where(is_tail, direction * np.where(start == 0, 1.0, np.abs(start)), 0.0)
        return cls(row, lower, upper, start, reach, np.full(len(row), -np.inf), np.zeros(len(row)))

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, index: Array | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    def cuts(self, fractions: Array) -> tuple[Array, Array]:
        """As t and as x, with one line for each box."""
        t = self.lower[:, None] + (self.upper - self.lower)[:, None] * fractions
        t[:, -1] = self.upper
        start, reach = self.start[:, None], self.reach[:, None]
        return t, np.where(reach == 0, t, start + reach * (1 / t - 1)) if reach.any() else t

    def parts(self, t: Array, is_shown: Mask, is_suspect: Mask, top: Array) -> Self:
        box, part = np.nonzero(is_shown | (is_suspect & (self.doubts < _PATIENCE)[:, None]))
        doubts = np.where(is_shown[box, part], 0, self.doubts[box] + 1)
        return replace(
            self[box], lower=t[box, part], upper=t[box, part + 1], top=top[box, part], doubts=doubts
        )

    def is_narrower(self, ulps: float) -> Mask:
        size = np.maximum(np.abs(self.lower), np.abs(self.upper))
        return np.asarray(self.upper - self.lower <= np.maximum(ulps * EPSILON * size, 1 / _FARTHEST))


def features(assembler: Assembler, gauge: Gauge, variable: Variable, frame: Frame, edges: Array) -> Features:
    """What a gauge hides in the panels between the edges, of which each point of the frame has a line."""
    # The search goes where no rule does, and a function may have no meaning there.
    with np.errstate(all="ignore"), suppress(IeqframeError):
        profile = Profile(assembler, gauge, variable, frame)
        if gauge.kind is Kind.SWITCH:
            return _windows(_zeros(profile, edges), edges)
        return _Search(profile, frame.size).run(_Boxes.between(edges))
    return replace(Features.joined([]), is_complete=False)


def zeros(assembler: Assembler, gauge: Gauge, variable: Variable, frame: Frame, edges: Array) -> Array:
    """Where a gauge changes its sign in those panels: a line for each point of the frame, padded with NaN."""
    with np.errstate(all="ignore"):
        return _zeros(Profile(assembler, gauge, variable, frame), edges)


class _Search:
    """Follows the parts in which the level changes abruptly. A box whose parts are all tame is a feature."""

    def __init__(self, profile: Profile, rows: int) -> None:
        self._profile, self._kind = profile, profile.gauge.kind
        self._highest = np.full(rows, -np.inf)
        self._found: list[Features] = []
        self._levels: list[Array] = [np.zeros(0)]

    def run(self, boxes: _Boxes) -> Features:
        boxes = boxes[(boxes.reach == 0) | self._profile.reaches_infinity]
        boxes = boxes if self._profile.is_sampled else self._doubtful(boxes)
        while 0 < len(boxes) <= limits.SEARCH_BOXES:
            boxes = self._subdivided(boxes)
        found, levels = Features.joined(self._found), np.concatenate(self._levels)
        is_real = self._matters(found.row, levels) & ~_is_beside(found, levels == np.inf)
        return replace(found[is_real], is_complete=not len(boxes))

    def _doubtful(self, panels: _Boxes) -> _Boxes:
        """Those that may hold more than a slope which the outermost nodes see."""
        seen, most = self._survey(panels, panels.cuts(_OUTERMOST)[1])
        top, peak = np.fmax.reduce(most, axis=1), np.fmax.reduce(seen, axis=1)
        is_slope = (top <= peak + _NEAR_TOP) & (np.abs(np.diff(seen)[:, ::2]) < _VISIBLE).all(axis=1)
        is_slope &= most[:, 1] <= np.fmax(seen[:, 1], seen[:, 2]) + _NEAR_TOP
        is_abrupt = top - np.fmin.reduce(seen, axis=1) > _ABRUPT
        return panels[is_abrupt & ~is_slope & self._matters(panels.row, top)]

    def _subdivided(self, boxes: _Boxes) -> _Boxes:
        t, places = boxes.cuts(_EVENLY)
        seen, most = self._survey(boxes, places)
        low, high = np.fmin(seen[:, :-1], seen[:, 1:]), np.fmax(seen[:, :-1], seen[:, 1:])
        top = np.fmax(_with_neighbours(high), boxes.top[:, None])
        # A true pole is the quadrature's business.
        is_open = (high < np.inf) & self._matters(boxes.row[:, None], np.fmax(most, high))
        is_shown = is_open & (high - low > _ABRUPT) & (high >= top - _NEAR_TOP)
        is_possible = is_open & (most - low > _ABRUPT) & (most >= top - _NEAR_TOP)

        is_last = boxes.is_narrower(4 * _PARTS)
        is_end = ~is_shown.any(axis=1) | is_last | (high == np.inf).any(axis=1)
        if len(ends := np.flatnonzero(is_end & (boxes.top > -np.inf))):
            self._record(boxes[ends], places[ends], seen[ends])
        is_suspect = _best(is_possible & ~is_shown & ~is_last[:, None], boxes.row, high)
        return boxes.parts(t, is_shown & ~is_last[:, None], is_suspect, np.fmax(top, -_FARTHEST))

    def _record(self, boxes: _Boxes, places: Array, seen: Array) -> None:
        """The feature in each box, if its samples bear out what the enclosure suspected."""
        peak, each = np.fmax.reduce(seen, axis=1), np.arange(len(boxes))
        is_feature = (peak - np.fmin.reduce(seen, axis=1) > _ABRUPT) & (peak >= boxes.top - _NEAR_TOP)
        flank = np.nan_to_num(np.abs(seen - peak[:, None] + _ABRUPT / 2), nan=np.inf).argmin(axis=1)
        width = _PARTS * np.abs(np.diff(places))[each, np.minimum(flank, _PARTS - 1)]
        if self._kind is Kind.POLE and is_feature.any():
            summit = places[each, np.nan_to_num(seen, nan=-np.inf).argmax(axis=1), None]
            blurred, _ = self._profile.along(boxes.row, summit + np.zeros(3), BLUR)
            peak[self._profile.level(blurred)[:, 0] == np.inf] = np.inf
        self._found.append(Features(boxes.row, places[each, flank], width)[is_feature])
        self._levels.append(peak[is_feature])

    def _survey(self, boxes: _Boxes, places: Array) -> tuple[Array, Array]:
        """The levels at the places, and the highest that are possible between them."""
        at, between = self._profile.along(boxes.row, places)
        seen = self._profile.level(at)
        np.fmax.at(self._highest, boxes.row, np.fmax.reduce(seen, axis=1))
        return seen, self._profile.level(between)

    def _matters(self, row: Indices, level: Array) -> Mask:
        floor = -np.inf if self._kind is Kind.POLE else self._highest[row] - _FAINT
        return np.asarray((level > floor) & (level > (_UNDERFLOW if self._kind is Kind.DECAY else -np.inf)))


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


def _best(suspects: Mask, row: Indices, merit: Array) -> Mask:
    """An enclosure that is too wide suspects ever more parts, so each row keeps only its likeliest."""
    box, part = np.nonzero(suspects)
    most = max(limits.SEARCH_SUSPECTS // (int(row.max(initial=0)) + 1), 4)
    if len(box) <= most:
        return suspects
    order = np.lexsort([-merit[box, part], row[box]])
    is_surplus = _rank(row[box[order]]) >= most
    kept = suspects.copy()
    kept[box[order[is_surplus]], part[order[is_surplus]]] = False
    return kept


def _rank(row: Indices) -> Indices:
    """The place of each entry in its own row, which are sorted."""
    return np.asarray(np.arange(len(row)) - np.searchsorted(row, row))


def _zeros(profile: Profile, edges: Array) -> Array:
    """With hidden variables, only places on each side of a window in which the gauge has a zero."""

    def signs(values: Enclosure) -> tuple[Array, Array]:
        return np.sign(values.lower.real), np.sign(values.upper.real)

    has_hidden = bool(profile.gauge.hidden)
    boxes, found = _Boxes.between(edges), [(np.zeros(0, np.intp), np.zeros(0))]
    while len(boxes):
        t, places = boxes.cuts(_EVENLY)
        at, between = profile.along(boxes.row, places)
        sign = np.where(np.multiply(*signs(at)) > 0, 1, -1) if has_hidden else signs(at)[0]
        before, after = sign[:, :-1], sign[:, 1:]
        changes = (before * after <= 0) & (before != after)
        if has_hidden:
            # One sample within a window says nothing of its width.
            is_measured = (boxes.doubts > 0) & ((sign < 0).sum(axis=1) > 1)
            is_done, is_first = changes & is_measured[:, None], before > 0
        else:
            is_done, is_first = (
                changes & (boxes.is_narrower(_PARTS)[:, None] | (before * after == 0)),
                before == 0,
            )
        found.append(
            (boxes.row[np.nonzero(is_done)[0]], np.where(is_first, places[:, :-1], places[:, 1:])[is_done])
        )

        is_shown = changes & ~is_done & (not has_hidden)
        is_possible = (np.multiply(*signs(between)) < 0) & ~boxes.is_narrower(1e3 * _PARTS)[:, None]
        is_possible &= (np.maximum(before, after) > 0) & ~is_done if has_hidden else ~is_shown
        level = profile.level(at)
        top = np.fmax(level[:, 1:], level[:, :-1])
        boxes = boxes.parts(t, is_shown, _best(is_possible, boxes.row, top), top)[: limits.SEARCH_BOXES]
    row, root = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort([root, row])
    row, root = row[order], root[order]
    # Near a root, rounding may flip the sign to and fro.
    is_new = np.append(True, (np.diff(row) != 0) | (np.diff(root) > 1e-13 * np.abs(root[1:])))[: len(row)]
    rank = _rank(row[is_new])
    roots = np.full((len(edges), rank.max(initial=-1) + 1), np.nan)
    roots[row[is_new], rank] = root[is_new]
    return roots


def _windows(roots: Array, edges: Array) -> Features:
    """The ranges between a switch's zeros, and between those and the ends, that are far shorter than all."""
    bounds = np.sort(np.column_stack([edges[:, [0, -1]], roots]), axis=1)
    lengths = np.diff(bounds)
    row, column = np.nonzero((lengths > 0) & (lengths < np.nanmax(lengths, axis=1, keepdims=True) / _SHORT))
    width = lengths[row, column]
    return Features(row, bounds[row, column] + width / 2, width)
