"""What tensors are built from: indices, vectors, the metric, projectors and Dirac matrices."""

from collections.abc import Iterable
from typing import Any

import sympy

from ieqframe.algebra.covariants import Combination, Slot, levi_civita, ordered, reduced
from ieqframe.algebra.directions import factored
from ieqframe.algebra.signature import Index, TensorSignature
from ieqframe.algebra.tensor import Tensor, as_tensor, multiplied
from ieqframe.errors import InputError
from ieqframe.symbolic.expression import Expr, as_expression
from ieqframe.symbolic.vectors import Vector, dot


def indices(names: str, dimension: Expr = 4) -> tuple[Index, ...]:
    """One index for each name in "mu nu" or "mu, nu". The dimension may be a SymPy expression."""
    size = as_expression(dimension)
    if size.is_Float and size % 1 == 0:
        size = sympy.Integer(size)
    if size.is_number and not size.is_positive:
        raise InputError(f"The dimension of an index must be positive, not {dimension}.")
    return tuple(Index(name, size) for name in names.replace(",", " ").split())


def vector(p: Iterable[Expr], mu: Index) -> Tensor:
    """p_μ."""
    factor, slots, signature = _slots([p], [mu])
    return _tensor(reduced([(slots[0], slots[1])], False, (), ordered), signature, factor)


def delta(mu: Index, nu: Index) -> Tensor:
    """The Euclidean metric δ_μν."""
    _, _, signature = _slots([], [mu, nu])
    return _tensor(reduced([(mu, nu)], False, (), ordered), signature)


def longitudinal(k: Iterable[Expr], mu: Index, nu: Index) -> Tensor:
    """k_μ k_ν/k²."""
    k = _as_vector(k)
    if dot(k, k).is_zero:
        raise InputError(f"There is no projector for {k}, whose square is zero.")
    return vector(k, mu) * vector(k, nu) * as_tensor(1 / dot(k, k))


def transverse(k: Iterable[Expr], mu: Index, nu: Index) -> Tensor:
    """δ_μν − k_μ k_ν/k²."""
    return delta(mu, nu) - longitudinal(k, mu, nu)


def epsilon(mu: Index, nu: Index, rho: Index, sigma: Index) -> Tensor:
    """ε_μνρσ, with ε_0123 = 1."""
    _, slots, signature = _slots([], [mu, nu, rho, sigma])
    return _tensor(levi_civita(slots), signature.times(TensorSignature(needs_four_dimensions=True)))


def gamma(mu: Index) -> Tensor:
    """The Hermitian Dirac matrix γ_μ, with {γ_μ, γ_ν} = 2δ_μν."""
    _, slots, signature = _slots([], [mu])
    return _tensor(ordered(False, slots), signature.times(TensorSignature(is_matrix=True)))


def slash(p: Iterable[Expr]) -> Tensor:
    """p̸ = γ_μ p_μ."""
    factor, slots, signature = _slots([p], [])
    return _tensor(ordered(False, slots), signature.times(TensorSignature(is_matrix=True)), factor)


def _slots(vectors: list[Any], given: list[Any]) -> tuple[Expr, tuple[Slot, ...], TensorSignature]:
    """The vectors' scalar factor; their directions and the indices; and the signature of them all."""
    scalar, slots, signature = sympy.S.One, [], TensorSignature()
    for p in vectors:
        factor, direction = factored(_as_vector(p))
        scalar, signature = scalar * factor, signature.times(TensorSignature(components=len(direction)))
        slots.append(direction)
    for index in given:
        if not isinstance(index, Index):
            raise InputError(f"Expected an index, not {index!r}. Make some with mu, nu = indices('mu nu').")
        signature = signature.times(TensorSignature(frozenset([index]), dimension=index.dimension))
    return scalar, (*slots, *given), signature


def _as_vector(p: Any) -> Vector:
    if not isinstance(p, Iterable) or isinstance(p, str):
        raise InputError(f"Expected a vector, not {p!r}.")
    return Vector(p)


def _tensor(terms: Combination, signature: TensorSignature, scalar: Expr = 1) -> Tensor:
    unscaled = Tensor(((((), covariant), factor) for covariant, factor in terms.items()), signature)
    return multiplied(unscaled, as_tensor(scalar))


gamma5 = _tensor(ordered(True, ()), TensorSignature(is_matrix=True, needs_four_dimensions=True))
"""γ₅ = γ_0 γ_1 γ_2 γ_3, so that tr γ₅ γ_μ γ_ν γ_ρ γ_σ = 4 ε_μνρσ."""
