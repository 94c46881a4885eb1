"""The ghost and gluon equations at zero temperature, on the torus and in infinite volume alike."""

from abc import abstractmethod
from dataclasses import dataclass

from sympy import Expr

import ieqframe as ie
from yangmills_torus.asymptotics import DELTA
from yangmills_torus.kernels import Triangle, counterterm, ghost_loop, ghost_self_energy, gluon_loop
from yangmills_torus.loops import Loop
from yangmills_torus.parameters import YangMills


class DysonSchwinger(ie.Equation):
    """1/F(k) = a constant + Π(k), for a dressing function F."""

    @abstractmethod
    def sides(self) -> tuple[Expr, Expr]:
        """F(k), and the renormalised right side."""

    def residual(self) -> Expr:
        dressing, inverse = self.sides()
        return 1 / dressing - inverse

    def fixed_point(self) -> tuple[Expr, Expr]:
        dressing, inverse = self.sides()
        return dressing, 1 / inverse


@dataclass(eq=False)
class VacuumEquation(DysonSchwinger):
    model: YangMills
    loop: Loop
    G: ie.Unknown
    Z: ie.Unknown

    @abstractmethod
    def integrand(self, t: Triangle) -> Expr:
        """Π = g²N ∫ of this."""

    def self_energy(self) -> Expr:
        """Π(k). Add here a loop that runs over other momenta."""
        return self.loop(self.integrand)

    def renormalised(self, F: ie.Unknown, at_mu: float) -> tuple[Expr, Expr]:
        """1/F(k) = 1/F(μ²) + Π(k) − Π(μ²)."""
        k, mu = self.loop.k, self.loop.mu
        return F(k), ie.subtracted(1 / at_mu + self.self_energy(), k, at=mu)


class GhostEquation(VacuumEquation):
    def integrand(self, t: Triangle) -> Expr:
        t = t if self.model.routing == "gluon" else t.exchanged()
        return ghost_self_energy(t) * self.Z(t.q) * self.G(t.p)

    def sides(self) -> tuple[Expr, Expr]:
        return self.renormalised(self.G, self.model.ghost_at_mu)


class HorizonGhostEquation(GhostEquation):
    """The ghost equation with 1/G(0) = 0: 1/G(k) = Π(k) − Π(0), as one integral that converges."""

    def sides(self) -> tuple[Expr, Expr]:
        def difference(t: Triangle) -> Expr:
            return self.integrand(t) - self.integrand(t._replace(x=0, z=t.y, p=t.q))

        return self.G(self.loop.k), self.loop(difference)


class GluonEquation(VacuumEquation):
    def h(self, q: Expr) -> Expr:
        """A gluon's dressing function times its share of the three-gluon vertex."""
        return self.G(q) ** (-2 - 6 * DELTA) * self.Z(q) ** (-3 * DELTA)

    def integrand(self, t: Triangle) -> Expr:
        G, h = self.G, self.h
        return ghost_loop(t) * G(t.q) * G(t.p) + (gluon_loop(t) + counterterm(t)) * h(t.q) * h(t.p)

    def sides(self) -> tuple[Expr, Expr]:
        return self.renormalised(self.Z, self.model.z_mu)
