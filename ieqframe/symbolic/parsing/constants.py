"""Arithmetic on constants, kept cheap. SymPy would work out 9^9^9 or factorial(10^9) to the last digit."""

import math
import sys

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.parsing import limits

_LONGEST = 10**limits.DIGITS
_EXACT_POWER = 64
_DOUBLE = sympy.Float(sys.float_info.max)
# A step may leave the range of doubles, as in 1/(1 + exp(1000)), so long as the result comes back.
_LARGEST, _SMALLEST = sympy.Float(10) ** 100_000, sympy.Float(10) ** -100_000
_TOO_LARGE = "This number is too large: the limit is about 1e308."


def number(value: float) -> Expr:
    if math.isinf(value):
        return sympy.oo if value > 0 else -sympy.oo
    is_exact = isinstance(value, int) and abs(value) < _LONGEST
    return sympy.Integer(value) if is_exact else sympy.Float(float(value))


def is_constant(value: Expr) -> bool:
    """SymPy's `is_number`, which the tuples inside an integral or a function's value do not answer."""
    return bool(getattr(value, "is_number", False))


def whole(value: Expr) -> int | None:
    """The value as an integer, if it is one; 2.0 is."""
    if getattr(value, "is_Number", False) and value.is_finite and abs(value) < _LONGEST:
        return int(value) if float(value).is_integer() else None
    return None


def real(value: Expr) -> int | float | None:
    """The value as a Python number, if it is a real constant."""
    if not is_constant(value) or not value.is_extended_real:
        return None
    return int(value) if value.is_Integer else float(value)


def tamed(value: Expr) -> Expr:
    """The value with its constant part exact only where that is short."""
    if value is sympy.nan or value is sympy.zoo or isinstance(value, sympy.AccumBounds):
        raise InputError("This has no value: it divides by zero, or is otherwise undefined.")
    if value.is_Number:
        return _tamed_number(value)
    if is_constant(value):
        return _tamed_constant(value)
    if (value.is_Mul or value.is_Add) and value.args[0].is_Number:
        short = _tamed_number(value.args[0])
        return value if short is value.args[0] else value.func(short, *value.args[1:])
    return value


def _tamed_number(value: Expr) -> Expr:
    if value.is_Rational and max(abs(value.p), value.q) >= _LONGEST:
        value = value.evalf()
    if value.is_Float and abs(value) > _LARGEST:
        raise InputError(_TOO_LARGE)
    return sympy.S.Zero if value.is_Float and abs(value) < _SMALLEST else value


def _tamed_constant(value: Expr) -> Expr:
    if value.has(sympy.oo, -sympy.oo):
        return value
    parts = value.evalf().as_real_imag()
    if not all(part.is_Number and part.is_finite for part in parts):
        raise InputError("This has no value: it divides by zero, or is otherwise undefined.")
    # Where terms cancel exactly, SymPy returns noise and marks it as having no correct digit.
    parts = [sympy.S.Zero if part.is_Float and part._prec == 1 else part for part in parts]
    ordinary = 1e-18 < max(map(abs, parts)) < 1e18
    algebraic = not value.has(sympy.Function)  # such as 2*pi or sqrt(3)/2
    if ordinary and algebraic and sum(1 for _ in sympy.preorder_traversal(value)) <= 8:
        return value
    return _tamed_number(parts[0]) + sympy.I * _tamed_number(parts[1])


def require_doubles(value: Expr) -> None:
    if any(abs(constant) > _DOUBLE for constant in find(value, sympy.Float)):
        raise InputError(_TOO_LARGE)


def inexact(exponent: Expr) -> Expr:
    """The exponent with its large exact numbers rounded."""
    large = [number for number in find(exponent, sympy.Rational) if abs(number) > _EXACT_POWER]
    return exponent.xreplace({number: number.evalf() for number in large})


def power(base: Expr, exponent: Expr) -> Expr:
    if not is_constant(exponent):
        return base ** inexact(exponent)
    require_doubles(exponent)
    if (integer := whole(exponent)) is not None:
        exponent = sympy.Integer(integer)
    size = abs(exponent.evalf())
    if not is_constant(base) and size > limits.EXPONENT:
        raise InputError(f"This exponent is too large: the limit is {limits.EXPONENT:,}.")
    if size > _EXACT_POWER or (exponent.is_Rational and exponent.q > _EXACT_POWER):
        factor, rest = (base, sympy.S.One) if is_constant(base) else base.as_coeff_Mul()
        if factor not in (1, -1, sympy.I):
            base = factor.evalf(30) * rest
            return (base**exponent).evalf() if rest == 1 else base**exponent
    return base**exponent
