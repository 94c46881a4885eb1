"""Narrow features that move with the row. Enclosures clear whole clusters, and the leaves are searched."""

from collections.abc import Sequence

import numpy as np

from ieqframe.arrays import Array, Indices, Mask
from ieqframe.assembly.features.profile import Profile
from ieqframe.assembly.features.search import FAINT, UNDERFLOW, Features, features
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.blocks import blocks
from ieqframe.integrators.line.shared.obstacles import Obstacles
from ieqframe.integrators.line.shared.tree import Tree
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.gauges import Gauge, Kind
from ieqframe.symbolic.integrals import variables_of
from ieqframe.symbolic.landmarks import coefficients
from ieqframe.symbolic.rewriting import is_complex

_STEEPEST = 2000.0
"""The outermost node still sees a function whose logarithm falls steadily by so much across the range."""

_TAME = {Kind.DECAY: 20.0, Kind.PRODUCT: 20.0, Kind.POLE: 6.0}
"""Nothing hides from the nodes of a cell across which a gauge's level varies by less."""

_AT_ONCE = 20_000
"""Boxes to begin a search with. They multiply on the way."""


class Search:
    """Along one variable, for each row of a frame between its limits."""

    def __init__(self, assembler: Assembler, variable: Variable, frame: Frame, limits: Obstacles) -> None:
        self._assembler, self._variable, self._frame, self._limits = assembler, variable, frame, limits

    def is_enclosed(self, gauge: Gauge) -> bool:
        """Whether its bounds hold over a range of any length."""
        return gauge.kind in _TAME and not self._profile(gauge, self._frame.taken(np.arange(1))).is_sampled

    def on_leaves(self, gauge: Gauge, edges: Array) -> Features:
        """Between all the edges. Rows that differ only in variables which the gauge lacks count as one."""
        projection = self._frame.projected(gauge.variables) if self._limits.are_fixed else None
        frame = projection[0] if projection else self._frame
        rows = np.flatnonzero(~self._is_slope(gauge, frame, edges[0], edges[-1]))
        if projection or not len(self._limits):
            found = self._searched(gauge, frame, rows, np.broadcast_to(edges, (len(rows), len(edges))))
            return found.repeated(projection[1]) if projection else found
        ends = np.tile(np.column_stack([edges[:-1], edges[1:]]), (len(rows), 1))
        return self._uncut(gauge, np.repeat(rows, len(edges) - 1), ends)

    def down(self, gauges: Sequence[Gauge], tree: Tree) -> tuple[Indices, Indices, list[Features]]:
        """The largest cells in which no gauge hides anything, or else leaves; and the features in those."""
        size = self._frame.size
        profiles = [self._profile(gauge, self._frame) for gauge in gauges]
        highest = np.full((len(gauges), size), -np.inf)
        rows, cells = np.arange(size), np.repeat(tree.roots, size)
        done = []
        while len(rows):
            is_reached = self._limits.is_reached(rows, tree.lower[cells], tree.upper[cells])
            rows, cells = rows[is_reached], cells[is_reached]
            ends = self._limits.clipped(rows, np.column_stack([tree.lower[cells], tree.upper[cells]]))
            doubts = np.zeros((len(gauges), len(rows)), dtype=bool)
            for profile, own, top in zip(profiles, doubts, highest, strict=True):
                own[:] = _is_doubtful(profile, rows, ends, top)
            is_open = (doubts.any(axis=0) | tree.cells.is_barred[cells]) & tree.is_cluster(cells)
            done.append((rows[~is_open], cells[~is_open], doubts[:, ~is_open]))
            rows, cells = tree.split(rows[is_open], cells[is_open])
        rows, cells, doubts = map(np.hstack, zip(*done, strict=True))
        ends, doubts = (
            np.column_stack([tree.lower[cells], tree.upper[cells]]),
            doubts & ~tree.cells.is_barred[cells],
        )
        parts = zip(gauges, doubts, strict=True)
        return rows, cells, [self._uncut(gauge, rows[own], ends[own]) for gauge, own in parts]

    def _uncut(self, gauge: Gauge, rows: Indices, ends: Array) -> Features:
        """A leaf that is cut gets a rule of its own, whose search would only be repeated."""
        is_whole = ~self._limits.is_cut(rows, ends[:, 0], ends[:, 1])
        return self._searched(gauge, self._frame, rows[is_whole], ends[is_whole])

    def _searched(self, gauge: Gauge, frame: Frame, rows: Indices, edges: Array) -> Features:
        parts = []
        for part in blocks(len(rows), 1 + _AT_ONCE // (edges.shape[1] - 1)):
            own, lines = rows[part], self._limits.clipped(rows[part], edges[part])
            found = features(self._assembler, gauge, self._variable, frame.taken(own), lines)
            parts.append(Features(own[found.row], found.place, found.width, found.is_complete))
        return Features.joined(parts)

    def _profile(self, gauge: Gauge, frame: Frame) -> Profile:
        return Profile(self._assembler, gauge, self._variable, frame)

    def _is_slope(self, gauge: Gauge, frame: Frame, lower: float, upper: float) -> Mask:
        """Where a gauge is linear, keeps its sign, and is not too steep. Angular integrals have these."""
        line = _line(gauge, self._variable)
        if line is None:
            return np.zeros(frame.size, dtype=bool)
        offset, slope = (self._assembler.value(part, frame) for part in line)
        first, last = offset + slope * lower, offset + slope * upper
        scale = np.minimum(np.abs(first), np.abs(last)) if gauge.kind is Kind.POLE else 1.0
        return np.asarray((first * last >= 0) & (np.abs(last - first) < _STEEPEST * scale))


def _is_doubtful(profile: Profile, rows: Indices, ends: Array, highest: Array) -> Mask:
    """Neither tame between the ends, nor faint beside the `highest` level of its row, which it raises."""
    kind = profile.gauge.kind
    seen, top = (profile.level(own) for own in profile.along(rows, ends))
    np.fmax.at(highest, rows, np.fmax(seen[:, 0], seen[:, 1]))
    floor = np.maximum(highest[rows] - FAINT, UNDERFLOW if kind is Kind.DECAY else -np.inf)
    is_faint = (top[:, 0] < floor) & (kind is not Kind.POLE)
    is_absent = np.isnan(top[:, 0]) & np.isnan(seen).all(axis=1)
    return np.asarray(
        ~(is_faint | is_absent | (top[:, 0] - np.minimum(seen[:, 0], seen[:, 1]) < _TAME[kind]))
    )


def _line(gauge: Gauge, variable: Variable) -> list[Expr] | None:
    if gauge.hidden or gauge.kind is Kind.SWITCH or is_complex(gauge.argument):
        return None
    return None if variable in variables_of(gauge.condition) else coefficients(gauge.argument, variable, 1)
