"""Operators on numbers, vectors and conditions."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, TypeAlias

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.expression import Expr, exact_sum
from ieqframe.symbolic.functions import canonical
from ieqframe.symbolic.indexed import chosen
from ieqframe.symbolic.parsing import constants
from ieqframe.symbolic.vectors import Vector, dot

Value: TypeAlias = Any
"""An expression or a `Vector`; in their proper places also a condition, a manifold or a choice's word."""

_RELATIONS = {
    "<": sympy.Lt,
    "<=": sympy.Le,
    ">": sympy.Gt,
    ">=": sympy.Ge,
    "=": sympy.Eq,
    "==": sympy.Eq,
    "!=": sympy.Ne,
}


def add(operators: Sequence[str], operands: Sequence[Value]) -> Value:
    terms = [-term if sign == "-" else term for sign, term in zip(("+", *operators), operands, strict=True)]
    vectors = [term for term in terms if isinstance(term, Vector)]
    if not vectors:
        return exact_sum(terms)
    if len(vectors) < len(terms):
        raise InputError("A vector and a number cannot be added. Use dot(k, k) or a component, k[0].")
    return reduce(Vector.__add__, vectors)


def multiply(operators: Sequence[str], operands: Sequence[Value]) -> Value:
    factors: list[Expr] = []
    vector = None
    for operator, operand in zip(("*", *operators), operands, strict=True):
        if not isinstance(operand, Vector):
            if operator == "/" and operand.is_Number and operand.is_zero:
                raise InputError("This divides by zero.")
            factors.append(1 / operand if operator == "/" else operand)
        elif operator == "/":
            raise InputError("Nothing can be divided by a vector. Use dot(k, k) or a component, k[0].")
        elif vector is None:
            vector = operand
        elif operator == "·":
            factors.append(dot(vector, operand))
            vector = None
        else:
            raise InputError("Two vectors cannot be multiplied with '*'. Use dot(a, b).")
    return sympy.Mul(*factors) if vector is None else vector * sympy.Mul(*factors)


def power(base: Value, exponent: Expr) -> Expr:
    if not isinstance(base, Vector):
        return constants.power(base, exponent)
    if not (exponent / 2).is_Integer:
        raise InputError("A vector has only even powers, as k^2 for dot(k, k). Its length is abs(k).")
    return constants.power(dot(base, base), exponent / 2)


def compare(operators: Sequence[str], operands: Sequence[Expr]) -> Expr:
    """a < b < c holds if both comparisons do."""
    relations = []
    for operator, left, right in zip(operators, operands, operands[1:], strict=False):
        if left.is_finite and constants.is_constant(left) and constants.is_constant(right):
            left, right = left - right, sympy.S.Zero  # to SymPy, 2.0 need not equal 2
        relations.append(_RELATIONS[operator](left, right))
    return sympy.And(*relations)


def component(vector: Value, indices: Sequence[Expr], is_slice: bool, name: str) -> Value:
    if not isinstance(vector, Vector):
        raise InputError("Only a vector has components. To group terms, use round brackets.")
    if not is_slice and len(indices) > 1:
        raise InputError(f"A vector takes one index, not {len(indices)}. A matrix is given in [parameters].")
    if not is_slice and indices[0].free_symbols:
        return canonical(chosen(list(vector), indices, name))
    size, places = len(vector), [constants.whole(index) for index in indices]
    first, last = places[0], places[1] if len(places) > 1 else size
    if first is None or last is None or not -size <= first < size or not -size < last <= size:
        raise InputError(f"This vector's components are numbered from 0 to {size - 1}.")
    if is_slice and not len(vector[first:last]):
        raise InputError("This slice holds no component.")
    return vector[first:last] if is_slice else vector[first]
