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
    """∫ = ∫d⁴q/(2π)⁴. The dressing functions take squared momenta."""

    def __init__(self, model: YangMills, line: ie.Interval) -> None:
        self.model, self.k, self.mu = model, line.variable("k2"), model.mu2
        self.space = ie.Space(4, model.cutoff, measure="momentum")

    def __call__(self, integrand: Integrand) -> Expr:
        q = self.space.variable("q")
        t = Triangle.of(ie.Vector([sympy.sqrt(self.k), 0, 0, 0]), q)
        term = integrand(t._replace(q=t.y, p=t.z))
        if self.model.tail == "zero":
            term = ie.where(self.space.contains(tuple(t.p)), term, 0)
        return self.model.g2N * ie.integral(term, q)
