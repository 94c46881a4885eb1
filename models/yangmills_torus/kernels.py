"""The kernels at zero temperature, in x = k², y = q², z = p² and s = sin²∠(k, q), where p = k − q."""

from abc import abstractmethod
from typing import Any, NamedTuple, Self

import sympy
from sympy import Expr

import ieqframe as ie


class Triangle(NamedTuple):
    """The three momenta of a loop: their invariants, and q and p as the dressing functions take them."""

    x: Expr
    y: Expr
    z: Expr
    s: Expr
    q: Any
    p: Any

    @classmethod
    def of(cls, k: ie.Vector, q: ie.Vector) -> Self:
        p = k - q
        x, y, z = ie.dot(k, k), ie.dot(q, q), ie.dot(p, p)
        return cls(x, y, z, 1 - ie.dot(k, q) ** 2 / (x * y), q, p)

    def exchanged(self) -> Self:
        """With the names q and p exchanged. The new s follows from the law of sines."""
        return type(self)(self.x, self.z, self.y, self.s * self.y / self.z, self.p, self.q)


class LoopKernel(ie.Kernel):
    """A function of k and q, which may also be called with their `Triangle`."""

    domains = (ie.Euclidean(4), ie.Euclidean(4))
    rotation_invariant = True
    mass_dimension = -4

    @abstractmethod
    def formula(self, x: Expr, y: Expr, z: Expr, s: Expr) -> Expr: ...

    def expression(self, *points: Any, **_: Any) -> Expr:
        t = points[0] if isinstance(points[0], Triangle) else Triangle.of(*points)
        return self.formula(t.x, t.y, t.z, t.s)


class GhostSelfEnergy(LoopKernel):
    """A gluon of momentum q and a ghost of momentum p."""

    sign = "negative"

    def formula(self, x: Expr, y: Expr, z: Expr, s: Expr) -> Expr:
        return -s / (y * z)

    def reference(self, k: ie.Vector, q: ie.Vector) -> Expr:
        from yangmills_torus.feynman_rules import ghost_vertices

        return ghost_vertices("P", k, q, k - q) / _squares(k, q)


class GhostLoop(LoopKernel):
    """Two ghosts in the gluon's equation."""

    sign = "positive"

    def formula(self, x: Expr, y: Expr, z: Expr, s: Expr) -> Expr:
        return s / (3 * x * z)

    def reference(self, k: ie.Vector, q: ie.Vector) -> Expr:
        from yangmills_torus.feynman_rules import ghost_vertices

        return -ghost_vertices("P", q, k, q) / (3 * _squares(k, q))


class GluonLoop(LoopKernel):
    """Two gluons in the gluon's equation."""

    symmetric = True
    sign = "negative"

    def formula(self, x: Expr, y: Expr, z: Expr, s: Expr) -> Expr:
        Q = -s * (x**2 + y**2 + z**2 + 10 * (x * y + x * z + y * z)) / (2 * z**2)
        return Q / (3 * x * y)

    def reference(self, k: ie.Vector, q: ie.Vector) -> Expr:
        from yangmills_torus.feynman_rules import gluon_vertices

        return gluon_vertices("PPP", k, q) / (3 * _squares(k, q))


class Counterterm(LoopKernel):
    """Cancels the quadratic divergence of the two loops above, where h → G."""

    symmetric = True
    sign = "positive"

    def formula(self, x: Expr, y: Expr, z: Expr, s: Expr) -> Expr:
        return sympy.Rational(5, 4) / (x * y)


def _squares(k: ie.Vector, q: ie.Vector) -> Expr:
    return ie.dot(k, k) * ie.dot(q, q) * ie.dot(k - q, k - q)


ghost_self_energy, ghost_loop = GhostSelfEnergy(), GhostLoop()
gluon_loop, counterterm = GluonLoop(), Counterterm()
