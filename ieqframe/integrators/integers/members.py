"""The densities of a family's members, and their mixture at whatever points a rule asks for."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Mask, generic_weights
from ieqframe.assembly.features.search import features
from ieqframe.assembly.inexact import note_unsearched
from ieqframe.assembly.integrator import Assembler
from ieqframe.errors import IeqframeError
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear, selection
from ieqframe.integrators.integers.centres import moving_curves
from ieqframe.integrators.integers.nodes import Mixed
from ieqframe.manifolds.base import Grid, Knots, Manifold, as_manifold
from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.gauges import gauges
from ieqframe.symbolic.integrals import Mixture, variables_of
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.unknowns import Stored

_FINEST = 1e-13


@dataclass(frozen=True)
class _Table:
    """The mixture at the nodes of a grid, and the panels in which that gives every member."""

    grid: Grid
    knots: Knots
    node: Node
    is_resolved: Mask

    def holds(self, x: Array) -> Mask:
        edges = self.knots.edges
        return np.asarray((x >= edges[0]) & (x <= edges[-1]) & self.is_resolved[self.knots.panel_of(x)])


class Members:
    """`values` has a row for each, with its values of the mixture's variables. `leaves` have mixed them."""

    def __init__(self, assembler: Assembler, mixture: Mixture, values: Array) -> None:
        self._assembler, self._mixture, self._values = assembler, mixture, values
        self._table: _Table | None = None
        self.leaves: set[Node] = set()
        self._weights = generic_weights(len(values))

    def admit_one_rule(self) -> bool:
        """Whether none has a break or a narrow feature of its own, which the mixture would hide.

        If they have none in common either, they are tabulated, and a rule's many points then cost nothing.
        """
        (variable,) = variables_of(self._mixture) or [None]
        if variable is None:
            return True
        own, found = set(self._mixture.variables), landmarks(self._mixture.body, variable)
        places = [*found.kinks, *(each.place for each in found.singularities), *found.curves, *found.moving]
        lines = [part for _, _, line in found.reads for part in line or ()]
        if any(own & variables_of(place) for place in [*places, *lines]):
            return False
        survey, line = gauges(self._mixture.body, variable), self._line(variable)
        strong = [gauge for gauge in survey.found if not gauge.is_weak]
        if line is None or (knots := self._assembler.space.grid(line).knots()) is None:
            has_own_peaks = moving_curves(self._mixture.body, variable, frozenset(own))
            return not (has_own_peaks or any(own & gauge.variables for gauge in strong))
        frame, edges = (
            Frame.of(self._mixture.variables, self._values),
            np.tile(knots.edges, (len(self._values), 1)),
        )
        searches = ((gauge, features(self._assembler, gauge, variable, frame, edges)) for gauge in strong)
        narrow = [gauge for gauge, each in searches if len(each.row) or not each.is_complete]
        # An outside value brings the ends of the line along as breaks.
        places = [place for place in places if not (place.is_Number and float(place) in ends(line))]
        if not (places or narrow or line.wraps or self._assembler.space.is_precise):
            self._table = self._tabulated(variable, line)
        if not survey.is_complete:
            note_unsearched(self._assembler.notes, variable)
        return not any(own & gauge.variables for gauge in narrow)

    def mixed(self, assembler: Assembler, mixture: Mixture, frame: Frame) -> Node:
        """A rule may rewrite the mixture in other variables, or probe it with an assembler of its own."""
        if assembler.source is not self._assembler.source or assembler.is_traced != self._assembler.is_traced:
            return Members(assembler, mixture, self._values).mixed(assembler, mixture, frame)
        if (table := self._table) is None or mixture != self._mixture:
            return self._leaf(mixture, frame)
        x = frame.points(variables_of(mixture))
        is_held = table.holds(x[:, 0])
        held, rest = np.flatnonzero(is_held), np.flatnonzero(~is_held)
        if not len(held):
            return self._leaf(mixture, frame)
        reading = table.grid.interpolation(x[held])
        if not len(rest):
            return linear((reading, table.node))
        within, beyond = (sparse.csr_array(selection(own, frame.size).T) for own in (held, rest))
        return linear((within @ reading, table.node), (beyond, self._leaf(mixture, frame.taken(rest))))

    def _leaf(self, mixture: Mixture, frame: Frame) -> Node:
        self.leaves.add(leaf := Mixed(self._weights, self._each(mixture, frame)))
        return leaf

    def _each(self, mixture: Mixture, frame: Frame) -> Node:
        count, columns = len(self._values), dict(zip(mixture.variables, self._values.T, strict=True))
        pairs = frame.taken(np.tile(np.arange(frame.size), count))
        return self._assembler.node(
            mixture.body, pairs.joined(columns, np.repeat(np.arange(count), frame.size))
        )

    def _line(self, variable: Variable) -> Manifold | None:
        """That of the unknowns which are read at the variable itself, if they have one in common."""
        places = (
            (r.function, *place) for r in find(self._mixture, Stored) for place in enumerate(r.arguments)
        )
        domains = {as_manifold(u.domains[u.domain_of(axis)]) for u, axis, own in places if own == variable}
        return domains.pop() if len(domains) == 1 else None

    def _tabulated(self, variable: Variable, line: Manifold) -> _Table | None:
        """On a finer grid than the unknowns', since the densities may be any function of those."""
        if (resolution := self._assembler.space.grid(line).bisected()) is None:
            return None
        grid = line.discretise(resolution)
        knots, probes = grid.knots(), line.discretise(grid.finer()).nodes
        if knots is None:
            return None
        try:
            node = self._leaf(self._mixture, Frame.of([variable], grid.nodes))
            probed = self._each(self._mixture, Frame.of([variable], probes))
        except IeqframeError:  # the integral need not reach over the whole line
            return None
        values, exact = (
            self._assembler.evaluate(n).reshape(len(self._values), -1).T for n in (*node.inputs, probed)
        )
        panel, sizes = knots.panel_of(probes[:, 0]), np.abs(exact)
        means = (
            np.add.reduceat(sizes, np.searchsorted(panel, np.arange(len(knots.edges) - 1)))
            / np.bincount(panel)[:, None]
        )
        # Toward infinity a kernel may weigh the smallest values most.
        sizes = np.where(knots.is_outer(probes[:, 0])[:, None], sizes, means[panel])
        is_close = (
            np.abs(grid.interpolation(probes) @ values - exact)
            <= max(self._assembler.tolerance, _FINEST) * sizes
        )
        is_resolved = np.bincount(panel, ~is_close.all(axis=1)) == 0
        return _Table(grid, knots, node, is_resolved) if np.isfinite(values).all() else None
