"""The numerical places of an integrand's landmarks, for each external point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ieqframe.arrays import Array, Mask
from ieqframe.assembly.features.profile import Profile
from ieqframe.assembly.features.search import Features, features
from ieqframe.assembly.features.zeros import condition, zeros
from ieqframe.assembly.integrator import Assembler, KernelScales
from ieqframe.assembly.space import StateSpace
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.diagonals import is_distance
from ieqframe.manifolds.base import Knots
from ieqframe.manifolds.grading import graded_edges
from ieqframe.symbolic.domain import Variable, free_variables
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.gauges import Gauge, Kind
from ieqframe.symbolic.landmarks import Landmarks
from ieqframe.symbolic.numerical import NumericalFunction
from ieqframe.symbolic.unknowns import Unknown, unknowns_in

_SAME = 1e-14
"""Places this close, relative to their size, differ by rounding alone."""

_TOUCHING = 1e-4
"""Of a panel's width. No node of a grid lies so near an edge."""


@dataclass(frozen=True)
class Breakpoints:
    """One row for each external point.

    edges: sorted, from the lower limit to the upper one, with repeats.
    singular: the places of `landmarks.singularities` in order, then more; NaN where there is none.
    exact: for each column of `singular`, whether distances from it keep their precision.
    moving: for each of `landmarks.moving`, its zeros, padded with NaN.
    ulps: how far rounding may have moved the edges.
    is_complete: whether the edges close in on all narrow features.
    scales: what those say of the integrand.
    """

    edges: Array
    singular: Array
    exact: Mask
    moving: list[Array]
    ulps: Array
    is_complete: bool
    scales: KernelScales

    def with_edges(self, places: Array) -> "Breakpoints":
        return replace(self, edges=_merged(self.edges[:, 0], self.edges[:, -1], self.edges, places))

    def clear_of_poles(self) -> "Breakpoints":
        """Without an edge that all but touches a singular point. A finite part divides by their distance."""
        edges = self.edges.copy()
        inner = edges[:, 1:-1]
        is_plain = ~(inner[:, :, None] == self.singular[:, None]).any(axis=2)
        is_plain &= (inner > edges[:, :1]) & (inner < edges[:, -1:])
        for place in self.singular.T[:, :, None]:
            beyond = np.where(inner > place, self.edges[:, 2:], self.edges[:, :-2])
            is_close = np.abs(inner - place) < _TOUCHING * np.abs(
                np.nan_to_num(beyond - place, posinf=0, neginf=0)
            )
            np.copyto(inner, place, where=is_plain & is_close)
        return replace(self, edges=np.sort(edges))


def breakpoints(
    assembler: Assembler,
    found: Landmarks,
    variable: Variable,
    frame: Frame,
    lower: Array,
    upper: Array,
    gauges: Sequence[Gauge] = (),
) -> Breakpoints:
    """Edges also close in on the features that the `gauges` show."""

    def values(expression: Expr) -> Array:
        return assembler.value(expression, frame)

    merged = partial(_merged, lower, upper)
    places = [values(singularity.place) for singularity in found.singularities]
    singular = [np.where(place.imag == 0, place.real, np.nan) for place in places]
    exact = [singularity.exact for singularity in found.singularities]
    joints, common = [], []
    for function, axis, line in found.reads:
        if line is not None and (knots := knots_of(assembler.space, function, axis)):
            offset, slope = map(values, line)
            wraps = isinstance(function, Unknown) and function.domains[function.domain_of(axis)].wraps
            reach = offset + slope * np.array([lower, upper])
            own = _repeated(knots, reach) if wraps else knots.edges
            joints.append((_within(own, reach) - offset[:, None]) / slope[:, None])
            if np.all(offset == offset[0]) and np.all(slope == slope[0]):
                common.append((own - offset[0]) / slope[0])
            # At an end, an unknown may have turned out to be infinite.
            for end, power in zip(knots.edges[[0, -1]], knots.powers, strict=True):
                if power and np.isfinite(end):
                    singular.append((end - offset) / slope)
                    exact.append(end == 0 and not offset.any())
    edges = merged(*places, *map(values, found.kinks), *joints)
    ulps = np.ones(frame.size)
    for curve, is_singular in found.curves.items():
        if is_singular and is_distance(curve, variable):
            continue  # a search would only find the signs of its rounding errors
        roots = _zeros(assembler, curve, variable, frame, merged(edges, _origin(edges)))
        if is_singular:
            singular += [*roots.T, *_vanishing_ends(assembler, curve, variable, frame, lower, upper)]
        ulps = np.maximum(ulps, condition(assembler, curve, variable, frame, roots, edges))
        edges = merged(edges, roots)
    is_bounded = np.isfinite(edges).all()
    edges = edges if is_bounded else merged(edges, _origin(edges))
    moving = [_zeros(assembler, curve, variable, frame, edges) for curve in found.moving]
    for curve, roots in zip(found.moving, moving, strict=True):
        ulps = np.maximum(ulps, condition(assembler, curve, variable, frame, roots, edges))
    moving = [np.where((lower[:, None] < at) & (at < upper[:, None]), at, np.nan) for at in moving]
    edges = merged(edges, *moving) if moving else edges

    table = np.column_stack([np.zeros((frame.size, 0)), *singular])
    table[np.isinf(table)] = np.nan
    for column in range(table.shape[1]):
        for earlier in (lower, upper, *table.T[:column]):
            table[:, column] = np.where(_coincide(table[:, column], earlier), earlier, table[:, column])
        edges = np.where(_coincide(edges, table[:, column, None]), table[:, column, None], edges)
    exact += [False] * (len(singular) - len(exact))
    hidden, scales = _hidden(assembler, gauges, variable, frame, edges, common)
    if len(hidden.row):
        edges = merged(edges, graded_edges(edges, hidden.row, hidden.place, hidden.width))
    if not is_bounded:
        edges = merged(edges, _outward(edges))
    elif singular:
        edges = merged(edges)  # some may have come to coincide
    return Breakpoints(edges, table, np.array(exact, dtype=bool), moving, ulps, hidden.is_complete, scales)


def _hidden(
    assembler: Assembler,
    gauges: Sequence[Gauge],
    variable: Variable,
    frame: Frame,
    edges: Array,
    common: list[Array],
) -> tuple[Features, KernelScales]:
    parts, scales = [], KernelScales()
    for gauge in gauges:
        if gauge.variables.isdisjoint(frame.variables):
            found = _in_all_rows(assembler, gauge, variable, edges, common)
        else:
            found = _in_each_row(assembler, gauge, variable, frame, edges)
            scales.narrowest = found.width.min(initial=scales.narrowest)
        if unknowns_in(gauge.argument):
            scales.moves |= found.are_sharp
        parts.append(found)
    return Features.joined(parts), scales


def _vanishing_ends(
    assembler: Assembler, curve: Expr, variable: Variable, frame: Frame, lower: Array, upper: Array
) -> list[Array]:
    """Each limit, in the rows where the expression vanishes at it."""
    inward = 1e-3 * np.minimum(upper - lower, 1e3)

    def size(places: Array) -> Array:
        finite = np.where(np.isfinite(places), places, np.clip(0, lower, upper))
        return np.abs(assembler.value(curve, frame.joined({variable: finite})))

    sides = ((lower, inward), (upper, -inward))
    return [np.where(size(end) <= 1e-3 * size(end + step), end, np.nan) for end, step in sides]


def _coincide(first: Array, second: Array) -> Mask:
    return np.asarray(np.isfinite(first) & (np.abs(first - second) <= _SAME * np.abs(first)))


def _merged(lower: Array, upper: Array, *columns: Array) -> Array:
    """Each row's limits, and its finite places between them."""
    places = np.column_stack([lower, upper, *columns]).real
    finite = np.where(np.isfinite(places), places, lower[:, None])
    return _compacted(np.minimum(np.maximum(finite, lower[:, None]), upper[:, None]), upper)


def _compacted(places: Array, upper: Array) -> Array:
    """Sorted, with the repeats moved to the end and those columns dropped that hold nothing else."""
    places = np.sort(np.column_stack([places, upper]), axis=1)
    places[:, 1:] = np.where(places[:, 1:] == places[:, :-1], upper[:, None], places[:, 1:])
    places.sort(axis=1)
    return places[:, : max(1, int((places < upper[:, None]).sum(axis=1).max())) + 1]


def _origin(edges: Array) -> Array:
    """Zero, in the rows that have no finite edge."""
    return np.where(np.isfinite(edges).any(axis=1), np.nan, 0.0)


def _outward(edges: Array) -> Array:
    """On each infinite side, a place beyond all finite edges."""
    finite = np.isfinite(edges)
    first, last = np.where(finite, edges, np.inf).min(axis=1), np.where(finite, edges, -np.inf).max(axis=1)
    first, last = (np.where(np.isfinite(end), end, 0.0) for end in (first, last))
    left = np.where(np.isinf(edges[:, 0]), first - np.maximum(1, np.abs(first)), np.nan)
    right = np.where(np.isinf(edges[:, -1]), last + np.maximum(1, np.abs(last)), np.nan)
    return np.column_stack([left, right])


def knots_of(space: StateSpace, function: Unknown | NumericalFunction, axis: int) -> Knots | None:
    if isinstance(function, NumericalFunction):
        return Knots(*panels) if (panels := function.panels(axis)) else None
    return space.grids[function][function.domain_of(axis)].knots()


def _repeated(knots: Knots, reach: Array) -> Array:
    """The edges of a periodic function, in all the periods that its arguments reach."""
    turns = (reach - knots.edges[0]) / knots.extent
    first, last = np.clip([np.floor(np.nanmin(turns)), np.ceil(np.nanmax(turns))], -50, 50)
    return np.ravel(knots.edges[:-1] + knots.extent * np.arange(first, last + 1)[:, None])


def _within(edges: Array, reach: Array) -> Array:
    """For each column of `reach`, the edges between its two ends, and a few more to fill the line."""
    first, last = np.searchsorted(edges, np.sort(reach, axis=0))
    return np.asarray(edges[np.minimum(first[:, None] + np.arange((last - first).max()), len(edges) - 1)])


def _zeros(assembler: Assembler, curve: Expr, variable: Variable, frame: Frame, edges: Array) -> Array:
    """The changes of sign of an expression in each row, padded with NaN."""
    gauge = Gauge(Kind.SWITCH, curve)
    if frame.size > 1 and free_variables(curve) == {variable}:
        roots = zeros(Profile(assembler, gauge, variable, Frame()), _thinned(np.unique(edges)))
        return np.repeat(roots, frame.size, axis=0)
    return zeros(Profile(assembler, gauge, variable, frame), edges)


def _in_all_rows(
    assembler: Assembler, gauge: Gauge, variable: Variable, edges: Array, common: list[Array]
) -> Features:
    """A gauge that is the same in every row is searched once, between the joints `common` to all."""
    lower, upper = edges[:, 0].min(), edges[:, -1].max()
    places = np.unique(np.clip(np.concatenate([[lower, upper, 0.0], *common]), lower, upper))
    line = edges if len(edges) == 1 else _thinned(places[~np.isnan(places)])
    return features(assembler, gauge, variable, Frame(), line).repeated(np.zeros(len(edges), np.intp))


def _in_each_row(
    assembler: Assembler, gauge: Gauge, variable: Variable, frame: Frame, edges: Array
) -> Features:
    """Rows that differ only in variables which the gauge lacks are searched as one."""
    if projection := frame.projected(gauge.variables):
        fewer, codes = projection
        lines = np.empty((fewer.size, edges.shape[1]))
        lines[codes] = edges
        if np.array_equal(lines[codes], edges):
            return features(assembler, gauge, variable, fewer, lines).repeated(codes)
    return features(assembler, gauge, variable, frame, edges)


def _thinned(places: Array) -> Array:
    return np.union1d(places[:: len(places) // 200 + 1], places[-2:])[None]
