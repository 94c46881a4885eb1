"""A special function that acts as a NumPy ufunc does, on arrays and on the other kinds of number."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import mpmath
import numpy as np

from ieqframe.arrays import Array
from ieqframe.codegen.special.piecewise import PiecewiseFit
from ieqframe.symbolic.cuts import is_off_cuts
from ieqframe.symbolic.exact import FAILURES, mpmath_function

_BITS = 70
_REMEMBERED = 1 << 16
_FEW_PARAMETERS = 16
"""With fewer points than this for each set of parameters, fits would only crowd out those that pay."""

_using_mpmath = threading.RLock()


@dataclass(frozen=True)
class SpecialFunction:
    """Of real arguments it is real or NaN, but for Hankel's. The last argument is the variable.

    quick: the values in doubles, and NaN or None where those cannot be trusted.
    scaled: likewise (m, e) with the value m·exp(e), for where that leaves the range of doubles.
    """

    name: str
    quick: Callable[..., Any] = lambda *arguments: None
    scaled: Callable[..., Any] = lambda *arguments: None

    @property
    def __name__(self) -> str:
        return self.name

    def __call__(self, *arguments: Any) -> Any:
        for number in arguments:
            if hasattr(number, "__array_ufunc__") and not isinstance(number, np.ndarray):
                return number.__array_ufunc__(self, "__call__", *arguments)
        arrays = self.prepared(arguments)
        quick = self.quick(*arrays)
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        values = np.full(shape, np.nan) if quick is None else np.asarray(quick)
        if self._is_complex(arrays):
            values = values.astype(complex, copy=False)
        if (missing := np.isnan(values)).any() and (missing := missing & self.has_value(arrays)).any():
            with _using_mpmath:
                values[missing] = self._by_mpmath([np.broadcast_to(own, shape)[missing] for own in arrays])
        return values

    def prepared(self, arguments: Sequence[Any]) -> list[Array]:
        """As doubles. If any is complex then the variable is, and it has no negative zero to pick a side."""
        arrays = [np.asarray(own, complex if np.iscomplexobj(own) else float) for own in arguments]
        return [*arrays[:-1], np.asarray(arrays[-1] + 0j)] if any(map(np.iscomplexobj, arrays)) else arrays

    def has_value(self, arrays: Sequence[Array]) -> Array:
        """Where it is worth asking mpmath."""
        is_finite = np.all(np.broadcast_arrays(*map(np.isfinite, arrays)), axis=0)
        return np.asarray(is_finite & (self._is_complex(arrays) or is_off_cuts(self.name, *arrays)))

    def logarithms(self, arrays: Sequence[Array], exponents: Any, chosen: Array) -> Array:
        """By mpmath at the chosen points, with the variable multiplied by exp of the exponents.

        The two rows add up to the logarithm. The second holds what a huge first one has no digits for.
        """
        columns = (np.broadcast_to(array, chosen.shape)[chosen].tolist() for array in (exponents, *arrays))
        with _using_mpmath:
            return np.transpose([_logarithm(self.name, *point) for point in zip(*columns, strict=True)])

    def _by_mpmath(self, columns: Sequence[Array]) -> Array:
        *parameters, variable = columns
        rows = np.column_stack([np.zeros(len(variable)), *parameters])
        if (rows == rows[0]).all():
            sets, owners = rows[:1], np.zeros(len(rows), int)
        else:
            sets, owners = np.unique(rows, axis=0, return_inverse=True)
        values = np.empty(len(variable), complex)
        if len(sets) > max(len(rows) / _FEW_PARAMETERS, 1):
            points = zip(*(column.tolist() for column in columns), strict=True)
            values[:] = [_value(self.name, *point) for point in points]
        else:
            for index, (_, *own) in enumerate(sets.tolist()):
                has_these = owners.ravel() == index
                values[has_these] = _piecewise(self.name, *own)(variable[has_these])
        return values if self._is_complex(columns) else values.real

    def _is_complex(self, arrays: Sequence[Array]) -> bool:
        return self.name.startswith("hankel") or np.iscomplexobj(arrays[-1])


@cache
def _context() -> Any:
    context = mpmath.mp.clone()
    context.prec = _BITS
    return context


@lru_cache(maxsize=256)
def _piecewise(name: str, *parameters: complex) -> PiecewiseFit:
    return PiecewiseFit(partial(_value, name, *parameters))


@lru_cache(maxsize=_REMEMBERED)
def _value(name: str, *point: complex) -> complex:
    return complex(_exactly(name, *point))


@lru_cache(maxsize=_REMEMBERED)
def _logarithm(name: str, exponent: float, *point: complex) -> tuple[complex, complex]:
    context = _context()
    value = _exactly(name, *point[:-1], point[-1] * context.exp(exponent))
    rough = float(context.log(abs(value)))
    return (rough, complex(context.log(value / context.exp(rough)))) if math.isfinite(rough) else (rough, 0)


def _exactly(name: str, *point: Any) -> Any:
    context = _context()
    function: Any = mpmath_function(context, name)
    try:
        with context.workprec(_BITS):
            return context.convert(function(*(context.convert(z if z.imag else z.real) for z in point)))
    except FAILURES:
        return context.nan
