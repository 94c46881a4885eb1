"""The rainbow quark gap equation on a four-torus with an antiperiodic time axis. Units are GeV."""

import math
from dataclasses import dataclass

import sympy
from pydantic import Field

import ieqframe as ie


@dataclass(eq=False)
class Interaction(ie.Kernel):
    """W/k² = 4π²D exp(−k²/ω²)/ω⁶, for a gluon of momentum k = p − q."""

    D: float
    omega: float

    domains = (ie.Euclidean(4), ie.Euclidean(4))
    symmetric = True
    rotation_invariant = True
    sign = "positive"

    def expression(self, p, q):
        k2 = ie.dot(p - q, p - q)
        return 4 * math.pi**2 * self.D / self.omega**6 * sympy.exp(-k2 / self.omega**2)


class Projection(ie.Kernel):
    """What the trace with p̸ leaves of a Landau-gauge gluon, times k² so that k = 0 is no special case."""

    domains = (ie.Euclidean(4), ie.Euclidean(4))
    symmetric = True
    rotation_invariant = True
    mass_dimension = 4

    def expression(self, p, q):
        k = p - q
        return ie.dot(k, k) * ie.dot(p, q) + 2 * ie.dot(p, k) * ie.dot(q, k)

    def reference(self, p, q):
        """−¼ tr(p̸ γ_μ q̸ γ_ν)(k²δ_μν − k_μ k_ν), summed over both indices."""
        k, delta = p - q, sympy.eye(4)
        return sum(
            (delta[m, n] * ie.dot(p, q) - p[m] * q[n] - p[n] * q[m])
            * (delta[m, n] * ie.dot(k, k) - k[m] * k[n])
            for m in range(4)
            for n in range(4)
        )


@dataclass(eq=False)
class GapEquation(ie.Equation):
    """One part of the inverse propagator i p̸ A(p) + B(p)."""

    A: ie.Unknown
    B: ie.Unknown
    gluon: Interaction
    m: float

    def loop(self, p, numerator):
        q = self.A.domains[0].variable("q")
        return ie.integral(
            self.gluon(p, q) * numerator(q) / (ie.dot(q, q) * self.A(q) ** 2 + self.B(q) ** 2), q
        )

    def residual(self):
        left, right = self.fixed_point()
        return left - right


class VectorPart(GapEquation):
    def right(self, p):
        return 1 + 4 * self.loop(p, lambda q: self.A(q) * Projection()(p, q)) / (3 * ie.dot(p, p))

    def fixed_point(self):
        p = self.A.domains[0].variable("p")
        return self.A(p), self.right(p)


class ScalarPart(GapEquation):
    def right(self, p):
        return self.m + 4 * self.loop(p, lambda q: self.B(q) * ie.dot(p - q, p - q))

    def fixed_point(self):
        p = self.B.domains[0].variable("p")
        return self.B(p), self.right(p)


class QuarkTorus(ie.Model):
    """The quark gap equation in a box."""

    length: float = Field(20, gt=0, description="of each side, in GeV⁻¹")
    cutoff: float = Field(4, gt=0, description="in GeV")
    omega: float = Field(0.5, gt=0)
    D: float = Field(1, gt=0)
    m: float = Field(0.005, ge=0)

    def system(self):
        boundary = ["antiperiodic", "periodic", "periodic", "periodic"]
        torus = ie.Torus([self.length] * 4, self.cutoff, boundary=boundary, symmetry="cubic")
        A = ie.Unknown("A", torus, positive=True)
        B = ie.Unknown("B", torus, positive=True, start=lambda p: self.m + sympy.exp(-ie.dot(p, p)) / 2)
        gluon = Interaction(self.D, self.omega)
        vector, scalar = VectorPart(A, B, gluon, self.m), ScalarPart(A, B, gluon, self.m)

        # The right sides read A and B only under the sum, so they continue both to any momentum.
        low, one = ie.Vector([0, 1e-4, 0, 0]), ie.Vector([0, 1, 0, 0])
        outputs = {
            "A_one": vector.right(one),
            "M_low": scalar.right(low) / vector.right(low),
            "M_one": scalar.right(one) / vector.right(one),
        }
        return ie.System([vector, scalar], outputs, title="The quark gap equation in a box")


if __name__ == "__main__":
    for length in (10, 15, 20, 30):
        print(length, ie.solve(QuarkTorus(length=length)).outputs)
