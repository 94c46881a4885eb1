"""Where to look at an equation between its nodes: toward each break, at its features, and where outputs read."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.collocation import collocation_points
from ieqframe.assembly.features.search import Features, features
from ieqframe.assembly.inexact import note_unsearched
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Block
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.base import Knots, Manifold, as_manifold
from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.gauges import Gauge, gauges
from ieqframe.symbolic.integrals import Binder
from ieqframe.symbolic.unknowns import Application, Read, unknowns_in

_FIRST_RUNG, _RUNG_RATIO = 1e-4, 30.0
"""A ladder's distances from a break, in units of the panel there. The outermost node is at about 3e-3."""

_NEAREST = 1e-12
"""No probe is nearer to a break than this fraction of its distance from zero."""

_SPREAD = 6
"""Panels along each axis that have ordinary probes."""

_MOST_BREAKS, _MOST_FEATURES = 12, 64


@dataclass(frozen=True)
class Probe:
    """Points that would show a feature at a `place`, from the outermost inward, and its width if each does.

    Each array has a last axis for the equation's variables. The width is NaN along those that do not matter.
    `weights` say how much a fault at each point counts.
    """

    points: Array
    place: Array
    widths: Array
    weights: Array


class Axis:
    """One variable of an equation, and the panels of its range."""

    def __init__(self, space: StateSpace, block: Block, variable: Variable, knots: Knots) -> None:
        self.variable, self.region = variable, space.structure.host(variable).region
        self.edges = np.unique(np.clip(knots.edges, ends(variable.domain)[0], ends(variable.domain)[1]))
        self._grid = space.grid(space.structure.host(variable))
        self._nodes = np.sort(collocation_points(space, block, (variable,))[:, 0])
        self._first = np.searchsorted(self._nodes, self.edges, side="right")

    def panel_of(self, x: Array) -> Indices:
        return np.clip(np.searchsorted(self.edges, x) - 1, 0, len(self.edges) - 2)

    def gaps(self, x: Array) -> tuple[Array, Array]:
        """In the panel of each point: midway between its central nodes, and between the two at the nearer end."""
        panel = self.panel_of(x)
        first, last = self._first[panel], self._first[panel + 1] - 2
        centre = (first + last) // 2
        outer = np.where(x < self._nodes[centre], first, last)
        central, peripheral = ((self._nodes[i] + self._nodes[i + 1]) / 2 for i in (centre, outer))
        return central, peripheral

    def share(self, x: Array) -> Array:
        """How much the error of each point's panel counts."""
        panels = np.searchsorted(self._grid.nodes[:, 0], self._nodes[self._first[self.panel_of(x)]])
        return self._grid.shares()[np.minimum(panels, self._grid.size - 1)]

    @cached_property
    def ordinary(self) -> Array:
        """Points between nodes, spread over the finite panels."""
        finite = np.flatnonzero(np.isfinite(np.diff(self.edges)))
        chosen = finite[np.unique(np.linspace(0, len(finite) - 1, _SPREAD).round().astype(int))]
        return np.union1d(
            *self.gaps(self.edges[np.append(chosen + 1, 1)].clip(None, self.edges[finite[-1] + 1]))
        )

    def ladders(self, breaks: Array, narrowest: float) -> Iterator[tuple[float, Array, Array]]:
        """On each side of each break and end: the place, the rungs, and their weights.

        The rungs end well within the `narrowest` layer to expect: an equation may be 0/0 at the break itself.
        """
        widths, inner = np.diff(self.edges), self.edges[1:-1]
        # What a narrow panel holds may reach into a far wider neighbour, short of its first node.
        is_uneven = np.abs(np.diff(np.log(widths))) > -np.log(100 * _FIRST_RUNG)
        places = [*self.edges[[0, -1]], *inner[np.isin(inner, breaks) | is_uneven][:_MOST_BREAKS]]
        for index, side in itertools.product(np.searchsorted(self.edges, places), (1, -1)):
            if 0 <= index + side < len(self.edges) and np.isfinite(self.edges[[index, index + side]]).all():
                place, width = self.edges[index], self.edges[index + side] - self.edges[index]
                layer = min(narrowest, 100 * widths[max(index - 1, 0) : index + 1].min())
                depth = np.log(max(_FIRST_RUNG * abs(width) / layer, 0.01)) / np.log(_RUNG_RATIO)
                rungs = _FIRST_RUNG / _RUNG_RATIO ** np.arange(np.ceil(depth) + 2)
                rungs = rungs[rungs * abs(width) > _NEAREST * abs(place)]
                share = self.share(np.array([place + width / 2]))
                # At a singular point the error is averaged, here as everywhere.
                yield float(place), place + width * rungs, np.where(share < 1, share * rungs, 1.0)


def axes_of(space: StateSpace, block: Block) -> list[Axis] | None:
    """None unless all of an equation's variables are on lines that can be cut anywhere."""
    axes = []
    for variable, *_ in block.points:
        grid = space.grid(space.structure.host(variable))
        if not (grid.is_adaptive and (knots := grid.knots())):
            return None
        axes.append(Axis(space, block, variable, knots))
    return axes


def hidden_features(
    lowering: Lowering, block: Block, axis: Axis, wanted: Callable[[Gauge], bool]
) -> Features:
    """Those that the `wanted` gauges of an equation show along one axis."""
    others = tuple(point[0] for point in block.points if point[0] != axis.variable)
    survey = gauges(block.residual, axis.variable, others)
    parts = (
        features(lowering, own, axis.variable, Frame(), axis.edges[None])
        for own in survey.found
        if wanted(own)
    )
    found = Features.joined(list(parts))
    for part in survey.unchecked if found.is_complete else [block.residual]:
        note_unsearched(lowering.notes, part)
    return found


def is_known(gauge: Gauge) -> bool:
    return not unknowns_in(sympy.Tuple(gauge.argument, gauge.condition))


def probes(
    lowering: Lowering, block: Block, axes: list[Axis], breaks: Mapping[Manifold, Array], narrowest: float
) -> Iterator[Probe]:
    """`narrowest` is the least width of a kernel's features."""
    is_shifted = any(not own.is_Symbol for read in block.local_reads for own in read.arguments)
    generic = np.array([axis.ordinary[len(axis.ordinary) // 2] for axis in axes])
    for index, axis in enumerate(axes):
        is_along = np.arange(len(axes)) == index
        # A delay carries each layer of the solution to another place.
        layer = min(narrowest, np.diff(axis.edges).min()) if is_shifted else narrowest
        for place, rungs, weights in axis.ladders(breaks[axis.region], layer):
            widths = np.where(is_along, np.abs(rungs - place)[:, None], np.nan)
            yield Probe(
                np.where(is_along, rungs[:, None], generic), np.full(len(axes), place), widths, weights
            )
    options = []
    for axis, place in zip(axes, generic, strict=True):
        found = hidden_features(lowering, block, axis, lambda gauge: True)
        options.append([(place, np.nan), *zip(found.place, found.width, strict=True)])
    for combination in itertools.islice(itertools.product(*options), 1, _MOST_FEATURES + 1):
        place, width = np.array(combination).T
        points = place + np.nan_to_num(width) * np.array([[-1 / 16], [0], [1 / 16]])
        if all(_is_inside(axis, column) for axis, column in zip(axes, points.T, strict=True)):
            yield Probe(points, place, np.tile(width, (3, 1)), np.ones(3))
    for point in read_points(lowering.space, axes):
        width = [np.diff(axis.edges)[axis.panel_of(x)] / 64 for axis, x in zip(axes, point, strict=True)]
        yield Probe(point[None], point, np.array([width]), np.array([float(np.isfinite(width).all())]))


def read_points(space: StateSpace, axes: list[Axis]) -> Iterator[Array]:
    """Where outputs read functions on these axes, other than at edges."""
    outputs = sympy.Tuple(*(own for own in space.system.numbers.values() if isinstance(own, sympy.Expr)))
    for read in find(outputs, Read):
        regions = [as_manifold(domain).region for domain in read.function.domains]
        is_fixed = all(
            not own.has(Binder, Application) and own.is_number and own.is_real for own in read.arguments
        )
        if regions == [axis.region for axis in axes] and is_fixed:
            point = np.array([float(argument) for argument in read.arguments])
            if all(_is_inside(axis, point[[index]]) for index, axis in enumerate(axes)):
                yield point


def _is_inside(axis: Axis, x: Array) -> bool:
    """Whether all lie in the range, and clear of its edges."""
    is_clear = np.abs(x[:, None] - axis.edges).min(axis=1) > _NEAREST * np.abs(x)
    return bool(np.all(is_clear & (x > axis.edges[0]) & (x < axis.edges[-1])))
