"""Grids for known terms that swing many times. They cost nothing to sample, where a solution costs a solve.

Panels are spread so that all have the same error. See de Boor, A Practical Guide to Splines (2001).
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
import sympy

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import IeqframeError
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.base import Grid, Knots, Manifold
from ieqframe.symbolic.domain import Variable, ends, is_unbounded
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Binder, variables_of
from ieqframe.symbolic.unknowns import Stored

_SWINGING_SIZE = 200
"""Grids that still grow by half at this size have many waves to hold."""

_MARGIN = 4.0
"""Known terms are resolved so much better than the solution must be, which spares it another round."""

_ORDER = 24
"""Waves take far fewer nodes at a high order."""

_ROUGHLY = 1e-3
"""For a term that reaches the solution only in part: a coefficient, or the source of a derivative."""

_MANY_PANELS = 16
"""With fewer, refinement needs no help."""

_COUNTLESS = 1000
"""So many panels are not a singular point's, however narrow they are."""

_SAFETY, _WIDEST = 0.9, 3.0
"""A panel's width: beside what its error would allow, and at most beside that of the panel it replaces."""

Term = tuple[Variable, Expr, float]
"""An expression in one variable, and how well it must be resolved."""


class Sources:
    """Serves one solve. It looks once, when the solution has shown that it swings too."""

    def __init__(self, target: float, is_wanted: bool) -> None:
        self._target, self._is_wanted, self._has_looked = target / _MARGIN, is_wanted, False
        self._found: StateSpace | None = None

    def ahead(self, space: StateSpace, proposed: StateSpace) -> StateSpace | None:
        """The grids that the known terms ask for, or else those proposed. None if no grid could hold them."""
        if not self._is_wanted or proposed.size < max(_SWINGING_SIZE, 1.5 * space.size):
            return proposed
        if not self._has_looked:
            self._found, self._has_looked = _resolving(space, self._target), True
        return None if self._found is None else space.at(self._found.resolutions)


def _resolving(space: StateSpace, target: float) -> StateSpace | None:
    for region in space.resolutions:
        grid, terms = space.grid(region), list(_terms(space, region, target))
        if terms and grid.is_adaptive and grid.knots() and not is_unbounded(region):
            with suppress(IeqframeError):
                if (resolved := _Sampler(space, region, terms).resolved()) is None:
                    return None
                space = resolved
    return space


def _terms(space: StateSpace, region: Manifold, target: float) -> Iterator[Term]:
    structure = space.structure
    for block in (b for b in structure.blocks if b.equation.rows is None and b.local_reads):
        for variable, *_ in block.points:
            if structure.host(variable).region != region or ends(variable.domain) != ends(region):
                continue
            products, source = sympy.Add.make_args(block.residual), sympy.S.Zero
            for product in products:
                known = sympy.Mul(*(f for f in sympy.Mul.make_args(product) if not f.has(Stored, Binder)))
                if variables_of(known) == {variable} and product.has(Stored):
                    yield variable, known, _ROUGHLY
                elif variables_of(known) == {variable} and not product.has(Binder):
                    source += known
            if source != 0:
                yield variable, source, _ROUGHLY if any(any(r.orders) for r in block.local_reads) else target


class _Sampler:
    """Refines one region for some terms."""

    def __init__(self, space: StateSpace, region: Manifold, terms: list[Term]) -> None:
        self._space, self._region, self._terms = space, region, terms
        self._lowering = Lowering(space, np.zeros(space.size), _ROUGHLY)
        self._tolerance = min(tolerance for _, _, tolerance in terms)
        self._first = _knots(space.grid(region))
        self._order = max(self._first.order, _ORDER)

    def resolved(self) -> StateSpace | None:
        noise = self._noise()
        if any(error > max(tolerance, _ROUGHLY) * size for error, size, tolerance in noise):
            return self._space
        if (rough := self._refined(self._first.edges, _ROUGHLY)) is None:
            return None
        if any(error > tolerance * size for error, size, tolerance in noise):
            return self._space
        # Singular points take a few narrow panels each, and are left to refinement.
        wide = np.count_nonzero(self._grid(rough).shares() == 1) / self._order
        if wide < max(_MANY_PANELS, 2 * len(self._first.edges)) and len(rough) < _COUNTLESS:
            return self._space
        edges = self._refined(rough, self._tolerance)
        edges = None if edges is None else self._refined(self._spread(edges), self._tolerance)
        return self._space if edges is None else self._space.at({self._region: self._grid(edges).resolution})

    def _noise(self) -> list[tuple[float, float, float]]:
        """Each term's rounding, size and tolerance. Panels would follow noise, which needs more digits."""
        traced = Lowering(self._space, self._lowering.state, _ROUGHLY, is_traced=True)
        grid, noise = self._grid(self._first.edges), []
        for variable, term, tolerance in self._terms:
            node = traced.node(term, Frame.of([variable], grid.nodes))
            noise.append((np.median(traced.rounding(node)), grid.typical(traced.evaluate(node)), tolerance))
        return noise

    def _grid(self, edges: Array) -> Grid:
        return self._region.discretise(self._space.grid(self._region).with_edges(edges, self._order))

    def _functions(self, grid: Grid, tolerance: float) -> list[tuple[str, Array]]:
        functions = []
        for variable, term, own in self._terms:
            values = np.nan_to_num(
                self._lowering.value(term, Frame.of([variable], grid.nodes)), posinf=0, neginf=0
            )
            functions.append(("", values[:, None] / (grid.typical(values) or 1) * min(tolerance / own, 1)))
        return functions

    def _refined(self, edges: Array, tolerance: float) -> Array | None:
        """None if no grid of a possible size resolves the terms."""
        for _ in range(limits.REFINEMENT_ROUNDS):
            if len(edges) * self._order > limits.SAMPLED_SIZE:
                return None
            grid = self._grid(edges)
            if (offer := grid.refined(self._functions(grid, tolerance), tolerance)) is None:
                return edges
            offered = _knots(self._region.discretise(offer))
            if len(offered.edges) <= len(edges) and offered.order == self._order:
                return edges
            halves = np.union1d(edges, (edges[:-1] + edges[1:]) / 2)
            edges = offered.edges if len(offered.edges) > len(edges) else halves
        return edges

    def _spread(self, edges: Array) -> Array:
        """The fewest edges that keep the tolerance, given some that do. The first grid's stay."""
        grid = self._grid(edges)
        errors, _ = grid.first_unresolved(
            self._functions(grid, self._tolerance), self._tolerance, 0, edges[-1]
        )
        if len(errors) < len(edges) - 1:
            return edges
        # A coefficient may be small by chance, so each panel answers for its neighbours too.
        density = np.pad(np.maximum(errors ** (1 / self._order), 1 / _WIDEST) / np.diff(edges), 1, "edge")
        density = np.max([density[:-2], density[1:-1], density[2:]], axis=0) / _SAFETY
        needed = np.append(0, np.cumsum(density * np.diff(edges)))
        fixed = np.interp(self._first.edges, edges, needed)
        steps = [np.linspace(a, b, int(np.ceil(b - a)) + 1)[1:-1] for a, b in pairwise(fixed)]
        spread = np.union1d(self._first.edges, np.interp(np.concatenate(steps), needed, edges))
        return spread if len(spread) < len(edges) else edges


def _knots(grid: Grid) -> Knots:
    knots = grid.knots()
    assert knots is not None
    return knots
