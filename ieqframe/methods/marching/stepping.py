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
from ieqframe.methods.response import disturbances, in_own_units, needed_accuracy
from ieqframe.methods.start import generic_state
from ieqframe.solvers.driver import iterate
from ieqframe.solvers.history import Outcome, Step
from ieqframe.symbolic.unknowns import Unknown

_WINDOW = 8
"""Panels that are solved together."""

_MOST_SETBACKS = 14
"""Attempts in a row at one window."""

_NARROWEST_RESPONSE = 1e-4
"""Of the range. A response may be singular where the solution is not, and must not stop the march there."""

_HUGE = 1e100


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
        grid = space.grid(self.region)
        verdicts = [grid.first_unresolved(functions, tolerance, first, end)]
        is_wide = ahead[0] - self.edges[-1] > _NARROWEST_RESPONSE * self.knots.extent
        is_second_kind = not any(block.is_first_kind for block in space.structure.blocks)
        if level.response is not None and is_wide and is_second_kind:
            for unknown, values in in_own_units(space, state, level.response, self.edges[-1]):
                accuracy = needed_accuracy(space.grids[unknown][0], values, tolerance)
                verdicts.append(grid.first_unresolved([("", values)], accuracy, first, end))
        errors, cuts = min(verdicts, key=lambda verdict: len(verdict[0]))
        errors = np.max([own[: len(errors)] for own, _ in verdicts], axis=0)
        if len(errors):
            self.edges = np.append(self.edges, ahead[: len(errors)])
            kept = self._space(self.edges)
            before = self.done or level
            inexact = tuple(dict.fromkeys(before.inexact + level.inexact))
            residual = max(before.residual, level.residual)
            carry = kept.transfer_matrix(space)
            done = kept.state_from(space, state)
            perturbed = ((done + carry @ (level.perturbed[0][0] - state),),)
            responses = None if level.responses is None else level.responses @ carry.T
            scales = min(before.kernel_scales, level.kernel_scales, key=lambda own: own.narrowest)
            self.done = Level(
                kept, (done,), perturbed, residual, inexact, responses=responses, kernel_scales=scales
            )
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
        if self.done is None:
            self.given.balance = space.balance = window.balance(outcome.x)
        state = window.whole(outcome.x)
        uncertainty, responses = self._propagated(window, outcome)
        level = Level(
            space, (state,), ((state + uncertainty,),), outcome.residual, tuple(window.lowering.inexact)
        )
        return replace(level, responses=responses, kernel_scales=window.lowering.kernel_scales)

    def _propagated(self, window: Window, outcome: Outcome) -> tuple[Array, Array | None]:
        """The uncertainty and the responses so far, with what the past's have grown to in this window."""
        space, done, factors = window.space, self.done, outcome.factors
        changes = np.zeros((3, space.size))
        if done is not None:
            responses = np.zeros((2, done.space.size)) if done.responses is None else done.responses
            changes = (
                np.vstack([done.perturbed[0][0] - done.states[0], responses])
                @ space.transfer_matrix(done.space).T
            )
            changes[:, window.active] = 0
        if factors is not None:
            jacobian = window.linearise(outcome.x)
            sides = [0.0, *disturbances(window, jacobian, window.whole(outcome.x))]
            for change, side in zip(changes, sides, strict=True):
                change[window.active] = factors.solve(side - jacobian.apply(change, window.lowering.source))
        changes[0, window.active] += outcome.uncertainty
        changes = np.nan_to_num(changes).clip(-_HUGE, _HUGE)
        return changes[0], None if factors is None else changes[1:]

    def _stopped(self, cause: ConvergenceError | None) -> ConvergenceError:
        if cause is not None and (self.done is None or cause.status == "divergent"):
            cause.iterate = None
            return cause
        return ConvergenceError(
            f"The solution cannot be continued beyond {self.edges[-1]:.8g}: the steps shrink to nothing.",
            "It probably blows up there, or its equation turns singular. End the range earlier.",
        )
