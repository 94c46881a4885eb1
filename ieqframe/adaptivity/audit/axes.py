"""An equation's variables, each with the panels and nodes of its range."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.collocation import collocation_points
from ieqframe.assembly.features.search import Features, features
from ieqframe.assembly.inexact import note_unsearched
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Block
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.base import Knots
from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.gauges import Gauge, gauges

NEAREST = 1e-12
"""A point counts as on an edge within this fraction of its distance from zero."""

_SPREAD = 6
"""Panels that have ordinary points."""


class EquationAxis:
    def __init__(self, space: StateSpace, block: Block, variable: Variable, knots: Knots) -> None:
        host, (lower, upper) = space.structure.host(variable), ends(variable.domain)
        self.block, self.variable, self.region = block, variable, host.region
        self.edges = np.unique(np.clip(knots.edges, lower, upper))
        self._grid = space.grid(host)
        self._nodes = np.sort(collocation_points(space, block, (variable,))[:, 0])
        self._first = np.searchsorted(self._nodes, self.edges, side="right")

    def panel_of(self, x: Array) -> Indices:
        return np.clip(np.searchsorted(self.edges, x) - 1, 0, len(self.edges) - 2)

    def holds(self, x: Array) -> bool:
        """Whether all the points lie in the range, and clear of the edges."""
        is_clear = np.abs(x[:, None] - self.edges).min(axis=1) > NEAREST * np.abs(x)
        return bool(np.all(is_clear & (x > self.edges[0]) & (x < self.edges[-1])))

    def gaps(self, x: Array) -> tuple[Array, Array]:
        """In each point's panel: midway between the central nodes, and between the two at the nearer end."""
        panel = self.panel_of(x)
        first, last = self._first[panel], self._first[panel + 1] - 2
        centre = (first + last) // 2
        outer = np.where(x < self._nodes[centre], first, last)
        central, peripheral = ((self._nodes[i] + self._nodes[i + 1]) / 2 for i in (centre, outer))
        return central, peripheral

    def share(self, x: float) -> float:
        """How much the error of a point's panel counts."""
        centre, _ = self.gaps(np.array([x]))
        return float(self._grid.shares()[np.searchsorted(self._grid.nodes[:, 0], centre[0])])

    @cached_property
    def ordinary(self) -> Array:
        """Points between nodes, spread over the finite panels."""
        finite = np.flatnonzero(np.isfinite(np.diff(self.edges)))
        chosen = finite[np.linspace(0, len(finite) - 1, _SPREAD).round().astype(int)]
        return np.union1d(*self.gaps(self.edges[chosen + 1]))

    def features(self, lowering: Lowering, is_wanted: Callable[[Gauge], bool] = lambda _: True) -> Features:
        """Those that the equation's gauges show between the nodes."""
        others = tuple(point[0] for point in self.block.points if point[0] != self.variable)
        survey = gauges(self.block.residual, self.variable, others)
        wanted = filter(is_wanted, survey.found)
        found = Features.joined(
            [features(lowering, g, self.variable, Frame(), self.edges[None]) for g in wanted]
        )
        if not (survey.is_complete and found.is_complete):
            note_unsearched(lowering.notes, self.variable)
        return found


def axes_of(space: StateSpace, block: Block) -> list[EquationAxis]:
    """None unless all of an equation's variables are on lines that can be cut anywhere."""
    grids = [space.grid(space.structure.host(point[0])) for point in block.points]
    knots = [own for grid in grids if grid.is_adaptive and (own := grid.knots())]
    if len(knots) < len(grids):
        return []
    return [EquationAxis(space, block, point[0], own) for point, own in zip(block.points, knots, strict=True)]
