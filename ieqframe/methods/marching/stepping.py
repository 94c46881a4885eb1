"""Piecewise collocation, a few panels at a time with step-size control.

See Brunner, Collocation Methods for Volterra Integral and Related Functional Differential Equations (2004).
"""

from dataclasses import replace

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Level, Method
from ieqframe.methods.diagnosis import explained
from ieqframe.methods.marching.window import Window
from ieqframe.methods.start import generic_state
from ieqframe.solvers.driver import iterate
from ieqframe.solvers.history import Step
from ieqframe.symbolic.unknowns import Unknown

_WINDOW = 8
"""Panels that are solved together."""

_MOST_SETBACKS = 14
"""Attempts in a row at one window."""


class March:
    """`edges` are those of the finished panels; `planned` are later ones that the mesh must have.

    `ceilings` bound the unknowns' typical sizes, which the past alone overstates after a singular start.
    """

    def __init__(
        self, method: Method, space: StateSpace, accuracy: float, ceilings: dict[Unknown, float]
    ) -> None:
        self.method, self.given, self.accuracy, self.ceilings = method, space, accuracy, ceilings
        (self.region,) = space.resolutions
        knots = space.grid(self.region).knots()
        assert knots is not None
        self.knots = knots
        self.edges, self.planned = self.knots.edges[:1], self.knots.edges[1:]
        self.step, self.growth, self.count = self.knots.extent, 1.0, _WINDOW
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
                if error.status == "divergent" or self.step < 1e-9 * self.knots.extent:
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
        tolerance = max(5 * self.accuracy, 2e-14)
        first, end = len(self.edges) - 1, self.knots.edges[-1]
        errors, cuts = space.grid(self.region).first_unresolved(functions, tolerance, first, end)
        if len(errors):
            self.edges = np.append(self.edges, ahead[: len(errors)])
            kept = self._space(self.edges)
            before = self.done or level
            inexact = tuple(dict.fromkeys(before.inexact + level.inexact))
            residual = max(before.residual, level.residual)
            self.done = Level(kept, (kept.state_from(space, state),), (), residual, inexact)
        later = self.planned[self.planned > self.edges[-1]]
        self.planned = np.union1d(later, [*cuts, *ahead[len(errors) :][:1]])
        if cuts:
            self.step, self.growth = float(np.diff([self.edges[-1], *cuts, ahead[len(errors)]]).max()), 1.0
            return
        widths = np.diff(self.edges)[-len(errors) :]
        room = np.clip((3 * errors + 1e-30) ** (-1 / self.knots.order), 0.9, 3)
        self.step = self.step if widths.max() < self.step / 2 else float((widths * room)[-3:].min())
        # After a singular point, panels may grow with their distance from it.
        self.growth = min(2.0, 1 + self.step / np.ptp(self.edges) if room[-3:].min() < 2 else 2.0)
        self.count = min(self.count + 1, _WINDOW)

    def _space(self, edges: Array) -> StateSpace:
        return self.given.at({self.region: self.given.grid(self.region).with_edges(edges)})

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
        start, tolerance = state[window.active], max(self.accuracy, 1e-15)

        def progress(step: Step, x: Array) -> None:
            self.method.report(space, step, window.whole(x))

        try:
            outcome = iterate(self.method.solver, window, start, tolerance, progress)
        except ConvergenceError as error:
            raise explained(error, window, start) from None
        return Level(space, (window.whole(outcome.x),), (), outcome.residual, tuple(window.lowering.inexact))

    def _stopped(self, cause: ConvergenceError | None) -> ConvergenceError:
        if cause is not None and (self.done is None or cause.status == "divergent"):
            cause.iterate = None
            return cause
        return ConvergenceError(
            f"The solution cannot be continued beyond {self.edges[-1]:.8g}: the steps shrink to nothing.",
            "It probably blows up there, or its equation turns singular. End the range earlier.",
        )
