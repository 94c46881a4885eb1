"""Tensors whose components are scalars or Dirac matrices, and their arithmetic."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any, TypeAlias

import sympy

from ieqframe.algebra.covariants import (
    UNIT,
    Covariant,
    Finish,
    Slot,
    collected,
    ordered,
    product,
    reduced,
)
from ieqframe.algebra.polynomials import Exponent, Polynomial
from ieqframe.algebra.signature import Index, TensorSignature
from ieqframe.errors import InputError
from ieqframe.symbolic.domain import fresh
from ieqframe.symbolic.expression import Expr, as_expression
from ieqframe.symbolic.renaming import with_names
from ieqframe.symbolic.vectors import Vector

Measure: TypeAlias = tuple[Expr, ...]
"""The integrals that a term stands under, innermost first.

Each is an `Integral` of 1 with variables of its own. They wait until the term is a scalar, since ∫ q̸ f(q)
is no multiple of a known vector.
"""

Term: TypeAlias = tuple[tuple[Measure, Covariant], Polynomial]


class Tensor:
    """A tensor, a Dirac matrix, or both. It takes `+`, `-`, `*`, whole powers, and `/` by a scalar.

    An index that occurs twice in a product is summed. A scalar that is added to a matrix stands for that
    multiple of the unit matrix.
    """

    __array_ufunc__ = None  # so that a NumPy number times a tensor is a tensor

    def __init__(self, terms: Iterable[Term], signature: TensorSignature) -> None:
        self.terms = collected(terms)
        self.signature = signature

    def __add__(self, other: Any) -> "Tensor":
        if not isinstance(other, Tensor) and other == 0:
            return self  # whatever the indices, as `sum` needs it
        other = as_tensor(other)
        return Tensor([*self.terms.items(), *other.terms.items()], self.signature.plus(other.signature))

    __radd__ = __add__

    def __neg__(self) -> "Tensor":
        return Tensor(((key, -polynomial) for key, polynomial in self.terms.items()), self.signature)

    def __sub__(self, other: Any) -> "Tensor":
        return -self.__rsub__(other)

    def __rsub__(self, other: Any) -> "Tensor":
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> "Tensor":
        return multiplied(self, as_tensor(other))

    def __rmul__(self, other: Any) -> "Tensor":
        return multiplied(as_tensor(other), self)

    def __truediv__(self, divisor: Any) -> "Tensor":
        if isinstance(divisor, Tensor):
            return divisor.__rtruediv__(self)
        return self * as_tensor(1 / _as_scalar(divisor))

    def __rtruediv__(self, _: Any) -> "Tensor":
        raise InputError(
            "A tensor cannot be a divisor. Multiply by its inverse(…), or divide by contract(…)."
        )

    def __pow__(self, exponent: int) -> "Tensor":
        if not isinstance(exponent, int | sympy.Integer) or exponent < 1:
            raise InputError(f"A tensor has the powers 1, 2, 3, …, not {exponent}. For −1, use inverse(…).")
        return self if exponent == 1 else self ** (exponent - 1) * self

    def __repr__(self) -> str:
        terms = []
        for (measure, covariant), polynomial in self.terms.items():
            text = f"({polynomial.expression()})*{covariant}"
            for integral in measure:
                text = (
                    f"integral({', '.join(map(str, [text, integral.variables[0].label, *integral.limits]))})"
                )
            terms.append(text)
        return f"Tensor({' + '.join(terms) or 0})"


def as_tensor(value: Any) -> Tensor:
    if isinstance(value, Tensor):
        return value
    return Tensor([(((), UNIT), Polynomial.of(_as_scalar(value)))], TensorSignature())


def multiplied(left: Tensor, right: Tensor, finish: Finish = ordered) -> Tensor:
    """Their product; or with `scalar_part`, its trace over tr 1, which is much less work."""
    signature = left.signature.times(right.signature)
    if shared := _bound_points(left) & _bound_points(right):  # a product of an integral with itself
        rule = {old: new for point in shared for old, new in zip(point, fresh(point), strict=True)}
        right = Tensor(renamed(right, rule), right.signature)

    def terms() -> Iterator[Term]:
        for (outer, first), a in left.terms.items():
            for (inner, second), b in right.terms.items():
                for covariant, factor in product(first, second, finish).items():
                    yield (inner + outer, covariant), a * factor * b

    return Tensor(terms(), signature)


def renamed(tensor: Tensor, rule: Mapping[Expr, Expr]) -> Iterator[Term]:
    """Its terms with other variables, which may sort differently."""

    @cache
    def power(atom: Expr, exponent: Exponent) -> Polynomial:
        return Polynomial.power(with_names(atom, rule), exponent)

    @cache
    def moved(slot: Slot) -> Slot:
        return slot if isinstance(slot, Index) else slot.xreplace(rule)

    for (measure, covariant), polynomial in tensor.terms.items():
        links = [(a, moved(b)) for a, b in covariant.links]
        word = tuple(map(moved, covariant.word))
        limits, scalar = tuple(integral.xreplace(rule) for integral in measure), polynomial.mapped(power)
        for new, factor in reduced(links, covariant.has_gamma5, word, ordered).items():
            yield (limits, new), factor * scalar


def _bound_points(tensor: Tensor) -> set[tuple[Expr, ...]]:
    return {integral.variables for measure, _ in tensor.terms for integral in measure}


def _as_scalar(value: Any) -> Expr:
    if isinstance(value, Vector):
        raise InputError(f"The vector {value} needs an index or a slash: write vector(p, mu) or slash(p).")
    scalar = as_expression(value)
    if not isinstance(scalar, sympy.Expr) or not scalar.is_commutative:
        raise InputError(f"Expected a scalar or a tensor, not {value}.")
    return scalar
