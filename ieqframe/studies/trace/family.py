"""A model on fixed grids, as a function of one of its parameters."""

from dataclasses import dataclass, field

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.equations.model import Model
from ieqframe.errors import ConvergenceError, InputError

USE_SWEEP = "Use 'sweep', which solves each value afresh."

# The relative step of the difference in the parameter. Its error tilts tangents, but moves no point or fold.
_DIFFERENCE = 1e-6
# The same for one of second order. Beside a branch point the slope nearly vanishes, and needs that.
_SHARP_DIFFERENCE = 3e-5


@dataclass(frozen=True)
class Variation:
    """One parameter of a model, and the range that it goes through."""

    model: Model
    parameter: str
    start: float
    stop: float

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
        if len(structure.regions) == len(space.structure.regions):
            pairs = list(zip(space.structure.regions, structure.regions, strict=True))
            try:
                resolutions = {new: space.grid(old).carried_to(new) for old, new in pairs}
                moved = StateSpace(structure, resolutions, space.is_precise)
            except InputError as error:
                raise InputError(f"{error} {where}, so the solution jumps. {USE_SWEEP}") from None
            if _layout(moved) == _layout(space):
                return moved
        raise InputError(
            f"The equations change their form {where}: an unknown, a derivative or a domain comes or goes."
            f" Keep the range clear of that. {USE_SWEEP.replace('Use', 'Or use')}"
        )


@dataclass
class ModelFamily:
    """The discrete equations near one solution, at whose `state` their quadrature rules are adapted.

    Parameters are plain numbers in a system, so each value has its equations built anew.
    """

    variation: Variation
    space: StateSpace
    state: Array
    accuracy: float
    is_sharp: bool = False
    _problems: dict[float, DiscreteSystem] = field(default_factory=dict)

    def at(self, t: float) -> DiscreteSystem:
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
        variation = self.variation
        relative, least = (_SHARP_DIFFERENCE, 0.03) if self.is_sharp else (_DIFFERENCE, 1e-3)
        step = min(relative * max(abs(t), least * variation.span), 1e-3 * variation.span)
        inward = float(np.copysign(step, (variation.start + variation.stop) / 2 - t))
        here = self.at(t).residual(x)

        def secant(other: float) -> Array:
            return np.asarray((self.at(other).residual(x) - here) / (other - t))

        return 2 * secant(t + inward) - secant(t + 2 * inward) if self.is_sharp else secant(t + inward)


def _layout(space: StateSpace) -> list[tuple[str, slice, bool]]:
    return [(unknown.name, part, unknown in space.structure.shifts) for unknown, part in space.slices.items()]
