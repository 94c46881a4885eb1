"""The three equations at finite temperature, for G, the magnetic Z_m and the electric Z_0."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

from sympy import Expr

import ieqframe as ie
from yangmills_torus.asymptotics import DELTA
from yangmills_torus.equations import DysonSchwinger
from yangmills_torus.kernels import Triangle, counterterm
from yangmills_torus.loops import TorusLoop
from yangmills_torus.thermal_kernels import A_L, A_T, M_1, M_2, M_L, M_T, N_1, N_2, N_L, N_T, P, R


@dataclass(eq=False)
class SelfEnergies:
    """Π_G, Π_m and Π_0 as functions of `loop.k`. `loop` is g²N (T/L³) Σ_q."""

    loop: TorusLoop
    G: ie.Unknown
    Z_m: ie.Unknown
    Z_0: ie.Unknown
    pointwise: bool

    @cached_property
    def ghost(self) -> Expr:
        def integrand(t: Triangle) -> Expr:
            k, (q, p) = self.loop.k, (t.q, t.p) if self.loop.model.routing == "ghost" else (t.p, t.q)
            return self.G(q) * (A_T()(k, q) * self.Z_m(p) + A_L()(k, q) * self.Z_0(p)) / (t.x * t.y * t.z)

        return self.loop(integrand)

    @cached_property
    def magnetic(self) -> Expr:
        k = self.loop.k
        return self._gluon(R(), M_T(), M_1(), M_2(), M_L(), polarisations=2) - self.c / (3 * ie.dot(k, k))

    @cached_property
    def electric(self) -> Expr:
        k = self.loop.k
        traceless = (ie.dot(k[1:], k[1:]) - k[0] ** 2 / 3) / ie.dot(k, k) ** 2
        return self._gluon(P(), N_T(), N_1(), N_2(), N_L(), polarisations=1) + self.c * traceless

    def _gluon(self, *kernels: ie.Kernel, polarisations: int) -> Expr:
        G, Z_m, Z_0, H, h = self.G, self.Z_m, self.Z_0, self.H, self.h

        def integrand(t: Triangle) -> Expr:
            q, p = t.q, t.p
            ghosts, mm, em, me, ee = (kernel(self.loop.k, q) for kernel in kernels)
            gluons = mm * Z_m(q) * Z_m(p) + em * Z_0(q) * Z_m(p) + me * Z_m(q) * Z_0(p) + ee * Z_0(q) * Z_0(p)
            loops = (-ghosts * G(q) * G(p) + H(q) * H(p) * gluons) / (polarisations * t.x * t.y * t.z)
            return loops + counterterm(t) * h(q) * h(p)

        return self.loop(integrand)

    @cached_property
    def c(self) -> Expr:
        """The traceless part of the quadratic divergence. It vanishes on a symmetric torus."""
        q, q2 = self.loop.q, ie.dot(self.loop.q, self.loop.q)
        integral = ie.integral(self.h(q) ** 2 * (q[0] ** 2 - q2 / 4) / q2**2, q)
        return 5 * self.loop.model.g2N * integral if self.pointwise else 0

    def Z_T(self, q: ie.Vector) -> Expr:
        return (self.Z_0(q) + 2 * self.Z_m(q)) / 3

    def H(self, q: ie.Vector) -> Expr:
        """Each gluon's share of the three-gluon vertex: Z₁H_3g = H(q) H(p)."""
        return self.G(q) ** (-2 - 6 * DELTA) * self.Z_T(q) ** (-1 - 3 * DELTA)

    def h(self, q: ie.Vector) -> Expr:
        return self.H(q) * self.Z_T(q)

    @cached_property
    def constants(self) -> tuple[Expr, Expr, Expr]:
        """Z̃₃, Z₃m and Z₃0: each is 1/F(μ²) − Π(μ²) among the modes of zero frequency."""
        model, k, mu = self.loop.model, self.loop.k, self.loop.mu
        return (
            1 / model.ghost_at_mu - ie.at(self.ghost, k, mu),
            1 / model.z_mu - ie.at(self.magnetic, k, mu),
            1 / model.z_mu - ie.at(self.electric, k, mu),
        )


@dataclass(eq=False)
class ThermalEquation(DysonSchwinger):
    Pi: SelfEnergies

    @abstractmethod
    def sides(self) -> tuple[Expr, Expr]: ...

    def gluon_constant(self, own: Expr) -> Expr:
        """At k⃗ = 0, Π_m = Π_0, so this turns both equations into (2 × magnetic + electric)/3."""
        (_, magnetic, electric), K = self.Pi.constants, self.Pi.loop.k[1:]
        return ie.where(ie.dot(K, K) > 0, own, (2 * magnetic + electric) / 3)


class ThermalGhostEquation(ThermalEquation):
    def sides(self) -> tuple[Expr, Expr]:
        Pi = self.Pi
        return Pi.G(Pi.loop.k), Pi.constants[0] + Pi.ghost


class MagneticEquation(ThermalEquation):
    def sides(self) -> tuple[Expr, Expr]:
        Pi = self.Pi
        return Pi.Z_m(Pi.loop.k), self.gluon_constant(Pi.constants[1]) + Pi.magnetic


class ElectricEquation(ThermalEquation):
    def sides(self) -> tuple[Expr, Expr]:
        Pi = self.Pi
        return Pi.Z_0(Pi.loop.k), self.gluon_constant(Pi.constants[2]) + Pi.electric
