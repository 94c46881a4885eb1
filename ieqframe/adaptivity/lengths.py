"""The length scale of an infinite range. It has none of its own, so the equations must give it."""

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
        lengths += _from_coefficients(residual)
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


def _from_coefficients(residual: Expr) -> Iterator[float]:
    """Two terms in derivatives of one function balance at one length. An integral is a derivative of order −1."""
    terms = []
    for term in sympy.Add.make_args(residual):
        size, read = term.as_independent(Stored, Variable, as_Add=False)
        is_integral = isinstance(read, Integral)
        if isinstance(read := read.body if is_integral else read, Stored) and len(read.arguments) == 1:
            terms.append((read.function, read.orders[0] - is_integral, abs(complex(size))))
    for (first, m, a), (second, n, b) in itertools.combinations(terms, 2):
        if first == second and m != n:
            yield float((a / b) ** (1 / (m - n)))
