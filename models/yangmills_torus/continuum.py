"""Zero temperature in infinite volume."""

import math
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator
from sympy import Expr

import ieqframe as ie
from yangmills_torus.asymptotics import KAPPA
from yangmills_torus.equations import GhostEquation, GluonEquation, HorizonGhostEquation
from yangmills_torus.loops import ContinuumLoop, Loop
from yangmills_torus.parameters import YangMills

LOW, MIDDLE = 1e-6, 0.1
"""The k² of the outputs."""

_GUESSED = 5.0
"""The start guess leads to the finite solution up to twice this cutoff, but not at four times it."""

_STRIDE = 20
"""The factor by which the cutoff is stepped up from there."""


class YangMillsContinuum(YangMills):
    """Ghost and gluon propagators of Yang–Mills theory in infinite volume."""

    infrared: Literal["finite", "scaling"] = Field(
        "finite", description="the ghost's boundary condition: G(μ²) is given, or 1/G(0) = 0"
    )
    k2_min: float = Field(
        1e-9, ge=1e-14, le=LOW / 10, description="the k² in GeV² below which power laws continue the solution"
    )

    _is_restated: ClassVar[bool] = True
    """Sweep folders of the first release hold the same loops in other variables, and may be resumed."""

    def system(self) -> ie.System:
        line = ie.Interval(self.k2_min, self.cutoff**2, scale="log")
        loop, scaling = ContinuumLoop(self, line), self.infrared == "scaling"
        k2, (lowest, highest) = loop.k, line.limits
        ghost_power, gluon_power = (-KAPPA, 2 * KAPPA) if scaling else (0, 1)

        def ghost_outside(p2: Expr) -> Expr:
            tail = self.ghost_tail(p2, G(highest), G(self.mu2) if scaling else None)
            return ie.where(p2 < lowest, G(lowest) * (p2 / lowest) ** ghost_power, tail)

        def gluon_outside(p2: Expr) -> Expr:
            return ie.where(
                p2 < lowest, Z(lowest) * (p2 / lowest) ** gluon_power, self.gluon_tail(p2, Z(highest))
            )

        G = ie.Unknown(
            "G", line, logarithmic=True, start=self.ghost_guess, outside=ghost_outside, variables="k2"
        )
        Z = ie.Unknown(
            "Z", line, logarithmic=True, start=self.gluon_guess, outside=gluon_outside, variables="k2"
        )
        return ie.System(
            self.equations(loop, G, Z),
            {
                "G_low": G(LOW),
                "alpha_low": self.alpha * G(LOW) ** 2 * Z(LOW),
                "G_mid": G(MIDDLE),
                "D_mid": Z(MIDDLE) / MIDDLE,
                "G_mu": G(self.mu2),
                "D": Z(k2) / k2,
                "alpha": self.alpha * G(k2) ** 2 * Z(k2),
            },
            title=f"Yang–Mills in infinite volume, the {self.infrared} solution",
            tolerance=1e-5,
            solver="newton",  # as in the paper: other routes from its guess can end on another solution
            units={"k2": "GeV²", "D": "GeV⁻²", "D_mid": "GeV⁻²"},
        )

    def equations(self, loop: Loop, G: ie.Unknown, Z: ie.Unknown) -> list[ie.Equation]:
        """The ghost's and the gluon's. A subclass may replace them, or add others."""
        ghost_equation = HorizonGhostEquation if self.infrared == "scaling" else GhostEquation
        return [ghost_equation(self, loop, G, Z), GluonEquation(self, loop, G, Z)]

    def easier(self) -> Self | None:
        """With a lower cutoff. The start guess reaches the scaling solution without such steps."""
        lowest = max(_GUESSED, math.sqrt(self.mu2))
        if self.infrared == "scaling" or self.cutoff <= 2 * lowest:
            return None
        return self.with_parameters(cutoff=max(lowest, self.cutoff / _STRIDE))

    @model_validator(mode="after")
    def _conditions_agree(self) -> Self:
        self.require_mu2_from(self.k2_min, "the range from 'k2_min' to the square of 'cutoff'")
        if self.infrared == "scaling" and self.g_mu is not None:
            raise ValueError("'g_mu' is a result of the scaling solution, so it cannot be given")
        return self
