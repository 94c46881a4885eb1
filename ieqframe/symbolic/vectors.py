"""Vectors of expressions, and a scalar product that stays in one piece."""

from collections.abc import Iterable, Iterator
from typing import Any, overload

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.expression import Expr, as_expression


class _NoScalarError(InputError, sympy.SympifyError):
    """SymPy's operators take it for a refusal, and then ask the vector's own."""

    __str__ = InputError.__str__


class Vector:
    """A momentum or any other point with several coordinates: `k - q`, `2*k`, `k[0]`, `k[1:]`."""

    __array_ufunc__ = None  # so that a NumPy number times a vector is a vector

    def __init__(self, components: Iterable[Expr]) -> None:
        self.components = tuple(as_expression(component) for component in components)

    def __len__(self) -> int:
        return len(self.components)

    def __iter__(self) -> Iterator[Expr]:
        return iter(self.components)

    @overload
    def __getitem__(self, index: int) -> Expr: ...
    @overload
    def __getitem__(self, index: slice) -> "Vector": ...
    def __getitem__(self, index: int | slice) -> Expr:
        return Vector(self.components[index]) if isinstance(index, slice) else self.components[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vector) and self.components == other.components

    def __hash__(self) -> int:
        return hash(self.components)

    def __add__(self, other: Iterable[Expr]) -> "Vector":
        return Vector(a + b for a, b in _paired(self, other))

    __radd__ = __add__

    def __sub__(self, other: Iterable[Expr]) -> "Vector":
        return Vector(a - b for a, b in _paired(self, other))

    def __rsub__(self, other: Iterable[Expr]) -> "Vector":
        return -self + other

    def __neg__(self) -> "Vector":
        return self * -1

    def __mul__(self, factor: Expr) -> "Vector":
        if isinstance(factor, Vector):
            raise InputError("Two vectors cannot be multiplied with '*'. Use dot(a, b).")
        return Vector(component * factor for component in self)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Expr) -> "Vector":
        return Vector(component / divisor for component in self)

    def _sympy_(self) -> Expr:
        raise _NoScalarError(f"{self} is a vector, where a number is needed. Use a component, or ie.dot.")

    def __repr__(self) -> str:
        return str(list(self.components))


class Dot(sympy.Expr):
    """a·b of two tuples. It is left unexpanded so that a sum over momenta can see its invariants."""

    is_commutative = True

    def __new__(cls, left: Expr, right: Expr) -> Expr:
        if all(component.is_number for component in left) or all(component.is_number for component in right):
            return sympy.Add(*(a * b for a, b in zip(left, right, strict=True)))
        return sympy.Expr.__new__(cls, *sorted((left, right), key=sympy.default_sort_key))

    def expanded(self) -> Expr:
        return sympy.Add(*(a * b for a, b in zip(*self.args, strict=True)))

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return self.expanded().diff(symbol)

    def _eval_is_real(self) -> bool | None:
        return all(component.is_real for vector in self.args for component in vector) or None

    def _sympystr(self, printer: Any) -> str:
        return f"dot({printer.doprint(list(self.args[0]))}, {printer.doprint(list(self.args[1]))})"


def dot(left: Iterable[Expr], right: Iterable[Expr]) -> Expr:
    """The Euclidean scalar product."""
    return Dot(*(sympy.Tuple(*side) for side in zip(*_paired(left, right), strict=True)))


def coordinates(*points: Any) -> tuple[Expr, ...]:
    """Scalars and vectors as one flat tuple."""
    vectors = (point if _is_vector(point) else [point] for point in points)
    return tuple(as_expression(component) for vector in vectors for component in vector)


def _is_vector(point: Any) -> bool:
    return isinstance(point, Iterable) and not isinstance(point, str)


def _paired(left: Any, right: Any) -> list[tuple[Expr, Expr]]:
    if not (_is_vector(left) and _is_vector(right)):
        raise InputError(f"Expected two vectors, not {left} and {right}.")
    first, second = coordinates(left), coordinates(right)
    if len(first) != len(second):
        raise InputError(f"A vector of {len(first)} components meets one of {len(second)}.")
    return list(zip(first, second, strict=True))
