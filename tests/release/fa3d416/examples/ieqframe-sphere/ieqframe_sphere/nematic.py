"""The Maier–Saupe theory of how rod-like molecules line up."""

from dataclasses import dataclass
from typing import Any

import sympy
from pydantic import Field

import ieqframe as ie
from ieqframe_sphere.sphere import Sphere


@dataclass(eq=False)
class Legendre(ie.Kernel):
    """P_l(u·v), of two directions."""

    degree: int = 2

    domains = (Sphere(), Sphere())
    symmetric = True
    rotation_invariant = True

    def expression(self, u, v):
        return sympy.legendre(self.degree, ie.dot(u, v))

    def reference(self, u, v):
        """The same in half angles, whose squared sine and cosine are |u ∓ v|²/4 on the sphere."""
        n, sine2, cosine2 = self.degree, ie.dot(u - v, u - v) / 4, ie.dot(u + v, u + v) / 4
        return sum(sympy.binomial(n, k) ** 2 * (-sine2) ** k * cosine2 ** (n - k) for k in range(n + 1))


@dataclass(eq=False)
class Boltzmann(ie.Equation):
    """density ∝ exp(exponent), with its integral over the variable `over` equal to 1."""

    density: Any
    exponent: Any
    over: Any

    def residual(self):
        partition = ie.integral(sympy.exp(self.exponent), self.over)
        return sympy.log(self.density) - self.exponent + sympy.log(partition)


class MaierSaupe(ie.Model):
    """Nematic order in the Maier–Saupe mean field."""

    alpha: float = Field(5, description="the strength of the interaction over the temperature")

    def system(self):
        sphere, P2 = Sphere(), Legendre(2)
        u, v = sphere.variables("u v")
        f = ie.Unknown(
            "f", sphere, logarithmic=True, variables="u", start=lambda u: sympy.exp(5 * u[2] ** 2) / 200
        )

        # Any rotation of a solution is one too. Two torques hold the director along z, and come out zero.
        torques = [ie.Unknown("torque_x"), ie.Unknown("torque_y")]
        pinning = u[2] * (torques[0] * u[0] + torques[1] * u[1])
        pinned = [ie.Eq(ie.integral(u[axis] * u[2] * f(u), u), 0) for axis in (0, 1)]

        mean_field = self.alpha * ie.integral(P2(u, v) * f(v), v)
        order = ie.integral(P2(u, ie.Vector([0, 0, 1])) * f(u), u)
        return ie.System([Boltzmann(f(u), mean_field + pinning, u), *pinned], {"S": order}, solver="broyden")
