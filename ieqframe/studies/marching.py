"""Volterra problems, solved a few panels at a time. Memory then grows with the length of the run, not its square."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.quadrature.adaptive import Shortfall
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.space import Space
from ieqframe.assembly.structure import Structure
from ieqframe.assembly.window import Window
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.mesh import Mesh
from ieqframe.manifolds.refinement import marching_cuts
from ieqframe.solvers.auto import Auto
from ieqframe.solvers.driver import iterate
from ieqframe.solvers.newton import Newton
from ieqframe.studies.collocating import Collocation, explained
from ieqframe.studies.counting import check_square
from ieqframe.studies.method import Level
from ieqframe.studies.start import generic_state
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.unknowns import unknowns_in

_WINDOW = 8
"""Panels that are solved together."""

_MOST_SETBACKS = 14
"""Attempts in a row at one window."""

_AT_ONCE = 700
"""Up to this many values, one Newton iteration over all times is faster than marching."""


def may_be_causal(structure: Structure) -> bool:
    """Whether marching is worth a try. It finds out for itself if anything is read from the future."""
    region, *others = structure.regions or [None]
    if others or not (isinstance(region, Interval) and region.is_bounded):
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
    """None until it has been tried."""

    def solve(self, space: Space, starts: tuple[Array, ...], accuracy: float, is_first: bool) -> Level:
        if self.is_causal is None:
            self.is_causal = _reads_only_the_past(space, starts[0])
        if not self.is_causal:
            return super().solve(space, starts, accuracy, is_first)
        stepper = replace(self, solver=Newton(max_iterations=25)) if isinstance(self.solver, Auto) else self
        if space.size <= _AT_ONCE:
            with suppress(ConvergenceError):
                return Collocation.solve(stepper, space, starts, accuracy, is_first)
        return _March(stepper, space, starts[0], accuracy).run()

    def has_room_for(self, space: Space) -> bool:
        return space.size <= (self.most_values if self.is_causal else Collocation.most_values)


def _reads_only_the_past(space: Space, state: Array) -> bool:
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
    """`edges` are those of the finished panels; `planned` are later ones that the given mesh asks for."""

    def __init__(self, method: Marching, space: Space, start: Array, accuracy: float) -> None:
        self.method, self.given, self.start, self.accuracy = method, space, start, accuracy
        (self.region,) = space.resolutions
        self.mesh = Mesh.from_resolution(space.resolutions[self.region])
        self.edges, self.planned = self.mesh.edges[:1], self.mesh.edges[1:]
        self.done: Level | None = None
        self.shortfalls: list[Shortfall] = []

    def run(self) -> Level:
        step, count, setbacks, residual = np.inf, _WINDOW, 0, 0.0
        while len(self.planned):
            ahead = self._ahead(step, count)
            cause = None
            try:
                level = self._solve(ahead)
                cuts = self._cuts(level, len(ahead))
            except ConvergenceError as error:
                cause, cuts = error, ahead[:1] if len(ahead) > 1 else (3 * self.edges[-1:] + ahead) / 4
            if len(cuts):
                setbacks, count = setbacks + 1, 1 if cause else _WINDOW
                self.planned = np.union1d(self.planned, [*ahead[: _WINDOW * (not cause)], *cuts])
                step = float(np.diff([self.edges[-1], *self.planned[:count]])[-1])
                if setbacks > _MOST_SETBACKS or (
                    cause and (cause.status == "divergent" or step < 1e-9 * self.mesh.extent)
                ):
                    raise self._stopped(cause)
                continue
            self.done, self.edges = level, np.append(self.edges, ahead)
            self.planned = self.planned[self.planned > ahead[-1]]
            self.shortfalls += level.shortfalls
            residual = max(residual, level.residual)
            if len(self.edges) > 100 and np.ptp(self.edges[-100:]) < 1e-6 * np.ptp(self.edges):
                raise self._stopped(None)
            step = max(step, 1.3 * float(np.diff(self.edges[-3:]).max()))
            count, setbacks = min(2 * count, _WINDOW), 0
        return replace(
            level, residual=residual, shortfalls=tuple(self.shortfalls), notes=("Solved by marching.",)
        )

    def _ahead(self, step: float, count: int) -> Array:
        """The next edges: the planned ones, and more where those lie much farther apart than the ones before."""
        edges = list(self.edges[-2:])
        for goal in self.planned[:count]:
            gap = goal - edges[-1]
            pieces = (
                1 if len(edges) > 1 and gap < 4 * (edges[-1] - edges[-2]) else max(1, round(gap / step + 0.3))
            )
            edges += [*(edges[-1] + gap * np.arange(1, min(pieces, count + 1)) / pieces), goal]
        return np.array(edges[len(self.edges[-2:]) :][:count])

    def _solve(self, ahead: Array) -> Level:
        space = self.given.at(
            {self.region: replace(self.mesh, edges=np.append(self.edges, ahead)).resolution}
        )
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
        return Level(
            space, (window.whole(outcome.x),), (), outcome.residual, tuple(window.lowering.shortfalls)
        )

    def _cuts(self, level: Level, count: int) -> Array:
        """Where the panels of the window must be split."""
        space, (state,) = level.space, level.states
        sizes = typical_sizes(space, state)
        functions = [space.values(unknown, state)[:, None] / sizes[unknown] for unknown in space.grids]
        mesh = Mesh.from_resolution(space.resolutions[self.region])
        return marching_cuts(
            mesh, functions, max(10 * self.accuracy, 2e-14), mesh.count - count, self.mesh.edges[-1]
        )

    def _stopped(self, cause: ConvergenceError | None) -> ConvergenceError:
        if cause is not None and (self.done is None or cause.status == "divergent"):
            cause.iterate = None
            return cause
        return ConvergenceError(
            f"The solution cannot be continued beyond {self.edges[-1]:.8g}, where the steps shrink to nothing.",
            "It probably blows up there, or its equation turns singular. End the range earlier.",
        )
