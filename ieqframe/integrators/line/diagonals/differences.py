"""Differences that vanish at a singular point, such as X(t) − X(s), computed without cancellation.

Near a zero p of order m, Taylor's remainder has no difference left in it:
g(p + d) = dᵐ/(m − 1)! ∫₀¹ (1 − θ)ᵐ⁻¹ g⁽ᵐ⁾(p + θd) dθ.
"""

import math
from functools import lru_cache

import numpy as np
import sympy

from ieqframe.arrays import EPSILON, Array, Indices
from ieqframe.codegen.multiprecision import Multiprecise
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.errors import InputError
from ieqframe.graph.frame import Frame
from ieqframe.manifolds import polynomials
from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.expression import Expr, pointwise_derivative, subexpressions
from ieqframe.symbolic.functions import Floor, Modulus, Sign, Where
from ieqframe.symbolic.integrals import Binder, variables_of
from ieqframe.symbolic.landmarks import singular_arguments, vanishing_factors
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application

_HIGHEST_ORDER = 4
"""Of a zero. What seems flatter has more likely underflowed."""

_REMAINDER_POINTS = 4

_SPOILT = 32 * EPSILON
"""A value whose relative bound on rounding is larger is computed again."""

_GENERIC = np.array([[0.137], [0.589], [0.871]]) + np.sqrt(2) * np.arange(32)
"""Modulo 1, fractions of each variable's range at which nothing special happens."""


class Difference:
    """A known formula that is smooth in one variable."""

    def __init__(self, formula: Expr, variable: Variable) -> None:
        self._formula, self._variable = formula, variable
        self._others = sorted(variables_of(formula) - {variable}, key=str)

    def order_at(self, place: Expr) -> int | None:
        """See `order_of_zero`."""
        frame = _generic_frame(sorted({*self._others, *variables_of(place)}, key=str))
        (points,) = _compiled(place, tuple(frame.variables))(*map(frame.column, frame.variables))
        columns = np.broadcast_arrays(*map(frame.column, self._others), points.real)
        for order in range(_HIGHEST_ORDER + 1):
            values, noise = self._with_noise(order, columns)
            if not (has_value := np.isfinite(values)).any():
                return None
            is_small = np.all(np.abs(values[has_value]) <= 4 * noise[has_value])
            if not (is_small and self._vanishes(order, place, [own[has_value][:1] for own in columns])):
                return order
        return None

    def near_zero(self, frame: Frame, zeros: Array, distances: Array, order: int, panels: Indices) -> Array:
        """At a distance from a zero, for each point of the frame. NaN where the formula does as well.

        Rounding is dear to bound, so each of the sorted `panels` takes the larger bound of its two ends.
        """
        others = [frame.column(variable) for variable in self._others]
        columns, first = [*others, zeros + distances], np.flatnonzero(np.diff(panels, prepend=-1))
        lengths = np.diff(first, append=len(panels))
        ends = np.append(first, first + lengths - 1)
        bounds = self._with_noise(0, [column[ends] for column in columns])[1].reshape(2, -1).max(axis=0)
        (plain,), noise = self._code(0)(*columns), np.repeat(bounds, lengths)
        spoilt = np.flatnonzero(noise >= _SPOILT * np.abs(plain))
        nodes, weights, _ = polynomials.gauss_jacobi(_REMAINDER_POINTS, order - 1.0)
        between = zeros[spoilt, None] + distances[spoilt, None] * (1 - nodes)
        (slopes,) = self._code(order)(
            *(np.repeat(own[spoilt], len(nodes)) for own in others), between.ravel()
        )
        remainder = slopes.reshape(between.shape) @ weights * distances[spoilt] ** order
        values = np.full(len(plain), np.nan, np.result_type(remainder, float))
        values[spoilt] = remainder / math.factorial(order - 1)
        # So few points serve near the zero only, which is where both ways agree.
        return np.where(np.abs(values - plain) <= 2 * noise, values, np.nan)

    def _vanishes(self, order: int, place: Expr, point: list[Array]) -> bool:
        """With more digits, as 1 + 10⁻²⁰ − cos y has no zero. The point and the constants are rounded."""
        derivative = _derivative(self._formula, self._variable, order)
        if not place.has(sympy.Float) and derivative.xreplace({self._variable: place}) == 0:
            return True
        symbols, beside = (*self._others, self._variable), [*point[:-1], point[-1] * (1 + 4 * EPSILON)]
        exact, jittered = Multiprecise(derivative, symbols), Multiprecise(derivative, symbols, EPSILON)
        value, *moved = (
            f(at, np.ones(1))[0] for f, at in ((exact, point), (exact, beside), (jittered, point))
        )
        return bool(abs(value) <= 4 * sum(abs(other - value) for other in moved) + 1e-80)

    def _with_noise(self, order: int, columns: list[Array] | tuple[Array, ...]) -> tuple[Array, Array]:
        """A derivative, and a bound on its rounding errors with those of the variable."""
        code, errors = self._code(order), [np.zeros(1)] * len(self._others) + [EPSILON * np.abs(columns[-1])]
        return code(*columns)[0], code.rounding(columns, errors)[0]

    def _code(self, order: int) -> Compiled:
        return _compiled(_derivative(self._formula, self._variable, order), (*self._others, self._variable))


@lru_cache(maxsize=4096)
def order_of_zero(formula: Expr, variable: Variable, place: Expr) -> int | None:
    """At a place, for all values of the other variables: 0 if there is none, and None if it is not smooth."""
    if not (is_formula(formula) and is_formula(place)):
        return 0
    arguments = (argument for part in subexpressions(formula) for argument in singular_arguments(part))
    factors = (own for argument in arguments for own in vanishing_factors(argument) if own.has(variable))
    if any(order_of_zero(factor, variable, place) != 0 for factor in factors):
        return None
    try:
        return Difference(formula, variable).order_at(place)
    except InputError:  # no code can be generated for a derivative
        return None


def is_distance(curve: Expr, variable: Variable) -> bool:
    """Whether it vanishes on a diagonal as a chord in the complex plane does, or as a squared length."""
    order = 1 if is_complex(curve) else 2
    return any(order_of_zero(curve, variable, other) == order for other in variables_of(curve) - {variable})


def cancel(terms: list[Expr]) -> bool:
    """Whether their sum is no more than their rounding errors, wherever the variables stand."""
    frame = _generic_frame(sorted(variables_of(sympy.Tuple(*terms)), key=str))
    code, columns = Compiled(terms, frame.variables), list(map(frame.column, frame.variables))
    return bool(np.all(np.abs(sum(code(*columns))) <= 4 * sum(code.rounding(columns))))


def is_formula(expression: Expr) -> bool:
    """Whether it is known, and has no breaks."""
    return not expression.has(Application, Binder, Where, Modulus, Sign, Floor)


@lru_cache(maxsize=1024)
def _derivative(formula: Expr, variable: Variable, order: int) -> Expr:
    return pointwise_derivative(_derivative(formula, variable, order - 1), variable) if order else formula


@lru_cache(maxsize=1024)
def _compiled(formula: Expr, variables: tuple[Variable, ...]) -> Compiled:
    return Compiled([formula], variables)


def _generic_frame(variables: list[Variable]) -> Frame:
    columns = {}
    for variable, fractions in zip(variables, _GENERIC.T % 1, strict=False):
        lower, upper = ends(variable.domain) or (0.0, 1.0)
        lower = lower if np.isfinite(lower) else min(upper, 1.0) - 1
        columns[variable] = lower + (upper - lower if np.isfinite(upper) else 1.0) * fractions
    return Frame(len(_GENERIC)).joined(columns)
