"""A point of a branch together with its grids, which adapt as the solution changes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ieqframe.adaptivity.first_grids import first_space
from ieqframe.adaptivity.refinement import refined_resolutions
from ieqframe.arrays import Array
from ieqframe.assembly.scales import is_kept_positive, scales
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError
from ieqframe.manifolds.base import Manifold, Resolution
from ieqframe.manifolds.interval import Interval
from ieqframe.methods.start import generic_state
from ieqframe.solution.solution import Solution
from ieqframe.solvers.arclength import Path, Point
from ieqframe.studies.trace.family import ModelFamily, Variation

_MOST_VALUES = 3000
_MOST_ROUNDS = 20


@dataclass(frozen=True)
class BranchPoint:
    """`space` belongs to the point's own parameter value.

    floors: by name, the least scale of each unknown, so that steps stay long where one passes through zero.
    """

    variation: Variation
    tolerance: float
    floors: Mapping[str, float]
    space: StateSpace
    point: Point

    @cached_property
    def path(self) -> Path:
        """The branch near here, on these grids."""
        space, floor = self.space, np.zeros(self.space.size)
        for unknown, part in space.slices.items():
            floor[part] = 0 if is_kept_positive(unknown) else self.floors.get(unknown.name, 0)
        accuracy = max(self.tolerance / 30, 1e-14)
        family = ModelFamily(self.variation, space, generic_state(space, self.point.x), accuracy)
        return Path(family, self.variation.span, lambda x: np.maximum(scales(space, x), floor), 3 * accuracy)

    @cached_property
    def solution(self) -> Solution:
        return Solution(self.space, (self.point.x,), self.tolerance, model=self.variation.at(self.point.t))

    def moved(self, point: Point) -> "BranchPoint":
        """Another point of `path`."""
        return replace(self, space=self.variation.carried(self.space, point.t), point=point)

    def on(self, space: StateSpace) -> "BranchPoint":
        """The nearest point of the branch on other grids."""
        if space.size > max(_MOST_VALUES, 1.5 * self.space.size):
            raise _unresolved()
        x, tangent = space.state_from(self.space, self.point.x), self.point.tangent
        heading = np.append(space.transfer_matrix(self.space) @ tangent[:-1], tangent[-1])
        guess = replace(self, space=space, point=Point(np.append(x, self.point.t), heading))
        if self.variation.excess(self.point.t) == 0 or abs(tangent[-1]) > 0.3 * self.variation.span:
            heading = np.append(np.zeros(space.size), tangent[-1])
        if (point := guess.path.correct(guess.point.z, heading)) is None:
            raise ConvergenceError("The solution is lost on a finer grid.", "Look for a singularity.")
        return guess.moved(point)

    def finer(self) -> "BranchPoint | None":
        """This point on the grids to compare with; None if these are exact."""
        resolutions = self._finer_resolutions()
        return self.on(self.space.at(resolutions)) if resolutions else None

    def resolved(self) -> "BranchPoint":
        """This point, on grids that meet the tolerance."""
        station = self
        for _ in range(_MOST_ROUNDS):
            if (better := station._improved()) is None:
                return station
            if better.space.size > _MOST_VALUES:
                break
            station = better
        raise _unresolved()

    def remeshed(self) -> "BranchPoint":
        """This point on grids made for it alone, without the panels that only earlier points needed."""
        fresh = first_space(self.space.structure, self.tolerance).resolutions
        space = self.space.at({region: fresh[region] for region in fresh if isinstance(region, Interval)})
        for _ in range(_MOST_ROUNDS):
            changes = self._refinements(space, space.state_from(self.space, self.point.x))
            if not changes or space.size >= self.space.size:
                break
            space = space.at(changes)
        return self.on(space).resolved() if space.size < 0.8 * self.space.size else self

    def distance(self, other: "BranchPoint") -> float:
        """The largest relative difference from another station's solution."""
        # Each parameter value has its own system, so the other's grids are put under this one's unknowns.
        regions = zip(self.space.structure.regions, other.space.structure.regions, strict=True)
        theirs = self.space.at({own: other.space.resolutions[region] for own, region in regions})
        change = self.space.state_from(theirs, other.point.x) - self.point.x
        return float(np.max(abs(change) / scales(self.space, self.point.x)))

    def _improved(self) -> "BranchPoint | None":
        if changes := self._refinements(self.space, self.point.x):
            return self.on(self.space.at(changes))
        # Only an interval's grid can tell by itself that it is fine enough.
        blind = {r: finer for r, finer in self._finer_resolutions().items() if not isinstance(r, Interval)}
        if blind and self.distance(finer := self.on(self.space.at(blind))) > self.tolerance:
            return finer
        return None

    def _refinements(self, space: StateSpace, x: Array) -> dict[Manifold, Resolution]:
        return refined_resolutions(space, (x,), max(self.tolerance / 4, 2e-14))

    def _finer_resolutions(self) -> dict[Manifold, Resolution]:
        finer = {region: self.space.grid(region).finer() for region in self.space.resolutions}
        return {region: resolution for region, resolution in finer.items() if resolution is not None}


def _unresolved() -> ConvergenceError:
    return ConvergenceError(
        f"No grid of up to {_MOST_VALUES} values resolves the solution.", "A larger tolerance goes further."
    )
