"""A model on fixed grids, as a function of one of its parameters."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.equations.model import Model
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.solvers.problem import Problem
from ieqframe.studies.carrying import carried
from ieqframe.studies.trace.replayed import ReplayedFamily, Statements

USE_SWEEP = "Use 'sweep', which solves each value afresh."

# The relative step of the difference in the parameter. Its error tilts tangents, but moves no point or fold.
_DIFFERENCE = 1e-6
# The same for one of second order. Beside a branch point the slope nearly vanishes, and needs that.
_SHARP_DIFFERENCE = 3e-5
# Of the range. A symbol has a sign, so that for zero stands beside it.
_BESIDE_ZERO = 1e-9


@dataclass(frozen=True)
class Variation:
    """One parameter of a model, and the range that it goes through."""

    model: Model
    parameter: str
    start: float
    stop: float

    @cached_property
    def statements(self) -> Statements:
        return Statements(self.model, self.parameter)

    @property
    def span(self) -> float:
        return abs(self.stop - self.start)

    def excess(self, value: float) -> float:
        """How far a value lies outside the range; negative inside."""
        return max(min(self.start, self.stop) - value, value - max(self.start, self.stop))

    def nearest_end(self, value: float) -> float:
        return min(self.start, self.stop, key=lambda end: abs(end - value))

    def at(self, value: float) -> Model:
        return self.model.with_parameters(**{self.parameter: value})

    def carried(self, space: StateSpace, value: float) -> StateSpace:
        """The same grids at another value, stretched where the parameter moves the ends of a domain."""
        structure = Structure(self.at(value).system())
        where = f"on the way to {self.parameter} = {value:.10g}"
        try:
            if (moved := carried(space, structure)) is not None:
                return moved
        except InputError as error:
            raise InputError(f"{error} {where}, so the solution jumps. {USE_SWEEP}") from None
        raise InputError(
            f"The equations change their form {where}: an unknown, a derivative or a domain comes or goes."
            f" Keep the range clear of that. {USE_SWEEP.replace('Use', 'Or use')}"
        )


@dataclass
class ModelFamily:
    """The discrete equations near one solution, at whose `state` and `value` their rules are adapted.

    Where the parameter cannot be a symbol, the equations are built anew for each value, and differenced.
    """

    variation: Variation
    space: StateSpace
    state: Array
    value: float
    accuracy: float
    is_sharp: bool = False
    _problems: dict[float, DiscreteSystem] = field(default_factory=dict)

    @cached_property
    def _replayed(self) -> ReplayedFamily | None:
        variation = self.variation
        value = self.value or _BESIDE_ZERO * (variation.start + variation.stop or variation.span)
        return variation.statements.family(self.space, self.state, value, self.accuracy)

    def at(self, t: float) -> Problem:
        if self._replayed and self._replayed.covers(t):
            return self._replayed.at(t, partial(self._rebuilt, t))
        return self._rebuilt(t)

    def _rebuilt(self, t: float) -> DiscreteSystem:
        if t not in self._problems:
            try:
                space = self.variation.carried(self.space, t)
            except InputError as error:
                if self.variation.excess(t) <= 0:
                    raise
                raise ConvergenceError(str(error)) from None  # the step overshot, and must be shorter
            if len(self._problems) >= 3 + self.is_sharp:
                del self._problems[next(iter(self._problems))]
            self._problems[t] = DiscreteSystem(space, self.state, self.accuracy)
        return self._problems[t]

    def slope(self, x: Array, t: float) -> Array:
        if self._replayed and self._replayed.has_slope(t):
            return self._replayed.slope(x, t)
        variation = self.variation
        relative, least = (_SHARP_DIFFERENCE, 0.03) if self.is_sharp else (_DIFFERENCE, 1e-3)
        step = min(relative * max(abs(t), least * variation.span), 1e-3 * variation.span)
        inward = float(np.copysign(step, (variation.start + variation.stop) / 2 - t))
        here = self._rebuilt(t).residual(x)

        def secant(other: float) -> Array:
            return np.asarray((self._rebuilt(other).residual(x) - here) / (other - t))

        return 2 * secant(t + inward) - secant(t + 2 * inward) if self.is_sharp else secant(t + inward)
