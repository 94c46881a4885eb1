"""All that is known of the panels before an integrand is sampled on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.features.profile import Profile
from ieqframe.assembly.features.search import Features
from ieqframe.assembly.features.zeros import zeros
from ieqframe.assembly.inexact import note_unsearched
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.blocks import blocks
from ieqframe.integrators.line.breakpoints import breakpoints
from ieqframe.integrators.line.fourier import highest_frequency
from ieqframe.integrators.line.shared.layout import leaves, parted
from ieqframe.integrators.line.shared.obstacles import MOST_OBSTACLES, Obstacles
from ieqframe.integrators.line.shared.pairs import Line
from ieqframe.integrators.line.shared.search import Search
from ieqframe.integrators.line.shared.separation import Term
from ieqframe.integrators.line.shared.tree import Tree
from ieqframe.resources import require_memory
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.gauges import Gauge, Kind, gauges
from ieqframe.symbolic.integrals import Binder, Integral, variables_of
from ieqframe.symbolic.landmarks import Landmarks, landmarks
from ieqframe.symbolic.unknowns import unknowns_in

FEWEST_TO_CLUSTER = 16
"""Leaves."""

_MOST_RADIANS, _RADIANS_PER_LEAF = 4000.0, 100.0
"""Beyond both, Filon's rule for each row is cheaper than panels that follow the waves."""

_TYPICAL = np.arange(1, 6) * (np.sqrt(5) - 1) / 2 % 1
"""Fractions of the list of rows, which follow no pattern that the rows may have."""

_BYTES_PER_PAIR = 120


@dataclass(frozen=True)
class PanelSurvey:
    """Row `rows[i]` begins its descent of the tree at the cell `cells[i]`."""

    tree: Tree
    obstacles: Obstacles
    rows: Indices
    cells: Indices


def surveyed(
    line: Line, integral: Integral, terms: Sequence[Term], obstacles: Obstacles
) -> PanelSurvey | None:
    """None if the rows have too little in common."""
    assembler, frame, (variable,) = line.assembler, line.frame, integral.variables
    fixed, moving = parted(integral)
    survey = gauges(integral.body, variable)
    # The landmarks place every switch in the variable alone.
    wanted = [gauge for gauge in survey.found if gauge.hidden or gauge.kind is not Kind.SWITCH]
    common = [gauge for gauge in wanted if gauge.variables.isdisjoint(frame.variables)]
    own = [gauge for gauge in wanted if not (gauge.is_weak or gauge in common)]
    lower, upper = obstacles.lower.min(keepdims=True), obstacles.upper.max(keepdims=True)
    points = breakpoints(assembler, fixed, variable, Frame(), lower, upper, common)
    radians = highest_frequency(assembler, integral, frame) * np.ptp(points.edges[np.isfinite(points.edges)])
    is_fast = radians > max(_MOST_RADIANS, _RADIANS_PER_LEAF * points.edges.size)
    if lower == upper or not points.is_complete or is_fast:
        return None
    edges, cells = leaves(points, lambda *at: _in_typical_rows(line, obstacles, fixed.expression, *at))
    if cells.is_barred.all():
        return None

    search, finite = Search(assembler, variable, frame, obstacles), edges[np.isfinite(edges)]
    _add_breaks(line, variable, moving, finite, obstacles)
    has_clusters = len(cells) >= FEWEST_TO_CLUSTER and not integral.body.has(Binder)
    has_clusters = has_clusters and all(_spans_leaves(term.kernel, variable, line.own) for term in terms)
    tree = Tree(edges, cells, has_clusters and all(map(search.is_enclosed, own)))
    if tree.has_clusters:
        rows, start, parts = search.down(own, tree)
    else:
        require_memory(frame.size * len(cells) * _BYTES_PER_PAIR, f"An integral on {len(cells):,} panels")
        rows, start = np.repeat(np.arange(frame.size), len(cells)), np.tile(tree.roots, frame.size)
        parts = [search.on_leaves(gauge, finite) for gauge in own]
    obstacles.add_features(found := Features.joined(parts))
    if len(obstacles) > MOST_OBSTACLES or not found.is_complete:
        return None

    if not survey.is_complete:
        note_unsearched(assembler.notes, variable)
    placed = (part for gauge, part in zip(own, parts, strict=True) if unknowns_in(gauge.argument))
    moves = any(part.are_sharp for part in placed)
    assembler.kernel_scales.moves |= moves or points.scales.moves
    return PanelSurvey(tree, obstacles, rows, start)


def _in_typical_rows(
    line: Line, limits: Obstacles, expression: Expr, anchors: Array, distances: Array
) -> Array:
    """In a few of those with the longest range. The first axis is theirs."""
    assembler, lengths = line.assembler, limits.upper - limits.lower
    longest = np.flatnonzero(lengths >= np.nanmax(lengths))
    rows, before = longest[(_TYPICAL * len(longest)).astype(int)], len(assembler.inexact)
    index = np.tile(np.arange(len(anchors)), len(rows))
    frame = line.crossed(line.frame, np.repeat(rows, len(anchors)), index, anchors, distances)
    values = assembler.value(expression, frame)
    del assembler.inexact[before:]  # inner integrals need not be accurate this close
    return values.reshape(len(rows), *distances.shape)


@lru_cache(maxsize=1024)
def _spans_leaves(kernel: Expr, variable: Variable, own: frozenset[Variable]) -> bool:
    """Whether none of the edges is a kernel's doing. A cluster's nodes could miss what lies between those."""
    found = landmarks(kernel, variable)
    places = [*(each.place for each in found.singularities), *found.kinks, *found.curves]
    fixed = [*places, *(gauge.argument for gauge in gauges(kernel, variable).found)]
    has_distances = len(own & (variables_of(kernel) | {variable})) > 1
    return not (found.reads or has_distances or any(variables_of(each) <= own for each in fixed))


def _add_breaks(
    line: Line, variable: Variable, moving: Landmarks, edges: Array, obstacles: Obstacles
) -> None:
    assembler, frame = line.assembler, line.frame
    for singularity in moving.singularities:
        obstacles.add_break(assembler.value(singularity.place, frame), is_singular=True)
    for kink in moving.kinks:
        obstacles.add_break(assembler.value(kink, frame), is_singular=False)
    # No null rule misses a singularity, but a window may lie between two nodes.
    for curve in (curve for curve, is_singular in moving.curves.items() if not is_singular):
        tables = []
        for part in blocks(frame.size, 1 + 20_000 // len(edges)):
            rows = np.arange(part.start, part.stop)
            profile = Profile(assembler, Gauge(Kind.SWITCH, curve), variable, frame.taken(rows))
            tables.append(zeros(profile, obstacles.clipped(rows, edges)))
        most = max(table.shape[1] for table in tables)
        padded = (np.pad(own, ((0, 0), (0, most - own.shape[1])), constant_values=np.nan) for own in tables)
        for roots in np.vstack(list(padded)).T:
            obstacles.add_break(roots, is_singular=False)
