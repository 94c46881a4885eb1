"""When a system is marched, and when it is solved at all times at once."""

from dataclasses import dataclass, replace

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.integrator import KernelScales
from ieqframe.assembly.joints import with_breaks
from ieqframe.assembly.resolutions import Resolutions
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.manifolds.base import Grid
from ieqframe.methods.base import Attempt, Level, Remedy
from ieqframe.methods.collocation import Collocation
from ieqframe.methods.counting import check_square
from ieqframe.methods.marching.stepping import March
from ieqframe.methods.start import generic_state
from ieqframe.symbolic.domain import ends, is_unbounded
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.unknowns import unknowns_in

_STEPS = 25
"""Where Newton's method needs more, a shorter step in time is a better remedy than any other solver."""


def may_be_causal(structure: Structure) -> bool:
    """Whether marching is worth a try. It finds out for itself if anything is read from the future."""
    region = structure.regions[0] if len(structure.regions) == 1 else None
    if not ends(region) or is_unbounded(region):
        return False
    blocks, end = structure.blocks, ends(region)[1]
    reading = (part for block in blocks for part in find(block.residual, Integral) if unknowns_in(part))
    fixed = (limit for part in reading if not part.args[2].free_symbols for limit in part.limits)
    return (
        all([domain.wraps for domain in unknown.domains] == [False] for unknown in structure.system.unknowns)
        and end not in map(float, fixed)
        and all(len(block.points) < 2 and block.equation.rows is None for block in blocks)
    )


@dataclass
class Marching(Collocation):
    """Small problems are still solved at once, and so are those that turn out not to be causal."""

    _is_causal: bool | None = None
    """None until it matters."""
    _plan: StateSpace | None = None
    """Where to march from, until that has been done: meshes that were refined all at once are a poor plan."""
    _has_marched: bool = False

    def solve(self, attempt: Attempt) -> Level:
        space, self._plan = attempt.space, self._plan or attempt.space
        is_at_once = space.size <= limits.ALL_TIMES_SIZE and attempt.remedy is not Remedy.MARCH
        # One linear solve is cheaper than finding out.
        if (is_at_once and space.structure.is_linear) or not self._causal(attempt):
            return super().solve(attempt)
        solver = self.solver.without_fallbacks(_STEPS)
        stepper = Collocation(solver, self.tolerance, self.report, self.earlier)
        if is_at_once:
            return stepper.solve(attempt)
        has_pole = any((knots := grid.knots()) and any(knots.powers) for (grid,) in space.grids.values())
        plan = space if self._has_marched or has_pole else self._plan
        self._has_marched = True
        ceilings = {} if attempt.is_cold else typical_sizes(space, attempt.starts[0])
        return March(stepper, plan, min(attempt.accuracy, self.tolerance / 20), ceilings).run()

    def accepts(self, remedy: Remedy, failed: Attempt) -> bool:
        is_small = failed.space.size <= limits.ALL_TIMES_SIZE and failed.remedy is not Remedy.MARCH
        if not is_small and self._causal(failed):
            return remedy in (Remedy.REFINE, Remedy.RESTART)
        return self._causal(failed) if remedy is Remedy.MARCH else super().accepts(remedy, failed)

    def operator_refinements(self, level: Level, target: float, base: StateSpace) -> Resolutions:
        """A march has resolved its response as it went, and a causal operator has no modes."""
        if self._has_marched and level.space.size > limits.ALL_TIMES_SIZE:
            return {}
        attempt = Attempt(level.space, level.states, target, is_cold=False)
        if level.kernel_scales.oscillates and self._causal(attempt):
            level = replace(level, kernel_scales=KernelScales())
        return super().operator_refinements(level, target, base)

    def has_room_for(self, space: StateSpace) -> bool:
        return super().has_room_for(space) if self._is_causal is False else space.size <= limits.MARCHING_SIZE

    def _causal(self, attempt: Attempt) -> bool:
        if self._is_causal is None:
            self._is_causal = _reads_only_the_past(attempt.space, attempt.starts[0])
        return self._is_causal


def _reads_only_the_past(space: StateSpace, state: Array) -> bool:
    """Lower the equations on the beginning of the range alone: a read beyond it is refused."""
    (region,) = space.resolutions
    grid, (lower, upper) = space.grid(region), ends(region)
    if type(grid).first_unresolved is Grid.first_unresolved:
        return False
    for fraction in (1e-3, 0.37, 0.93):
        edges = np.array([lower, lower + fraction * (upper - lower)])
        early = space.at({region: grid.with_edges(with_breaks(edges, space.structure.breaks(region)), 4)})
        try:
            check_square(DiscreteSystem(early, generic_state(early, early.state_from(space, state)), 1e-2))
        except (InputError, ConvergenceError):
            return False
    return True
