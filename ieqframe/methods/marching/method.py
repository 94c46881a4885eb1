"""Volterra problems, solved a few panels at a time, so that memory grows only with the length of the run."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.interval.mesh import Mesh
from ieqframe.manifolds.interval.refinement import first_unresolved
from ieqframe.methods.base import Level
from ieqframe.methods.collocation import Collocation
from ieqframe.methods.counting import check_square
from ieqframe.methods.iteration import explained
from ieqframe.methods.marching.window import Window
from ieqframe.methods.start import generic_state
from ieqframe.solvers.auto import Auto
from ieqframe.solvers.driver import iterate
from ieqframe.solvers.newton import Newton
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.unknowns import Unknown, unknowns_in

_WINDOW = 8
"""Panels that are solved together."""

_MOST_SETBACKS = 14
"""Attempts in a row at one window."""

_AT_ONCE = 700
"""Up to this many values, one Newton iteration over all times is faster than marching."""


def may_be_causal(structure: Structure) -> bool:
    """Whether marching is worth a try. It finds out for itself if anything is read from the future."""
    region = structure.regions[0] if len(structure.regions) == 1 else None
    if not (isinstance(region, Interval) and region.is_bounded):
        return False
    on_the_line = all(
        [getattr(d, "wraps", True) for d in u.domains] == [False] for u in structure.system.unknowns
    )
    reading = [
        part for block in structure.blocks for part in find(block.residual, Integral) if unknowns_in(part)
    ]
    fixed = [part for part in reading if not part.args[2].free_symbols and region.limits[1] in part.limits]
    return (
        on_the_line
        and not fixed
        and all(len(b.points) < 2 and b.equation.rows is None for b in structure.blocks)
    )


@dataclass
class Marching(Collocation):
    """Small problems are still solved at once, and so are those that turn out not to be causal."""

    most_values: ClassVar[int] = 400_000
    is_causal: bool | None = None
    """None until it matters."""
    first_space: StateSpace | None = None
    """Where to march from, until that has been done: meshes that were refined all at once are a poor plan."""
    has_marched: bool = False

    def solve(self, space: StateSpace, starts: tuple[Array, ...], accuracy: float, is_first: bool) -> Level:
        self.first_space = self.first_space or space
        is_small = space.size <= _AT_ONCE
        if self.is_causal is None:
            if is_small and space.structure.is_linear:
                # One linear solve is cheaper than finding out.
                with suppress(ConvergenceError):
                    return super().solve(space, starts, accuracy, is_first)
            self.is_causal = _reads_only_the_past(space, starts[0])
        if not self.is_causal:
            return super().solve(space, starts, accuracy, is_first)
        # Where Newton's method fails, a shorter step is a better remedy than any other solver.
        stepper = replace(self, solver=Newton(max_iterations=25)) if isinstance(self.solver, Auto) else self
        if is_small:
            with suppress(ConvergenceError):
                return Collocation.solve(stepper, space, starts, accuracy, is_first)
        plan = space if self.has_marched or _has_pole(space) else self.first_space
        self.has_marched = True
        ceilings = {} if is_first else typical_sizes(space, starts[0])
        return _March(stepper, plan, min(accuracy, self.tolerance / 20), ceilings).run()

    def has_room_for(self, space: StateSpace) -> bool:
        return space.size <= (Collocation.most_values if self.is_causal is False else self.most_values)


def _has_pole(space: StateSpace) -> bool:
    return any(Mesh.from_resolution(resolution).growth for resolution in space.resolutions.values())


def _reads_only_the_past(space: StateSpace, state: Array) -> bool:
    """Lower the equations on the beginning of the range alone: a read beyond it is refused."""
    (region,) = space.resolutions
    mesh = Mesh.from_resolution(space.resolutions[region])
    for fraction in (1e-3, 0.37, 0.93):
        end = mesh.edges[0] + fraction * mesh.extent
        early = space.at({region: replace(mesh, edges=np.array([mesh.edges[0], end]), order=4).resolution})
        try:
            problem = DiscreteSystem(early, generic_state(early, early.state_from(space, state)), 1e-2)
            check_square(problem)
        except (InputError, ConvergenceError):
            return False
    return True


class _March:
    """`edges` are those of the finished panels; `planned` are later ones that the mesh must have.

    `ceilings` bound the unknowns' typical sizes, which the past alone overstates after a singular start.
    """

    def __init__(
        self, method: Marching, space: StateSpace, accuracy: float, ceilings: dict[Unknown, float]
    ) -> None:
        self.method, self.given, self.accuracy, self.ceilings = method, space, accuracy, ceilings
        (self.region,) = space.resolutions
        self.mesh = Mesh.from_resolution(space.resolutions[self.region])
        self.edges, self.planned = self.mesh.edges[:1], self.mesh.edges[1:]
        self.step, self.growth, self.count = self.mesh.extent, 1.0, _WINDOW
        self.done: Level | None = None

    def run(self) -> Level:
        setbacks, cause = 0, None
        while len(self.planned):
            finished = len(self.edges)
            try:
                self._advance(self._ahead())
            except ConvergenceError as error:
                cause = error
                if self.count == 1:
                    self.step = min(self.step, self.planned[0] - self.edges[-1]) / 4
                self.count, self.growth = (self.count + 1) // 2 if self.count > 2 else 1, 1.0
                if error.status == "divergent" or self.step < 1e-9 * self.mesh.extent:
                    raise self._stopped(error) from None
            setbacks = setbacks + 1 if len(self.edges) == finished else 0
            is_crawling = len(self.edges) > 60 and np.ptp(self.edges[-30:]) < 1e-7 * np.ptp(self.edges)
            if setbacks > _MOST_SETBACKS or is_crawling:
                raise self._stopped(cause)
        assert self.done is not None
        return replace(self.done, notes=("Solved by marching.",))

    def _ahead(self) -> Array:
        """The edges of the next window."""
        edges, step = [self.edges[-1]], self.step
        while len(edges) <= self.count and edges[-1] < self.planned[-1]:
            goal = self.planned[np.searchsorted(self.planned, edges[-1], side="right")]
            pieces = np.ceil((goal - edges[-1]) / step - 0.2)
            edges.append(goal if pieces <= 1 else edges[-1] + (goal - edges[-1]) / pieces)
            step *= self.growth
        return np.array(edges[1:])

    def _advance(self, ahead: Array) -> None:
        """Solve a window, keep its panels up to the first unresolved one, and choose the next step."""
        level = self._solve(ahead)
        space, (state,) = level.space, level.states
        functions = [
            (unknown.name, space.values(unknown, state) / min(size, self.ceilings.get(unknown, size)))
            for unknown, size in typical_sizes(space, state).items()
        ]
        mesh = Mesh.from_resolution(space.resolutions[self.region])
        tolerance = max(5 * self.accuracy, 2e-14)
        errors, cuts = first_unresolved(mesh, functions, tolerance, len(self.edges) - 1, self.mesh.edges[-1])
        if len(errors):
            self.edges = np.append(self.edges, ahead[: len(errors)])
            kept = self._space(self.edges)
            before = self.done or level
            inexact = tuple(dict.fromkeys(before.inexact + level.inexact))
            self.done = Level(
                kept, (kept.state_from(space, state),), (), max(before.residual, level.residual), inexact
            )
        self.planned = np.union1d(
            self.planned[self.planned > self.edges[-1]], [*cuts, *ahead[len(errors) :][:1]]
        )
        if cuts:
            self.step, self.growth = float(np.diff([self.edges[-1], *cuts, ahead[len(errors)]]).max()), 1.0
            return
        widths = np.diff(self.edges)[-len(errors) :]
        room = np.clip((3 * errors + 1e-30) ** (-1 / mesh.order), 0.9, 3)
        self.step = self.step if widths.max() < self.step / 2 else float((widths * room)[-3:].min())
        # After a singular point, panels may grow with their distance from it.
        self.growth = min(2.0, 1 + self.step / np.ptp(self.edges) if room[-3:].min() < 2 else 2.0)
        self.count = min(self.count + 1, _WINDOW)

    def _space(self, edges: Array) -> StateSpace:
        is_whole = edges[-1] == self.mesh.edges[-1]
        growth = {
            name: (left, right if is_whole else 0.0) for name, (left, right) in self.mesh.growth.items()
        }
        return self.given.at({self.region: replace(self.mesh, edges=edges, growth=growth).resolution})

    def _solve(self, ahead: Array) -> Level:
        space = self._space(np.append(self.edges, ahead))
        if self.done is None:
            state = self.method.restart(space)
        else:
            # Beyond its end, the past continues as a constant.
            state = space.state_from(self.done.space, self.done.states[0])
        window = Window(space, state, self.accuracy, self.edges[-1], self.done is None)
        # The rules must suit what the solution will be, and a constant or a zero is too special.
        window.lowering.state = window.whole(generic_state(space, state)[window.active])
        try:
            outcome = iterate(
                self.method.solver,
                window,
                state[window.active],
                max(self.accuracy, 1e-15),
                lambda step, x: self.method.report(step, space, window.whole(x)),
            )
        except ConvergenceError as error:
            raise explained(error, window, state[window.active]) from None
        return Level(space, (window.whole(outcome.x),), (), outcome.residual, tuple(window.lowering.inexact))

    def _stopped(self, cause: ConvergenceError | None) -> ConvergenceError:
        if cause is not None and (self.done is None or cause.status == "divergent"):
            cause.iterate = None
            return cause
        return ConvergenceError(
            f"The solution cannot be continued beyond {self.edges[-1]:.8g}: the steps shrink to nothing.",
            "It probably blows up there, or its equation turns singular. End the range earlier.",
        )
