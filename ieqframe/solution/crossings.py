"""Whether a solution reaches a jump that it places itself, and whose delta was therefore left out."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.distributions.calculus import Calculus
from ieqframe.assembly.distributions.fronts import Front
from ieqframe.assembly.distributions.matching import given_values
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.equations.system import System
from ieqframe.errors import InputError
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.derivatives import Diff
from ieqframe.symbolic.domain import Variable, ends, free_points
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.facts import Facts
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Integral, Sum, described, variables_of
from ieqframe.symbolic.unknowns import Stored, unknowns_in

_ROUGHLY = 1e-3
"""The accuracy of a measure, of which it only matters whether it is zero."""


def refuse_crossed_equations(space: StateSpace, state: Array, tolerance: float) -> None:
    """An equation's own deltas count too, unless it is imposed at rows of data."""
    for block in space.structure.blocks:
        ranging = (point[0] for point in block.points if block.equation.rows is None)
        lines = tuple(variable for variable in ranging if ends(variable.domain))
        refuse_crossed(space, state, tolerance, block.distribution, lines)


def refuse_crossed(
    space: StateSpace, state: Array, tolerance: float, expression: Expr, lines: tuple[Variable, ...] = ()
) -> None:
    """Raise if a switch takes both signs, by more than the relative tolerance of the state explains.

    Quadrature finds the sets where it does, however narrow they are. `lines` are the free variables whose
    deltas matter.
    """
    for front in _fronts(space.system, expression, lines) if expression.has(Diff) else ():
        lowering = Lowering(space, state, _ROUGHLY)
        errors = {read: tolerance * _size(lowering, read) for read in find(front.switch, Stored)}
        extremes = [front.switch.xreplace({r: r + sign * e for r, e in errors.items()}) for sign in (1, -1)]
        measures = (_measure(front, [sign * switch for switch in extremes]) for sign in (1, -1))
        stored = (space.structure.stored(_with_bare_scalars(measure)) for measure in measures)
        if all(lowering.value(measure, Frame()).any() for measure in stored):
            raise InputError(
                f"A derivative meets a jump where {described(front.switch)} = 0, a place that depends on the"
                " unknowns, and the values that were found reach it. Smooth the jump, or give each side"
                " of it an unknown function of its own."
            )


@lru_cache(maxsize=16)
def _fronts(system: System, expression: Expr, lines: tuple[Variable, ...]) -> list[Front]:
    if not any(map(unknowns_in, find(expression, Diff))):
        return []
    calculus = Calculus(given_values(system.stored_residuals))
    calculus.regular(expression)
    for variable in lines:
        calculus.deltas(expression, variable)
    return list(dict.fromkeys(calculus.fronts))


def _with_bare_scalars(expression: Expr) -> Expr:
    """As the user writes them, since they are about to be rewritten in stored values once more."""
    scalars = (read for read in find(expression, Stored) if not read.arguments)
    return expression.xreplace(
        {s: sympy.log(s.function) if s.function.logarithmic else s.function for s in scalars}
    )


def _size(lowering: Lowering, read: Stored) -> float:
    """The typical size of what is read."""
    space, unknown = lowering.space, read.function
    if not any(read.orders):
        return 1.0 if unknown.logarithmic else space.typical(unknown, lowering.state)
    variables = unknown.own_variables()
    values = lowering.value(Stored(*read.args[:2], *variables), Frame.of(variables, space.nodes(unknown)))
    return float(np.median(np.abs(values)))


def _measure(front: Front, positive: Sequence[Expr]) -> Expr:
    """Of the set on which all of these are positive."""
    measure = front.masked(Where(sympy.And(*(each > 0 for each in positive)), sympy.S.One, sympy.S.Zero))
    for binder in reversed(front.binders):
        if isinstance(binder, Diff):
            measure = measure.xreplace({binder.variables[0]: binder.point})
        elif isinstance(binder, Sum):
            measure = binder.with_body(measure)
        elif not variables_of(measure).isdisjoint(binder.variables):
            measure = _over(measure, binder.variables, tuple(binder.args[2]))
    while points := free_points(measure):
        first = points[0][0]
        limits = () if first.axis is not None else tuple(map(sympy.Float, Facts().range_of(first)))
        measure = _over(measure, points[0], limits)
    return measure


def _over(density: Expr, point: tuple[Variable, ...], limits: tuple[Expr, ...]) -> Expr:
    """An integral that is finite on an infinite range too, and positive whichever limit is the larger."""
    if any(limit.is_infinite for limit in limits):
        density /= 1 + point[0] ** 2
    return Integral(density, sympy.Tuple(*point), sympy.Tuple(*limits)) ** 2
