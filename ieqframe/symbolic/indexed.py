"""Lists and matrices of numbers, read at an index that may be a variable."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ieqframe.arrays import Array, Mask
from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Domain
from ieqframe.symbolic.expression import Expr, as_expression
from ieqframe.symbolic.numerical import NumericalCall, NumericalFunction, Orders, as_parts, from_parts

WHOLE = 1e-9
"""An index is a whole number if it is so near one."""


class IndexedArray(NumericalFunction):
    """Numbers that are read as `a[i]` or `a[i, j]`, counting from 0. Reading beyond them is an error."""

    def __init__(self, name: str, values: ArrayLike) -> None:
        try:
            array = np.array(values, dtype=complex)
        except (TypeError, ValueError):
            raise InputError(f"'{name}' must hold numbers, in rows of one length.") from None
        if not array.ndim or not array.size or np.isnan(array).any():
            raise InputError(f"'{name}' must be a list or a matrix of numbers.")
        self.complex = bool(array.imag.any())
        self.values: Array = array if self.complex else array.real.copy()
        self.dimension = array.ndim
        self.highest_read = [-1] * array.ndim
        """Along each axis, at a constant index. Those reads leave only a number in the equations."""

    def __getitem__(self, index: Any) -> Expr:
        indices = [as_expression(own) for own in (index if isinstance(index, tuple) else (index,))]
        if len(indices) != self.dimension:
            example = ", ".join("ijklmnpq"[: self.dimension])
            raise InputError(
                f"'{self.name}' takes {self.dimension} index(es), not {len(indices)}: {self.name}[{example}]."
            )
        entry = ArrayEntry(self, sympy.Tuple(*[0] * len(indices)), *indices)
        if not all(own.is_number and own.is_real for own in indices):
            return entry
        point = np.array([indices], dtype=float)
        if fault := self.fault(point):
            raise InputError(f"There is no {entry}: {fault[1]}")
        self.highest_read = np.maximum(self.highest_read, np.round(point[0]).astype(int)).tolist()
        value = self.evaluate(point, entry.orders)[0]
        return _exact(value.real) + sympy.I * _exact(value.imag)

    # With `__getitem__` alone, Python and SymPy would take it for a sequence.
    __iter__ = None
    _iterable = False

    def __call__(self, *points: Any) -> Expr:
        return self[points]

    def covers(self, points: Array) -> Mask:
        return np.asarray(self._holds(points).all(axis=1))

    def evaluate(self, points: Array, orders: Orders) -> Array:
        return np.asarray(self.values[tuple(np.round(points).astype(np.intp).T)])

    def fault(self, points: Array) -> tuple[int, str] | None:
        """The first row of indices that it does not have, and why."""
        for row, axis in np.argwhere(~self._holds(points))[:1]:
            last, index = self.values.shape[axis] - 1, points[row, axis]
            return int(row), f"{self.extent(axis)}, numbered from 0 to {last}, and the index is {index:g}."
        return None

    def extent(self, axis: int) -> str:
        """Its length along an axis, in words."""
        words = {1: ["entries"], 2: ["rows", "columns"]}.get(self.dimension)
        counted = words[axis] if words else f"entries along axis {axis}"
        return f"'{self.name}' has {self.values.shape[axis]} {counted}"

    def as_node(self, place_of: Callable[[Domain], int]) -> list[Any]:
        """The numbers are text, since JSON has no infinity."""
        parts = (np.array(part).astype(str).tolist() for part in as_parts(self.values))
        return ["array", self.name, self.highest_read, *parts]

    @classmethod
    def from_node(cls, name: str, highest_read: Sequence[int], *parts: Any) -> Self:
        array = cls(name, from_parts(*parts))
        array.highest_read = [int(index) for index, _ in zip(highest_read, array.values.shape, strict=True)]
        return array

    def _holds(self, points: Array) -> Mask:
        whole = np.round(points)
        return np.asarray((np.abs(points - whole) <= WHOLE) & (whole >= 0) & (whole < self.values.shape))


class ArrayEntry(NumericalCall):
    """An `IndexedArray` at some indices."""

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return sympy.S.Zero

    def _sympystr(self, printer: Any) -> str:
        return f"{self.function.name}[{', '.join(map(printer.doprint, self.arguments))}]"


def chosen(entries: Any, indices: Sequence[Expr], name: str = "array") -> Expr:
    """One of some expressions in nested lists, by indices that may be variables."""
    table = np.array(entries, dtype=object)
    flat = list(map(as_expression, table.flat))
    if all(entry.is_number for entry in flat):
        return IndexedArray(name, table)[tuple(indices)]
    place = IndexedArray(name, np.arange(table.size).reshape(table.shape))[tuple(indices)]
    pieces = ((entry, sympy.Eq(place, number)) for number, entry in enumerate(flat[:-1]))
    return sympy.Piecewise(*pieces, (flat[-1], True), evaluate=False)


def _exact(value: float) -> Expr:
    return sympy.Integer(int(value)) if value.is_integer() and abs(value) < 2**53 else sympy.Float(value)
