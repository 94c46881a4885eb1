"""Where an ordinary solve begins, if one at neighbouring parameters has found grids and a solution."""

from contextlib import suppress
from dataclasses import dataclass

from ieqframe.assembly.space import StateSpace
from ieqframe.errors import InputError
from ieqframe.methods.choice import method_for
from ieqframe.solution.solution import Solution
from ieqframe.studies.carrying import carried, has_same_breaks
from ieqframe.studies.prepare.replays import coarser_level
from ieqframe.studies.solve import Run


@dataclass(frozen=True)
class Handover:
    """Given the usual first grids and a start, it gives better ones. Both stretch with their domain."""

    earlier: Run
    has_grids: bool

    def __call__(self, first: StateSpace, start: Solution | None) -> tuple[StateSpace, Solution | None]:
        if start is self.earlier.solution:
            with suppress(InputError):
                space = carried(start.space, first.structure)
                start = Solution(space, start.states) if space else start
        return self._grids(first) or first, start

    def _grids(self, first: StateSpace) -> StateSpace | None:
        """None if a break has moved. Those of a fit are part of its regularisation, and are not handed on."""
        earlier = self.earlier
        level = coarser_level(earlier.solution, earlier.levels)
        is_root = method_for(first.structure).is_square or earlier.solution.is_spectrum
        if not (self.has_grids and is_root and level) or level.space.is_precise:
            return None
        return carried(level.space, first.structure) if has_same_breaks(earlier.first, first) else None
