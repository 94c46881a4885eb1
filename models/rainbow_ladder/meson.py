"""The Bethe–Salpeter equation in ladder truncation, and a meson's mass and decay constant."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Literal

import sympy
from pydantic import Field
from sympy import I, cos, pi, sqrt

import ieqframe as ie
from ieqframe.algebra import (
    Tensor,
    coefficients,
    gamma,
    gamma5,
    indices,
    inverse,
    project,
    slash,
    trace,
    vector,
)
from rainbow_ladder.momenta import ANGLES, AXIS, Expr, Momentum, momenta
from rainbow_ladder.quark import Quark

(i,) = indices("i")
"""The rho's polarisation."""

_BEYOND_POLES = (
    "There q ± P/2 reaches a pole of the quark's propagator."
    " A bound state beyond it has no meaning in this form."
)


def _size(value: Expr) -> Expr:
    """SymPy would try at length to simplify it."""
    return sympy.Abs(value, evaluate=False)


class Meson(Quark):
    """A meson's mass and decay constant from the rainbow-ladder Bethe–Salpeter equation (GeV)."""

    channel: Literal["pion", "rho"] = "pion"
    covariants: Literal["all", "leading"] = Field("all", description="leading: γ₅ or γ_i alone")
    M: float | None = Field(None, gt=0, description="find the eigenvalue at P² = −M², in place of the mass")

    def basis(self, n: ie.Vector, axis: ie.Vector = AXIS) -> list[Tensor]:
        """The covariants, for a total momentum along the axis and the rest of the relative one along n."""
        if self.covariants == "leading":
            return [self._current]
        T = [1, slash(axis), slash(n), slash(axis) * slash(n)]
        if self.channel == "pion":
            return [gamma5 * t for t in T]
        return [v * t for v in (self._current - vector(n, i) * slash(n), vector(n, i)) for t in T]

    @property
    def _current(self) -> Tensor:
        return gamma5 if self.channel == "pion" else gamma(i) - vector(AXIS, i) * slash(AXIS)

    @cached_property
    def amplitudes(self) -> list[ie.Unknown]:
        """The function of |p| and its angle with P that each covariant carries."""
        count = len(self.basis(momenta(self.lengths)[0].n))
        domain = self.lengths * ANGLES
        return [ie.Unknown(f"F{a + 1}", domain, complex=True, variables="p theta") for a in range(count)]

    def Gamma(self, p: Momentum, sign: int = 1) -> Tensor:
        """Γ(p; ±P)."""
        angle = p.angle if sign > 0 else pi - p.angle
        terms = zip(self.amplitudes, self.basis(p.n, sign * AXIS), strict=True)
        return sum(F(p.length, angle) * covariant for F, covariant in terms)

    def S(self, q: Momentum, shift: Expr) -> Tensor:
        """S(q + shift · axis). The quark's own equation gives A and B at that complex momentum."""
        length = sqrt(q.length**2 + 2 * shift * q.length * cos(q.angle) + shift**2)
        return inverse(self.S_inverse(q.vector + shift * AXIS, length))

    def wave_function(self, q: Momentum, M: Expr) -> Tensor:
        """S(q + P/2) Γ(q) S(q − P/2) at P = iM · axis, gathered by covariants to keep traces short."""
        basis = self.basis(q.n)
        whole = self.S(q, I * M / 2) * self.Gamma(q) * self.S(q, -I * M / 2)
        return sum(c * covariant for c, covariant in zip(coefficients(whole, basis), basis, strict=True))

    def bethe_salpeter(self, eigenvalue: Expr, M: Expr) -> list[ie.Eq]:
        """λ Γ(p) = −(4/3) ∫ W(k²) T_μν(k) γ_μ S(q + P/2) Γ(q) S(q − P/2) γ_ν."""
        p, q = momenta(self.lengths)
        ladder = -q.integral(self.rung(p.vector - q.vector, self.wave_function(q, M)))
        return project(eigenvalue * self.Gamma(p), ladder, self.basis(p.n))

    def residues(self, M: Expr) -> dict[str, Expr]:
        """The decay constant f and, for the pion, the pseudoscalar residue r."""
        q, K = replace(momenta(self.lengths)[1], y=1), sympy.Dummy("K", positive=True)
        polarisations = 1 if self.channel == "pion" else 3

        def loop(vertex: Tensor, mass: Expr) -> Expr:
            return 3 * trace(q.integral(vertex * self.wave_function(q, mass))) / polarisations

        norm = sqrt(_size(loop(self.Gamma(q, -1), K).diff(K).xreplace({K: M}) / (2 * M)))
        if self.channel == "rho":
            return {"decay_constant": _size(loop(self._current, M)) / (sqrt(2) * M * norm)}
        return {
            "decay_constant": _size(loop(gamma5 * slash(AXIS), M)) / (sqrt(2) * M * norm),
            "residue": _size(loop(gamma5, M)) / (sqrt(2) * norm),
        }

    def explain(self, error: ie.ConvergenceError) -> str:
        return _BEYOND_POLES if error.status == "pole" else ""

    def system(self) -> ie.System:
        eigenvalue = ie.Unknown("lambda", eigenvalues=1, order="rightmost")
        if self.M is not None:
            equations, outputs = self.bethe_salpeter(eigenvalue, self.M), {"eigenvalue": eigenvalue}
        else:
            guess = (
                2 * math.sqrt(self.m) + self.m
                if self.channel == "pion"
                else 0.7 * math.sqrt(self.D) + 2 * self.m
            )
            M = ie.Unknown("M", positive=True, start=guess)
            equations = [*self.bethe_salpeter(eigenvalue, M), ie.Eq(eigenvalue, 1)]
            outputs = {"mass": M, **self.residues(M)}
        return ie.System(
            [*self.gap_equation(), *equations],
            outputs,
            title=f"The {self.channel} in rainbow-ladder truncation",
            tolerance=1e-4,
            units={"p": "GeV", "B": "GeV", "mass": "GeV", "decay_constant": "GeV", "residue": "GeV²"},
        )
