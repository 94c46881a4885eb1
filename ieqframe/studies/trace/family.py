"""A model on fixed grids, as a function of one of its parameters."""

from dataclasses import dataclass, field, replace

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.equations.model import Model
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.manifolds.base import Manifold, Resolution
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.interval.mesh import Mesh
from ieqframe.manifolds.torus.grid import TorusGrid

USE_SWEEP = "Use 'sweep', which solves each value afresh."

# The relative step of the difference in the parameter. Its error tilts tangents, but moves no point or fold.
_DIFFERENCE = 1e-6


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
            moved = StateSpace(
                structure, {new: _stretched(space.resolutions[old], old, new) for old, new in pairs}
            )
            if any(_modes(space, old) != _modes(moved, new) for old, new in pairs):
                raise InputError(
                    f"The number of modes on the torus changes {where}, so the solution jumps. {USE_SWEEP}"
                )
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
    _problems: dict[float, DiscreteSystem] = field(default_factory=dict)

    def at(self, t: float) -> DiscreteSystem:
        if t not in self._problems:
            try:
                space = self.variation.carried(self.space, t)
            except InputError as error:
                if self.variation.excess(t) <= 0:
                    raise
                raise ConvergenceError(str(error)) from None  # the step overshot, and must be shorter
            if len(self._problems) >= 3:
                del self._problems[next(iter(self._problems))]
            self._problems[t] = DiscreteSystem(space, self.state, self.accuracy)
        return self._problems[t]

    def slope(self, x: Array, t: float) -> Array:
        variation = self.variation
        step = min(_DIFFERENCE * max(abs(t), 1e-3 * variation.span), 1e-3 * variation.span)
        inward = t + float(np.copysign(step, (variation.start + variation.stop) / 2 - t))
        here = self.at(t).residual(x)
        return np.asarray((self.at(inward).residual(x) - here) / (inward - t))


def _layout(space: StateSpace) -> list[tuple[str, slice, bool]]:
    return [(unknown.name, part, unknown in space.structure.shifts) for unknown, part in space.slices.items()]


def _modes(space: StateSpace, region: Manifold) -> list[float]:
    grid = space.grid(region)
    return grid.counts.tolist() if isinstance(grid, TorusGrid) else []


def _stretched(resolution: Resolution, old: Manifold, new: Manifold) -> Resolution:
    if old == new or not (isinstance(old, Interval) and isinstance(new, Interval)):
        return resolution
    mesh = Mesh.from_resolution(resolution)
    if not (old.is_bounded and new.is_bounded):
        shift = new.lower - old.lower if np.isfinite(old.lower) else new.upper - old.upper
        edges, centre = mesh.edges + shift, mesh.centre + shift * (not mesh.logarithmic)
    elif mesh.logarithmic and old.lower > 0 and new.lower > 0:
        logarithms = np.interp(np.log(mesh.edges), *np.log([[old.lower, old.upper], [new.lower, new.upper]]))
        edges, centre = np.exp(logarithms), mesh.centre
    else:
        edges = np.interp(mesh.edges, [old.lower, old.upper], [new.lower, new.upper])
        centre = new.lower * (not mesh.logarithmic)
    edges[[0, -1]] = new.lower, new.upper
    return replace(mesh, edges=edges, centre=centre).resolution
