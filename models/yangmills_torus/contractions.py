"""The Feynman rules as tensors. Every kernel is held to one of these contractions."""

from collections.abc import Callable

import sympy
from sympy import Expr, Matrix

import ieqframe as ie

Projector = Callable[[ie.Vector], Matrix]


def transverse(k: ie.Vector) -> Matrix:
    """P = δ_μν − k_μ k_ν/k²."""
    return Matrix(4, 4, lambda m, n: int(m == n) - k[m] * k[n] / ie.dot(k, k))


def magnetic(k: ie.Vector) -> Matrix:
    """P^T = δ_ij − k_i k_j/k⃗², transverse to the heat bath; its average ⅔δ_ij where k⃗ = 0."""
    size = ie.dot(k[1:], k[1:])

    def entry(m: int, n: int) -> Expr:
        share = ie.where(size > 0, k[m] * k[n] / size, sympy.Rational(int(m == n), 3))
        return int(m == n) - share if m and n else 0

    return Matrix(4, 4, entry)


def electric(k: ie.Vector) -> Matrix:
    """P^L = P − P^T."""
    return transverse(k) - magnetic(k)


def ghost_vertices(left: ie.Vector, gluon: Matrix, right: ie.Vector) -> Expr:
    """−left·P·right: two bare ghost–gluon vertices joined by a projector."""
    return -_column(left).dot(gluon * _column(right))


def gluon_vertices(k: ie.Vector, q: ie.Vector, projectors: tuple[Projector, Projector, Projector]) -> Expr:
    """−½ Γ_μνρ Γ_αβσ P_μα(k) P_νβ(q) P_ρσ(p), for the bare vertex with incoming momenta (−k, q, p).

    Γ_μνρ(a, b, c) = δ_νρ (b − c)_μ + cyclic, so each leg brings one vector, and a metric for the other two.
    """
    legs = [-k, q, k - q]
    P = [projector(leg) for projector, leg in zip(projectors, legs, strict=True)]
    vector = [_column(legs[i - 2] - legs[i - 1]) for i in range(3)]
    projected = [P[i] * vector[i] for i in range(3)]
    squares = sum(vector[i].dot(projected[i]) * (P[i - 1] * P[i - 2]).trace() for i in range(3))
    products = sum(projected[i - 1].dot(P[i] * projected[i - 2]) for i in range(3))
    return -squares / 2 - products


def _column(vector: ie.Vector) -> Matrix:
    return Matrix(list(vector))
