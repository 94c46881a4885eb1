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
from ieqframe.methods.marching.time_scale import lingers, time_scale
from ieqframe.methods.marching.timeline import time_grid, time_of, widest_family
from ieqframe.methods.response import lines_of
from ieqframe.methods.start import generic_state
from ieqframe.symbolic.domain import ends, is_endless, is_index, is_unbounded
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.unknowns import unknowns_in

_STEPS = 25
"""Where Newton's method needs more, a shorter step in time is a better remedy than any other solver."""

_FAMILY_STEPS = 80
"""A large family is solved without a Jacobian, by more steps that each cost less."""

_MANY_DECADES = 1e-4
"""A time scale below this fraction of the range would vanish in the errors that grids discount."""


def may_be_causal(structure: Structure) -> bool:
    """Whether marching is worth a try. It finds out for itself if anything is read from the future."""
    regions = [region for region in structure.regions if is_endless(region) or not is_index(region)]
    region = regions[0] if len(regions) == 1 else None
    if not ends(region) or is_unbounded(region):
        return False
    blocks, end = structure.blocks, ends(region)[1]
    reading = (part for block in blocks for part in find(block.residual, Integral) if unknowns_in(part))
    fixed = (limit for part in reading if not part.args[2].free_symbols for limit in part.limits)
    return (
        all([u.domains[axis].wraps for axis in lines_of(u)] == [False] for u in structure.system.unknowns)
        and end not in map(float, fixed)
        and all(sum(not is_index(point[0].domain) for point in block.points) < 2 for block in blocks)
        and all(block.equation.rows is None for block in blocks)
    )


@dataclass
class Marching(Collocation):
    """Small problems are still solved at once, and so are those that turn out not to be causal."""

    _is_causal: bool | None = None
    """None until it matters."""
    _plan: StateSpace | None = None
    """Where to march from, until that has been done: meshes that were refined all at once are a poor plan."""
    _marched: Level | None = None
    """The latest answer that a march gave."""
    _scale: float | None = None
    """See `time_scale`. None until it matters."""
    _must_march: bool = False
    """A linear system has failed at all times at once, so such factors cannot be trusted on finer grids."""

    def solve(self, attempt: Attempt) -> Level:
        self._must_march |= attempt.remedy is Remedy.MARCH and attempt.space.structure.is_linear
        is_fresh = attempt.is_cold and attempt.remedy is None
        self._plan = attempt.space if is_fresh or self._plan is None else self._plan
        if self._scale is None and self._is_causal is not False and _may_start_fast(attempt):
            attempt = self._on_own_scale(attempt)
        space = attempt.space
        is_at_once = self._is_at_once(attempt)
        # One linear solve is cheaper than finding out.
        if (is_at_once and space.structure.is_linear) or not self._causal(attempt):
            return super().solve(attempt)
        solver = self.solver.without_fallbacks(_STEPS if widest_family(space) == 1 else _FAMILY_STEPS)
        stepper = Collocation(solver, self.tolerance, self.report, self.earlier)
        if is_at_once:
            return stepper.solve(attempt)
        has_pole = any((knots := time_grid(space, u).knots()) and any(knots.powers) for u in space.grids)
        plan = space if self._marched or has_pole else _at_order_of(space, self._plan)
        ceilings = {} if attempt.is_cold else typical_sizes(space, attempt.starts[0])
        accuracy, scale = min(attempt.accuracy, self.tolerance / 20), self._scale or _length(space)
        self._marched = March(stepper, plan, accuracy, ceilings, scale, self._marched).run()
        return self._marched

    def _is_at_once(self, attempt: Attempt) -> bool:
        has_many_decades = self._scale is not None and self._scale < _length(attempt.space)
        # A family is iterated without a Jacobian, which is cheap only from a start that a march has resolved.
        is_near = attempt.space.structure.is_linear or self._marched is not None
        is_small = attempt.space.size <= limits.ALL_TIMES_SIZE * (
            widest_family(attempt.space) if is_near else 1
        )
        return is_small and not (attempt.remedy is Remedy.MARCH or self._must_march or has_many_decades)

    def _on_own_scale(self, attempt: Attempt) -> Attempt:
        """With errors that count in full from the solution's own time scale on, however long the range is."""
        assert self._plan is not None
        space, length = attempt.space, _length(attempt.space)
        # The usual answer comes first, as a linear system then need not be tested for causality.
        is_usual = _can_be_cut_short(space) and lingers(self, self._plan)
        scale = length if is_usual or not self._causal(attempt) else time_scale(self, self._plan)
        self._scale = scale if scale < _MANY_DECADES * length else length
        if self._scale == length:
            return attempt
        self._plan, graded = (_graded(own, scale) for own in (self._plan, space))
        return replace(attempt, space=graded, starts=(graded.state_from(space, attempt.starts[0]),))

    def accepts(self, remedy: Remedy, failed: Attempt) -> bool:
        if not self._is_at_once(failed) and self._causal(failed):
            return remedy in (Remedy.REFINE, Remedy.RESTART)
        if remedy is Remedy.FOLLOW and self._causal(failed):
            return False  # each window of a march has rules of its own
        return self._causal(failed) if remedy is Remedy.MARCH else super().accepts(remedy, failed)

    def operator_refinements(self, level: Level, target: float, base: StateSpace) -> Resolutions:
        """A march has resolved its response as it went, and a causal operator has no modes."""
        if self._is_latest_march(level):
            return {}
        attempt = Attempt(level.space, level.states, target, is_cold=False)
        if level.kernel_scales.oscillates and self._causal(attempt):
            level = replace(level, kernel_scales=KernelScales())
        return super().operator_refinements(level, target, base)

    def is_resonant(self, level: Level, finer: Level) -> bool:
        """A march is disturbed on the scale of its first window, all times at once on that of the whole."""
        return not self._is_latest_march(level) and super().is_resonant(level, finer)

    def _is_latest_march(self, level: Level) -> bool:
        return self._marched is not None and level.space is self._marched.space

    def has_room_for(self, space: StateSpace) -> bool:
        return super().has_room_for(space) if self._is_causal is False else space.size <= limits.MARCHING_SIZE

    def _causal(self, attempt: Attempt) -> bool:
        if self._is_causal is None:
            self._is_causal = _reads_only_the_past(attempt.space, attempt.starts[0])
        return self._is_causal


def _length(space: StateSpace) -> float:
    region = time_of(space)
    lower, upper = ends(region)
    return upper - lower


def _may_start_fast(attempt: Attempt) -> bool:
    """Whether all times at once have failed, or the first panel is a tiny part of the range."""
    space = attempt.space
    region = time_of(space)
    if any(block.is_first_kind for block in space.structure.blocks):
        return False  # near the start, its data are mostly rounding errors
    knots = space.grid(region).knots()
    is_graded = knots is not None and knots.edges[1] - knots.edges[0] < _MANY_DECADES * knots.extent
    return attempt.remedy is Remedy.MARCH or bool(is_graded)


def _at_order_of(space: StateSpace, plan: StateSpace) -> StateSpace:
    """A march that is to be compared with the answer on its plan must not repeat that answer."""
    region = time_of(space)
    own, planned = space.grid(region).knots(), plan.grid(region).knots()
    assert own is not None and planned is not None
    return plan.at({region: plan.grid(region).with_edges(planned.edges, own.order)})


def _graded(space: StateSpace, scale: float) -> StateSpace:
    region = time_of(space)
    offer = space.grid(region).with_features(np.array(ends(region)[:1]), np.array([scale]))
    return space if offer is None else space.at({region: offer})


def _can_be_cut_short(space: StateSpace) -> bool:
    return type(space.grid(time_of(space))).first_unresolved is not Grid.first_unresolved


def _reads_only_the_past(space: StateSpace, state: Array) -> bool:
    """Lower the equations on the beginning of the range alone: a read beyond it is refused."""
    region = time_of(space)
    grid, (lower, upper) = space.grid(region), ends(region)
    if not _can_be_cut_short(space):
        return False
    for fraction in (1e-3, 0.37, 0.93):
        edges = np.array([lower, lower + fraction * (upper - lower)])
        early = space.at({region: grid.with_edges(with_breaks(edges, space.structure.breaks(region)), 4)})
        try:
            check_square(DiscreteSystem(early, generic_state(early, early.state_from(space, state)), 1e-2))
        except (InputError, ConvergenceError):
            return False
    return True
