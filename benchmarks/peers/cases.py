"""The equations as we state them, the points at which answers are compared, and the true values there."""

from collections.abc import Callable
from dataclasses import dataclass

import mpmath as mp
import numpy as np
import sympy

import ieqframe as ie


@dataclass(frozen=True)
class Case:
    title: str
    model: Callable[[], ie.Model]
    unknown: str
    points: list[float]
    exact: Callable[[float], float]
    parameter: str = "g"


def tenths(end: float) -> list[float]:
    """They lie on the peers' uniform grids, which spares those an interpolation."""
    return [end * k / 10 for k in range(1, 11)]


class Scaled(ie.Model):
    """The peers solve it at g = 1. It multiplies the integral."""

    g: float = 1.0


class Renewal(Scaled):
    def system(self) -> ie.System:
        line = ie.Interval(0, 10)
        t, s = line.variables("t s")
        y = ie.Unknown("y", line)
        memory = ie.integral((t - s) * sympy.exp(s - t) * y(s), s, 0, t)
        return ie.System(ie.Eq(y(t), t * sympy.exp(-t) + self.g * memory))


class FirstKind(Scaled):
    def system(self) -> ie.System:
        line = ie.Interval(0, 5)
        t, s = line.variables("t s")
        y = ie.Unknown("y", line)
        signal = (sympy.sin(t) + sympy.cos(t) - sympy.exp(-t)) / 2
        return ie.System(ie.Eq(self.g * ie.integral(sympy.cos(t - s) * y(s), s, 0, t), signal))


class AbelSecondKind(Scaled):
    def system(self) -> ie.System:
        line = ie.Interval(0, 1)
        t, s = line.variables("t s")
        y = ie.Unknown("y", line)
        return ie.System(ie.Eq(y(t), 1 - self.g * ie.integral(y(s) / sympy.sqrt(t - s), s, 0, t)))


class AbelFirstKind(Scaled):
    def system(self) -> ie.System:
        line = ie.Interval(0, 1)
        t, s = line.variables("t s")
        y = ie.Unknown("y", line)
        return ie.System(ie.Eq(self.g * ie.integral(y(s) / sympy.sqrt(t - s), s, 0, t), sympy.exp(t) - 1))


class Circuit(Scaled):
    def system(self) -> ie.System:
        line = ie.Interval(0, 2)
        t, s = line.variables("t s")
        u = ie.Unknown("u", line)
        voltage = u(t).diff(t) + 2 * u(t) + 5 * self.g * ie.integral(u(s), s, 0, t)
        return ie.System([ie.Eq(voltage, 1), ie.Eq(u(0), 0)])


class SinhGordon(Scaled):
    def system(self) -> ie.System:
        line = ie.Interval(-sympy.oo, sympy.oo)
        x, t = line.variables("x t")
        y = ie.Unknown("y", line, start=lambda x: sympy.cosh(x) / 10)
        scattering = ie.integral(sympy.log(1 + sympy.exp(-y(t))) / (2 * sympy.pi * sympy.cosh(x - t)), t)
        return ie.System(ie.Eq(y(x), sympy.cosh(x) / 10 - self.g * scattering))


def h_equation() -> ie.Model:
    return ie.load("chandrasekhar").with_parameters(c=0.9999)


def h_function(mu: float) -> float:
    """H for c = 0.9999, from its explicit representation as a single integral."""

    def integrand(angle: mp.mpf) -> mp.mpf:
        dispersion = 1 - mp.mpf("0.9999") * angle * mp.cot(angle)
        return mp.log(dispersion) / (mp.cos(angle) ** 2 + (mu * mp.sin(angle)) ** 2)

    with mp.workdps(25):
        return float(mp.exp(-mu / mp.pi * mp.quad(integrand, [0, 0.02, 0.2, 1.3, mp.pi / 2])))


def pseudo_energy(x: float) -> float:
    """By the trapezoidal rule, whose error here is about exp(−π²/step), so far below rounding."""
    step = 1 / 8
    nodes = step * np.arange(-64, 65)
    points = np.append(nodes, x)
    weights = step / (2 * np.pi * np.cosh(points[:, None] - nodes))
    y = driving = np.cosh(points) / 10
    for _ in range(100):  # each pass at least halves the error
        y = driving - weights @ np.log1p(np.exp(-y[:-1]))
    return float(y[-1])


CASES = {
    "h-equation": Case("H-equation, c = 0.9999", h_equation, "H", tenths(1), h_function, "c"),
    "renewal": Case("Volterra, second kind", Renewal, "y", tenths(10), lambda t: (1 - mp.exp(-2 * t)) / 2),
    "first-kind": Case("Volterra, first kind", FirstKind, "y", tenths(5), lambda t: mp.exp(-t)),
    "abel-second-kind": Case(
        "Abel, second kind",
        AbelSecondKind,
        "y",
        tenths(1),
        lambda t: mp.exp(mp.pi * t) * mp.erfc(mp.sqrt(mp.pi * t)),
    ),
    "abel-first-kind": Case(
        "Abel, first kind",
        AbelFirstKind,
        "y",
        tenths(1),
        lambda t: mp.exp(t) * mp.erf(mp.sqrt(t)) / mp.sqrt(mp.pi),
    ),
    "rlc-circuit": Case("RLC circuit", Circuit, "u", tenths(2), lambda t: mp.exp(-t) * mp.sin(2 * t) / 2),
    "sinh-gordon": Case("Sinh-Gordon TBA, r = 0.1", SinhGordon, "y", tenths(5), pseudo_energy),
}
