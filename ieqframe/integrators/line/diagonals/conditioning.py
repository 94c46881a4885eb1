"""Other forms of functions that lose their digits where an integrand is singular."""

from collections.abc import Callable

import sympy
from sympy import Rational

from ieqframe.symbolic.expression import Expr, transform
from ieqframe.symbolic.functions import Modulus, Principal, Where
from ieqframe.symbolic.rewriting import is_complex

_ELLIPTIC_TERMS, _ELLIPTIC_REACH = 6, Rational(1, 512)
"""So many terms are exact to rounding within this distance from 1."""


def with_expm1(expression: Expr) -> Expr:
    """exp(z) − 1 as tanh(z/2)·(exp(z) + 1). In physical units z is tiny over most decades of a range."""

    def rule(part: Expr) -> Expr:
        if part.is_Add and len(part.args) == 2:
            constant, term = part.as_coeff_Add()
            factor, call = term.as_coeff_Mul()
            if isinstance(call, sympy.exp) and (constant + factor).is_zero and not is_complex(call):
                return factor * sympy.tanh(call.exp / 2) * (call + 1)
        return part

    return transform(expression, rule)


def with_complements(expression: Expr, vanishes: Callable[[Expr], bool]) -> Expr:
    """A function that is singular at z = 1 in terms of 1 − z, if that `vanishes` and so can be kept exact."""

    def rule(part: Expr) -> Expr:
        form = _BY_COMPLEMENT.get(type(part).__name__) if len(part.args) == 1 else None
        return form(part, 1 - part.args[0]) if form and vanishes(1 - part.args[0]) else part

    return expression if expression.has(Principal) else transform(expression, rule)


def _elliptic_k(call: Expr, complement: Expr) -> Expr:
    """DLMF 19.12.1."""
    terms, factor, offset = [], sympy.S.One, sympy.log(4) - sympy.log(complement) / 2
    for n in range(1, _ELLIPTIC_TERMS + 1):
        terms.append(factor * offset * complement ** (n - 1))
        factor, offset = factor * Rational(2 * n - 1, 2 * n) ** 2, offset - Rational(1, n * (2 * n - 1))
    return Where(Modulus(complement) < _ELLIPTIC_REACH, sympy.Add(*terms), call)


_BY_COMPLEMENT: dict[str, Callable[[Expr, Expr], Expr]] = {
    "elliptic_k": _elliptic_k,
    "acos": lambda _, complement: 2 * sympy.asin(sympy.sqrt(complement) / sympy.sqrt(2)),
    "acosh": lambda _, complement: 2 * sympy.asinh(sympy.sqrt(-complement) / sympy.sqrt(2)),
    "atanh": lambda call, complement: sympy.asinh(
        call.args[0] / sympy.sqrt(complement) / sympy.sqrt(1 + call.args[0])
    ),
}
