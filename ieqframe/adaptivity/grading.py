"""Grids that close in on what is known to be narrow, before any audit."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from ieqframe import limits
from ieqframe.adaptivity.audit.axes import EquationAxis, axes_of
from ieqframe.adaptivity.lengths import balances
from ieqframe.arrays import Array
from ieqframe.assembly.features.search import Features
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import IeqframeError
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.integrals import Integral

_STIFF, _LAYER = 200.0, 16.0
"""In decay lengths: a panel that is too wide for refinement to find the layer, and one that holds it."""

_TOWARD_START = 0.3 ** np.arange(1, 17)
"""Edges, in units of the range."""


def with_known_features(space: StateSpace) -> StateSpace:
    space = _graded(space, np.zeros(space.size), lambda lowering, axis: axis.known_features(lowering))
    return _with_fractional_starts(space)


def with_layers(space: StateSpace, state: Array) -> StateSpace:
    """Those at the ends of stiff equations, which Gauss collocation would spread over all panels."""

    def layers(lowering: Lowering, axis: EquationAxis) -> Features:
        places, widths = np.reshape(list(_layers(lowering, axis)), (-1, 2)).T
        return Features(np.zeros(len(places), np.intp), places, widths)

    return _graded(space, state, layers)


def _with_fractional_starts(space: StateSpace) -> StateSpace:
    """Above order one, a fractional derivative spreads the error of its start so that it cannot be placed."""
    for block in space.structure.blocks:
        reads = [read for read in block.fractional_reads if sum(read.orders) > 1]
        integrals = (part for part in find(block.residual, Integral) if reads and part.has(*reads))
        for start in {float(limit) for part in integrals for limit in part.limits if limit.is_Number}:
            region = space.structure.host(block.points[0][0]).region
            if (knots := space.grid(region).knots()) and start in knots.finite:
                edges = start + knots.extent * np.append(-_TOWARD_START, _TOWARD_START)
                edges = np.union1d(knots.edges, edges[(edges > knots.edges[0]) & (edges < knots.edges[-1])])
                space = space.at({region: space.grid(region).with_edges(edges)})
    return space


def _graded(
    space: StateSpace, state: Array, sought: Callable[[Lowering, EquationAxis], Features]
) -> StateSpace:
    """Where that would be dear, as on a product, it waits for the audit to show that it is needed."""
    lowering = Lowering(space, state, 1e-6)
    for block in (b for b in space.structure.blocks if b.equation.rows is None and len(b.points) == 1):
        for axis in axes_of(space, block):
            found = sought(lowering, axis)
            if len(found.row) and (offer := space.grid(axis.region).with_features(found.place, found.width)):
                graded = space.at({axis.region: offer})
                space = graded if graded.size <= limits.OPERATOR_SIZE else space
    return space


def _layers(lowering: Lowering, axis: EquationAxis) -> Iterator[tuple[float, float]]:
    outermost = axis.edges[[[0, 1], [-1, -2]]]
    for end, inner in outermost[np.isfinite(outermost[:, 0]) & (not axis.region.wraps)]:
        # An unresolved layer spoils a nonlinear factor most at the end itself.
        place = end if lowering.space.structure.is_linear else (end + inner) / 2
        with suppress(IeqframeError):
            for (length,), (decay,) in balances(
                lowering, axis.block.residual, axis.variable, np.array([place])
            ):
                if decay * (inner - end) >= 0 and 1e-13 * abs(end) < length < abs(inner - end) / _STIFF:
                    yield end, _LAYER * length
