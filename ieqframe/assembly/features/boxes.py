"""The pieces of panels that a search still looks at, for many rows at once."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array, Indices, Mask, rank_in_row

PARTS = 16
"""Into which a box is cut. A panel's nodes are about as far apart."""

EVENLY = np.linspace(0, 1, PARTS + 1)

FARTHEST = 1e100
"""It stands for infinity."""

_PATIENCE = 12
"""Rounds in a row that a box is followed on its enclosure's word alone."""


@dataclass(frozen=True)
class Boxes:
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
        # Beside t = 1 there are too few doubles for what lies just beyond zero.
        if np.any(is_bare := np.isinf(np.diff(edges)) & ((edges[:, 1:] == 0) | (edges[:, :-1] == 0))):
            units = np.clip(
                np.where(is_bare.any(axis=1)[:, None], [-1.0, 1.0], -np.inf), edges[:, :1], edges[:, -1:]
            )
            edges = np.sort(np.hstack([edges, units]), axis=1)
        row, column = np.nonzero(edges[:, 1:] > edges[:, :-1])
        left, right = edges[row, column], edges[row, column + 1]
        direction = np.isinf(right) * 1.0 - np.isinf(left)
        start, is_tail = np.where(direction < 0, right, left), direction != 0
        lower, upper = np.where(is_tail, 1 / FARTHEST, left), np.where(is_tail, 1.0, right)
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

    def parts(
        self, t: Array, is_shown: Mask, is_suspect: Mask, top: Array, is_void: Mask | None = None
    ) -> Self:
        """Where the function `is_void` of value at a box's end, a suspect there stays one at every scale."""
        box, part = np.nonzero(is_shown | (is_suspect & (self.doubts < _PATIENCE)[:, None]))
        doubts = np.where(is_shown[box, part], 0, self.doubts[box] + 1)
        parts = replace(
            self[box], lower=t[box, part], upper=t[box, part + 1], top=top[box, part], doubts=doubts
        )
        if is_void is None or not is_void.any():
            return parts
        first, last = (
            (part == own) & is_void[box, end] & (doubts > 0) for own, end in ((0, 0), (PARTS - 1, -1))
        )
        return parts._nested(last.astype(int) - first)

    def _nested(self, toward: Indices) -> Self:
        """Each box that has an end to go `toward` (±1), cut at all the scales that patience allows."""
        counts = np.where(toward, _PATIENCE + 1 - self.doubts, 1).astype(np.intp)
        box = np.repeat(np.arange(len(self)), counts)
        boxes, depth, toward = self[box], rank_in_row(box), toward[box]
        outer, doubts = (boxes.upper - boxes.lower) / float(PARTS) ** depth, boxes.doubts + depth
        inner = np.where(doubts < _PATIENCE, outer / PARTS, 0)
        lower = np.select([toward < 0, toward > 0], [boxes.lower + inner, boxes.upper - outer], boxes.lower)
        upper = np.select([toward < 0, toward > 0], [boxes.lower + outer, boxes.upper - inner], boxes.upper)
        return replace(boxes, lower=lower, upper=upper, doubts=doubts)[upper > lower]

    def is_narrower(self, ulps: float) -> Mask:
        size = np.maximum(np.abs(self.lower), np.abs(self.upper))
        return np.asarray(self.upper - self.lower <= np.maximum(ulps * EPSILON * size, 1 / FARTHEST))


def likeliest(suspects: Mask, row: Indices, merit: Array) -> Mask:
    """An enclosure that is too wide suspects ever more parts, so each row keeps only its likeliest."""
    box, part = np.nonzero(suspects)
    most = max(limits.SEARCH_SUSPECTS // (int(row.max(initial=0)) + 1), 4)
    if len(box) <= most:
        return suspects
    order = np.lexsort([-merit[box, part], row[box]])
    is_surplus = rank_in_row(row[box[order]]) >= most
    kept = suspects.copy()
    kept[box[order[is_surplus]], part[order[is_surplus]]] = False
    return kept
