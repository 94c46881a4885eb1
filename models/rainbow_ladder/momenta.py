"""Four-momenta in polar coordinates about the axis of a meson's own momentum."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

from sympy import cos, pi, sin, sqrt

import ieqframe as ie
from ieqframe.algebra import Tensor, integral

Expr: TypeAlias = Any

AXIS = ie.Vector([1, 0, 0, 0])
ANGLES = ie.GaussInterval(0, math.pi)
_COSINES = ie.GaussInterval(-1, 1)


@dataclass(frozen=True)
class Momentum:
    """`n` is the unit vector along its part off the axis, and `y` the cosine of that with the second axis.

    No scalar depends on the azimuth that is left.
    """

    length: Expr
    angle: Expr
    y: Expr = 1

    @property
    def n(self) -> ie.Vector:
        return ie.Vector([0, self.y, sqrt(1 - self.y**2), 0])

    @property
    def vector(self) -> ie.Vector:
        return self.length * (cos(self.angle) * AXIS + sin(self.angle) * self.n)

    def integral(self, integrand: Tensor | Expr) -> Tensor:
        """∫d⁴q/(2π)⁴. Without a variable `y`, the scalars that are made from it must not depend on `n`."""
        over_n = 4 * pi * integrand if self.y == 1 else 2 * pi * integral(integrand, self.y)
        measure = self.length**3 * sin(self.angle) ** 2 / (2 * pi) ** 4
        return integral(integral(measure * over_n, self.angle), self.length)


def momenta(lengths: ie.GaussInterval) -> tuple[Momentum, Momentum]:
    """An external momentum p and a loop momentum q."""
    (p, q), (theta, phi) = lengths.variables("p q"), ANGLES.variables("theta phi")
    return Momentum(p, theta), Momentum(q, phi, _COSINES.variable("y"))
