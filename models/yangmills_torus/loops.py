"""What ∫ means: the external momentum, the renormalisation point and the measure of a loop."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import sympy
from sympy import Expr

import ieqframe as ie
from yangmills_torus.kernels import Triangle
from yangmills_torus.parameters import YangMills, YangMillsInBox

Integrand = Callable[[Triangle], Expr]

_SOFTEST = 40
"""y runs down to e⁻⁴⁰ x/4. What is left out falls at worst like y^κ, to 10⁻¹⁰."""


class Loop(Protocol):
    """`k` and `mu` are in the form that the dressing functions take."""

    k: Any
    mu: Any

    def __call__(self, integrand: Integrand) -> Expr:
        """g²N ∫ integrand, over q² ≤ Λ²."""


class TorusLoop:
    """∫ = (1/V) Σ_q. The torus has no zero mode, so the terms with q = 0 or p = 0 drop out."""

    def __init__(self, model: YangMillsInBox, torus: ie.Torus) -> None:
        self.model, self.torus = model, torus
        self.k, self.q = torus.variables("k q")
        self.mu = model.momentum(math.sqrt(model.mu2))

    def __call__(self, integrand: Integrand) -> Expr:
        t = Triangle.of(self.k, self.q)
        term = integrand(t)
        if self.model.tail == "zero":
            term = ie.where(self.torus.contains(tuple(t.p)), term, 0)
        return self.model.g2N * ie.integral(term, self.q)


class ContinuumLoop:
    """∫ = ∫d⁴q/(2π)⁴ = (2π)⁻³ ∫ y dy ∫ sin²θ dθ. The dressing functions take squared momenta.

    The half of space where p is the smaller momentum is mirrored onto the other by q ↔ p. That moves the
    singular point p = 0 to y = 0, where the measure tames it, and leaves cos θ ≤ |k|/2|q|.
    """

    def __init__(self, model: YangMills, line: ie.Interval) -> None:
        self.model, self.k, self.mu = model, line.variable("k2"), model.mu2

    def __call__(self, integrand: Integrand) -> Expr:
        x, cutoff2 = self.k, self.model.cutoff**2
        u, w, theta = ie.Interval(0, math.inf).variables("u w theta")

        def angular(y: Expr, lowest_angle: Expr) -> Expr:
            z = x + y - 2 * sympy.sqrt(x * y) * sympy.cos(theta)
            t = Triangle(x, y, z, sympy.sin(theta) ** 2, q=y, p=z)
            direct, mirrored = integrand(t), integrand(t.exchanged())
            beyond = 0 if self.model.tail == "zero" else direct
            both = ie.where(z <= cutoff2, direct + mirrored, beyond)
            return ie.integral(t.s * both, theta, lowest_angle, sympy.pi)

        def soft() -> Expr:
            """Up to |q| = |k|/2, where every angle counts."""
            y = x / 4 * sympy.exp(-u)
            return ie.integral(y**2 * angular(y, 0), u, 0, _SOFTEST)

        def hard(lower: Expr, upper: Expr) -> Expr:
            """Between two larger |q|, in a variable that keeps the lowest angle smooth."""
            y, limits = (
                x / 4 * sympy.cosh(w) ** 2,
                (sympy.acosh(2 * q / sympy.sqrt(x)) for q in (lower, upper)),
            )
            return ie.integral(2 * y**2 * sympy.tanh(w) * angular(y, sympy.atan(sympy.sinh(w))), w, *limits)

        # From |q| = Λ − |k| on, p can pass the cutoff.
        k, cutoff = sympy.sqrt(x), self.model.cutoff
        rim = sympy.Max(k / 2, cutoff - k)
        return self.model.g2N / (2 * math.pi) ** 3 * (soft() + hard(k / 2, rim) + hard(rim, cutoff))
