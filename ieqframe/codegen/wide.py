"""Arrays with an unlimited exponent, for the points where an intermediate result overflows.

Far out on an infinite range, exp(t)/(1 + exp(t))² is harmless although exp(t) is no float.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ieqframe.arrays import Array
from ieqframe.codegen.special.function import SpecialFunction

_LARGE = 30.0
"""Beyond this, exp is kept apart from the mantissa; e^(−2·30) is far below rounding."""

_SMALLEST = 1e-290
"""Nearer to the end of the doubles, a value may have lost digits on its way."""

_FARTHEST = 1e4
"""The logarithm of the largest argument that a special function is computed at."""

_LINEAR_AT_ZERO = (np.sin, np.tan, np.tanh, np.arcsin, np.arctan, np.arcsinh, np.arctanh)
_LOG2 = np.log(2.0)


class Wide(NDArrayOperatorsMixin):
    """mantissa · exp(exponent) · 2^bits.

    What the mantissa sheds goes to `bits`, since an exponent of 10²⁰ would swallow it, and may yet cancel.
    """

    def __init__(self, mantissa: Any, exponent: Any = 0.0, bits: Any = 0.0) -> None:
        size = np.abs(mantissa)
        if (is_extreme := (size > 1e30) | (size < 1e-30)).any():
            is_zero = size == 0
            if (is_extreme := is_extreme & ~is_zero).any():
                shift = np.where(is_extreme, np.clip(np.frexp(size)[1], -1000, 1000), 0)
                mantissa, bits = _times(mantissa, np.ldexp(1.0, -shift)), bits + shift
            exponent = np.where(is_zero, -1e305, exponent)
        self.mantissa, self.exponent, self.bits = mantissa, exponent, bits

    @property
    def is_plain(self) -> bool:
        """Whether the mantissa is all of it, as it is before the first overflow."""
        return all(isinstance(part, float) and not part for part in (self.exponent, self.bits))

    def narrow(self) -> Array:
        if self.is_plain:
            return np.asarray(self.mantissa)
        half = np.exp((self.exponent + self.bits * _LOG2) / 2)
        return np.asarray(_times(_times(self.mantissa, half), half))

    def like(self, mantissa: Any) -> "Wide":
        return Wide(mantissa, self.exponent, self.bits)

    @property
    def real(self) -> "Wide":
        return self.like(np.real(self.mantissa))

    @property
    def imag(self) -> "Wide":
        return self.like(np.imag(self.mantissa))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self.narrow()

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc in _RULES:
            return _RULES[ufunc](*map(_widen, inputs))
        arguments = [np.asarray(value) for value in inputs]
        if isinstance(ufunc, SpecialFunction):
            return _special(ufunc, ufunc.prepared(arguments), _widen(inputs[-1]))
        result = ufunc(*arguments)
        if ufunc in _LINEAR_AT_ZERO:
            return where(np.abs(result) < _SMALLEST, where(np.abs(arguments[0]) < 1, self, result), result)
        return result if result.dtype == bool else Wide(result)


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    if not (isinstance(then, Wide) or isinstance(otherwise, Wide)):
        return np.where(condition, then, otherwise)
    a, b = _widen(then), _widen(otherwise)
    pairs = ((a.mantissa, b.mantissa), (a.exponent, b.exponent), (a.bits, b.bits))
    return Wide(*(np.where(condition, *pair) for pair in pairs))


def _widen(value: Any) -> Wide:
    return value if isinstance(value, Wide) else Wide(np.asarray(value) * 1.0)


def _times(number: Any, factor: Any) -> Any:
    """A real factor scales each part by itself, so that zero stays zero and infinity makes no NaN."""
    if not np.iscomplexobj(number):
        return np.where(number == 0, number, number * factor)
    product = np.empty(np.broadcast(number, factor).shape, complex)
    product.real, product.imag = _times(number.real, factor), _times(number.imag, factor)
    return product


def _is_double(values: Any) -> Any:
    return (np.abs(values) > _SMALLEST) & (np.abs(values) < 1 / _SMALLEST)


def _special(function: SpecialFunction, arguments: list[Array], variable: Wide) -> Wide:
    """Where the value has left the doubles, from its scaled form or else from its logarithm."""
    value: Wide = Wide(plain := function(*arguments))
    is_lost = ~_is_double(plain) & (variable.mantissa != 0)
    if is_lost.any() and (scaled := function.scaled(*arguments)) is not None:
        is_found = is_lost & function.has_value(arguments) & _is_double(scaled[0]) & np.isfinite(scaled[1])
        value = where(is_found, _exp(scaled[1]) * scaled[0], value)
        is_lost &= ~is_found
    # The variable may have left them too, as in polylog(s, −exp(x)).
    is_double = _is_double(arguments[-1])
    excess = np.where(is_double, 0.0, variable.exponent + variable.bits * _LOG2)
    arguments = [*arguments[:-1], np.where(is_double, arguments[-1], variable.mantissa)]
    stand_in = arguments[-1] * np.exp(np.clip(excess, -100, 100))
    is_lost &= (np.abs(excess) < _FARTHEST) & function.has_value([*arguments[:-1], stand_in])
    if not is_lost.any():
        return value
    rough, rest = (np.full(plain.shape, np.nan, complex) for _ in range(2))
    rough[is_lost], rest[is_lost] = function.logarithms(arguments, excess, is_lost)
    phase = np.exp(1j * rest.imag)
    found = Wide(phase if np.iscomplexobj(plain) else phase.real, rough.real, rest.real / _LOG2)
    return _widen(where(np.isfinite(rough), found, value))


def _add(a: Wide, b: Wide) -> Wide:
    if a.is_plain and b.is_plain:
        return Wide(a.mantissa + b.mantissa)
    gap = (a.exponent - b.exponent) + (a.bits - b.bits) * _LOG2
    larger, smaller = where(gap >= 0, a, b), np.where(gap >= 0, b.mantissa, a.mantissa)
    return larger.like(larger.mantissa + _times(smaller, np.exp(-np.abs(gap))))  # type: ignore[no-any-return]


def _exp(argument: Array) -> Wide:
    exponent = np.where(np.abs(argument.real) > _LARGE, np.clip(argument.real, -1e301, 1e301), 0.0)
    rest = np.where(exponent == 0, argument, 1j * argument.imag if np.iscomplexobj(argument) else 0.0)
    return Wide(np.exp(rest), exponent)


def _power(a: Wide, b: Wide) -> Wide:
    power, is_zero = b.narrow(), a.mantissa == 0
    size = np.where(is_zero, 1.0, np.abs(a.mantissa))
    growth = _exp(power * np.where(is_zero, 0.0, a.exponent))
    rest = _exp(power * np.where(is_zero, 0.0, np.log(size) + a.bits * _LOG2))
    mantissa = np.power(a.mantissa / size, power)
    return Wide(mantissa * growth.mantissa * rest.mantissa, growth.exponent, rest.exponent / _LOG2)


def _hyperbolic(function: Any, sign: int) -> Callable[[Wide], Wide]:
    def rule(a: Wide) -> Wide:
        z = a.narrow()
        side, is_far = np.sign(z.real), np.abs(z.real) > _LARGE
        growing = _exp(np.where(is_far, side * z.real + (1j * side * z.imag if np.iscomplexobj(z) else 0), 0))
        factor = np.where(is_far, (side if sign < 0 else 1) / 2, function(z))
        value = growing.like(growing.mantissa * factor)
        return _widen(where(np.abs(z) < _SMALLEST, a, value)) if sign < 0 else value

    return rule


_RULES: dict[Any, Callable[..., Wide]] = {
    np.add: _add,
    np.subtract: lambda a, b: _add(a, -b),
    np.negative: lambda a: a.like(-a.mantissa),
    np.multiply: lambda a, b: Wide(a.mantissa * b.mantissa, a.exponent + b.exponent, a.bits + b.bits),
    np.divide: lambda a, b: Wide(a.mantissa / b.mantissa, a.exponent - b.exponent, a.bits - b.bits),
    np.power: _power,
    np.sqrt: lambda a: Wide(np.sqrt(a.mantissa), a.exponent / 2, a.bits / 2),
    np.absolute: lambda a: a.like(np.abs(a.mantissa)),
    np.conjugate: lambda a: a.like(np.conj(a.mantissa)),
    np.sign: lambda a: Wide(np.sign(a.mantissa)),
    np.exp: lambda a: _exp(a.narrow()),
    np.log: lambda a: Wide(np.log(a.mantissa) + a.exponent + a.bits * _LOG2),
    np.cosh: _hyperbolic(np.cosh, 1),
    np.sinh: _hyperbolic(np.sinh, -1),
}
