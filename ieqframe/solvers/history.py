"""The record of an iteration."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ieqframe.arrays import Array


@dataclass(frozen=True)
class Step:
    """One iteration.

    method: what ran, such as "newton/sor", "newton/gauss-jordan" or "anderson".
    size: the number of real unknowns.
    residual: the largest |F| after the step.
    change: the largest relative change that the undamped step asked for.
    damping: the fraction of the step that was taken.
    inner: sweeps or iterations of the linear solver.
    """

    method: str
    size: int
    residual: float
    change: float
    damping: float = 1.0
    inner: int = 0


Progress = Callable[[Step, Array], None]
"""Called after every step with its record and the new iterate."""


class Invertible(Protocol):
    def solve(self, right: Array) -> Array:
        """The x with A x = right."""


@dataclass(frozen=True)
class Outcome:
    """A converged iteration. `x + uncertainty` is as plausible a root as `x`, rounding noise included.

    factors: the Jacobian at or near the root, if there was one at a fair price.
    """

    x: Array
    uncertainty: Array
    residual: float
    history: tuple[Step, ...]
    factors: Invertible | None = None
