"""A special function that acts as a NumPy ufunc does, on arrays and on the other kinds of number."""

import cmath
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import mpmath
import numpy as np

from ieqframe.arrays import Array
from ieqframe.codegen.special.piecewise import PiecewiseFit
from ieqframe.symbolic.exact import FAILURES, mpmath_function

_BITS = 70
_FEW_PARAMETERS = 16
"""With fewer points than this for each set of parameters, fits would only crowd out those that pay."""

_using_mpmath = threading.RLock()


@dataclass(frozen=True)
class SpecialFunction:
    """Of real arguments it is real, or else NaN. The last argument is the variable, the others parameters.

    quick: the values in doubles, and NaN or None where those cannot be trusted.
    is_real: for which real arguments the value is real; None if it is complex for all.
    scaled: likewise (m, e) with the value m·exp(e), for where that leaves the range of doubles.
    """

    name: str
    quick: Callable[..., Any] = lambda *arguments: None
    is_real: Callable[..., Any] | None = lambda *arguments: True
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
            values[missing] = self.exactly(arrays, missing)
        return values

    def prepared(self, arguments: Sequence[Any]) -> list[Array]:
        """As doubles. If any is complex then the variable is, and it has no negative zero to pick a side."""
        arrays = [np.asarray(own, complex if np.iscomplexobj(own) else float) for own in arguments]
        return [*arrays[:-1], np.asarray(arrays[-1] + 0j)] if any(map(np.iscomplexobj, arrays)) else arrays

    def has_value(self, arrays: Sequence[Array]) -> Array:
        """Where it is worth asking mpmath."""
        is_finite = np.all(np.broadcast_arrays(*map(np.isfinite, arrays)), axis=0)
        is_free = self.is_real is None or self._is_complex(arrays)
        return np.asarray(is_finite & (is_free or self.is_real(*arrays)))  # type: ignore[misc]

    def exactly(self, arrays: Sequence[Array], chosen: Array, logarithm: bool = False) -> Array:
        """The values at the chosen points by mpmath, or their complex logarithms."""
        columns = [np.broadcast_to(array, chosen.shape)[chosen] for array in arrays]
        *parameters, variable = columns
        rows = np.column_stack([np.zeros(len(variable)), *parameters])
        if (rows == rows[0]).all():
            sets, owners = rows[:1], np.zeros(len(rows), int)
        else:
            sets, owners = np.unique(rows, axis=0, return_inverse=True)
        values = np.empty(len(variable), complex)
        with _using_mpmath:
            if len(sets) > max(len(rows) / _FEW_PARAMETERS, 1):
                points = zip(*(column.tolist() for column in columns), strict=True)
                values[:] = [_value(self.name, logarithm, *point) for point in points]
            else:
                for index, (_, *own) in enumerate(sets.tolist()):
                    has_these = owners.ravel() == index
                    values[has_these] = _piecewise(self.name, logarithm, *own)(variable[has_these])
        return values if logarithm or self._is_complex(columns) else values.real

    def _is_complex(self, arrays: Sequence[Array]) -> bool:
        return self.is_real is None or np.iscomplexobj(arrays[-1])


@cache
def _context() -> Any:
    return mpmath.mp.clone()


@lru_cache(maxsize=256)
def _piecewise(name: str, logarithm: bool, *parameters: complex) -> PiecewiseFit:
    return PiecewiseFit(lambda z: _value(name, logarithm, *parameters, z))


def _value(name: str, logarithm: bool, *point: complex) -> complex:
    context = _context()
    context.prec = _BITS
    function: Any = mpmath_function(context, name)
    try:
        value = function(*(context.convert(own if own.imag else own.real) for own in point))
        return complex(context.log(value) if logarithm else value)
    except FAILURES:
        return cmath.nan
