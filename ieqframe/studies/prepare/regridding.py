"""Where an ordinary solve begins, if one at neighbouring parameters has found grids already."""

from dataclasses import dataclass

from ieqframe.assembly.space import StateSpace
from ieqframe.methods.choice import method_for
from ieqframe.studies.carrying import carried, has_same_breaks
from ieqframe.studies.prepare.replays import coarser_level
from ieqframe.studies.solve import Run


@dataclass(frozen=True)
class Grids:
    """Given the usual first grids, it gives those of the earlier run if no break has moved."""

    earlier: Run

    def __call__(self, first: StateSpace) -> StateSpace:
        earlier = self.earlier
        level = coarser_level(earlier.solution, earlier.levels)
        if level is None or level.space.is_precise:
            return first
        # The grids of a fit are part of its regularisation.
        is_root = method_for(first.structure).is_square or earlier.solution.is_spectrum
        is_same = is_root and has_same_breaks(earlier.first, first)
        return (carried(level.space, first.structure) if is_same else None) or first
