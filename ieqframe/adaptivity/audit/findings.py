"""What an audit found, and how that enters the estimate."""

from dataclasses import dataclass, field

import numpy as np

from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.resolutions import Resolutions
from ieqframe.methods.base import Level
from ieqframe.methods.response import direction

ORDINARY_ROUNDING = 16 * EPSILON
"""What every estimate allows for anyway."""

_CANCELLATION = 1e3 * EPSILON
"""How lesser rounding errors grow, the solver has measured row by row."""


@dataclass
class Findings:
    """Errors are relative to the terms that hold the unknowns.

    noise: for each value of the state, the absolute rounding error that falls on it alone.
    rounding: a bound on the rounding errors of the equations.
    unexplained: the largest residual that the nodes did not show; `place` says where.
    resolutions: grids that would hold what these miss.
    """

    noise: Array
    rounding: float = 0.0
    unexplained: float = 0.0
    place: str = ""
    resolutions: Resolutions = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def cause(self) -> str:
        """Why an answer that two grids agree on still misses its tolerance."""
        if self.unexplained > self.rounding:
            return f"Between the nodes {self.place} does not hold, and no grid within reach mends that."
        if self.resolutions:
            return "An output reads beside a singular point, and no grid within reach resolves it there."
        return "Rounding errors in the equations are the limit."

    def perturbed(self, level: Level) -> list[tuple[Array, ...]]:
        """Other states that are as plausible. An error may pass through the equations as it is, or grow."""
        error = self.unexplained + max(self.rounding - ORDINARY_ROUNDING, 0.0)
        changes = [[error * direction(level.space, state) for state in level.states]] if error else []
        if error > _CANCELLATION and level.response is not None:
            changes.append([error * level.response])
        if np.any(self.noise > ORDINARY_ROUNDING * np.abs(level.states[0])):
            changes.append([self.noise] * len(level.states))
        return [tuple(map(np.add, level.states, change)) for change in changes]
