"""The lengths that equations name: the unit of an infinite range, and the layers of a stiff equation."""

import itertools
from collections.abc import Iterator

import numpy as np
import sympy

from ieqframe.assembly.features.profile import Profile
from ieqframe.assembly.lowering import Lowering
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.gauges import Kind, gauges
from ieqframe.symbolic.integrals import Binder, Integral, variables_of
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.unknowns import Application, Stored, unknowns_in

_DISTANCES = 10.0 ** np.arange(-60, 60.1, 0.5)

_ABOUT_ONE = 30.0
"""Refinement soon makes up for a unit that is wrong by less."""


def unit_of_length(lowering: Lowering, equations: list[tuple[Variable, Expr]], centre: float) -> float:
    """The median of the distances from the centre over which the equations change."""
    lengths: list[float] = []
    for variable, residual in equations:
        lengths += balances(lowering, residual, variable, centre)
        integrals = (part for part in find(residual, Integral) if part.limits and _reads_along(part))
        for part, own in [(residual, variable), *((part.body, part.variables[0]) for part in integrals)]:
            lengths += _from_known_functions(lowering, part, own, centre)
    decades = np.sort(np.log10([length for length in lengths if 0 < length < np.inf] or [1.0]))
    return 1.0 if np.abs(decades).min() < np.log10(_ABOUT_ONE) else float(10 ** decades[len(decades) // 2])


def _reads_along(integral: Integral) -> bool:
    return any(integral.variables[0] in variables_of(read) for read in find(integral.body, Stored))


def _from_known_functions(
    lowering: Lowering, part: Expr, variable: Variable, centre: float
) -> Iterator[float]:
    """With all other variables at the centre."""
    others = list(variables_of(part) - {variable})
    frame, marks = Frame.of(others, np.full((1, len(others)), centre)), landmarks(part, variable)
    for place in (*marks.kinks, *(singularity.place for singularity in marks.singularities)):
        if not unknowns_in(place) and not place.has(Binder):
            yield float(np.abs(lowering.value(place, frame)[0] - centre))
    for gauge in gauges(part, variable).found:
        is_plain = not (gauge.hidden or sympy.Tuple(gauge.argument, gauge.condition).has(Application, Binder))
        if is_plain and gauge.kind in (Kind.DECAY, Kind.POLE):
            profile = Profile(lowering, gauge, variable, frame)
            at, _ = profile.along(np.zeros(2, np.intp), centre + np.outer([1, -1], _DISTANCES))
            levels = np.nan_to_num(np.fmax.reduce(profile.levels(at)[1]), nan=-np.inf, posinf=np.inf)
            reach = int(np.flatnonzero(levels >= levels.max() - 2)[-1])
            if 4 < reach < len(_DISTANCES) - 1 and np.isfinite(levels.max()):
                yield float(_DISTANCES[reach])


def balances(lowering: Lowering, residual: Expr, variable: Variable, place: float) -> Iterator[float]:
    """The lengths over which two terms in derivatives of one function balance, at a place.

    An integral up to the variable is a derivative of order −1.
    """
    terms = []
    for term in sympy.Add.make_args(residual):
        factor, read = term.as_independent(Application, Binder, as_Add=False)
        is_integral = isinstance(read, Integral) and variable in read.limits
        inner, own = (read.body, read.variables) if is_integral else (read, (variable,))
        if isinstance(inner, Stored) and inner.arguments == own:
            terms.append((inner.function, inner.orders[0] - is_integral, factor))

    def size(factor: Expr) -> float:
        frame = Frame.of([variable], np.array([[place]]))
        return float(np.abs(complex(factor) if factor.is_number else lowering.value(factor, frame)[0]))

    for (first, m, a), (second, n, b) in itertools.combinations(terms, 2):
        if first == second and m != n and variables_of(sympy.Tuple(a, b)) <= {variable}:
            yield float(np.divide(size(a), size(b)) ** (1 / (m - n)))
