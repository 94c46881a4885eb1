"""Finite temperature: a torus whose time axis has the length 1/T."""

from typing import Literal, Self

from pydantic import Field, model_validator
from sympy import Expr

import ieqframe as ie
from yangmills_torus.loops import TorusLoop
from yangmills_torus.parameters import YangMillsInBox
from yangmills_torus.shells import shells
from yangmills_torus.thermal_equations import (
    ElectricEquation,
    MagneticEquation,
    SelfEnergies,
    ThermalGhostEquation,
)

_HOT = 0.16
"""Well above this T the equations have several solutions, and the start guess may lead to any of them."""

_STEEP = 0.5
"""Above this T the solution under the isotropic subtraction changes fast."""

_COOLING, _GENTLE_COOLING = 0.75, 0.94


class YangMillsThermal(YangMillsInBox):
    """Ghost, magnetic and electric gluon propagators of Yang–Mills theory at finite temperature."""

    cutoff: float = Field(4.7, gt=0, description="Λ in GeV, which bounds the loop momentum")
    radius: int = Field(24, ge=2, description="Λ in units of the lowest spatial momentum")
    temperature: float = Field(0.14, gt=0, description="T in GeV")
    subtraction: Literal["pointwise", "isotropic"] = Field(
        "pointwise", description="whether the traceless part of the quadratic divergence is removed too"
    )
    cutoff_shape: Literal["ball", "cylinder"] = Field(
        "ball", description="the modes kept: q² ≤ Λ², or q⃗² ≤ Λ² and |q₀| ≤ Λ as with the paper's O(3) cutoff"
    )

    def system(self) -> ie.System:
        Pi = self.self_energies()
        G, Z_m, Z_0, k, first = Pi.G, Pi.Z_m, Pi.Z_0, Pi.loop.k, self.momentum(self.spacing)
        return ie.System(
            [ThermalGhostEquation(Pi), MagneticEquation(Pi), ElectricEquation(Pi)],
            {
                "G_first": G(first),
                "Zm_first": Z_m(first),
                "Z0_first": Z_0(first),
                "dZ_peak": largest_splitting,
                **dict(zip(("Z3_ghost", "Z3_m", "Z3_0"), Pi.constants, strict=True)),
                "Z_T": Pi.Z_T(k),
                "dZ": Z_0(k) - Z_m(k),
                "D": Pi.Z_T(k) / ie.dot(k, k),
                "alpha": self.alpha * G(k) ** 2 * Pi.Z_T(k),
            },
            title=f"Yang–Mills at {1000 * self.temperature:g} MeV on a torus of radius {self.radius}",
            tolerance=1e-6,
            units={"k2": "GeV²", "k_0": "GeV", "k_spatial": "GeV", "D": "GeV⁻²"},
        )

    def torus(self, time_length: float, frequency_axes: int) -> ie.Torus:
        ball = super().torus(time_length, frequency_axes)
        if self.cutoff_shape == "ball":
            return ball
        return ie.Torus(**ball.model_dump(), frequency_cutoff=self.cutoff)

    def self_energies(self) -> SelfEnergies:
        torus, last = self.torus(1 / self.temperature, frequency_axes=1), self.momentum(self.cutoff)

        def ghost_tail(p: ie.Vector) -> Expr:
            return self.ghost_tail(ie.dot(p, p), Pi.G(last))

        def gluon_tail(p: ie.Vector) -> Expr:
            return self.gluon_tail(ie.dot(p, p), Pi.Z_T(last))

        G = ie.Unknown(
            "G", torus, positive=True, start=lambda p: self.ghost_guess(ie.dot(p, p)), outside=ghost_tail
        )
        Z_m, Z_0 = (
            ie.Unknown(
                name, torus, positive=True, start=lambda p: self.gluon_guess(ie.dot(p, p)), outside=gluon_tail
            )
            for name in ("Z_m", "Z_0")
        )
        Pi = SelfEnergies(TorusLoop(self, torus), G, Z_m, Z_0, pointwise=self.subtraction == "pointwise")
        return Pi

    def easier(self) -> Self | None:
        """A little colder. Stepping up from there keeps to the branch that joins zero temperature."""
        if self.temperature <= _HOT:
            return None
        is_steep = self.subtraction == "isotropic" and self.temperature > _STEEP
        factor = _GENTLE_COOLING if is_steep else _COOLING
        return self.with_parameters(temperature=factor * self.temperature)

    @model_validator(mode="after")
    def _divergence_is_removed(self) -> Self:
        if self.cutoff_shape == "cylinder" and self.subtraction == "isotropic":
            raise ValueError(
                "With 'cutoff_shape' = cylinder, the isotropic 'subtraction' leaves a quadratic divergence. "
                "Use pointwise, or a ball"
            )
        return self


def largest_splitting(solution: ie.Solution) -> float:
    """The value of Z_0 − Z_m at zero frequency that is largest in size."""
    return float(max(shells(solution, "dZ").values, key=abs))
