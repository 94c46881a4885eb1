"""Arrays with an unlimited exponent, for the points where an intermediate result overflows.

Far out on an infinite range, exp(t)/(1 + exp(t))² is harmless although exp(t) is no float.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ieqframe.arrays import Array

_LARGE = 30.0
"""Beyond this, exp is kept apart from the mantissa; e^(−2·30) is far below rounding."""


class Wide(NDArrayOperatorsMixin):
    """mantissa · exp(exponent)."""

    def __init__(self, mantissa: Any, exponent: Any = 0.0) -> None:
        size = np.abs(mantissa)
        extreme = np.isfinite(size) & (size > 1e-300) & ((size > 1e30) | (size < 1e-30))
        shift = np.where(extreme, np.log(np.where(extreme, size, 1.0)), 0.0)
        self.mantissa = mantissa * np.exp(-shift)
        self.exponent = np.where(size == 0, -1e300, exponent + shift)

    def narrow(self) -> Array:
        half = np.exp(self.exponent / 2)
        return np.asarray(self.mantissa * half * half)

    @property
    def real(self) -> "Wide":
        return Wide(np.real(self.mantissa), self.exponent)

    @property
    def imag(self) -> "Wide":
        return Wide(np.imag(self.mantissa), self.exponent)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self.narrow()

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        rule = _RULES.get(ufunc)
        if rule is not None:
            return rule(*map(_widen, inputs))
        arguments = [np.asarray(value) for value in inputs]
        result = ufunc(*arguments)
        if (scaled := _scaled_functions().get(ufunc) if ufunc.__name__ in _SCALED else None) is None:
            return result if isinstance(result, tuple) or result.dtype == bool else Wide(result)
        if isinstance(result, tuple):
            return tuple(map(_rescued, result, scaled(*arguments)))
        return _rescued(result, scaled(*arguments))


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    if not (isinstance(then, Wide) or isinstance(otherwise, Wide)):
        return np.where(condition, then, otherwise)
    a, b = _widen(then), _widen(otherwise)
    return Wide(np.where(condition, a.mantissa, b.mantissa), np.where(condition, a.exponent, b.exponent))


def _widen(value: Any) -> Wide:
    return value if isinstance(value, Wide) else Wide(np.asarray(value) * 1.0)


def _rescued(plain: Array, scaled: Wide) -> Wide:
    """A special function from its exponentially scaled form, where it has left the range of doubles."""
    is_lost = ~((np.abs(plain) > 1e-290) & (np.abs(plain) < 1e290)) & np.isfinite(scaled.mantissa)
    return _widen(where(is_lost & (np.abs(scaled.exponent) > _LARGE), scaled, plain))


def _add(a: Wide, b: Wide) -> Wide:
    top = np.maximum(a.exponent, b.exponent)
    return Wide(a.mantissa * np.exp(a.exponent - top) + b.mantissa * np.exp(b.exponent - top), top)


def _exp(a: Wide) -> Wide:
    argument = a.narrow()
    exponent = np.where(np.abs(argument.real) > _LARGE, np.clip(argument.real, -1e290, 1e290), 0.0)
    rest = np.where(exponent == 0, argument, argument - argument.real if np.iscomplexobj(argument) else 0.0)
    return Wide(np.exp(rest), exponent)


def _power(a: Wide, b: Wide) -> Wide:
    power = b.narrow()
    size = np.where(a.mantissa == 0, 1.0, np.abs(a.mantissa))
    growth = _exp(Wide(power * (np.log(size) + np.where(a.mantissa == 0, 0.0, a.exponent))))
    return Wide(np.power(a.mantissa / size, power) * growth.mantissa, growth.exponent)


def _hyperbolic(function: Any, sign: int) -> Callable[[Wide], Wide]:
    def rule(a: Wide) -> Wide:
        far = (_exp(a) + sign * _exp(-a)) / 2
        return _widen(where(np.abs(a.narrow().real) > _LARGE, far, function(a.narrow())))

    return rule


_RULES: dict[Any, Callable[..., Wide]] = {
    np.add: _add,
    np.subtract: lambda a, b: _add(a, -b),
    np.negative: lambda a: Wide(-a.mantissa, a.exponent),
    np.multiply: lambda a, b: Wide(a.mantissa * b.mantissa, a.exponent + b.exponent),
    np.divide: lambda a, b: Wide(a.mantissa / b.mantissa, a.exponent - b.exponent),
    np.power: _power,
    np.sqrt: lambda a: Wide(np.sqrt(a.mantissa), a.exponent / 2),
    np.absolute: lambda a: Wide(np.abs(a.mantissa), a.exponent),
    np.conjugate: lambda a: Wide(np.conj(a.mantissa), a.exponent),
    np.exp: _exp,
    np.log: lambda a: Wide(np.log(a.mantissa) + a.exponent),
    np.cosh: _hyperbolic(np.cosh, 1),
    np.sinh: _hyperbolic(np.sinh, -1),
}


_SCALED = ("erfc", "erfi", "kv", "iv", "gamma", "exp1", "expn", "expi", "airy")
"""The special functions that grow or decay exponentially, by SciPy's names."""


@cache
def _scaled_functions() -> dict[Any, Callable[..., Any]]:
    from scipy import special

    def exponential_integral(order: Any, x: Array) -> Wide:
        """Eₙ by its asymptotic series, which is exact to rounding wherever Eₙ leaves the doubles."""
        return _widen(_exp(Wide(-x)) * sum(special.poch(order, n) / (-x) ** n for n in range(30)) / x)

    def airy(x: Array) -> list[Wide]:
        phase = 2 / 3 * x * np.sqrt(x)
        exponents = (-phase, -phase, np.abs(phase.real), np.abs(phase.real))
        return [_exp(Wide(own)) * value for own, value in zip(exponents, special.airye(x), strict=True)]

    return {
        special.erfc: lambda x: _exp(Wide(-(x**2))) * special.erfcx(x),
        special.erfi: lambda x: _exp(Wide(x**2)) * (2 / np.sqrt(np.pi) * special.dawsn(x)),
        special.kv: lambda order, x: _exp(Wide(-x)) * special.kve(order, x),
        special.iv: lambda order, x: _exp(Wide(np.abs(x.real))) * special.ive(order, x),
        special.gamma: lambda x: _exp(Wide(special.loggamma(x))),
        special.exp1: lambda x: exponential_integral(1, x),
        special.expn: exponential_integral,
        special.expi: lambda x: -exponential_integral(1, -x),
        special.airy: airy,
    }
