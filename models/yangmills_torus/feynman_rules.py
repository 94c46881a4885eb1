"""The projectors and bare vertices, without colour. Every kernel is held to one of their contractions.

A gluon's leg is named by its projector: P, or at finite temperature T, magnetic, and L, electric.
Only a kernel's `reference` imports this module, so that a solve does not load the algebra.
"""

from typing import Any

from sympy import Expr, Rational

import ieqframe as ie
from ieqframe.algebra import Tensor, contract, delta, indices, transverse, vector

HEAT_BATH = (1, 0, 0, 0)

mu, nu, rho, alpha, beta, sigma = indices("mu nu rho alpha beta sigma")


def magnetic(k: ie.Vector, mu: Any, nu: Any) -> Tensor:
    """P^T = δ_ij − k_i k_j/k⃗², transverse to the heat bath; its average ⅔δ_ij where k⃗ = 0."""
    spatial, size = [0, *k[1:]], ie.dot(k[1:], k[1:])
    metric: Tensor = transverse(HEAT_BATH, mu, nu) * ie.where(size > 0, 1, Rational(2, 3))
    along: Tensor = vector(spatial, mu) * vector(spatial, nu) * ie.where(size > 0, 1 / size, 0)
    return metric - along


def electric(k: ie.Vector, mu: Any, nu: Any) -> Tensor:
    """P^L = P − P^T."""
    return transverse(k, mu, nu) - magnetic(k, mu, nu)


PROJECTORS = {"P": transverse, "T": magnetic, "L": electric}


def three_gluon_vertex(a: ie.Vector, b: ie.Vector, c: ie.Vector, mu: Any, nu: Any, rho: Any) -> Tensor:
    """Γ_μνρ, for incoming momenta."""
    return (
        delta(mu, nu) * vector(a - b, rho)
        + delta(nu, rho) * vector(b - c, mu)
        + delta(rho, mu) * vector(c - a, nu)
    )


def ghost_vertices(leg: str, left: ie.Vector, gluon: ie.Vector, right: ie.Vector) -> Expr:
    """−left·P(gluon)·right: two ghost–gluon vertices joined by a projector."""
    return -contract(vector(left, mu) * PROJECTORS[leg](gluon, mu, nu) * vector(right, nu))


def gluon_vertices(legs: str, k: ie.Vector, q: ie.Vector) -> Expr:
    """−½ Γ_μνρ Γ_αβσ P_μα(k) P_νβ(q) P_ρσ(p), with the incoming momenta (−k, q, p)."""
    p, (first, second, third) = k - q, (PROJECTORS[leg] for leg in legs)
    left, right = three_gluon_vertex(-k, q, p, mu, nu, rho), three_gluon_vertex(-k, q, p, alpha, beta, sigma)
    return -contract(left * first(k, mu, alpha) * second(q, nu, beta) * third(p, rho, sigma) * right) / 2
