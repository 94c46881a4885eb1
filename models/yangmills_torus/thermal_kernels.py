"""The twelve kernels at finite temperature, as in the paper's appendix but for four misprints.

The frequency is component 0, and p = k − q. `kq` is a product of four-vectors and `KQ` of three-vectors.
Where a gluon has no three-momentum, its projectors are P^T = ⅔δ_ij and P^L = ⅓δ_ij.
"""

from abc import abstractmethod
from typing import Any, ClassVar

from sympy import Expr, Rational

import ieqframe as ie

_SHARE = {"T": Rational(2, 3), "L": Rational(1, 3)}


class Products:
    """The frequencies and scalar products of k, q and p."""

    def __init__(self, k: ie.Vector, q: ie.Vector) -> None:
        p = k - q
        K, Q, P = k[1:], q[1:], p[1:]
        self.k0, self.q0, self.p0 = k[0], q[0], p[0]
        self.kk, self.qq, self.pp = ie.dot(k, k), ie.dot(q, q), ie.dot(p, p)
        self.kq, self.kp, self.qp = ie.dot(k, q), ie.dot(k, p), ie.dot(q, p)
        self.KK, self.QQ, self.PP = ie.dot(K, K), ie.dot(Q, Q), ie.dot(P, P)
        self.KQ, self.KP, self.QP = ie.dot(K, Q), ie.dot(K, P), ie.dot(Q, P)
        self.cross = self.KK * self.QQ - self.KQ**2
        self.spatial = self.KK * self.QQ * self.PP


class ThermalKernel(ie.Kernel):
    """`legs` says which projector each of its gluons has: T, magnetic, or L, electric."""

    legs: ClassVar[str]

    domains = (ie.Euclidean(4), ie.Euclidean(4))
    rotation_invariant = (1, 2, 3)
    mass_dimension = 2
    sign = "negative"

    @abstractmethod
    def formula(self, m: Products) -> Expr:
        """Its value where every gluon has a three-momentum."""


class GhostExchange(ThermalKernel):
    """A = −k·P(p)·q, in the ghost's equation."""

    symmetric = True

    def expression(self, k: ie.Vector, q: ie.Vector, *_: Any, **__: Any) -> Expr:
        m = Products(k, q)
        return ie.where(m.PP > 0, self.formula(m), -_SHARE[self.legs] * m.KQ)

    def reference(self, k: ie.Vector, q: ie.Vector) -> Expr:
        from yangmills_torus.feynman_rules import ghost_vertices

        return ghost_vertices(self.legs, k, k - q, q)


class GhostPair(ThermalKernel):
    """R and P = −q·P(k)·q, the ghost loop."""

    def expression(self, k: ie.Vector, q: ie.Vector, *_: Any, **__: Any) -> Expr:
        m = Products(k, q)
        return ie.where(m.KK > 0, self.formula(m), -_SHARE[self.legs] * m.QQ)

    def reference(self, k: ie.Vector, q: ie.Vector) -> Expr:
        from yangmills_torus.feynman_rules import ghost_vertices

        return ghost_vertices(self.legs, q, k, q)


class GluonPair(ThermalKernel):
    """M and N = −½ Γ Γ P(k) P(q) P(p), the gluon loop."""

    def expression(self, k: ie.Vector, q: ie.Vector, *_: Any, **__: Any) -> Expr:
        value = self.formula(Products(k, q))
        legs = [_Leg(*leg) for leg in zip(self.legs, (k, q, k - q), (-k[0], q[0], k[0] - q[0]), strict=True)]
        for index in (2, 1, 0):
            a, b, c = legs[index], legs[index - 1], legs[index - 2]
            value = ie.where(a.spatial_square > 0, value, _SHARE[a.kind] * _with_leg_at_rest(a, b, c))
        return value

    def reference(self, k: ie.Vector, q: ie.Vector) -> Expr:
        from yangmills_torus.feynman_rules import gluon_vertices

        return gluon_vertices(self.legs, k, q)


class _Leg:
    def __init__(self, kind: str, momentum: ie.Vector, incoming_frequency: Expr) -> None:
        self.kind, self.frequency = kind, incoming_frequency
        self.square, self.spatial_square = ie.dot(momentum, momentum), ie.dot(momentum[1:], momentum[1:])


def _with_leg_at_rest(a: _Leg, b: _Leg, c: _Leg) -> Expr:
    """−½ Γ Γ δ_ij P(b) P(c), where leg a has no three-momentum and the others have opposite ones."""
    moving = b.spatial_square
    if b.kind == c.kind == "T":
        return -4 * moving
    if b.kind != c.kind:
        return -4 * moving * a.frequency**2 / (b if b.kind == "L" else c).square
    return -2 * moving * (a.frequency**2 + moving - b.frequency * c.frequency) ** 2 / (b.square * c.square)


class A_T(GhostExchange):
    legs = "T"

    def formula(self, m: Products) -> Expr:
        return -m.cross / m.PP


class A_L(GhostExchange):
    legs = "L"

    def formula(self, m: Products) -> Expr:
        return -(m.kk * m.qq - m.kq**2) / m.pp + m.cross / m.PP


class R(GhostPair):
    legs = "T"

    def formula(self, m: Products) -> Expr:
        return -m.cross / m.KK


class P(GhostPair):
    legs = "L"

    def formula(self, m: Products) -> Expr:
        return -((m.q0 * m.KK - m.k0 * m.KQ) ** 2) / (m.kk * m.KK)


class M_T(GluonPair):
    legs = "TTT"
    symmetric = True

    def formula(self, m: Products) -> Expr:
        return -2 * m.cross * (m.KQ**2 + m.KK * m.QQ + 2 * m.PP * (m.KK + m.QQ)) / m.spatial


class M_1(GluonPair):
    legs = "TLT"

    def formula(self, m: Products) -> Expr:
        return -2 * (m.q0 * m.KQ - m.k0 * m.QQ) ** 2 * (m.KP**2 + m.KK * m.PP) / (m.spatial * m.qq)


class M_2(GluonPair):
    legs = "TTL"
    symmetric = True

    def formula(self, m: Products) -> Expr:
        return -2 * (m.p0 * m.KP - m.k0 * m.PP) ** 2 * (m.KQ**2 + m.KK * m.QQ) / (m.spatial * m.pp)


class M_L(GluonPair):
    """The paper prints k²p² for the last two factors of the denominator."""

    legs = "TLL"

    def formula(self, m: Products) -> Expr:
        return -2 * m.cross * (m.qq * m.pp - m.q0 * m.p0 * m.qp) ** 2 / (m.spatial * m.qq * m.pp)


class N_T(GluonPair):
    legs = "LTT"

    def formula(self, m: Products) -> Expr:
        return -2 * (m.k0 * m.KQ - m.q0 * m.KK) ** 2 * (m.QP**2 + m.QQ * m.PP) / (m.spatial * m.kk)


class N_1(GluonPair):
    """The paper prints k²p² for the last two factors of the denominator."""

    legs = "LLT"
    symmetric = True

    def formula(self, m: Products) -> Expr:
        return -2 * m.cross * (m.kk * m.qq - m.k0 * m.q0 * m.kq) ** 2 / (m.spatial * m.kk * m.qq)


class N_2(GluonPair):
    """The paper prints k²q² for the last two factors of the denominator."""

    legs = "LTL"

    def formula(self, m: Products) -> Expr:
        return -2 * m.cross * (m.kk * m.pp - m.k0 * m.p0 * m.kp) ** 2 / (m.spatial * m.kk * m.pp)


class N_L(GluonPair):
    """The paper prints other signs in the bracket."""

    legs = "LLL"
    symmetric = True

    def formula(self, m: Products) -> Expr:
        bracket = (
            m.KP * m.QQ * (m.k0 * m.pp + m.p0 * m.kk)
            + m.QP * m.KK * (m.p0 * m.qq - m.q0 * m.pp)
            - m.KQ * m.PP * (m.k0 * m.qq + m.q0 * m.kk)
        )
        return -(bracket**2) / (2 * m.spatial * m.kk * m.qq * m.pp)
