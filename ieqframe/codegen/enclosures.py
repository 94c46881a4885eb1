"""Interval arithmetic: generated code, run on `Enclosure`s, bounds its results over whole boxes.

The bounds only guide a search, so they are not rounded outward, and a special function is merely sampled.
See Moore, Kearfott and Cloud, Introduction to Interval Analysis (2009).
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ieqframe.arrays import Array

_SAMPLES = 8
"""Steps across the argument of a function whose extrema are not known."""


class Enclosure(NDArrayOperatorsMixin):
    """The numbers from `lower` to `upper`; if complex, the rectangle with those corners. NaN if none."""

    def __init__(self, lower: Any, upper: Any) -> None:
        self.lower, self.upper = lower, upper

    @classmethod
    def of(cls, value: Any) -> "Enclosure":
        return value if isinstance(value, Enclosure) else cls(value, value)

    @classmethod
    def hull(cls, values: Sequence[Any]) -> "Enclosure":
        """The smallest that holds all of these but NaN."""
        if len(values) == 1:
            return cls.of(values[0])
        if any(map(np.iscomplexobj, values)):
            real, imaginary = (cls.hull([part(value) for value in values]) for part in (np.real, np.imag))
            return cls(_complex(real.lower, imaginary.lower), _complex(real.upper, imaginary.upper))
        return cls(reduce(np.fmin, values), reduce(np.fmax, values))

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.lower)

    def points(self, steps: int = 1) -> list[Any]:
        """Its corners, its point nearest to zero, and `steps` − 1 more between the corners."""
        lower, upper = self.lower, self.upper
        if lower is upper or np.result_type(lower).kind == "b":
            return [lower] if lower is upper else [lower, upper]
        inner = [lower + (upper - lower) * (step / steps) for step in range(1, steps)]
        if not self.is_complex:
            return [lower, upper, np.clip(0.0, lower, upper), *inner]
        nearest = _complex(np.clip(0.0, lower.real, upper.real), np.clip(0.0, lower.imag, upper.imag))
        corners = [lower, upper, _complex(lower.real, upper.imag), _complex(upper.real, lower.imag)]
        return [*corners, nearest, *inner]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray((self.lower + self.upper) / 2)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        operands = [Enclosure.of(value) for value in inputs]
        is_exact = all(operand.lower is operand.upper for operand in operands)
        if not is_exact and ufunc in _REAL_RULES and not any(operand.is_complex for operand in operands):
            return _REAL_RULES[ufunc](*operands)
        is_elementary = getattr(np, ufunc.__name__, None) is ufunc
        return _sampled(ufunc, *operands, steps=1 if is_elementary else _SAMPLES)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return (_where if function is np.where else partial(_sampled, function))(
            *map(Enclosure.of, arguments)
        )


def _sampled(function: Callable[..., Any], *operands: Enclosure, steps: int = 1) -> Any:
    """Exact for a function that is monotone on each side of zero, as most elementary ones are."""
    values = [function(*point) for point in itertools.product(*(each.points(steps) for each in operands))]
    return Enclosure.hull(values)


def _complex(real: Any, imaginary: Any) -> Array:
    """Unlike real + 1j·imaginary, it keeps an infinite part to itself."""
    number = np.empty(np.broadcast(real, imaginary).shape, complex)
    number.real, number.imag = real, imaginary
    return number


def _where(condition: Enclosure, then: Enclosure, otherwise: Enclosure) -> Enclosure:
    choices = (condition.lower, condition.upper)
    bounds = ((then.lower, otherwise.lower), (then.upper, otherwise.upper))
    return Enclosure.hull([np.where(choice, *pair) for choice in choices for pair in bounds])


def _multiply(a: Enclosure, b: Enclosure) -> Enclosure:
    left, right = ([c.lower] if c.lower is c.upper else [c.lower, c.upper] for c in (a, b))
    return Enclosure.hull([first * second for first in left for second in right])


def _divide(a: Enclosure, b: Enclosure) -> Enclosure:
    if b.lower is b.upper:
        return Enclosure.hull([a.lower / b.lower, a.upper / b.lower])
    lower = np.where((b.lower < 0) & (b.upper >= 0), -np.inf, 1 / b.upper)
    upper = np.where((b.lower <= 0) & (b.upper > 0), np.inf, 1 / b.lower)
    return _multiply(a, Enclosure(lower, upper))


def _reaches(a: Enclosure, place: float, period: float) -> Array:
    return np.asarray(np.floor((a.upper - place) / period) >= np.ceil((a.lower - place) / period))


def _absolute(a: Enclosure) -> Enclosure:
    return Enclosure(np.maximum(np.maximum(a.lower, -a.upper), 0.0), np.maximum(-a.lower, a.upper))


def _wave(function: Callable[[Any], Any], crest: float, a: Enclosure) -> Enclosure:
    at_ends = Enclosure.hull([function(a.lower), function(a.upper)])
    return Enclosure(
        np.where(_reaches(a, crest + np.pi, 2 * np.pi), -1.0, at_ends.lower),
        np.where(_reaches(a, crest, 2 * np.pi), 1.0, at_ends.upper),
    )


def _tangent(a: Enclosure) -> Enclosure:
    has_pole = _reaches(a, np.pi / 2, np.pi)
    return Enclosure(
        np.where(has_pole, -np.inf, np.tan(a.lower)), np.where(has_pole, np.inf, np.tan(a.upper))
    )


_REAL_RULES: dict[Any, Callable[..., Enclosure]] = {
    np.add: lambda a, b: Enclosure(a.lower + b.lower, a.upper + b.upper),
    np.absolute: _absolute,
    np.multiply: _multiply,
    np.divide: _divide,
    np.sin: partial(_wave, np.sin, np.pi / 2),
    np.cos: partial(_wave, np.cos, 0.0),
    np.tan: _tangent,
}
