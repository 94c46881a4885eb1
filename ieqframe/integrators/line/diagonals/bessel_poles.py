"""Differences of Bessel functions whose poles cancel, as in Müller's equations, without those poles.

The series are DLMF 10.8.1 and 10.31.1.
"""

from math import factorial

import sympy
from sympy import I, Rational, pi

from ieqframe.integrators.line.diagonals.differences import cancel
from ieqframe.symbolic.expression import Expr, find, transform
from ieqframe.symbolic.functions import Modulus, Principal, Where
from ieqframe.symbolic.integrals import Binder
from ieqframe.symbolic.unknowns import Application

_TERMS, _REACH = 7, Rational(1, 4)
"""So many terms are exact to rounding up to this argument."""

_SECOND_KIND = {sympy.bessely: (0, 1), sympy.hankel1: (1, I), sympy.hankel2: (1, -I)}
"""The shares of J and of Y."""


def without_cancelling_poles(expression: Expr) -> Expr:
    def rule(part: Expr) -> Expr:
        calls = find(part, (*_SECOND_KIND, sympy.besselk)) if part.is_Add else []
        symbols = {call: sympy.Dummy() for call in calls if call.args[0] in (1, 2)}
        if len({call.args[1] for call in symbols}) < 2 or part.has(Application, Binder, Principal):
            return part
        factors = {call: part.xreplace(symbols).diff(symbol) for call, symbol in symbols.items()}
        if any(factor.has(*symbols.values()) for factor in factors.values()):
            return part
        if not cancel([factor * _pole(call) for call, factor in factors.items()]):
            return part
        return part.xreplace({c: Where(Modulus(c.args[1]) < _REACH, _rest(c), c - _pole(c)) for c in symbols})

    return transform(expression, rule)


def _scale(call: Expr) -> Expr:
    """The factor of the series that Y and K have in common."""
    return sympy.S.Half if isinstance(call, sympy.besselk) else -_SECOND_KIND[call.func][1] / pi


def _pole(call: Expr) -> Expr:
    order, z = call.args
    return _scale(call) * (2 / z) ** order


def _rest(call: Expr) -> Expr:
    """At a small argument."""
    order, half = int(call.args[0]), call.args[1] / 2
    is_modified = isinstance(call, sympy.besselk)
    sign, regular, digammas = 1 if is_modified else -1, sympy.S.Zero, sympy.S.Zero
    for k in reversed(range(_TERMS)):
        term = Rational(1, factorial(k) * factorial(order + k))
        regular = term + sign * half**2 * regular
        digammas = term * (sympy.harmonic(k) + sympy.harmonic(order + k)) + sign * half**2 * digammas
    series = (digammas - 2 * (sympy.log(half) + sympy.EulerGamma) * regular) * (-sign * half) ** order
    first_kind = 0 if is_modified else _SECOND_KIND[call.func][0] * regular * half**order
    return _scale(call) * (series - sign * (order - 1)) + first_kind
