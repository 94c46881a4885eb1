"""Calling a user's function of arrays, and saying what is wrong with what it returns."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ieqframe.arrays import Array
from ieqframe.errors import InputError

Shape = tuple[int | None, ...]
"""For each argument its number of components, or None if it is a number."""


@dataclass(frozen=True)
class ArrayFunction:
    """It takes points with a column for each coordinate, and raises only `InputError`."""

    name: str
    function: Callable[..., Any]
    shape: Shape
    complex: bool

    def __call__(self, points: Array, component: int | None = None) -> Array:
        """`component` picks one from a derivative by a vector."""
        if not len(points):
            return np.zeros(0, complex if self.complex else float)
        # Copies, which the function may overwrite.
        parts = np.split(points, np.cumsum([size or 1 for size in self.shape])[:-1], axis=1)
        arguments = [
            (p if size else p[:, 0]).astype(float) for p, size in zip(parts, self.shape, strict=True)
        ]
        try:
            with np.errstate(all="ignore"):
                result = np.asarray(self.function(*arguments))
        except MemoryError:
            raise
        except Exception as error:  # the user's code may fail in any way
            is_scalar = any(words in str(error) for words in ("truth value", "Python scalar"))
            advice = " If it takes only single numbers, wrap it in numpy.vectorize." * is_scalar
            raise InputError(
                f"The function '{self.name}' failed on {len(arguments)} array(s) of {len(points):,} point(s)"
                f" with {type(error).__name__}: {str(error).rstrip('.')}.{advice}"
            ) from error
        if component is not None and result.ndim == 2:
            result = result[:, component]
        elif component is not None:
            raise InputError(
                f"'{self.name}' is a derivative by a vector, so it needs a column for each component."
            )
        return self._admitted(result, len(points))

    def _admitted(self, result: Array, count: int) -> Array:
        if result.dtype.kind == "O":  # as from numpy.frompyfunc or mpmath
            with suppress(TypeError, ValueError):
                result = result.astype(complex) if None not in result.tolist() else result
        if result.dtype.kind not in "biufc":
            raise InputError(f"The function '{self.name}' must return numbers, not {result.flat[0]!r:.60}.")
        if result.shape != (count,):
            raise InputError(
                f"The function '{self.name}' returned the shape {result.shape} for {count:,} point(s)."
                " It must give one value for each entry of its arguments."
            )
        if not self.complex and np.iscomplexobj(result):
            if result.imag[np.isfinite(result)].any():
                raise InputError(
                    f"The function '{self.name}' returns complex values. Say so with complex=True."
                )
            result = result.real
        return result.astype(complex if self.complex else float, copy=False)
