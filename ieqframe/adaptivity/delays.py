"""The places to which delayed and advanced arguments hand a break on, however many there are.

See Bellen and Zennaro, Numerical Methods for Delay Differential Equations (2003).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.space import StateSpace
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.manifolds.base import Manifold
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Binder
from ieqframe.symbolic.unknowns import Application

_MOST_PLACES = 2000
"""Each is a panel. Beyond them, refinement must find the breaks."""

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
        """Where the argument passes any of the places."""
        x = np.linspace(lower, upper, _SAMPLES)
        is_above = self.argument(x) > places[:, None]
        place, cell = np.nonzero(is_above[:, 1:] != is_above[:, :-1])
        left, right = x[cell], x[cell + 1]
        for _ in range(_BISECTIONS if len(cell) else 0):
            middle = (left + right) / 2
            is_before = (self.argument(middle) > places[place]) == is_above[place, cell]
            left, right = np.where(is_before, middle, left), np.where(is_before, right, middle)
        return left


def with_delayed_breaks(space: StateSpace, region: Manifold) -> StateSpace:
    """Every edge so far is taken for a break, and so are the ends, where an outside value begins."""
    knots, delays = space.grid(region).knots(), list(_delays(space, region))
    if knots is None or not delays or np.isinf(knots.edges).any() or knots.logarithmic or region.wraps:
        return space
    edges, (lower, upper) = knots.edges, knots.edges[[0, -1]]
    gap = max(_SAME * knots.extent, 1e3 * EPSILON * max(-lower, upper))
    fresh = {0: edges}
    while fresh and len(edges) < _MOST_PLACES:
        places = fresh.pop(order := min(fresh))
        for delay in (delay for delay in delays if order + delay.gain < _SMOOTH_ENOUGH):
            new = np.sort(delay.reaching(places, lower, upper))
            new = new[
                (np.diff(new, prepend=-np.inf) > gap) & (np.abs(new[:, None] - edges).min(axis=1) > gap)
            ]
            if len(new):
                edges = np.union1d(edges, new)
                fresh[order + delay.gain] = np.append(fresh.get(order + delay.gain, []), new)
    resolution = space.grid(region).with_edges(edges)
    return space if resolution is None else space.at({region: resolution})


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
