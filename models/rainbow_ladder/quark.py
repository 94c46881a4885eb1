"""The interaction, and the quark's equation in rainbow truncation."""

import math
from dataclasses import replace
from functools import cached_property

from pydantic import Field
from sympy import I, exp, pi

import ieqframe as ie
from ieqframe.algebra import Tensor, gamma, indices, inverse, project, slash, trace, transverse
from rainbow_ladder.momenta import AXIS, Expr, momenta

mu, nu = indices("mu nu")


class Quark(ie.Model):
    """The quark's propagator in rainbow truncation, with a Gaussian interaction (GeV)."""

    omega: float = Field(0.5, gt=0, description="the range of the interaction")
    D: float = Field(1, gt=0, description="its strength, in GeV²")
    m: float = Field(0.005, ge=0, description="the quark's current mass")
    cutoff: float | None = Field(
        None, gt=0, description="of loop momenta; by default 5 omega + 1.5 sqrt(D) + m/2"
    )

    def interaction(self, k2: Expr) -> Expr:
        """W(k²). It must be entire, for the quark's equation to hold at complex momenta."""
        return 4 * pi**2 * self.D * k2 * exp(-k2 / self.omega**2) / self.omega**6

    def rung(self, k: ie.Vector, matrix: Tensor) -> Tensor:
        """A gluon of momentum k across a Dirac matrix."""
        gluon = self.interaction(ie.dot(k, k)) * transverse(k, mu, nu)
        return 4 * gluon * gamma(mu) * matrix * gamma(nu) / 3

    @cached_property
    def lengths(self) -> ie.GaussInterval:
        return ie.GaussInterval(0, self.cutoff or 5 * self.omega + 1.5 * math.sqrt(self.D) + self.m / 2)

    @cached_property
    def dressings(self) -> tuple[ie.Unknown, ie.Unknown]:
        """A and B, as functions of |p|."""

        def guess(p: Expr) -> Expr:
            return self.m + math.sqrt(self.D) * exp(-(p**2) / (self.D + self.omega**2))

        A = ie.Unknown("A", self.lengths, start=1, variables="p")
        return A, ie.Unknown("B", self.lengths, start=guess, variables="p")

    def S_inverse(self, p: ie.Vector, length: Expr) -> Tensor:
        A, B = self.dressings
        return I * slash(p) * A(length) + B(length)

    def gap_equation(self) -> list[ie.Eq]:
        """S⁻¹(p) = i p̸ + m + (4/3) ∫ W(k²) T_μν(k) γ_μ S(q) γ_ν, with p along the axis."""
        external, loop = momenta(self.lengths)
        p, q = external.length * AXIS, replace(loop, y=1)
        self_energy = q.integral(self.rung(p - q.vector, inverse(self.S_inverse(q.vector, q.length))))
        return project(self.S_inverse(p, external.length), I * slash(p) + self.m + self_energy, [slash(p), 1])

    def system(self) -> ie.System:
        q, (A, B) = replace(momenta(self.lengths)[1], y=1), self.dressings
        outputs = {"constituent_mass": B(0) / A(0)}
        if self.m == 0:  # with a mass it diverges
            outputs["condensate"] = 3 * trace(q.integral(inverse(self.S_inverse(q.vector, q.length))))
        return ie.System(self.gap_equation(), outputs, title="The quark in rainbow truncation")
