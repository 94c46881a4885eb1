"""Running error analysis: generated code, run on `Rounded` numbers, bounds its own rounding errors.

See Higham, Accuracy and Stability of Numerical Algorithms (2002).
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ieqframe.arrays import EPSILON, Array

_UNIT_ROUNDOFF = EPSILON / 2
_NORMAL, _SUBNORMAL = np.finfo(float).tiny, np.finfo(float).smallest_subnormal
_STEP = 1e3 * EPSILON
"""The least relative change of an argument that shows a function's slope above its own rounding."""


class Rounded(NDArrayOperatorsMixin):
    """A computed `value`, and a bound on its absolute `error`."""

    def __init__(self, value: Any, error: Any = 0.0) -> None:
        self.value, self.error = value, error

    @classmethod
    def of(cls, value: Any) -> "Rounded":
        """A constant of the code is exact if it is short, as 1 and 0.5 are, and else was rounded once."""
        if isinstance(value, Rounded):
            return value
        return cls(value, np.where(is_short(value), 0.0, _UNIT_ROUNDOFF * np.abs(value)))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self.value)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        operands = [Rounded.of(value) for value in inputs]
        value = ufunc(*(operand.value for operand in operands))
        return value if value.dtype == bool else _result(value, ufunc, operands)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.where:
            then, otherwise = map(Rounded.of, arguments[1:])
            pairs = ((then.value, otherwise.value), (then.error, otherwise.error))
            return Rounded(*(np.where(arguments[0], *pair) for pair in pairs))
        return _result(function(self.value), function, [self])


def is_short(number: Any) -> Any:
    """Whether a number fills no more than half of a double's digits, and so is unlikely to be rounded."""
    mantissa = np.ldexp(np.frexp(np.abs(number))[0], 26)
    return mantissa == np.floor(mantissa)


def _result(value: Any, function: Callable[..., Any], operands: list[Rounded]) -> Rounded:
    size = np.abs(value)
    if function in (np.sign, np.floor):
        return Rounded(value)  # a jump that is misplaced by an ulp changes no integral
    if function is np.add:
        return Rounded(value, operands[0].error + operands[1].error + _UNIT_ROUNDOFF * size)
    if function is np.multiply:
        a, b = operands
        inherited = np.abs(a.value) * b.error + a.error * (np.abs(b.value) + b.error)
    elif function is np.divide:
        a, b = operands
        inherited = (a.error + size * b.error) / np.abs(b.value)
    else:
        inherited = sum(_sensitivity(value, function, operands, place) for place in range(len(operands)))
    is_exact = function is np.multiply and any(_is_power_of_two(operand.value) for operand in operands)
    error = inherited + (not is_exact) * _UNIT_ROUNDOFF * size
    if np.any(is_tiny := size < _NORMAL):
        has_underflowed = reduce(np.logical_and, (operand.value != 0 for operand in operands), is_tiny)
        # Some special functions skip the subnormal numbers.
        is_elementary = getattr(np, function.__name__, None) is function
        error = error + has_underflowed * (_SUBNORMAL if is_elementary else _NORMAL)
    return Rounded(value, error)


def _is_power_of_two(number: Any) -> bool:
    return isinstance(number, float) and abs(math.frexp(number)[0]) == 0.5


def _sensitivity(value: Any, function: Callable[..., Any], operands: list[Rounded], place: int) -> Any:
    """How far one operand's error moves the value, by a difference."""
    operand = operands[place]
    if not np.any(operand.error):
        return 0.0
    step = np.maximum(operand.error, _STEP * np.abs(operand.value))

    def change(shift: Any) -> Any:
        return np.abs(function(*(own.value + shift * (i == place) for i, own in enumerate(operands))) - value)

    changes = change(step)
    if np.isnan(changes).any():
        changes = np.fmin(changes, change(-step))  # at the edge of the function's domain
    return np.where(operand.error > 0, changes * (operand.error / step), 0.0)
