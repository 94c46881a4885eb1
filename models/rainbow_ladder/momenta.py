"""Four-momenta in polar coordinates about the axis of a meson's own momentum."""

import math
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

from sympy import cos, pi, sin, sqrt

import ieqframe as ie
from ieqframe.algebra import Tensor, integral

Expr: TypeAlias = Any

AXIS = ie.Vector([1, 0, 0, 0])
ANGLES = ie.GaussInterval(0, math.pi)
_COSINES = ie.GaussInterval(-1, 1)


@dataclass(frozen=True)
class Momentum:
    """`angle` is that with the axis. `y` is the cosine between its other part and an external momentum's.

    No scalar depends on the azimuth that is left.
    """

    length: Expr
    angle: Expr
    y: Expr = 1

    @classmethod
    def external(cls, lengths: ie.GaussInterval) -> Self:
        return cls(lengths.variable("p"), ANGLES.variable("theta"))

    @classmethod
    def loop(cls, lengths: ie.GaussInterval, turns: bool = False) -> Self:
        """It `turns` about the axis if an external momentum off the axis could tell."""
        return cls(lengths.variable("q"), ANGLES.variable("phi"), _COSINES.variable("y") if turns else 1)

    @property
    def n(self) -> ie.Vector:
        """The unit vector along its part off the axis."""
        return ie.Vector([0, self.y, sqrt(1 - self.y**2), 0])

    @property
    def vector(self) -> ie.Vector:
        return ie.Vector(self.length * (cos(self.angle) * AXIS + sin(self.angle) * self.n))

    def integral(self, integrand: Tensor) -> Tensor:
        """∫d⁴q/(2π)⁴."""
        over_n = 4 * pi * integrand if self.y == 1 else 2 * pi * integral(integrand, self.y)
        measure = self.length**3 * sin(self.angle) ** 2 / (2 * pi) ** 4
        return integral(integral(measure * over_n, self.angle), self.length)
