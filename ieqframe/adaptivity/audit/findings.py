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
    roundings: bounds on the rounding errors of the equations with variables, and of those without.
    unexplained: the largest residual that the nodes did not show; `place` says where.
    resolutions: grids that would hold what these miss.
    is_exact: whether every residual was zero.
    """

    noise: Array
    roundings: list[float] = field(default_factory=lambda: [0.0, 0.0])
    unexplained: float = 0.0
    place: str = ""
    resolutions: Resolutions = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    is_exact: bool = True

    @property
    def rounding(self) -> float:
        return max(self.roundings)

    @property
    def cause(self) -> str:
        """Why an answer that two grids agree on still misses its tolerance."""
        if self.unexplained > self.rounding:
            return f"Between the nodes {self.place} does not hold, and no grid within reach mends that."
        if self.resolutions:
            return "An output reads where the solution is so steep that no grid within reach resolves it."
        return "Rounding errors in the equations are the limit."

    def perturbed(self, level: Level) -> list[tuple[Array, ...]]:
        """Other states that are as plausible. An error may pass through the equations as it is, or grow."""
        ranging, scalar = (max(rounding - ORDINARY_ROUNDING, 0.0) for rounding in self.roundings)
        errors = np.array([ranging + self.unexplained, scalar])
        changes = [[errors.max() * direction(level.space, s) for s in level.states]] if errors.any() else []
        if errors.max() > _CANCELLATION and level.responses is not None:
            # Rounding differs from row to row, so it does not add up as a smooth disturbance does.
            errors[0] -= ranging * (1 - level.space.size**-0.5)
            changes += ([error * own] for error, own in zip(errors, level.responses, strict=True) if error)
        if np.any(self.noise > ORDINARY_ROUNDING * np.abs(level.states[0])):
            changes.append([self.noise] * len(level.states))
        return [tuple(map(np.add, level.states, change)) for change in changes]
