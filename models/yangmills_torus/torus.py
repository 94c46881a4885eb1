"""Zero temperature on a symmetric four-torus."""

import math

from pydantic import Field

import ieqframe as ie
from yangmills_torus.equations import GhostEquation, GluonEquation
from yangmills_torus.infrared import ghost_at_zero, gluon_at_zero
from yangmills_torus.loops import Loop, TorusLoop
from yangmills_torus.parameters import YangMillsInBox

HBAR_C = 0.1973
"""In GeV fm, rounded as in the paper."""


class YangMillsTorus(YangMillsInBox):
    """Ghost and gluon propagators of Yang–Mills theory on a four-torus."""

    volume: float | None = Field(None, gt=0, description="V in fm⁴, in place of the cutoff")

    def system(self) -> ie.System:
        torus = self.torus(2 * math.pi / self.spacing, frequency_axes=0)
        loop = TorusLoop(self, torus)
        k, first, last = loop.k, self.momentum(self.spacing), self.momentum(self.cutoff)
        G: ie.Unknown = ie.Unknown(
            "G",
            torus,
            positive=True,
            start=lambda p: self.ghost_guess(ie.dot(p, p)),
            outside=lambda p: self.ghost_tail(ie.dot(p, p), G(last)),
        )
        Z: ie.Unknown = ie.Unknown(
            "Z",
            torus,
            positive=True,
            start=lambda p: self.gluon_guess(ie.dot(p, p)),
            outside=lambda p: self.gluon_tail(ie.dot(p, p), Z(last)),
        )
        return ie.System(
            self.equations(loop, G, Z),
            {
                "G_first": G(first),
                "D_first": Z(first) / self.spacing**2,
                "G_cutoff": G(last),
                "Z_cutoff": Z(last),
                "D_zero": gluon_at_zero,
                "G_zero": ghost_at_zero,
                "D": Z(k) / ie.dot(k, k),
                "alpha": self.alpha * G(k) ** 2 * Z(k),
            },
            title=f"Yang–Mills on a four-torus of radius {self.radius}",
            tolerance=1e-7,
            units={"k2": "GeV²", **dict.fromkeys(["D", "D_first", "D_zero"], "GeV⁻²")},
        )

    def equations(self, loop: Loop, G: ie.Unknown, Z: ie.Unknown) -> list[ie.Equation]:
        """The ghost's and the gluon's. A subclass may replace them, or add others."""
        return [GhostEquation(self, loop, G, Z), GluonEquation(self, loop, G, Z)]

    def settle_cutoff(self) -> None:
        if self.volume is None:
            return
        cutoff = self.radius * 2 * math.pi * HBAR_C / self.volume**0.25
        if "cutoff" in self.model_fields_set and not math.isclose(cutoff, self.cutoff, rel_tol=1e-12):
            raise ValueError(
                f"Give 'volume' or 'cutoff', not both: this volume means a cutoff of {cutoff:.6g} GeV"
            )
        # Recorded as a default would be, so that a copy with another radius derives its own.
        self.__dict__["cutoff"] = cutoff
        self.model_fields_set.discard("cutoff")
