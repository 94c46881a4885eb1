"""The lengths that equations name: the unit of an infinite range, and the layers of a stiff equation."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.features.profile import Profile
from ieqframe.assembly.lowering import Lowering
from ieqframe.codegen.partials import partial_derivative
from ieqframe.errors import IeqframeError
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.expression import Expr, find, subexpressions
from ieqframe.symbolic.gauges import Kind, gauges
from ieqframe.symbolic.integrals import Binder, Integral, variables_of
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.unknowns import Application, Stored, Unknown, unknowns_in

_DISTANCES = 10.0 ** np.arange(-60, 60.1, 0.5)

_ABOUT_ONE = 30.0
"""Refinement soon makes up for a unit that is wrong by less."""


def unit_of_length(lowering: Lowering, equations: list[tuple[Variable, Expr]], centre: float) -> float:
    """The median of the distances from the centre over which the equations change; 1 if any is about that."""
    lengths = []
    for length in (
        own for pair in equations for own in _lengths(lowering, *pair, centre) if 0 < own < np.inf
    ):
        if 1 / _ABOUT_ONE < length < _ABOUT_ONE:
            return 1.0
        lengths.append(float(length))
    return sorted(lengths)[len(lengths) // 2] if lengths else 1.0


def _lengths(lowering: Lowering, variable: Variable, residual: Expr, centre: float) -> Iterator[float]:
    yield from _from_derivatives(lowering, residual, variable, centre)
    integrals = (part for part in find(residual, Integral) if part.limits and _reads_along(part))
    for part, own in [(residual, variable), *((part.body, part.variables[0]) for part in integrals)]:
        yield from _from_known_functions(lowering, part, own, centre)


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
            with np.errstate(all="ignore"):
                at, _ = profile.along(np.zeros(2, np.intp), centre + np.outer([1, -1], _DISTANCES))
                levels = np.fmax.reduce(profile.level(at), initial=-np.inf)
            reach = int(np.flatnonzero(levels >= levels.max() - 2)[-1])
            if 4 < reach < len(_DISTANCES) - 1 and np.isfinite(levels.max()):
                yield float(_DISTANCES[reach])


def balances(
    lowering: Lowering, residual: Expr, variable: Variable, places: Array
) -> Iterator[tuple[Array, Array]]:
    """The lengths over which two derivatives of one function balance at places, linearised at the state.

    With each, the direction in which their solution decays: 1, −1, or 0 for either.
    """
    frame = Frame.of([variable], places[:, None])

    def values(factor: Expr) -> Array:
        return lowering.value(factor, frame) if factor.free_symbols else np.full(len(places), complex(factor))

    for (first, m, a), (second, n, b) in itertools.permutations(_derivatives(residual, variable), 2):
        if first == second and m > n and variables_of(residual) == {variable}:
            with np.errstate(all="ignore"):
                ratio = values(a()) / values(b())
            yield np.abs(ratio) ** (1 / (m - n)), np.sign(ratio.real) * (m - n == 1)


def _from_derivatives(
    lowering: Lowering, residual: Expr, variable: Variable, centre: float
) -> Iterator[float]:
    """Where the distance from the centre first exceeds the length over which the solution changes there."""
    outward = 1 if ends(variable.domain)[1] > centre else -1
    with suppress(IeqframeError):
        for lengths, _ in balances(lowering, residual, variable, centre + outward * _DISTANCES):
            # In u′ + u/x the two are equal everywhere, which rounding must not turn into a crossing.
            yield from _DISTANCES[1:][np.diff((lengths < (1 - 1e-9) * _DISTANCES) * 1) > 0][:1]


def _derivatives(residual: Expr, variable: Variable) -> Iterator[tuple[Unknown, int, Callable[[], Expr]]]:
    """Each function, the order of its derivative, and that one's factor. An integral is of order −1."""
    for part in subexpressions(residual, lambda part: not isinstance(part, Binder)):
        is_integral = isinstance(part, Integral) and part.limits[1:] == (variable,)
        read, own = (part.body, part.variables) if is_integral else (part, (variable,))
        if isinstance(read, Stored) and read.arguments == own:
            yield read.function, read.orders[0] - is_integral, partial(_factor, residual, part)


@lru_cache(maxsize=256)
def _factor(residual: Expr, part: Expr) -> Expr:
    """The derivative by a part, with all other integrals held fixed."""
    held = {own: sympy.Dummy(real=True) for own in (*find(residual, Binder), part)}
    factor = partial_derivative(residual.xreplace(held), held[part])
    return factor.xreplace({dummy: own for own, dummy in held.items()})
