"""The constants and functions that need no declaration."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import FUNCTIONS
from ieqframe.symbolic.parsing import constants, limits
from ieqframe.symbolic.special import SPECIAL_FUNCTIONS, argument_counts

CONSTANTS = {"pi": sympy.pi, "inf": sympy.oo, "I": sympy.I}

BINDERS = {
    "integral": "integral(f, y, a, b), or integral(f, q, manifold)",
    "pv": "pv(f, y, a, b)",
    "fp": "fp(f, y, a, b)",
    "sum": "sum(f, n, a, b), or sum(f, n, manifold)",
}

ALIASES = {
    "ln": "log",
    "Re": "re",
    "Im": "im",
    "lambertw": "LambertW",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}

CALLABLE = frozenset({*FUNCTIONS, *ALIASES, *BINDERS, "where", "diff", "dot"})

_POLYNOMIALS = {"legendre", "chebyshevt", "chebyshevu", "hermite", "laguerre"}
_WITH_ORDER = {name for name, own in SPECIAL_FUNCTIONS.items() if argument_counts(own) != [1]} - {"beta"}
_EXACT_AT_A_COST = _WITH_ORDER | {"gamma", "loggamma", "digamma", "beta", "factorial", "zeta"}
_SMALL = 12
_ARGUMENTS: dict[str, Sequence[int]] = {
    **{name: argument_counts(function) for name, function in SPECIAL_FUNCTIONS.items()},
    **dict.fromkeys(("atan2", "mod"), (2,)),
    **dict.fromkeys(("log", "heaviside"), (1, 2)),
    **dict.fromkeys(("min", "max"), range(2, limits.LENGTH)),
}


def apply(name: str, arguments: Sequence[Expr]) -> Expr:
    """A built-in function of numbers."""
    name = ALIASES.get(name, name)
    counts = _ARGUMENTS.get(name, (1,))
    if len(arguments) not in counts:
        wanted = "two or more" if len(counts) > 2 else " or ".join(map(str, counts))
        raise InputError(f"'{name}' takes {wanted} argument(s), not {len(arguments)}.")
    for argument in filter(constants.is_constant, arguments):
        constants.require_doubles(argument)
    if name in ("min", "max"):
        return _in_pairs(FUNCTIONS[name], arguments)
    if name == "exp":
        return FUNCTIONS[name](_kept_together(arguments[0]))
    return _special(name, list(arguments)) if name in _EXACT_AT_A_COST else FUNCTIONS[name](*arguments)


def _special(name: str, arguments: list[Expr]) -> Expr:
    """At large whole numbers SymPy writes these out as long sums, which are slow and cancel badly."""
    for argument in filter(constants.is_constant, arguments):
        if not argument.is_extended_positive and abs(argument.evalf()) > limits.EXPONENT:
            raise InputError(f"A negative or complex argument of '{name}' is limited to {limits.EXPONENT:,}.")
    for place, order in enumerate(arguments[:-1] if name in _WITH_ORDER else ()):
        if constants.is_constant(order) and abs(order) > limits.ORDER:
            raise InputError(f"The order of '{name}' is too large: the limit is {limits.ORDER}.")
        if (whole := constants.whole(order)) is not None:
            arguments[place] = sympy.Integer(whole)
    if name in _POLYNOMIALS and arguments[0].is_Integer and constants.is_constant(arguments[1]):
        return FUNCTIONS[name](arguments[0], arguments[1].evalf(limits.ORDER + 30)).expand().evalf()
    return FUNCTIONS[name](*(a.evalf() if a.is_Rational and abs(a) > _SMALL else a for a in arguments))


def _in_pairs(function: Callable[..., Any], arguments: Sequence[Expr]) -> Expr:
    """Each comparison mentions its operands twice, so a chain of them would grow exponentially."""
    if len(arguments) == 1:
        return arguments[0]
    half = (len(arguments) + 1) // 2
    return function(_in_pairs(function, arguments[:half]), _in_pairs(function, arguments[half:]))


def _kept_together(exponent: Expr) -> Expr:
    """SymPy splits exp(x - 1000.0) into factors that overflow, but leaves exp(x - 1000) whole."""
    if exponent.has(sympy.log):  # exp(n*log(2)) is a power
        exponent = constants.inexact(exponent)
    offset, rest = exponent.as_coeff_Add()
    return sympy.Rational(offset) + rest if offset.is_Float and rest != 0 and abs(offset) > 1 else exponent
