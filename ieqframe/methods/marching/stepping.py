"""Piecewise collocation, a few panels at a time with step-size control.

See Brunner, Collocation Methods for Volterra Integral and Related Functional Differential Equations (2004).
"""

from dataclasses import replace

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.assembly.inexact import seems_divergent
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Level, Method
from ieqframe.methods.diagnosis import explained
from ieqframe.methods.marching.ending import refuse_unsettled_start, stopped, too_long
from ieqframe.methods.marching.timeline import by_time, from_time, time_grid, time_of, widest_family
from ieqframe.methods.marching.window import Window, ending_at, is_after
from ieqframe.methods.response import Part, disturbances, in_own_units, needed_accuracy
from ieqframe.solvers.driver import iterate
from ieqframe.solvers.factors import Factors
from ieqframe.solvers.history import Outcome, Step
from ieqframe.solvers.products import ProductInverse, audited
from ieqframe.symbolic.unknowns import Unknown

_WINDOW = 8
"""Panels that are solved together."""

_ROUNDING = 4e-15

_MOST_SETBACKS = 14
"""Attempts in a row at one window."""

_NARROWEST_RESPONSE = 1e-4
"""Of the horizon. A response may be singular where the solution is not, and must not stop the march there."""

_SHORTEST_STEP = 1e-9
"""Of the horizon."""

_FASTEST_GROWTH = 3.0
"""From one panel to the next."""

_STIFF = 1e-2
"""Of the accuracy. A stiff equation magnifies the errors of iteration and quadrature into layers."""

_HUGE = 1e100


class March:
    """`edges` are those of the finished panels; `planned` are later ones that the mesh must have.

    ceilings: bound the unknowns' typical sizes, which the past alone overstates after a singular start.
    scale: the time in which the solution leaves its initial state, or else the whole range.
    guide: an earlier answer, which gives each window its start for as long as that works.
    """

    def __init__(
        self,
        method: Method,
        space: StateSpace,
        accuracy: float,
        ceilings: dict[Unknown, float],
        scale: float,
        guide: Level | None,
    ) -> None:
        self.method, self.given, self.accuracy, self.ceilings = method, space, accuracy, ceilings
        self.scale, self.guide = scale, guide
        self.region = time_of(space)
        knots = space.grid(self.region).knots()
        assert knots is not None
        self.knots = knots
        self.edges, self.planned = self.knots.edges[:1], self.knots.edges[1:]
        affordable = limits.FAMILY_JACOBIAN_SIZE // (widest_family(space) * knots.order)
        self._most = _WINDOW if widest_family(space) == 1 else int(np.clip(affordable, 1, _WINDOW))
        self.step, self.growth, self.count = self.knots.extent, 1.0, self._most
        self.done: Level | None = None
        self._part: Part | None = None

    def run(self) -> Level:
        setbacks, cause = 0, None
        while len(self.planned):
            finished, ahead = len(self.edges), self._ahead()
            try:
                self._advance(ahead)
            except ConvergenceError as error:
                cause, self.guide = error, None
                if len(ahead) == 1:
                    refuse_unsettled_start(self.done)
                    self.step, self.growth = (ahead[0] - self.edges[-1]) / 4, 1.0
                self.count = (len(ahead) + 1) // 2
                if seems_divergent(error) or self.step < _SHORTEST_STEP * self._horizon:
                    raise stopped(self.done, cause) from None
            setbacks = setbacks + 1 if len(self.edges) == finished else 0
            is_crawling = len(self.edges) > 60 and np.ptp(self.edges[-30:]) < 1e-7 * np.ptp(self.edges)
            if setbacks > _MOST_SETBACKS or is_crawling:
                raise stopped(self.done, cause)
            if self.done is not None and self.done.space.size > limits.MARCHING_SIZE:
                raise too_long(self.done)
            cause = cause if setbacks else None
        assert self.done is not None
        return replace(self.done, notes=("Solved by marching.",))

    @property
    def _horizon(self) -> float:
        """The time beside which a step is short. It does not depend on what is yet to come."""
        return max(self.scale, float(self.edges[-1] - self.edges[0]))

    def _ahead(self) -> Array:
        """The edges of the next window."""
        edges, step, rise = [self.edges[-1]], self.step, max(self.growth - 1, 1e-9)
        while len(edges) <= self.count and edges[-1] < self.planned[-1]:
            goal = self.planned[np.searchsorted(self.planned, edges[-1], side="right")]
            # So many growing steps reach the goal, once all are shortened alike.
            way = rise * (goal - edges[-1])
            pieces = np.ceil(np.log1p(way / step) / np.log1p(rise) - 0.2)
            edges.append(goal if pieces <= 1 else edges[-1] + way / np.expm1(pieces * np.log1p(rise)))
            step += rise * (edges[-1] - edges[-2])
        return np.array(edges[1:])

    def _advance(self, ahead: Array) -> None:
        """Solve a window, keep its panels up to the first unresolved one, and choose the next step."""
        level = self._solve(ahead)
        errors, cuts = self._judged(level, ahead)
        if len(errors):
            self.edges = np.append(self.edges, ahead[: len(errors)])
            self.done = self._kept(level)
        later = self.planned[self.planned > self.edges[-1]]
        self.planned = np.union1d(later, [*cuts, *ahead[len(errors) :][:1]])
        if cuts:
            self.step, self.growth = float(np.diff([self.edges[-1], *cuts, ahead[len(errors)]]).max()), 1.0
            return
        self._choose_step(errors[-3:])
        self.count = min(self.count + 1, self._most)

    def _judged(self, level: Level, ahead: Array) -> tuple[Array, list[float]]:
        """Error over tolerance in a window's panels up to the first unresolved one, and where to cut that."""
        space, (state,) = level.space, level.states
        sizes = self._sizes(space, state).items()
        functions = [(u.name, by_time(u, space.values(u, state)) / size) for u, size in sizes]
        tolerance = max(5 * self.accuracy, 2e-14)
        first, end = len(self.edges) - 1, self.knots.edges[-1]
        grid = space.grid(self.region)
        verdicts = [grid.first_unresolved(functions, tolerance, first, end)]
        is_wide = ahead[0] - self.edges[-1] > _NARROWEST_RESPONSE * self._horizon
        is_second_kind = not any(block.is_first_kind for block in space.structure.blocks)
        if level.response is not None and is_wide and is_second_kind:
            for unknown, values in in_own_units(space, state, level.response, self.edges[-1]):
                accuracy = needed_accuracy(
                    time_grid(space, unknown), columns := by_time(unknown, values), tolerance
                )
                verdicts.append(grid.first_unresolved([("", columns)], accuracy, first, end))
        errors, cuts = min(verdicts, key=lambda verdict: len(verdict[0]))
        return np.max([own[: len(errors)] for own, _ in verdicts], axis=0), cuts

    def _choose_step(self, errors: Array) -> None:
        """From the errors of the last panels. Steps go on growing with the time, if they have so far."""
        edges = self.edges[-len(errors) - 1 :] - self.edges[0]
        widths = np.diff(edges)
        room = np.clip((3 * errors + 1e-30) ** (-1 / self.knots.order), 0.9, _FASTEST_GROWTH)
        allowed = widths * room
        if widths.max() >= self.step / 2:
            rise = np.log(allowed[-1] / allowed[0]) / np.log(edges[-1] / edges[1]) if len(widths) > 1 else 0
            self.step = float(np.min(allowed * (edges[-1] / edges[1:]) ** np.clip(rise, 0, 1)))
        self.growth = min(max(1 + self.step / edges[-1], 1 if room.min() < 2 else 2), _FASTEST_GROWTH)

    def _kept(self, level: Level) -> Level:
        """The finished panels of a level."""
        is_kept, before = ~is_after(level.space, self.edges[-1]), self.done or level
        return Level(
            level.space if is_kept.all() else ending_at(self.given, self.edges),
            (level.states[0][is_kept],),
            ((level.perturbed[0][0][is_kept],),),
            max(before.residual, level.residual),
            tuple(dict.fromkeys(before.inexact + level.inexact)),
            responses=None if level.responses is None else level.responses[:, is_kept],
            kernel_scales=min(before.kernel_scales, level.kernel_scales, key=lambda own: own.narrowest),
        )

    def _solve(self, ahead: Array) -> Level:
        space = ending_at(self.given, np.append(self.edges, ahead))
        state, is_stiff = self._start(space), self.scale < self.knots.extent
        tolerance = max(self.accuracy * (_STIFF if is_stiff else 1), 1e-15)
        window = Window(space, state, tolerance, self.edges[-1], is_stiff)
        start = state[window.active]

        def progress(step: Step, x: Array) -> None:
            self.method.report(space, step, window.whole(x))

        try:
            outcome = iterate(self.method.solver, window, start, tolerance, progress)
        except ConvergenceError as error:
            raise explained(error, window, start) from None
        if outcome.factors is None and widest_family(space) > 1:
            outcome = audited(window, outcome)
        state = window.whole(outcome.x)
        if self.done is None:
            self.given.balance = space.balance = window.balance(outcome.x)
            # One disturbance for all windows, since a stiff equation would answer each jump with a layer.
            self._part = Part(self.given, self._sizes(space, state))
        uncertainty, responses = self._propagated(window, outcome)
        level = Level(
            space, (state,), ((state + uncertainty,),), outcome.residual, tuple(window.lowering.inexact)
        )
        return replace(level, responses=responses, kernel_scales=window.lowering.kernel_scales)

    def _start(self, space: StateSpace) -> Array:
        """The past; and after it the guide, or else the last value."""
        done, guide = self.done, self.guide
        if done is None:
            return space.state_from(guide.space, guide.states[0]) if guide else self.method.restart(space)

        def continued(unknown: Unknown) -> Array:
            past = by_time(unknown, done.space.values(unknown, done.states[0]))
            times = time_grid(space, unknown).nodes[len(past) :]
            later = np.tile(past[-1], (len(times), 1))
            if guide is not None:
                own = by_time(unknown, guide.space.values(unknown, guide.states[0]))
                guess = time_grid(guide.space, unknown).transfer(times) @ own
                later = np.where(guess > 0, guess, later) if unknown.holds_positive else guess
            return from_time(space, unknown, np.vstack([past, later]))

        return space.state(continued)

    def _sizes(self, space: StateSpace, state: Array) -> dict[Unknown, float]:
        """A ceiling counts only while it leaves the accuracy above the rounding of the largest value."""
        least = min(_ROUNDING / self.accuracy, 1)
        sizes = typical_sizes(space, state)
        floors = {u: least * float(np.abs(space.values(u, state)).max()) for u in sizes}
        return {u: min(size, max(self.ceilings.get(u, size), floors[u])) for u, size in sizes.items()}

    def _propagated(self, window: Window, outcome: Outcome) -> tuple[Array, Array | None]:
        """The uncertainty and the responses so far, with what the past's have grown to in this window."""
        space, done, factors = window.space, self.done, outcome.factors
        changes = np.zeros((3, space.size))
        if done is not None:
            is_past = ~is_after(space, self.edges[-1])
            changes[0, is_past] = done.perturbed[0][0] - done.states[0]
            changes[1:, is_past] = 0 if done.responses is None else done.responses
        if factors is not None:
            jacobian = window.linearise(outcome.x)
            sides = [0.0, *disturbances(window, jacobian, window.whole(outcome.x), self._part)]
            rights = [
                s - jacobian.apply(c, window.lowering.source) for s, c in zip(sides, changes, strict=True)
            ]
            # The solver's last Jacobian may be some steps old, and would leave a jump in each response.
            try:
                own = (
                    factors
                    if window.is_linear or isinstance(factors, ProductInverse)
                    else Factors(jacobian.matrix())
                )
                changes[:, window.active] = [own.solve(right) for right in rights]
            except np.linalg.LinAlgError:
                changes[:, window.active] = [factors.solve(right) for right in rights]
        changes[0, window.active] += outcome.uncertainty
        changes = np.nan_to_num(changes).clip(-_HUGE, _HUGE)
        return changes[0], None if factors is None else changes[1:]
