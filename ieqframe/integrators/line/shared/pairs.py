"""Pairs of a row and a shared panel: their frames, and their values in blocks that stay in cache."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.shared.tree import SharedRule
from ieqframe.symbolic.domain import Variable

Block = Callable[[slice], Array]
"""Values for some of the pairs, of shape (points of a panel, pairs), or one that broadcasts to it."""


@dataclass(frozen=True)
class PanelPairs:
    """Row `rows[i]` on the cell `index[i]` of the rule."""

    rows: Indices
    index: Indices
    rule: SharedRule

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: Array | slice) -> "PanelPairs":
        return PanelPairs(self.rows[part], self.index[part], self.rule)


class Line:
    """Frames of rows and points. Each variable along the line is the distance from one of the `origins`."""

    def __init__(self, assembler: Assembler, frame: Frame, origins: Mapping[Variable, float]) -> None:
        self.assembler, self.frame, self._origins = assembler, frame, origins
        self.own = frozenset(origins)

    def crossed(self, frame: Frame, rows: Indices, index: Indices, anchors: Array, distances: Array) -> Frame:
        """Each of those rows of a frame with all the points of its panel, which run fastest."""
        width = distances.shape[1]
        columns = {v: ((anchors - at)[:, None] + distances).ravel() for v, at in self._origins.items()}
        codes = (index[:, None] * width + np.arange(width)).ravel()
        return frame.taken(np.repeat(rows, width)).joined(columns, codes)

    def of_pairs(self, pairs: PanelPairs, frame: Frame | None = None) -> Frame:
        rule = pairs.rule
        return self.crossed(frame or self.frame, pairs.rows, pairs.index, rule.cells.anchor, rule.distances)

    def of_points(self, rule: SharedRule) -> Frame:
        index = np.arange(len(rule.cells))
        return self.of_pairs(PanelPairs(0 * index, index, rule), Frame())


def spot_checked(values: Array) -> Array:
    """At the outermost nodes of each panel and two between. Rounding is dear to bound, and varies slowly."""
    return values if len(values) == 1 else values[np.linspace(1, len(values) - 2, 4).astype(int)]


def by_columns(table: Array, index: Indices) -> Block:
    """The lines of a table that an index names, each as a column. A run of one line is not copied."""
    columns = np.ascontiguousarray(table.T)

    def block(part: slice) -> Array:
        own = index[part]
        return columns[:, own[:1]] if own.min() == own.max() else columns.take(own, axis=1)

    return block


def distinct(keys: Indices, span: int) -> tuple[Indices, Indices]:
    """`np.unique` with the inverse, for keys below `span`. Marking them is faster than sorting."""
    if span > 16 * len(keys) + 4096:
        return np.unique(keys, return_inverse=True)
    is_used = np.zeros(span, dtype=bool)
    is_used[keys] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[keys]
