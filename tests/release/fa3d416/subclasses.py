"""What a user of the release would have written: a model class, and variants of the Yang–Mills plugin."""

import math
from dataclasses import dataclass

import sympy
from pydantic import Field

import ieqframe as ie
from yangmills_torus.continuum import YangMillsContinuum
from yangmills_torus.equations import DysonSchwinger, GhostEquation, GluonEquation, HorizonGhostEquation
from yangmills_torus.kernels import LoopKernel, Triangle, counterterm, ghost_loop, gluon_loop
from yangmills_torus.loops import ContinuumLoop, TorusLoop
from yangmills_torus.parameters import YangMills, YangMillsInBox
from yangmills_torus.thermal import YangMillsThermal
from yangmills_torus.torus import YangMillsTorus

BASES = (ContinuumLoop, DysonSchwinger, HorizonGhostEquation, Triangle, YangMills, YangMillsInBox)


@dataclass
class Separable(ie.Kernel):
    mu: float

    symmetric = True

    def expression(self, x, y):
        return self.mu * (x + 0.5) * (y + 0.5) + sympy.Abs(x - y) / 10


class Screened(ie.Model):
    """A Fredholm equation with a kernel class."""

    a: float = Field(1, gt=0)
    mu: float = 0.3

    def system(self):
        line = ie.Interval(0, 1)
        x, y = line.variables("x y")
        u = ie.Unknown("u", line)
        integral = ie.integral(0.7 * Separable(self.mu)(x, y) * u(y), y)
        return ie.System(ie.Eq(u(x), self.a * x + integral), {"end": u(1)}, tolerance=1e-8)


class ExtraLoop(LoopKernel):
    def formula(self, x, y, z, s):
        return s / (x * z)


class GluonWithExtraLoop(GluonEquation):
    def integrand(self, t):
        G, h = self.G, self.h
        ghosts = (ghost_loop(t) + self.model.extra * ExtraLoop()(t)) * G(t.q) * G(t.p)
        return ghosts + (gluon_loop(t) + counterterm(t)) * h(t.q) * h(t.p)


class TorusWithExtraLoop(YangMillsTorus):
    extra: float = 0.02

    def system(self):
        plain = super().system()
        G, Z = plain.unknowns
        loop = TorusLoop(self, self.torus(2 * math.pi / self.spacing, frequency_axes=0))
        equations = [GhostEquation(self, loop, G, Z), GluonWithExtraLoop(self, loop, G, Z)]
        return ie.System(equations, {"G_first": plain.outputs["G_first"]}, tolerance=1e-7)


class SmallThermal(YangMillsThermal):
    radius: int = 6
    cutoff: float = 2.47


class ShallowContinuum(YangMillsContinuum):
    k2_min: float = 1e-7
