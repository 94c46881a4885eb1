"""Contractions, traces, inverses and integrals of tensors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

from ieqframe.algebra.covariants import UNIT, scalar_part
from ieqframe.algebra.polynomials import Polynomial
from ieqframe.algebra.rank import first_dependent
from ieqframe.algebra.signature import listed
from ieqframe.algebra.tensor import Measure, Tensor, as_tensor, multiplied, renamed
from ieqframe.errors import InputError
from ieqframe.symbolic import integrals, kernel_calls
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.vectors import Vector, coordinates

_SPINOR_COMPONENTS = 4
"""tr 1, in every dimension."""


def contract(tensor: Tensor | Expr) -> Expr:
    """A tensor whose indices are all summed, as a SymPy expression."""
    tensor = as_tensor(tensor)
    if tensor.signature.free:
        raise InputError(f"This is no scalar: it has the free indices {listed(tensor.signature.free)}.")
    if tensor.signature.is_matrix:
        raise InputError("This is no scalar but a Dirac matrix. Take its trace(…), or project(…) it.")
    return integrated(overlap(as_tensor(1), tensor))


def trace(matrix: Tensor | Expr) -> Tensor | Expr:
    """The Dirac trace, with tr 1 = 4: a SymPy expression, or a tensor if indices stay free."""
    traced = multiplied(as_tensor(_SPINOR_COMPONENTS), as_tensor(matrix), scalar_part)
    traced = Tensor(traced.terms.items(), replace(traced.signature, is_matrix=False))
    return traced if traced.signature.free else contract(traced)


def inverse(matrix: Tensor | Expr) -> Tensor:
    """The inverse of a Dirac matrix without free indices, such as i p̸ A + B."""
    matrix = as_tensor(matrix)
    if matrix.signature.free:
        raise InputError(f"A tensor with the free indices {listed(matrix.signature.free)} has no inverse.")
    if any(measure for measure, _ in matrix.terms):
        raise InputError(
            "A matrix that holds an integral(…) cannot be inverted. Take its coefficients(…) first."
        )
    adjugate = _adjugate(matrix)
    determinant = overlap(matrix, adjugate).get((), Polynomial())
    if first_dependent([[determinant]]) is not None:
        raise InputError(f"{matrix} is singular, so it has no inverse.")
    return adjugate * as_tensor(1 / determinant.expression())


def integral(
    integrand: Tensor | Expr, variable: Any, lower: Expr | None = None, upper: Expr | None = None
) -> Tensor:
    """`ieqframe.integral` of a tensor or a matrix. It takes effect on the scalars that are made from it."""
    integrand, binding = as_tensor(integrand), integrals.integral(1, variable, lower, upper)
    terms = renamed(integrand, dict(zip(coordinates(variable), binding.variables, strict=True)))
    return Tensor(
        ((((*measure, binding), covariant), factor) for (measure, covariant), factor in terms),
        integrand.signature,
    )


def overlap(left: Tensor, right: Tensor) -> dict[Measure, Polynomial]:
    """tr(left · right)/tr 1 of two tensors with the same free indices, under each of its measures."""
    return {measure: value for (measure, _), value in multiplied(left, right, scalar_part).terms.items()}


def integrated(integrands: Mapping[Measure, Polynomial]) -> Expr:
    """Their sum as a SymPy expression, with constant factors in front of each integral."""
    terms = []
    for measure, polynomial in integrands.items():
        term = polynomial.expression()
        for binding in measure:
            term = _bound(term, binding)
        terms.append(term)
    return sympy.Add(*terms)


def _bound(body: Expr, binding: Expr) -> Expr:
    variables, factors = binding.variables, sympy.Mul.make_args(body)
    varying, constant = sympy.sift(
        factors, lambda f: bool(integrals.variables_of(f) & set(variables)), binary=True
    )
    body = sympy.Mul(*varying)
    if not kernel_calls.latest:
        # Equations that keep the same bound variables share all that they have in common.
        return sympy.Mul(*constant) * binding.with_body(body)
    # In the user's own variables where those are free to take, an integral finds the kernels that it holds.
    plain = tuple(Variable(variable.label, variable.domain, variable.axis) for variable in variables)
    if not body.has(*plain):
        body, variables = body.xreplace(dict(zip(variables, plain, strict=True))), plain
    return sympy.Mul(*constant) * integrals.integral(body, Vector(variables), *binding.limits)


def _adjugate(matrix: Tensor) -> Tensor:
    """A matrix whose product with this one is a scalar."""

    def mean(of: Tensor) -> Tensor:
        return multiplied(as_tensor(1), of, scalar_part)

    conjugate = 2 * mean(matrix) - matrix
    if (matrix * conjugate).terms.keys() <= {((), UNIT)}:
        return conjugate
    if (matrix.signature.components or 0) > 4:
        raise InputError(
            "Beyond four dimensions, only a scalar plus a matrix whose square is one can be inverted."
        )
    # Faddeev and LeVerrier's recursion.
    adjugate = as_tensor(1)
    for step in range(1, _SPINOR_COMPONENTS):
        power = matrix * adjugate
        adjugate = power - mean(power) * _SPINOR_COMPONENTS / step
    return adjugate
