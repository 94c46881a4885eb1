"""The one refinement loop: solve, refine the grids, and solve again, until two discretisations agree."""

import math
from dataclasses import dataclass

from ieqframe import limits
from ieqframe.adaptivity.estimate import Estimate, distance, estimate
from ieqframe.adaptivity.recovery import Recovery
from ieqframe.adaptivity.verdicts import admissible, refuse_point_masses
from ieqframe.assembly.inexact import refuse_divergent
from ieqframe.assembly.resolutions import Resolutions, proposed, resolving
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Attempt, Level, Method
from ieqframe.methods.diagnosis import with_solution
from ieqframe.solution.solution import Solution

_ROUNDING = "Finer grids do not help, so rounding errors are the likely limit."
_SLOW = "Finer grids hardly help. Look for a kink or a singularity that they cannot follow, or for rounding."
_TOO_LARGE = "The grids would grow too large. Look for a singularity or fast oscillation."
_FINEST = 2e-14
"""Below this, Legendre coefficients show rounding errors only."""


def blind(space: StateSpace) -> Resolutions:
    """The finer resolutions of the grids that have an error, but cannot say where."""
    return proposed(space, lambda grid: None if grid.is_adaptive else grid.finer())


@dataclass
class Refinement:
    method: Method
    recovery: Recovery

    def answer(self, space: StateSpace) -> Solution:
        """The method's solution, starting from these grids."""
        method = self.method
        try:
            space = method.prepare(space)
            solution = self.recovery.refinement(method, space, lambda own: self.refined(self._first(own)))
        except ConvergenceError as error:
            raise method.explained(error) from None
        return admissible(method.concluded(solution))

    def refined(self, level: Level) -> Solution:
        """If the tolerance is not met, the `ConvergenceError` holds the best solution."""
        tolerance, target = self.method.tolerance, self._target
        best: Estimate | None = None
        while True:
            level, limit = self._resolved(level, target)
            finer, latest = self._compared(level, target, limit)
            if latest.excess <= 1 and (latest.strict_excess <= 1 or best is not None):
                return latest.solution
            improves = best is None or latest.excess < best.excess / 1.5
            best = latest if best is None or latest.excess < best.excess else best
            worst = max(finer.inexact, key=lambda each: each.error, default=None)
            if worst is not None and worst.error > tolerance / 2:
                limit = str(worst.as_error())
            elif not improves:
                limit = limit or (_SLOW if blind(finer.space) else _ROUNDING)
            elif not self.method.has_room_for(finer.space):
                limit = _TOO_LARGE
            if limit or (target == _FINEST and not blind(finer.space)):
                break
            target = max(target / min(max(4 * latest.excess, 4 * latest.strict_excess, 10), 1e4), _FINEST)
            level = self._advanced(level, finer, target)
        if best.excess <= 1:
            return best.solution
        error = f"the relative error of {best.culprit} is about {best.excess * tolerance:.1e}"
        reason = f"The tolerance {tolerance:.1e} was not met: {error}."
        remedy = f"{limit or _ROUNDING} A larger tolerance accepts this answer."
        raise with_solution(ConvergenceError(reason, remedy, status="tolerance not met"), best.solution)

    @property
    def _target(self) -> float:
        return max(self.method.tolerance / 2, _FINEST)

    def _first(self, space: StateSpace) -> Level:
        space, start = resolving(space, self.method.restart, 1e-3, rounds=3)
        accuracy = max(self._target, 1e-9) if space.structure.has_quadrature else self._target
        return self.recovery.level(self.method, Attempt(space, (start,), accuracy, is_cold=True))

    def _next(self, level: Level, space: StateSpace, accuracy: float) -> Level:
        starts = tuple(space.state_from(level.space, state) for state in level.states)
        try:
            return self.recovery.level(self.method, Attempt(space, starts, accuracy, is_cold=False))
        except ConvergenceError:
            refuse_divergent(level.inexact)
            raise

    def _resolved(self, level: Level, target: float) -> tuple[Level, str]:
        """Refine until the grids see nothing wrong; or until that is of no use, and say why."""
        record: list[tuple[int, float]] = []
        doubts = 0
        while changes := self.method.refinements(level, target):
            space = level.space.at(changes)
            if not self.method.has_room_for(space):
                return level, _TOO_LARGE
            refuse_point_masses(level)
            doubts = doubts + 1 if any(each.error > 1e-3 for each in level.inexact) else 0
            if len(record) == limits.REFINEMENT_ROUNDS or doubts > 3:
                return level, "The solution was still changing with the grids. Look for a singularity."
            level, before = self._next(level, space, target / 10), level
            record.append((space.size, change := distance(level, before)))
            if change < 1e-6 and any(4 * size <= space.size and earlier < change for size, earlier in record):
                return level, _ROUNDING
        return level, ""

    def _compared(self, level: Level, target: float, limit: str) -> tuple[Level, Estimate]:
        """The answer on the next finer grids, with the difference from this one as its error."""
        method, space = self.method, level.space
        resolutions = proposed(space, lambda grid: grid.finer()) if method.estimates_errors else blind(space)
        is_exact = not resolutions and not (method.estimates_errors and space.structure.has_quadrature)
        finer = level if is_exact else self._next(level, space.at(resolutions), target / 30)
        refuse_divergent(finer.inexact)
        if method.estimates_errors:
            others = [] if is_exact else [level]
            return finer, estimate(finer, others, method.tolerance, method.counts_perturbed)
        error = math.inf if limit else 0.0 if is_exact else distance(finer, level)
        return finer, Estimate(Solution(space, level.states), error / method.tolerance, "the unknowns")

    def _advanced(self, level: Level, finer: Level, target: float) -> Level:
        """Where to go on from when two answers differ. Adaptive grids stay, to be split."""
        if finer is level:
            # The grids are exact, so only the iteration can do better.
            return self._next(level, level.space, target / 10)
        if not self.method.refinements(level, target):
            return finer
        resolutions = blind(level.space)
        return self._next(finer, level.space.at(resolutions), target / 10) if resolutions else level
