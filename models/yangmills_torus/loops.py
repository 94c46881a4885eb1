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
        w, theta = ie.Interval(-math.inf, math.inf).variables("w theta")

        # ln(4y/x) = w|w| keeps the lowest angle smooth where it leaves zero, at w = 0.
        y = x / 4 * sympy.exp(w * abs(w))
        z = x + y - 2 * sympy.sqrt(x * y) * sympy.cos(theta)
        lowest_angle = ie.where(w > 0, sympy.acos(sympy.exp(-(w**2) / 2)), 0)
        t = Triangle(x, y, z, sympy.sin(theta) ** 2, q=y, p=z)
        direct, mirrored = integrand(t), integrand(t.exchanged())

        # The first condition implies the second. It shows the quadrature where the rim begins, however thin.
        is_inside = (sympy.sqrt(x) + sympy.sqrt(y) <= self.model.cutoff) | (z <= cutoff2)
        both = ie.where(is_inside, direct + mirrored, 0 if self.model.tail == "zero" else direct)
        angular = ie.integral(t.s * both, theta, lowest_angle, sympy.pi)
        radial = ie.integral(
            2 * abs(w) * y**2 * angular, w, -math.sqrt(_SOFTEST), sympy.sqrt(sympy.log(4 * cutoff2 / x))
        )
        return self.model.g2N / (2 * math.pi) ** 3 * radial
