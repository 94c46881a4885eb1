"""An expression at single points in mpmath, with as many digits as its cancellation takes."""

import math
import operator
import random
from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import numpy as np
import sympy

from ieqframe.arrays import EPSILON, Array
from ieqframe.codegen.rounding import is_short
from ieqframe.symbolic.exact import FAILURES, mpmath_function
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.vectors import Dot

_DOUBLE = 53
_PRECISIONS = (128, 320, 1200)
"""In bits. The last spans all normal doubles below 1e30, so what it leaves of a difference is zero."""

_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_LOGIC: dict[Any, Callable[..., bool]] = {
    sympy.And: lambda *parts: all(parts),
    sympy.Or: lambda *parts: any(parts),
    sympy.Not: operator.not_,
}

Evaluator = Callable[[Sequence[Any]], Any]


class Multiprecise:
    """One expression as a function of some symbols. Fractions and π in it are exact.

    A constant that was rounded to a double stays so. A relative `jitter` of each shows whether that matters.
    """

    def __init__(self, expression: Expr, symbols: Sequence[Expr], jitter: float = 0.0) -> None:
        self._expression, self._symbols, self._jitter = expression, list(symbols), jitter
        self._context = mpmath.mp.clone()
        self._evaluators: dict[int, Evaluator] = {}

    def __call__(self, arrays: Sequence[Array], errors: Array) -> Array:
        """Complex values; NaN where there is none. `errors` bound the rounding errors of doubles there."""
        points = zip(*(array.tolist() for array in arrays), errors.tolist(), strict=True)
        return np.array([self._value(point, error) for *point, error in points], dtype=complex)

    def _value(self, point: Sequence[Any], error: float) -> complex:
        context = self._context
        for bits in _PRECISIONS:
            context.prec = bits
            if bits not in self._evaluators:
                self._evaluators[bits] = self._evaluator(self._expression)
            try:
                value = complex(self._evaluators[bits]([context.convert(number) for number in point]))
            except FAILURES:
                return math.nan
            if math.ldexp(error, _DOUBLE - bits) <= EPSILON * abs(value):
                break
        return value

    def _evaluator(self, part: Expr) -> Evaluator:
        if part in self._symbols:
            return operator.itemgetter(self._symbols.index(part))
        if part.is_Atom:
            constant = self._constant(part)
            return lambda point: constant
        if isinstance(part, Dot):
            return self._evaluator(part.expanded())
        arguments = [self._evaluator(argument) for argument in part.args]
        if isinstance(part, Where):
            return lambda point: arguments[1 if arguments[0](point) else 2](point)
        function = self._function(part)
        return lambda point: function(*[argument(point) for argument in arguments])

    def _constant(self, atom: Expr) -> Any:
        if atom is sympy.true or atom is sympy.false:
            return bool(atom)
        number = self._context.convert(atom._to_mpmath(self._context.prec, allow_ints=False))
        if not atom.is_Float or atom._prec > _DOUBLE or is_short(float(atom)):
            return number
        # Constants that differ by a power of two were rounded alike.
        irregular = random.Random(math.frexp(abs(float(atom)))[0]).uniform(-1, 1)
        return number + number * (irregular * self._jitter)

    def _function(self, part: Expr) -> Any:
        if part.is_Add or part.is_Mul:
            fold = self._context.fsum if part.is_Add else self._context.fprod
            return lambda *numbers: fold(numbers)
        if part.is_Relational:
            return _RELATIONS[part.rel_op]
        return _LOGIC.get(part.func) or mpmath_function(self._context, type(part).__name__)
