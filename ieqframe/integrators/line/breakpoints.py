"""The numerical places of an integrand's landmarks, for each external point."""

from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array, Indices, Mask
from ieqframe.assembly.integrator import Assembler
from ieqframe.assembly.space import StateSpace
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.base import Knots
from ieqframe.symbolic.domain import Variable, free_variables
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.interpolant import Interpolant
from ieqframe.symbolic.landmarks import Landmarks
from ieqframe.symbolic.unknowns import Unknown

_SAME = 1e-14
"""Places this close, relative to their size, differ by rounding alone."""


@dataclass(frozen=True)
class Breakpoints:
    """One row for each external point.

    edges: sorted, from the lower limit to the upper one, with repeats.
    singular: the places of `landmarks.singularities` in order, then more; NaN where there is none.
    exact: for each column of `singular`, whether distances from it keep their precision.
    moving: for each of `landmarks.moving`, its zeros, padded with NaN.
    """

    edges: Array
    singular: Array
    exact: Mask
    moving: list[Array]


def breakpoints(
    assembler: Assembler, found: Landmarks, variable: Variable, frame: Frame, lower: Array, upper: Array
) -> Breakpoints:
    def values(expression: Expr) -> Array:
        return assembler.value(expression, frame)

    def merged(*columns: Array) -> Array:
        places = np.column_stack([lower, upper, *columns]).real
        finite = np.where(np.isfinite(places), places, lower[:, None])
        return _compacted(np.clip(finite, lower[:, None], upper[:, None]), upper)

    places = [values(singularity.place) for singularity in found.singularities]
    singular = [np.where(place.imag == 0, place.real, np.nan) for place in places]
    exact = [singularity.exact for singularity in found.singularities]
    joints = []
    for function, axis, line in found.reads:
        if line is not None and (knots := _knots(assembler.space, function, axis)):
            offset, slope = map(values, line)
            wraps = isinstance(function, Unknown) and function.domains[function.domain_of(axis)].wraps
            own = _repeated(knots, offset + slope * np.array([lower, upper])) if wraps else knots.edges
            joints.append((own - offset[:, None]) / slope[:, None])
            # At an end, an unknown may have turned out to be infinite.
            for end, power in zip(knots.edges[[0, -1]], knots.powers, strict=True):
                if power and np.isfinite(end):
                    singular.append((end - offset) / slope)
                    exact.append(end == 0 and not offset.any())
    edges = merged(*places, *map(values, found.kinks), *joints)
    peaks = (_graded(edges, values(place).real, values(width).real) for place, width in found.peaks)
    edges = merged(edges, *peaks)
    for curve, is_singular in found.curves.items():
        roots = _zeros(assembler, curve, variable, frame, merged(edges, _outward(edges, 1e3)))
        if is_singular:
            singular += [*roots.T, *_vanishing_ends(assembler, curve, variable, frame, lower, upper)]
        edges = merged(edges, roots)
    moving = [
        _zeros(assembler, curve, variable, frame, merged(edges, _outward(edges, 1e3)))
        for curve in found.moving
    ]
    moving = [np.where((lower[:, None] < at) & (at < upper[:, None]), at, np.nan) for at in moving]
    edges = merged(edges, *moving)

    table = np.column_stack([np.zeros((frame.size, 0)), *singular])
    table[np.isinf(table)] = np.nan
    for column in range(table.shape[1]):
        for earlier in (lower, upper, *table.T[:column]):
            table[:, column] = np.where(_coincide(table[:, column], earlier), earlier, table[:, column])
        edges = np.where(_coincide(edges, table[:, column, None]), table[:, column, None], edges)
    exact += [False] * (len(singular) - len(exact))
    return Breakpoints(merged(edges, _outward(edges, 1.0)), table, np.array(exact, dtype=bool), moving)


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


def _compacted(places: Array, upper: Array) -> Array:
    """Sorted, with the repeats moved to the end and those columns dropped that hold nothing else."""
    places = np.sort(np.column_stack([places, upper]), axis=1)
    places[:, 1:] = np.where(places[:, 1:] == places[:, :-1], upper[:, None], places[:, 1:])
    places.sort(axis=1)
    return places[:, : max(1, int((places < upper[:, None]).sum(axis=1).max())) + 1]


def _outward(edges: Array, reach: float) -> Array:
    """On each infinite side, a place beyond all finite edges."""
    finite = np.isfinite(edges)
    first, last = np.where(finite, edges, np.inf).min(axis=1), np.where(finite, edges, -np.inf).max(axis=1)
    first, last = (np.where(np.isfinite(end), end, 0.0) for end in (first, last))
    left = np.where(np.isinf(edges[:, 0]), first - reach * np.maximum(1, np.abs(first)), np.nan)
    right = np.where(np.isinf(edges[:, -1]), last + reach * np.maximum(1, np.abs(last)), np.nan)
    return np.column_stack([left, right])


def _knots(space: StateSpace, function: Unknown | Interpolant, axis: int) -> Knots | None:
    if isinstance(function, Interpolant):
        return Knots(function.edges, function.coefficients.shape[1])
    return space.grids[function][function.domain_of(axis)].knots()


def _repeated(knots: Knots, reach: Array) -> Array:
    """The edges of a periodic function, in all the periods that its arguments reach."""
    turns = (reach - knots.edges[0]) / knots.extent
    first, last = np.clip([np.floor(np.nanmin(turns)), np.ceil(np.nanmax(turns))], -50, 50)
    return np.ravel(knots.edges[:-1] + knots.extent * np.arange(first, last + 1)[:, None])


def _graded(edges: Array, place: Array, width: Array) -> Array:
    """Panels that widen fourfold away from a peak, if it is narrow for the panels that it lies in."""
    widths = np.diff(edges, axis=1)
    near = (edges[:, :-1] <= (place + 2 * width)[:, None]) & (edges[:, 1:] >= (place - 2 * width)[:, None])
    room = np.where(near, np.where(np.isinf(widths), np.abs(place)[:, None], widths), 0).max(axis=1)
    steps = width[:, None] * 4.0 ** np.arange(20)
    steps[(steps > room[:, None] / 2) | (width > room / 12)[:, None]] = np.nan
    steps = steps[:, np.isfinite(steps).any(axis=0)]
    return np.hstack([place[:, None] - steps, place[:, None] + steps])


def _zeros(assembler: Assembler, curve: Expr, variable: Variable, frame: Frame, edges: Array) -> Array:
    """The changes of sign of an expression in each row, padded with NaN."""
    if frame.size > 1 and free_variables(curve) == {variable}:
        places = np.unique(edges)
        places = np.union1d(places[:: len(places) // 200 + 1], places[-1])
        return np.repeat(_zeros(assembler, curve, variable, Frame(), places[None]), frame.size, axis=0)

    def scan(row: Indices, left: Array, right: Array, parts: int) -> tuple[Indices, Array, Array]:
        points = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, parts + 1)
        points[:, -1] = right
        values = assembler.value(curve, frame.along(row, variable, points))
        signs = np.sign(values.real).reshape(points.shape)
        which, part = np.nonzero((signs[:, 1:] * signs[:, :-1] <= 0) & (signs[:, :-1] != 0))
        return row[which], points[which, part], points[which, part + 1]

    row, column = np.nonzero(np.isfinite(np.diff(edges, axis=1)) & (np.diff(edges, axis=1) > 0))
    row, left, right = scan(row, edges[row, column], edges[row, column + 1], max(12, 64 // edges.shape[1]))
    for _ in range(11 if len(row) else 0):
        row, left, right = scan(row, left, right, 32)
        # Near a root, rounding may flip the sign to and fro.
        is_apart = (np.diff(row) != 0) | (np.abs(np.diff(left)) > 1e-11 * np.abs(left[1:]))
        single = np.append(True, is_apart)[: len(row)]
        row, left, right = row[single], left[single], right[single]
    rank = np.arange(len(row)) - np.searchsorted(row, row)
    roots = np.full((frame.size, rank.max(initial=-1) + 1), np.nan)
    roots[row, rank] = right
    return roots
