"""The domain of each of an unknown's variables, as cells in which the function is smooth."""

from abc import ABC, abstractmethod

import numpy as np
import sympy

from ieqframe.arrays import EPSILON, Array, Indices
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.breakpoints import breakpoints
from ieqframe.manifolds.base import Grid, Knots, Manifold, as_manifold
from ieqframe.symbolic.domain import Variable, ends, free_variables
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.unknowns import Unknown

_OVERSAMPLING = 3
_MOST_LEVELS = 8
_SAMPLES_PER_NODE = 16
_NEAREST_TO_ZERO = 1e-100
"""Any power that an end may have is still a finite number there."""


class SearchAxis(ABC):
    """A point is a cell and an angle. `order` is the most nodes that its value depends on."""

    grid: Grid
    order: int
    cells: int
    angles: Array

    @abstractmethod
    def points(self, cell: Indices, angle: Array) -> Array:
        """For flat lists of one length."""

    def samples(self) -> Array:
        """At each of `angles` in each cell."""
        cell, place = np.indices((self.cells, len(self.angles))).reshape(2, -1)
        return self.points(cell, self.angles[place])


class PanelAxis(SearchAxis):
    """A line. The panel's own coordinate is −cos(angle), so that no angle leads out of it."""

    def __init__(self, grid: Grid, knots: Knots, more_edges: Array) -> None:
        self.grid, self._is_logarithmic = grid, knots.logarithmic
        self.order = max(knots.order, grid.size // (len(knots.edges) - 1))
        self._edges = np.union1d(knots.edges, np.clip(more_edges, *knots.edges[[0, -1]]))
        self.cells, self.angles = len(self._edges) - 1, np.linspace(0, np.pi, _OVERSAMPLING * self.order + 1)
        # An infinite panel is taken to be smooth in 1/(x − centre), with half its nodes in each half of that.
        nodes, (first, last) = grid.nodes[:, 0], knots.finite[[0, -1]]
        outer = ((first, nodes[nodes < first]), (last, nodes[nodes > last]))
        self._centres = [2 * edge - np.median(beyond) if len(beyond) else edge for edge, beyond in outer]

    def points(self, cell: Indices, angle: Array) -> Array:
        a, b, (left, right) = self._edges[cell], self._edges[cell + 1], self._centres
        passed, ahead = np.sin(angle / 2) ** 2, np.cos(angle / 2) ** 2
        x = a * ahead + b * passed
        if self._is_logarithmic:
            x = np.where(a > 0, a**ahead * b**passed, x)
        x = np.where(np.isinf(a), left + (b - left) / np.maximum(passed, EPSILON), x)
        x = np.where(np.isinf(b), right + (a - right) / np.maximum(ahead, EPSILON), x)
        # At an edge a function may jump, and at an end it may have no value.
        points = np.clip(x, a + _margin(a), b - _margin(b))[:, None]
        return np.where(self.grid.covers(points)[:, None], points, self.grid.nodes[:1])


class PointAxis(SearchAxis):
    """A manifold that has no chart. Each of some points is a cell."""

    def __init__(self, grid: Grid, points: Array) -> None:
        self.grid, self._points = grid, points
        self.order = 1 if points is grid.nodes else grid.size
        self.cells, self.angles = len(points), np.zeros(1)

    def points(self, cell: Indices, angle: Array) -> Array:
        return np.asarray(self._points[cell])


def is_only_sampled(manifold: Manifold, grid: Grid) -> bool:
    """Whether it has points between the nodes, but no chart to search them by."""
    return not manifold.limits and grid.finer() is not None


def search_axes(
    space: StateSpace, unknown: Unknown, variables: tuple[Variable, ...], weight: Expr
) -> list[SearchAxis]:
    """One for each of the unknown's domains. Its `weight` is written in these `variables`."""
    axes: list[SearchAxis] = []
    for domain, grid, point in zip(
        unknown.domains, space.grids[unknown], unknown.split(variables), strict=True
    ):
        manifold = as_manifold(domain)
        if is_only_sampled(manifold, grid):
            axes.append(PointAxis(grid, _finer_nodes(manifold, grid)))
        elif manifold.limits:
            knots = grid.knots() or _one_panel(manifold, grid)
            axes.append(PanelAxis(grid, knots, _features(space, weight, point[0], knots)))
        else:
            axes.append(PointAxis(grid, grid.nodes))
    return axes


def _one_panel(manifold: Manifold, grid: Grid) -> Knots:
    """Toward infinity it ends at the last node, since nothing says how such a function goes on."""
    limits = np.array(ends(manifold))
    return Knots(np.where(np.isfinite(limits), limits, [grid.nodes.min(), grid.nodes.max()]), grid.size)


def _features(space: StateSpace, weight: Expr, variable: Variable, knots: Knots) -> Array:
    """Edges at the kinks and peaks of a weight, of which the grid knows nothing."""
    own = [factor for factor in sympy.Mul.make_args(weight) if free_variables(factor) == {variable}]
    if not own:
        return np.zeros(0)
    lowering, found = Lowering(space, np.zeros(space.size), 1e-6), landmarks(sympy.Mul(*own), variable)
    edges = breakpoints(lowering, found, variable, Frame(), knots.edges[:1], knots.edges[-1:]).edges
    return np.asarray(edges[np.isfinite(edges)])


def _finer_nodes(manifold: Manifold, grid: Grid) -> Array:
    """The nodes of the next levels, and the manifold's own samples."""
    wanted, finer, parts = _SAMPLES_PER_NODE * grid.size, grid, [grid.nodes]
    for _ in range(_MOST_LEVELS):
        if sum(map(len, parts)) >= wanted or (resolution := finer.bisected()) is None:
            break
        finer = manifold.discretise(resolution)
        parts.append(finer.nodes)
    samples = manifold.sample_points(grid.size)
    points = np.vstack(parts if samples is None else [*parts, samples])
    return np.asarray(points[grid.covers(points)])


def _margin(edge: Array) -> Array:
    return np.where(np.isfinite(edge), np.maximum(2 * EPSILON * np.abs(edge), _NEAREST_TO_ZERO), 0)
