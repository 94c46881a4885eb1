"""The parameters that the three models share, and the tails that follow from them."""

import math
from typing import ClassVar, Literal, Self

import sympy
from pydantic import Field, model_validator
from sympy import Expr

import ieqframe as ie
from yangmills_torus.asymptotics import DELTA, GAMMA, GHOST_GUESS, GLUON_GUESS, Guess

Routing = Literal["gluon", "ghost"]

_SLACK = 1 + 1e-12


class YangMills(ie.Model):
    """The gauge group, the renormalisation conditions and the regularisation."""

    ghost_guess: ClassVar[Guess] = GHOST_GUESS
    gluon_guess: ClassVar[Guess] = GLUON_GUESS

    colours: int = Field(3, ge=2, description="N of SU(N)")
    alpha: float = Field(0.968, gt=0, description="α(μ²) = g²/4π")
    mu2: float = Field(1.610, gt=0, description="the renormalisation point μ², in GeV²")
    z_mu: float = Field(0.847, gt=0, description="Z(μ²)")
    g_mu: float | None = Field(None, gt=0, description="G(μ²); 1/√z_mu unless given")
    cutoff: float = Field(2.47, gt=0, description="Λ in GeV: the loop momentum has q² ≤ Λ²")
    routing: Routing = Field("gluon", description="which propagator of the ghost equation carries q")
    tail: Literal["matched", "one-loop", "constant", "zero"] = Field(
        "matched", description="the dressing functions beyond Λ"
    )

    @property
    def g2N(self) -> float:
        return 4 * math.pi * self.alpha * self.colours

    @property
    def ghost_at_mu(self) -> float:
        return 1 / math.sqrt(self.z_mu) if self.g_mu is None else self.g_mu

    def ghost_tail(self, p2: Expr, at_cutoff: Expr, at_mu: Expr | None = None) -> Expr:
        return self._tail(p2, DELTA, at_cutoff, self.ghost_at_mu if at_mu is None else at_mu)

    def gluon_tail(self, p2: Expr, at_cutoff: Expr) -> Expr:
        return self._tail(p2, GAMMA, at_cutoff, self.z_mu)

    def _tail(self, p2: Expr, exponent: Expr, at_cutoff: Expr, at_mu: Expr) -> Expr:
        if self.tail == "matched":
            return at_cutoff * (self._running(p2) / self._running(self.cutoff**2)) ** exponent
        if self.tail == "one-loop":
            return at_mu * self._running(p2) ** exponent
        # As a value, zero would leave the vertex undefined: the loops drop those terms instead.
        return at_cutoff

    def _running(self, p2: Expr) -> Expr:
        """ℓ(p²) = α(μ²)/α(p²) at one loop."""
        return 1 + 11 * self.colours * self.alpha / (12 * math.pi) * sympy.log(p2 / self.mu2)

    def require_mu2_from(self, lowest: float, what: str) -> None:
        if not lowest / _SLACK <= self.mu2 <= self.cutoff**2 * _SLACK:
            raise ValueError(
                f"'mu2' = {self.mu2:g} lies outside {what}, {lowest:.4g} to {self.cutoff**2:.4g} GeV². "
                "Move it, or widen that range"
            )


class YangMillsInBox(YangMills):
    """On a torus whose spatial momenta are n·Λ/radius."""

    radius: int = Field(16, ge=2, description="Λ in units of the lowest momentum")
    summation: Literal["auto", "direct", "convolution"] = Field("auto", description="how loops are summed")

    @property
    def spacing(self) -> float:
        """The lowest spatial momentum."""
        return self.cutoff / self.radius

    def momentum(self, size: float) -> ie.Vector:
        """A momentum along a spatial axis. The frequency is component 0."""
        return ie.Vector([0, size, 0, 0])

    def torus(self, time_length: float, frequency_axes: int) -> ie.Torus:
        return ie.Torus(
            lengths=(time_length, *[2 * math.pi / self.spacing] * 3),
            cutoff=self.cutoff,
            symmetry="shells",
            zero_mode=False,
            frequency_axes=frequency_axes,
            summation=self.summation,
        )

    def settle_cutoff(self) -> None:
        """A hook for a model that derives its cutoff from other parameters."""

    @model_validator(mode="after")
    def _mu2_is_among_the_shells(self) -> Self:
        self.settle_cutoff()
        self.require_mu2_from(self.spacing**2, "the shells that 'radius' and 'cutoff' give")
        return self
