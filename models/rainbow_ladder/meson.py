"""The Bethe–Salpeter equation in ladder truncation, and a meson's mass and decay constant."""

import math
from functools import cached_property
from typing import ClassVar, Literal, Self

import sympy
from pydantic import Field, model_validator
from sympy import I, pi, sqrt

import ieqframe as ie
from ieqframe.algebra import Tensor, coefficients, gamma, gamma5, indices, project, slash, trace, vector
from rainbow_ladder.momenta import ANGLES, AXIS, Expr, Momentum
from rainbow_ladder.quark import Quark

(i,) = indices("i")
"""The rho's polarisation."""


class Meson(Quark):
    """A meson's mass and decay constant from the rainbow-ladder Bethe–Salpeter equation (GeV)."""

    channel: Literal["pion", "rho"] = "pion"
    covariants: Literal["all", "leading"] = Field("all", description="leading: γ₅ or γ_i alone")
    M: float | None = Field(None, gt=0, description="find the eigenvalue at P² = −M², in place of the mass")

    reach: ClassVar[float] = 7

    @model_validator(mode="after")
    def _has_mass(self) -> Self:
        if self.channel == "pion" and self.m == 0 and self.M is None:
            raise ValueError("At m = 0 the pion is massless, and has no rest frame. Take a small m")
        return self

    @property
    def current(self) -> Tensor:
        """The leading covariant."""
        return gamma5 if self.channel == "pion" else gamma(i) - vector(AXIS, i) * slash(AXIS)

    def full_basis(self, n: ie.Vector, axis: ie.Vector = AXIS) -> list[Tensor]:
        """For a total momentum along the axis, and the rest of the relative one along n."""
        T = [1, slash(axis), slash(n), slash(axis) * slash(n)]
        if self.channel == "pion":
            return [gamma5 * t for t in T]
        return [v * t for v in (self.current - vector(n, i) * slash(n), vector(n, i)) for t in T]

    def basis(self, n: ie.Vector, axis: ie.Vector = AXIS) -> list[Tensor]:
        return self.full_basis(n, axis) if self.covariants == "all" else [self.current]

    @cached_property
    def amplitudes(self) -> list[ie.Unknown]:
        """The function that each covariant carries, of |p| and of p's angle with P."""
        count, domain = len(self.basis(Momentum.external(self.lengths).n)), self.lengths * ANGLES
        return [ie.Unknown(f"F{a + 1}", domain, complex=True, variables="p theta") for a in range(count)]

    def Gamma(self, p: Momentum, sign: int = 1) -> Tensor:
        """Γ(p; ±P)."""
        angle = p.angle if sign > 0 else pi - p.angle
        terms = zip(self.amplitudes, self.basis(p.n, sign * AXIS), strict=True)
        return _sum([F(p.length, angle) * covariant for F, covariant in terms])

    def wave_function(self, q: Momentum, M: Expr) -> Tensor:
        """S(q + P/2) Γ(q) S(q − P/2) at P = iM · axis, gathered by covariants to keep traces short."""
        whole, basis = self.S(q, I * M / 2) * self.Gamma(q) * self.S(q, -I * M / 2), self.full_basis(q.n)
        return _sum([c * covariant for c, covariant in zip(coefficients(whole, basis), basis, strict=True)])

    def bethe_salpeter(self, eigenvalue: Expr, M: Expr) -> list[ie.Eq]:
        """λ Γ(p) = −(4/3) ∫ W(k²) T_μν(k) γ_μ S(q + P/2) Γ(q) S(q − P/2) γ_ν."""
        p, q = Momentum.external(self.lengths), Momentum.loop(self.lengths, turns=True)
        ladder = -q.integral(self.rung(p.vector - q.vector, self.wave_function(q, M)))
        return project(eigenvalue * self.Gamma(p), ladder, self.basis(p.n))

    def residues(self, M: Expr) -> dict[str, Expr]:
        """The decay constant f and, for the pion, the pseudoscalar residue r."""
        q, moved = Momentum.loop(self.lengths), sympy.Dummy("M", positive=True)
        polarisations = 1 if self.channel == "pion" else 3

        def loop(vertex: Tensor, mass: Expr) -> Expr:
            return 3 * trace(q.integral(vertex * self.wave_function(q, mass))) / polarisations

        # d/dP² = −d/dM / 2M, of the propagators alone.
        norm = sqrt(_size(loop(self.Gamma(q, -1), moved).diff(moved).xreplace({moved: M})) / (2 * M))
        if self.channel == "rho":
            return {"decay_constant": _size(loop(self.current, M)) / (sqrt(2) * M * norm)}
        return {
            "decay_constant": _size(loop(gamma5 * slash(AXIS), M)) / (sqrt(2) * M * norm),
            "residue": _size(loop(gamma5, M)) / (sqrt(2) * norm),
        }

    def system(self) -> ie.System:
        eigenvalue = ie.Unknown("lambda", eigenvalues=1, order="rightmost")
        if self.M is None:
            M = ie.Unknown("M", positive=True, start=self._guess)
            equations = [*self.bethe_salpeter(eigenvalue, M), ie.Eq(eigenvalue, 1)]
            outputs = {"mass": M, **self.residues(M)}
        else:
            equations, outputs = self.bethe_salpeter(eigenvalue, self.M), {"eigenvalue": eigenvalue}
        return ie.System(
            [*self.gap_equation(), *equations],
            outputs,
            title=f"The {self.channel} in rainbow-ladder truncation",
            tolerance=1e-4,
            units=dict.fromkeys(["p", "B", "M", "mass", "decay_constant"], "GeV") | {"residue": "GeV²"},
        )

    def explain_failure(self, error: ie.ConvergenceError) -> str:
        cause = "There q ± P/2 reaches a pole of the quark's propagator."
        return f"{cause} A bound state beyond it has no meaning in this form." * (error.status == "pole")

    @property
    def _guess(self) -> float:
        scale = math.sqrt(self.D)
        return (
            2 * math.sqrt(self.m * (self.m + scale)) if self.channel == "pion" else 0.75 * scale + 2 * self.m
        )


def _sum(tensors: list[Tensor]) -> Tensor:
    return sum(tensors[1:], tensors[0])


def _size(value: Expr) -> Expr:
    """|value|, which SymPy would try at length to simplify."""
    return sympy.Abs(value, evaluate=False)
