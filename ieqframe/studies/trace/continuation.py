"""A point of a branch together with its grids, which adapt as the solution changes."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ieqframe import limits
from ieqframe.adaptivity.first_grids import first_space
from ieqframe.adaptivity.recovery import Recovery
from ieqframe.adaptivity.refinement import Refinement
from ieqframe.adaptivity.verdicts import refuse_crossings
from ieqframe.arrays import Array
from ieqframe.assembly.resolutions import proposed, resolving
from ieqframe.assembly.scales import is_kept_positive, scales
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Attempt, Level, Method, Remedy
from ieqframe.methods.start import generic_state
from ieqframe.solution.solution import Solution
from ieqframe.solvers.arclength import Path, Point
from ieqframe.solvers.newton import Newton
from ieqframe.studies.trace.family import ModelFamily, Variation

_SHARPEST = 1e-13


@dataclass(frozen=True)
class BranchPoint:
    """`space` belongs to the point's own parameter value.

    floors: by name, the least scale of each unknown, so that steps stay long where one passes through zero.
    zoom: for a close look at a bend, by name the factor on each unknown's scale. Then `path` is also as
        accurate as it can be, since a small error in the equations opens a wide gap at a crossing.
    """

    variation: Variation
    tolerance: float
    floors: Mapping[str, float]
    space: StateSpace
    point: Point
    zoom: Mapping[str, float] | None = None

    @property
    def accuracy(self) -> float:
        """Of the integrals."""
        return max(self.tolerance / 30, 1e-14)

    @cached_property
    def path(self) -> Path:
        """The branch near here, on these grids."""
        space, zoom = self.space, self.zoom or {}
        floor, factor = np.zeros(space.size), np.ones(space.size)
        for unknown, part in space.slices.items():
            floor[part] = 0 if is_kept_positive(unknown) else self.floors.get(unknown.name, 0)
            factor[part] = zoom.get(unknown.name, 1)
        accuracy, tolerance = self.accuracy, 3 * self.accuracy
        if zoom:
            accuracy, tolerance = min(accuracy, max(accuracy / 1000, _SHARPEST)), _SHARPEST
        state = generic_state(space, self.point.x)
        family = ModelFamily(self.variation, space, state, self.point.t, accuracy, bool(zoom))
        span = self.variation.span
        return Path(family, span, lambda x: factor * np.maximum(scales(space, x), floor), tolerance)

    @cached_property
    def solution(self) -> Solution:
        return Solution(self.space, (self.point.x,), self.tolerance, model=self.variation.at(self.point.t))

    def moved(self, point: Point) -> "BranchPoint":
        """Another point of `path`."""
        return replace(self, space=self.variation.carried(self.space, point.t), point=point)

    def zoomed(self, zoom: Mapping[str, float] | None) -> "BranchPoint":
        """The same point, with lengths measured at another zoom."""
        other, point = replace(self, zoom=zoom), self.point
        tangent = point.tangent / other.path.norm(point.tangent, point.z)
        return replace(other, point=replace(point, tangent=tangent))

    @property
    def level(self) -> Level:
        return Level(self.space, (self.point.x,))

    def on(self, space: StateSpace) -> "BranchPoint":
        """The nearest point of the branch on other grids. Its space is yet to be `moved` to it."""
        x, tangent = space.state_from(self.space, self.point.x), self.point.tangent
        heading = np.append(space.transfer_matrix(self.space) @ tangent[:-1], tangent[-1])
        guess = replace(self, space=space, point=Point(np.append(x, self.point.t), heading))
        if self.variation.excess(self.point.t) == 0 or abs(tangent[-1]) > 0.3 * self.variation.span:
            heading = np.append(np.zeros(space.size), tangent[-1])
        if (point := guess.path.correct(guess.point.z, heading)) is None:
            raise ConvergenceError("The solution is lost on a finer grid.", "Look for a singularity.")
        return replace(guess, point=point)

    def finer(self) -> "BranchPoint | None":
        """This point on the grids to compare with; None if these are exact."""
        finer = self._on_finer()
        return None if finer is None else finer.moved(finer.point)

    def defect(self) -> Array:
        """The error of the equations on these grids, as twice what the finer solution leaves of them."""
        with suppress(ConvergenceError):
            if (finer := self._on_finer()) is not None:
                z = np.append(self.space.state_from(finer.space, finer.point.x), finer.point.t)
                return 2 * self.point.change(z - self.point.z)
        return np.zeros(self.space.size)

    def _on_finer(self) -> "BranchPoint | None":
        resolutions = proposed(self.space, lambda grid: grid.finer())
        return self.on(self.space.at(resolutions)) if resolutions else None

    def resolved(self) -> "BranchPoint":
        """This point, on grids that meet the tolerance."""
        method = Continuation(self)
        try:
            found = method.reached[Refinement(method, Recovery()).refined(self.level).space]
        except ConvergenceError as error:
            if error.status != "tolerance not met":
                raise
            reason = f"No grid of up to {limits.BRANCH_SIZE} values was found to resolve the solution."
            raise ConvergenceError(reason, "A larger tolerance goes further.") from None
        found = self if found is self else found.moved(found.point)
        refuse_crossings(found.solution)
        return found

    def remeshed(self) -> "BranchPoint":
        """This point on grids made for it alone, without the panels that only earlier points needed."""
        fresh = first_space(self.space.structure, self.tolerance).resolutions
        space, _ = resolving(
            self.space.at({region: fresh[region] for region in fresh if self.space.grid(region).is_adaptive}),
            lambda space: space.state_from(self.space, self.point.x),
            max(self.tolerance / 4, 2e-14),
            limits.REFINEMENT_ROUNDS,
            self.space.size,
        )
        if space.size >= 0.8 * self.space.size:
            return self
        coarser = self.on(space)
        return coarser.moved(coarser.point).resolved()


class Continuation(Method):
    """Carries a point of a branch from grid to grid. `reached` has it on each so far."""

    estimates_errors = False

    def __init__(self, point: BranchPoint) -> None:
        super().__init__(Newton(), point.tolerance / 2, lambda *_: None)
        self.reached, self._latest = {point.space: point}, point

    def solve(self, attempt: Attempt) -> Level:
        self.reached[attempt.space] = self._latest = self._latest.on(attempt.space)
        return self._latest.level

    def has_room_for(self, space: StateSpace) -> bool:
        return space.size <= limits.BRANCH_SIZE

    def accepts(self, remedy: Remedy, failed: Attempt) -> bool:
        return False  # any other start might lead to another branch
