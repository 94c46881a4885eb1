"""An equation's variables, each with the panels and nodes of its range."""

from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import sympy

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.collocation import collocation_points
from ieqframe.assembly.features.search import Features, features
from ieqframe.assembly.inexact import note_unsearched
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace, product_points
from ieqframe.assembly.structure import Block, Structure
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.base import Knots
from ieqframe.symbolic.domain import Variable, ends, is_index
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.gauges import gauges
from ieqframe.symbolic.unknowns import unknowns_in

NEAREST = 1e-12
"""A point counts as on an edge within this fraction of its distance from zero."""

_SPREAD = 6
"""Panels that have ordinary points."""

_known_features: WeakKeyDictionary[Structure, dict[tuple[Expr, Variable], Features]] = WeakKeyDictionary()


class EquationAxis:
    def __init__(self, space: StateSpace, block: Block, variable: Variable, knots: Knots) -> None:
        host, (lower, upper) = space.structure.host(variable), ends(variable.domain)
        self.block, self.variable, self.region = block, variable, host.region
        self.edges = np.unique(np.clip(knots.edges, lower, upper))
        self.members = _members(space, block)
        """Every combination of the equation's indices."""
        self._grid = space.grid(host)
        self._nodes = np.sort(collocation_points(space, block, (variable,))[:, 0])
        self._first = np.searchsorted(self._nodes, self.edges, side="right")

    def panel_of(self, x: Array) -> Indices:
        return np.clip(np.searchsorted(self.edges, x) - 1, 0, len(self.edges) - 2)

    def width_at(self, x: Array) -> Array:
        return np.asarray(np.diff(self.edges)[self.panel_of(x)])

    def holds(self, x: Array) -> bool:
        """Whether all the points lie in the range, and clear of the edges."""
        if not np.all((x > self.edges[0]) & (x < self.edges[-1])):
            return False
        return bool(np.all(np.abs(x[:, None] - self.edges).min(axis=1) > NEAREST * np.abs(x)))

    def gaps(self, x: Array) -> tuple[Array, Array]:
        """In each point's panel: midway between the central nodes, and between the two at the nearer end."""
        panel = self.panel_of(x)
        first, last = self._first[panel], self._first[panel + 1] - 2
        centre = (first + last) // 2
        outer = np.where(x < self._nodes[centre], first, last)
        central, peripheral = ((self._nodes[i] + self._nodes[i + 1]) / 2 for i in (centre, outer))
        return central, peripheral

    def beside(self, x: Array) -> tuple[Array, Array]:
        """The `gaps` to compare with. Right beside an infinite panel a kernel reads that, errors and all."""
        central, peripheral = self.gaps(x)
        for step in (1, -1):
            edges, nodes = self.edges[::step], self._nodes[::step]
            if np.isinf(edges[-1]) and len(edges) > 2:
                outer = nodes[step * nodes > step * edges[-2]]
                is_near = np.abs(x - edges[-2]) < np.abs(nodes[-len(outer) - 1] - edges[-2])
                central = np.where(is_near, outer[:2].mean(), central)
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

    def known_features(self, lowering: Lowering) -> Features:
        """Those of the equation's known terms. No grid or state bears on them, so they are sought once."""
        known = _known_features.setdefault(lowering.space.structure, {})
        if (key := (self.block.residual, self.variable)) not in known:
            finite = self.edges[np.isfinite(self.edges)]
            known[key] = self._features(lowering, np.union1d(self.edges[[0, -1]], finite[[0, -1]]), True)
        return known[key]

    def unseen_features(self, lowering: Lowering) -> Features:
        """Those that lie between the nodes, wherever the state puts them."""
        found = Features.joined([self.known_features(lowering), self._features(lowering, self.edges, False)])
        if not found.is_complete:
            note_unsearched(lowering.notes, self.variable)
        return found[self.width_at(found.place) > 2 * found.width]

    def _features(self, lowering: Lowering, edges: Array, is_known: bool) -> Features:
        others = tuple(point[0] for point in _without_indices(self.block) if point[0] != self.variable)
        survey = gauges(self.block.residual, self.variable, others)
        wanted = (
            g for g in survey.found if bool(unknowns_in(sympy.Tuple(g.argument, g.condition))) != is_known
        )
        frames = (
            (g, Frame() if g.variables.isdisjoint(self.members.variables) else self.members) for g in wanted
        )
        found = Features.joined(
            [features(lowering, g, self.variable, own, np.tile(edges, (own.size, 1))) for g, own in frames]
        )
        return replace(found, is_complete=found.is_complete and survey.is_complete)


def axes_of(space: StateSpace, block: Block) -> list[EquationAxis]:
    """None unless all of an equation's variables, but for indices, are on lines that can be cut anywhere."""
    points = _without_indices(block)
    grids = [space.grid(space.structure.host(point[0])) for point in points]
    knots = [own for grid in grids if grid.is_adaptive and (own := grid.knots())]
    if len(knots) < len(grids):
        return []
    return [EquationAxis(space, block, point[0], own) for point, own in zip(points, knots, strict=True)]


def _without_indices(block: Block) -> list[tuple[Variable, ...]]:
    return [point for point in block.points if not is_index(point[0].domain)]


def _members(space: StateSpace, block: Block) -> Frame:
    indices = [point[0] for point in block.points if is_index(point[0].domain)]
    values = product_points([collocation_points(space, block, (index,)) for index in indices])
    return Frame.of(indices, values) if indices else Frame()
