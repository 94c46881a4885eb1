"""A self-consistent tadpole mass on a twisted four-torus, whose momenta are 2π(n + η)/L."""

import math

import sympy
from pydantic import Field

import ieqframe as ie


class Tadpole(ie.Model):
    """m² = m₀² + (λ/2) ∫ exp(−(q² + m²)/Λ²)/(q² + m²), the Hartree equation of φ⁴ theory."""

    length: float = Field(6, gt=0)
    twist: float = Field(0, description="η, on every axis")
    bare: float = Field(0.5, gt=0, description="m₀²")
    coupling: float = Field(50, ge=0, description="λ")
    regulator: float = Field(2, gt=0, description="Λ")

    def system(self):
        # At 6Λ the regulator is below rounding, so the sum does not feel where it ends.
        torus = ie.Torus([self.length] * 4, 6 * self.regulator, boundary=self.twist, symmetry="cubic")
        q, m2 = torus.variable("q"), ie.Unknown("m2", positive=True)
        inverse = ie.dot(q, q) + m2
        tadpole = ie.integral(sympy.exp(-inverse / self.regulator**2) / inverse, q)
        return ie.System(ie.Eq(m2, self.bare + self.coupling / 2 * tadpole), {"m2": m2}, tolerance=1e-12)


class InfiniteTadpole(Tadpole):
    """The same in infinite volume, where the integral is Λ² E₂(m²/Λ²)/16π²."""

    def system(self):
        m2 = ie.Unknown("m2", positive=True)
        tadpole = self.regulator**2 * sympy.expint(2, m2 / self.regulator**2) / (16 * math.pi**2)
        return ie.System(ie.Eq(m2, self.bare + self.coupling / 2 * tadpole), {"m2": m2}, tolerance=1e-12)


if __name__ == "__main__":
    limit = ie.solve(InfiniteTadpole()).outputs["m2"]
    print("infinite volume", limit)
    for length in (4, 6, 8, 10):
        errors = [ie.solve(Tadpole(length=length, twist=t)).outputs["m2"] - limit for t in (0, 0.25, 0.5)]
        print(length, *(f"{error:+.2e}" for error in errors))
