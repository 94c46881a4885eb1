"""Equations with symbolic parameters on one set of grids, ready to be evaluated at any of their values.

To the graph a parameter is one more scalar unknown, which no solver varies. So nothing of its value is built
in but the choice of quadrature rules.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.distributions.matching import Matching
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.errors import IeqframeError
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.staging import Staging
from ieqframe.graph.tape import Tape
from ieqframe.manifolds.interval import Interval
from ieqframe.solution.polishing import polished
from ieqframe.studies.carrying import layout
from ieqframe.studies.prepare.nested import interpolated
from ieqframe.studies.prepare.symbols import ParameterSymbol
from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.gauges import gauges
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.rewriting import rearranged
from ieqframe.symbolic.unknowns import Stored, Unknown, unknowns_in

_NOWHERE, _OTHER_ORDER = 1e-77, 22

MOVING_FEATURE = "an integrand has a narrow feature that moves with the solution"


class Unpreparable(IeqframeError):
    """The message says why the equations must be built anew for each value, as a clause."""


class _ExtendedSpace(StateSpace):
    """The grids of a space `like` this one, and then a scalar for each parameter."""

    def __init__(
        self, structure: Structure, like: StateSpace, symbols: Sequence[ParameterSymbol], nodes: int
    ) -> None:
        super().__init__(structure, like.resolutions)
        self._nodes = nodes
        if structure.regions != like.structure.regions or layout(self) != layout(like):
            raise Unpreparable("the equations take another form with symbols")
        self.grids = dict(zip(self.grids, like.grids.values(), strict=True))
        self._reads = {}
        for symbol in symbols:
            unknown = Unknown(symbol.name)
            self.grids[unknown], self.slices[unknown] = (), slice(self.size, self.size + 1)
            self._reads[symbol], self.size = Stored(unknown, sympy.Tuple()), self.size + 1

    def raise_order(self) -> None:
        """Rules take their order from the grids, so a line that nothing lives on gives them another."""
        line = Interval(_NOWHERE, 2 * _NOWHERE)
        self.resolutions[line] = line.discretise(0).with_edges(np.array(ends(line)), _OTHER_ORDER)

    def with_reads(self, expression: Expr) -> Expr:
        return rearranged(interpolated(expression, self._nodes).xreplace(self._reads))


class _ExtendedSystem(DiscreteSystem):
    space: _ExtendedSpace

    def rows(self, expression: Expr, place: int) -> Node:
        return super().rows(self.space.with_reads(expression), place)

    def across(self, matching: Matching, expression: Expr) -> Node:
        return super().across(matching, self.space.with_reads(expression))


class Replay:
    """Its rules are adapted at `point`, a state and then the parameters, to the relative `accuracy`.

    A parameter inside an inner integral is `interpolated` between so many `nodes`.
    If it `has_other_rules`, they are not those that grids of a low order, or of none, would get.
    """

    def __init__(
        self,
        structure: Structure,
        symbols: Sequence[ParameterSymbol],
        like: StateSpace,
        point: Array,
        accuracy: float,
        nodes: int = 0,
        has_other_rules: bool = False,
    ) -> None:
        self.restated = partial(
            Replay, symbols=symbols, like=like, point=point, accuracy=accuracy, nodes=nodes
        )
        """Takes another structure."""
        self._space, self._count = _ExtendedSpace(structure, like, symbols, nodes), len(symbols)
        if has_other_rules:
            self._space.raise_order()
        self._point, self._accuracy = point, accuracy
        problem = _ExtendedSystem(self._space, self._point, accuracy)
        self.equations = self._tape(problem.lowering, [problem.root])
        """Its one result is the residual."""
        self.has_sharp_features = problem.lowering.kernel_scales.moves

    def reading(
        self, expressions: Sequence[Expr], variables: Sequence[Variable] = (), places: Array | None = None
    ) -> Tape:
        """Of expressions as the user wrote them, at places with a column for each variable."""
        space = self._space
        lowering = Lowering(space, self._point, self._accuracy)
        frame = Frame() if places is None else Frame.of(variables, places)
        stored = [space.structure.stored(expression) for expression in expressions]
        roots = [lowering.node(space.with_reads(polished(space, own)), frame) for own in stored]
        if lowering.kernel_scales.moves and any(map(follows_solution, stored)):
            raise Unpreparable(MOVING_FEATURE)
        return self._tape(lowering, roots)

    def _tape(self, lowering: Lowering, roots: Sequence[Node]) -> Tape:
        if any(each.error > 100 * self._accuracy for each in lowering.inexact):
            raise Unpreparable("an integral misses its tolerance")
        return Tape(Staging(lowering.source, self._count), roots)


def follows_solution(expression: Expr) -> bool:
    """Whether true unknowns may place a feature of an integrand. `Reach` sees to those that parameters do."""
    integrals = (own for own in find(expression, Integral) if own.limits)
    return any(unknowns_in(g.argument) for own in integrals for g in gauges(own.body, own.variables[0]).found)
