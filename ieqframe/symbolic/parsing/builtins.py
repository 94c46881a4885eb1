"""The constants and functions that need no declaration."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import FUNCTIONS
from ieqframe.symbolic.parsing import constants, limits

CONSTANTS = {"pi": sympy.pi, "inf": sympy.oo, "I": sympy.I}

BINDERS = {
    "integral": "integral(f, y, a, b), or integral(f, q, manifold)",
    "pv": "pv(f, y, a, b)",
    "sum": "sum(f, n, a, b)",
}

ALIASES = {
    "ln": "log",
    "Re": "re",
    "Im": "im",
    "lambertw": "LambertW",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}

CALLABLE = frozenset({*FUNCTIONS, *ALIASES, *BINDERS, "where", "diff", "dot"})

_WITH_ORDER = frozenset(
    ["besselj", "bessely", "besseli", "besselk", "hankel1", "hankel2", "polygamma", "expint"]
    + ["legendre", "chebyshevt", "chebyshevu", "hermite", "laguerre"]
)
_EXACT_AT_A_COST = _WITH_ORDER | {"gamma", "loggamma", "digamma", "beta", "factorial", "zeta"}
_ARGUMENTS: dict[str, Sequence[int]] = {
    **dict.fromkeys((*_WITH_ORDER, "atan2", "beta", "mod"), (2,)),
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
    if name in _WITH_ORDER and constants.is_constant(order := arguments[0]):
        if abs(order) > limits.ORDER:
            raise InputError(f"The order of '{name}' is too large: the limit is {limits.ORDER}.")
        if (integer := constants.whole(order)) is not None:
            arguments = [sympy.Integer(integer), *arguments[1:]]
    if name in _EXACT_AT_A_COST:
        arguments = [a.evalf() if a.is_Rational and abs(a) > limits.ORDER else a for a in arguments]
    return FUNCTIONS[name](*arguments)


def _in_pairs(function: Callable[..., Any], arguments: Sequence[Expr]) -> Expr:
    """Each comparison mentions its operands twice, so a chain of them would grow exponentially."""
    if len(arguments) == 1:
        return arguments[0]
    half = (len(arguments) + 1) // 2
    return function(_in_pairs(function, arguments[:half]), _in_pairs(function, arguments[half:]))


def _kept_together(exponent: Expr) -> Expr:
    """SymPy splits exp(x - 1000.0) into factors that overflow, but leaves exp(x - 1000) whole."""
    offset, rest = exponent.as_coeff_Add()
    return sympy.Rational(offset) + rest if offset.is_Float and rest != 0 and abs(offset) > 1 else exponent
