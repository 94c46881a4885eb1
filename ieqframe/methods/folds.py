"""Solving where two solutions meet. An error ε of the equations parts them by √ε, or ends them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ieqframe.arrays import Array
from ieqframe.errors import ConvergenceError
from ieqframe.solvers.base import Task
from ieqframe.solvers.fold import DoubleRoot, nearest_fold
from ieqframe.solvers.history import Outcome

ACCURACY = 1e-13
"""Of the integrals, whatever the tolerance."""

RESOLUTION = 1e-7
"""Of the grids at least, so that a loose tolerance does not pass a point that lies beyond the fold."""

_CLEARLY = 100
"""A gap is real if it is so many times its rounding errors."""

_NOTE = "The solution lies at a fold, where two meet. Its error is the square root of that of the equations."


@dataclass
class Folds:
    """Those of the grids so far."""

    found: list[DoubleRoot] = field(default_factory=list)

    def solve(self, task: Task, guess: Array, iterate: Callable[[Array], Outcome]) -> Outcome:
        """The fold itself; or if two roots can be told apart, the one on the side of the first guess."""
        self.found.append(fold := nearest_fold(task))
        if _is_split(fold):
            side = (guess - fold.x) @ (fold.direction / task.scale(fold.x) ** 2)
            return iterate(fold.x + np.copysign(1, side) * fold.uncertainty)
        return Outcome(fold.x, fold.uncertainty, float(np.abs(task.problem.residual(fold.x)).max()), ())

    @property
    def notes(self) -> tuple[str, ...]:
        return (_NOTE,) if self.found and not _is_split(self.found[-1]) else ()

    def absence(self) -> ConvergenceError | None:
        """The error to raise if the last two grids agree that the solutions have met and gone."""
        if len(self.found) < 2:
            return None
        before, fold = self.found[-2:]
        if -fold.gap < 3 * abs(fold.gap - before.gap) + _CLEARLY * fold.noise + 10 * ACCURACY:
            return None
        return ConvergenceError(
            "There is no solution near the last iterate: the parameters lie just beyond a fold, where two"
            " solutions meet and end.",
            "'trace' finds the fold.",
        )


def _is_split(fold: DoubleRoot) -> bool:
    return fold.gap > _CLEARLY * fold.noise
