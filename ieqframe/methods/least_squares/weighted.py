"""Least squares for a singular kernel, with the weight that the user did not state."""

import math
from dataclasses import dataclass

from ieqframe.assembly.resolutions import bisected
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Attempt
from ieqframe.methods.diagnosis import with_solution
from ieqframe.methods.least_squares.end_powers import EndPowers
from ieqframe.methods.least_squares.method import LeastSquares
from ieqframe.solution.solution import Solution

_CLEARLY = 10
"""By this factor one residual must be below another to settle anything."""

_BISECTIONS = 3
"""How often the first grids are halved, if they resolve too little to tell two forms apart."""

_BOUNDED = "The equations have other solutions, which are infinite at an end. This is the one that is not."


@dataclass
class WeightedLeastSquares(LeastSquares):
    """Logarithms in the known terms may cancel a kernel's powers, so the first grids try both forms."""

    _powers: EndPowers | None = None
    """Those in use."""
    _ambiguity: ConvergenceError | None = None
    """Set if too few conditions choose among the solutions that are infinite at an end."""

    def prepare(self, space: StateSpace) -> StateSpace:
        prepared = super().prepare(space)
        if not self._roles.is_well_posed or not (found := EndPowers.of(space.structure)).powers:
            return prepared
        misfit, error = self._trial(weighted := _restated(space, found))
        if error is not None and error.status == "singular":
            self._ambiguity, found = error, EndPowers.of(space.structure, is_bounded=True)
            misfit, _ = self._trial(weighted := _restated(space, found))
        chosen = weighted if misfit <= self.tolerance else self._better(weighted, misfit, space)
        self._powers = found if chosen.structure is weighted.structure else None
        return super().prepare(chosen)

    def concluded(self, solution: Solution) -> Solution:
        try:
            solution = super().concluded(solution)
        except ConvergenceError as error:
            raise self._ambiguity or error from None
        notes = [_BOUNDED] * bool(self._ambiguity)
        if self._powers is not None:
            notes += self._powers.notes()
            for block in self._powers.broken(solution):
                reason = f"The equations seem to have no solution: the best fit misses equation {block.name}."
                raise with_solution(ConvergenceError(reason, "Check the right side at that end."), solution)
        return solution.changed(notes=(*solution.notes, *notes))

    def explained(self, error: ConvergenceError) -> ConvergenceError:
        return self._ambiguity or super().explained(error)

    def _better(self, weighted: StateSpace, misfit: float, plain: StateSpace) -> StateSpace:
        """If neither is clearly better, the plain form is kept as long as it converges."""
        first = other = self._trial(plain)[0]
        for _ in range(_BISECTIONS):
            finer = bisected(plain, plain.grids)
            is_clear = min(misfit, other) * _CLEARLY < max(misfit, other)
            if is_clear or not (finer and self.has_room_for(finer)):
                break
            weighted, plain = weighted.at(finer.resolutions), finer
            misfit, other = self._trial(weighted)[0], self._trial(plain)[0]
        is_plain = other * _CLEARLY <= misfit or (other < misfit * _CLEARLY and other * _CLEARLY < first)
        return plain if is_plain else weighted

    def _trial(self, space: StateSpace) -> tuple[float, ConvergenceError | None]:
        """The relative residual that these grids leave, or the failure on them."""
        try:
            self.solve(Attempt(super().prepare(space), (self.restart(space),), self.tolerance, is_cold=True))
        except ConvergenceError as error:
            return math.inf, error
        return self._misfits.pop(space), None


def _restated(space: StateSpace, found: EndPowers) -> StateSpace:
    return StateSpace(Structure(found.system()), space.resolutions)
