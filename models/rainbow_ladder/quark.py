"""The interaction, and the quark's equation in rainbow truncation."""

import math
from functools import cached_property
from typing import ClassVar

from pydantic import Field
from sympy import I, cos, exp, pi, sqrt

import ieqframe as ie
from ieqframe.algebra import Tensor, gamma, indices, inverse, project, slash, trace, transverse
from rainbow_ladder.momenta import AXIS, Expr, Momentum

mu, nu = indices("mu nu")


class Quark(ie.Model):
    """The quark's propagator in rainbow truncation, with a Gaussian interaction (GeV)."""

    omega: float = Field(0.5, gt=0, description="the range of the interaction")
    D: float = Field(1, gt=0, description="its strength, in GeV²")
    m: float = Field(0.005, ge=0, description="the quark's current mass")
    cutoff: float | None = Field(None, gt=0, description="of loop momenta; by default from omega, D and m")

    reach: ClassVar[float] = 10
    """Of the default cutoff beyond the scale of the masses, in units of ω. Each unit gains about a digit."""

    def interaction(self, k2: Expr) -> Expr:
        """W(k²). It must be entire, for the quark's equation to hold at complex momenta."""
        return 4 * pi**2 * self.D * k2 * exp(-k2 / self.omega**2) / self.omega**6

    def rung(self, k: ie.Vector, matrix: Tensor) -> Tensor:
        """A gluon of momentum k across a Dirac matrix."""
        gluon: Tensor = self.interaction(ie.dot(k, k)) * transverse(k, mu, nu)
        return 4 * gluon * gamma(mu) * matrix * gamma(nu) / 3

    @cached_property
    def lengths(self) -> ie.GaussInterval:
        masses = 1.5 * (math.sqrt(self.D) + self.m)
        return ie.GaussInterval(0, self.cutoff or masses + self.reach * self.omega)

    @cached_property
    def dressings(self) -> tuple[ie.Unknown, ie.Unknown]:
        """A and B, as functions of |p|."""

        def guess(p: Expr) -> Expr:
            return self.m + math.sqrt(self.D) * exp(-(p**2) / (self.D + self.omega**2))

        A = ie.Unknown("A", self.lengths, start=1, variables="p")
        return A, ie.Unknown("B", self.lengths, start=guess, positive=True, variables="p")

    def S_inverse(self, p: ie.Vector, length: Expr) -> Tensor:
        A, B = self.dressings
        matrix: Tensor = I * slash(p) * A(length) + B(length)
        return matrix

    def S(self, q: Momentum, shift: Expr = 0) -> Tensor:
        """S(q + shift · axis). At a complex momentum, A and B are the right sides of their equations."""
        length = sqrt(q.length**2 + 2 * shift * q.length * cos(q.angle) + shift**2) if shift else q.length
        return inverse(self.S_inverse(q.vector + shift * AXIS, length))

    def gap_equation(self) -> list[ie.Eq]:
        """S⁻¹(p) = i p̸ + m + (4/3) ∫ W(k²) T_μν(k) γ_μ S(q) γ_ν, with p along the axis."""
        length, q = self.lengths.variable("p"), Momentum.loop(self.lengths)
        p = length * AXIS
        self_energy = q.integral(self.rung(p - q.vector, self.S(q)))
        return project(self.S_inverse(p, length), I * slash(p) + self.m + self_energy, [slash(p), 1])

    def system(self) -> ie.System:
        q, (A, B) = Momentum.loop(self.lengths), self.dressings
        outputs = {"constituent_mass": B(0) / A(0)}
        if self.m == 0:  # with a mass it diverges
            outputs["condensate"] = 3 * trace(q.integral(self.S(q)))
        return ie.System(self.gap_equation(), outputs, title="The quark in rainbow truncation")
