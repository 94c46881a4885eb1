"""What can be told about an expression from the ranges of its variables: bounds, and whether it vanishes."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add, mul
from typing import Any

import sympy
from mpmath import iv

from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.expression import Expr, has_whole_exponent
from ieqframe.symbolic.fingerprints import PRIME, scrambled
from ieqframe.symbolic.functions import Floor, Modulus, Sign, Where
from ieqframe.symbolic.integrals import Binder, Integral
from ieqframe.symbolic.unknowns import Application, Stored

Range = tuple[float, float]

WHOLE_LINE = (-math.inf, math.inf)

ROUNDING = 1e-15
"""The relative error of a floating-point constant that a few operations have produced."""

_DIGITS = 40
_EXACT = 1e-35
"""The relative error of one operation with so many digits."""

_RISING = (sympy.sinh, sympy.tanh, sympy.asinh, sympy.atan, sympy.erf)
_ENCLOSURES = {sympy.exp: iv.exp, sympy.log: iv.log, sympy.sin: iv.sin, sympy.cos: iv.cos, Modulus: abs}


@dataclass(frozen=True)
class Facts:
    """`ranges` replace the variables' own domains. `values` are those that conditions give to reads."""

    ranges: Mapping[Variable, Range] = field(default_factory=dict)
    values: Mapping[Application, Expr] = field(default_factory=dict)

    def within(self, variable: Variable, extent: Range) -> "Facts":
        return replace(self, ranges={**self.ranges, variable: extent})

    def range_of(self, variable: Variable) -> Range:
        lower, upper = self.ranges.get(variable) or ends(variable.domain) or WHOLE_LINE
        return lower, upper

    def bounds(self, expression: Expr) -> Range:
        """Numbers that a real expression stays between."""
        try:
            enclosure = self._enclosure(expression)
            return float(enclosure.a), float(enclosure.b)
        except (ArithmeticError, TypeError, ValueError):
            return WHOLE_LINE

    def vanishes(self, *terms: Expr, at: Mapping[Expr, Expr] | None = None) -> bool:
        """Whether a sum is zero for all values of its variables and unknowns, but for rounding."""
        return bool(_Sample(self, at or {}).total(terms)[0] == 0)

    def is_finite(self, expression: Expr, at: Mapping[Expr, Expr]) -> bool:
        return bool(_Sample(self, at)(expression)[0].is_finite)

    def _enclosure(self, part: Expr) -> Any:
        if part.is_number:
            return iv.mpf(float(part))
        if isinstance(part, Variable):
            return iv.mpf(self.range_of(part))
        if isinstance(part, Stored) and part.function.holds_positive and not any(part.orders):
            return iv.mpf([sys.float_info.min, math.inf])
        if part.is_Add or part.is_Mul:
            return reduce(add if part.is_Add else mul, map(self._enclosure, part.args))
        if has_whole_exponent(part):
            return self._enclosure(part.base) ** int(part.exp)
        if part.is_Pow:
            return iv.exp(self._enclosure(part.exp) * iv.log(self._enclosure(part.base)))
        if part.func in _ENCLOSURES:
            return _ENCLOSURES[part.func](self._enclosure(part.args[0]))
        if isinstance(part, _RISING):
            return iv.mpf([float(part.func(sympy.Float(bound))) for bound in self.bounds(part.args[0])])
        if isinstance(part, sympy.cosh):
            return iv.mpf(
                [float(part.func(sympy.Float(bound))) for bound in self.bounds(Modulus(*part.args))]
            )
        if isinstance(part, Floor):
            return iv.mpf([math.floor(b) if math.isfinite(b) else b for b in self.bounds(part.args[0])])
        if isinstance(part, Where):
            bounds = [bound for branch in part.args[1:] for bound in self.bounds(branch)]
            return iv.mpf([min(bounds), max(bounds)])
        return iv.mpf((-1, 1) if isinstance(part, Sign) else WHOLE_LINE)


class _Sample:
    """Evaluates at one random point, with a running bound on rounding. What is below its bound is zero.

    A read, and a switch that varies, count as random numbers, so that no single branch decides.
    """

    def __init__(self, facts: Facts, at: Mapping[Expr, Expr]) -> None:
        self._facts, self._at = facts, at
        self._known: dict[Expr, tuple[Expr, Expr]] = {}

    def __call__(self, part: Expr) -> tuple[Expr, Expr]:
        if part not in self._known:
            self._known[part] = self(self._at[part]) if part in self._at else self._evaluate(part)
        return self._known[part]

    def total(self, terms: tuple[Expr, ...]) -> tuple[Expr, Expr]:
        values, errors = zip(*map(self, terms), strict=True)
        return _snapped(sympy.Add(*values), sympy.Add(*errors))

    def _evaluate(self, part: Expr) -> tuple[Expr, Expr]:
        if isinstance(part, Variable):
            return _given(_inside(self._facts.range_of(part), _random(part)), _EXACT)
        if part.is_Atom:
            return _given(part if part.is_number else _random(part), ROUNDING if part.is_Float else _EXACT)
        if part.is_Add:
            return self.total(part.args)
        if isinstance(part, Application):
            return self._read(part)
        if isinstance(part, Binder):
            lengths = [part.limits[1] - part.limits[0]] if isinstance(part, Integral) and part.limits else []
            finite = [length for length in lengths if not length.is_infinite]
            return self._applied(sympy.Mul, [part.body, _random(part.args[2].xreplace(self._at)), *finite])
        if isinstance(part, Where):
            condition, then, otherwise = part.args
            if (decided := self._substituted(condition)) in (sympy.true, sympy.false):
                return self(then if decided else otherwise)
            share = _random(decided)
            shares = (self._applied(sympy.Mul, pair) for pair in ([share, then], [1 - share, otherwise]))
            return _snapped(*map(sum, zip(*shares, strict=True)))
        if isinstance(part, Modulus | Sign | Floor):
            argument = self._substituted(part.args[0])
            if not (argument.is_number or self(part.args[0])[0] == 0):
                return self(_random(part.func(argument)))
        elif not (part.is_Mul or part.is_Pow or part.is_Function):
            return self(_random(self._substituted(part)))
        return self._applied(part.func, part.args)

    def _substituted(self, part: Expr) -> Expr:
        try:
            return part.xreplace(self._at)
        except TypeError:  # a comparison with what has no value
            return part

    def _read(self, read: Application) -> tuple[Expr, Expr]:
        point = [complex(self(argument)[0]) for argument in read.arguments]
        for known, value in self._facts.values.items():
            if known.args[:2] == read.args[:2] and list(map(complex, known.arguments)) == point:
                return self(value)
        return self(_random(*read.args[:2], str(point)))

    def _applied(self, function: Any, arguments: list[Expr]) -> tuple[Expr, Expr]:
        values, errors = zip(*map(self, arguments), strict=True)
        value = function(*values).evalf(_DIGITS)
        if not (value.is_number and value.is_finite):
            return sympy.nan, sympy.S.Zero
        error = _EXACT * abs(value)
        for index, (argument, step) in enumerate(zip(arguments, errors, strict=True)):
            if not (argument.is_Rational or function in (Sign, Floor)):
                moved = function(*values[:index], values[index] + step, *values[index + 1 :])
                error += abs(moved.evalf(_DIGITS) - value)
        return _snapped(value, error)


def _given(number: Expr, accuracy: float) -> tuple[Expr, Expr]:
    if not number.is_finite:
        return number, sympy.S.Zero
    value = (
        number
        if number.is_Integer
        else sympy.Float(number, _DIGITS)
        if number.is_Float
        else number.evalf(_DIGITS)
    )
    return value, accuracy * abs(value)


def _snapped(value: Expr, error: Expr) -> tuple[Expr, Expr]:
    is_noise = value.is_finite and error.is_finite and abs(value) <= error
    return sympy.S.Zero if is_noise else value, error


def _random(*key: Any) -> Expr:
    """A number between 0 and 1, the same for the same key."""
    return sympy.Rational(scrambled(*key), PRIME)


def _inside(extent: Range, share: Expr) -> Expr:
    lower, upper = extent
    reach = max((abs(end) for end in extent if math.isfinite(end)), default=0) or 1.0
    if math.isinf(lower):
        lower = (upper if math.isfinite(upper) else 0.0) - reach
    return sympy.Float(lower + (reach if math.isinf(upper) else upper - lower) * float(share))
