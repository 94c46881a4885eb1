"""The Yang–Mills torus with a loop of free quarks, which are antiperiodic in time. Units are GeV."""

import math

from pydantic import Field
from sympy import I
from yangmills_torus.equations import GluonEquation
from yangmills_torus.torus import YangMillsTorus

import ieqframe as ie
from ieqframe.algebra import delta, gamma, indices, inverse, longitudinal, slash, trace

mu, nu = indices("mu nu")


class UnquenchedGluonEquation(GluonEquation):
    def self_energy(self):
        return super().self_energy() + self.model.quark_loop(self.loop.k)


class UnquenchedTorus(YangMillsTorus):
    """Ghost and gluon propagators on a four-torus, with a quark loop."""

    flavours: int = Field(2, ge=0)
    quark_mass: float = Field(0.3, ge=0, description="in GeV")

    def equations(self, loop, G, Z):
        ghost, _ = super().equations(loop, G, Z)
        return [ghost, UnquenchedGluonEquation(self, loop, G, Z)]

    def quark(self, p):
        return inverse(I * slash(p) + self.quark_mass)

    def quark_loop(self, k):
        """−(g² N_f/2) ∫ tr γ_μ S(q) γ_ν S(q − k), projected onto its share of 1/Z."""
        lengths, boundary = [2 * math.pi / self.spacing] * 4, ["antiperiodic"] + ["periodic"] * 3
        q = ie.Torus(lengths, self.cutoff, boundary=boundary, summation=self.summation).variable("q")
        # Brown and Pennington's projector is blind to δ_μν, and so to the quadratic divergence.
        projector = (delta(mu, nu) - 4 * longitudinal(k, mu, nu)) / (3 * ie.dot(k, k))
        loop = trace(projector * gamma(mu) * self.quark(q) * gamma(nu) * self.quark(q - k))
        return -2 * math.pi * self.alpha * self.flavours * ie.integral(loop, q)


if __name__ == "__main__":
    for flavours in range(4):
        print(flavours, ie.solve(UnquenchedTorus(flavours=flavours)).outputs)
