"""The places to which delayed and advanced arguments hand a break on, however many there are.

See Bellen and Zennaro, Numerical Methods for Delay Differential Equations (2003).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.space import StateSpace
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.manifolds.base import Manifold
from ieqframe.symbolic.domain import ends, is_unbounded
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Binder
from ieqframe.symbolic.unknowns import Application

_MOST_PLACES = 2000
"""Each is a panel. With more, it is left to refinement to find those that matter."""

_BEYOND = 5.0
"""How far breaks are followed toward infinity, in units of the grid's finite part."""

_SMOOTH_ENOUGH = 6
"""A break in so high a derivative costs refinement less than an edge would."""

_SAMPLES = 1025
_BISECTIONS = 60

_SAME = 1e-11
"""Of the range. Places that were reached in different ways differ by less."""


@dataclass(frozen=True)
class _Delay:
    """A read at `argument(x)`. A break comes out `gain` derivatives smoother than it went in."""

    argument: Callable[[Array], Array]
    gain: int

    def reaching(self, places: Array, lower: float, upper: float) -> Array:
        """Where the argument passes any of the places. Bisection is spared where it is linear."""
        x = np.linspace(lower, upper, _SAMPLES)
        heights = self.argument(x) - places[:, None]
        place, cell = np.nonzero(np.diff(heights > 0))
        left, right, before, after = x[cell], x[cell + 1], heights[place, cell], heights[place, cell + 1]
        roots = left + (right - left) * before / (before - after)
        for _ in range(_BISECTIONS):
            height = self.argument(roots) - places[place]
            is_found = np.abs(height) <= 2 * EPSILON * (np.abs(roots) + np.abs(places[place]))
            if is_found.all():
                break
            is_before = (height > 0) == (before > 0)
            left, right = np.where(is_before, roots, left), np.where(is_before, right, roots)
            roots = np.where(is_found, roots, (left + right) / 2)
        return np.sort(roots)


def with_delayed_breaks(space: StateSpace, region: Manifold) -> StateSpace:
    """Every edge so far is taken for a break, and so are the ends, where an outside value begins.

    An infinite range has edges of its own, so only its end counts, and is followed for a while.
    """
    knots, delays = space.grid(region).knots(), list(_delays(space, region))
    if knots is None or not delays or knots.logarithmic or region.wraps:
        return space
    if is_unbounded(region):
        reach = _BEYOND * knots.extent
        lower, upper = np.clip(ends(region), knots.finite[0] - reach, knots.finite[-1] + reach)
        seeds, most = np.intersect1d(ends(region), knots.finite), limits.FIRST_BREAKS
    else:
        (lower, upper), seeds, most = ends(region), knots.edges, _MOST_PLACES
    places = _handed_on(seeds, delays, lower, upper, most)
    if len(places) > _MOST_PLACES:
        return space
    edges = np.union1d(knots.edges, _new(places, knots.edges, lower, upper))
    resolution = space.grid(region).with_edges(edges) if len(edges) > len(knots.edges) else None
    return space if resolution is None else space.at({region: resolution})


def _handed_on(seeds: Array, delays: list[_Delay], lower: float, upper: float, most: int) -> Array:
    """The sharpest breaks first, until there are more than `most`."""
    found, fresh = seeds, {0: seeds}
    while fresh and len(found) <= most:
        places = fresh.pop(order := min(fresh))
        for delay in (delay for delay in delays if order + delay.gain < _SMOOTH_ENOUGH):
            if len(new := _new(delay.reaching(places, lower, upper), found, lower, upper)):
                found = np.union1d(found, new)
                fresh[order + delay.gain] = np.append(fresh.get(order + delay.gain, []), new)
    return found


def _new(places: Array, known: Array, lower: float, upper: float) -> Array:
    """Of sorted places, those that differ from each other and from the known ones."""
    gap = max(_SAME * (upper - lower), 1e3 * EPSILON * max(-lower, upper))
    is_apart = np.abs(places[:, None] - known).min(axis=1, initial=np.inf) > gap
    return np.asarray(places[is_apart & (np.diff(places, prepend=-np.inf) > gap)])


def _delays(space: StateSpace, region: Manifold) -> Iterator[_Delay]:
    structure = space.structure
    for block in structure.blocks:
        if (
            len(block.points) == 1
            and block.equation.rows is None
            and structure.host(block.points[0][0]).region == region
        ):
            variable = block.points[0][0]
            reads = [read for read in block.local_reads if len(read.arguments) == 1]
            highest = max((read.orders[0] for read in reads if read.arguments == (variable,)), default=0)
            for read in reads:
                (argument,) = read.arguments
                if argument != variable and not argument.has(Application, Binder):
                    yield _Delay(_function(argument, variable), max(highest - read.orders[0], 0))


def _function(argument: Expr, variable: Expr) -> Callable[[Array], Array]:
    compiled = Compiled([argument], [variable])
    return lambda x: compiled(x)[0]
