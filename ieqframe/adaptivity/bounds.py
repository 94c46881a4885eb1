"""Whether a solution keeps to its `minimum` and `positive`, everywhere and within its error."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.lowering import formula_at
from ieqframe.assembly.scales import scales, typical_sizes
from ieqframe.errors import ConvergenceError
from ieqframe.manifolds.base import as_manifold
from ieqframe.methods.diagnosis import turned_negative
from ieqframe.solution.dips.axes import is_only_sampled
from ieqframe.solution.dips.search import DipSearch
from ieqframe.solution.solution import Solution
from ieqframe.symbolic.unknowns import Unknown

_ROUNDING = 1e-12
"""Of an unknown's size. A solver's rounding errors may exceed the estimate by so much."""
_SAFETY = 2
"""A function that meets its bound at a singular point undershoots by nearly all that the estimate allows."""
_MOST_GROWTH = 10
"""An error at the nodes may be so many times as large at the edge of a panel, in each variable."""
_POINTS_AT_ONCE = 500


def within_bounds(solution: Solution) -> Solution:
    """The solution, with a note on any bound that could only be sampled. Raises if one is broken.

    One that has no estimate of its error is taken to meet its tolerance.
    """
    space, notes = solution.space, []
    for unknown, grids in space.grids.items():
        if unknown.minimum is None and not unknown.positive:
            continue
        if unknown.logarithmic and unknown.weight is None:
            continue
        for index in range(len(solution.states)):
            _Bounded(solution, unknown, index).check()
        if any(map(is_only_sampled, map(as_manifold, unknown.domains), grids)):
            notes.append(
                f"The bound of '{unknown.name}' was checked at the nodes of this grid and of finer ones only."
            )
    return solution.changed(notes=(*solution.notes, *notes)) if notes else solution


@dataclass(frozen=True)
class _Bounded:
    """An unknown that has a bound, in the state of a solution at `index`."""

    solution: Solution
    unknown: Unknown
    index: int

    def check(self) -> None:
        space, unknown = self.solution.space, self.unknown
        is_nowhere_positive = unknown.holds_positive and space.values(unknown, self._state).max() <= 0
        if is_nowhere_positive and not self.solution.is_spectrum:
            raise turned_negative(unknown)
        # In narrow panels, what the user reads may lie below what the grid holds by the error of that.
        margin = _MOST_GROWTH * self._error * self._size * (1 / self._shares(unknown).min() - 1)
        points = DipSearch(space, unknown, self._bound).dips(self._state, margin)
        for start in range(0, len(points), _POINTS_AT_ONCE):
            with np.errstate(all="ignore"):
                self._check_at(points[start : start + _POINTS_AT_ONCE])

    def _check_at(self, points: Array) -> None:
        values = self._read(self._state, points)
        shortage = self._bound - values - self._errors(points, values)
        if np.any(shortage > 0):
            shortage -= self._narrow_errors(points, values)
        if np.any(shortage > 0):
            lowest = np.where(shortage > 0, values, np.inf).argmin()
            raise _broken(self.unknown, values[lowest], points[lowest])

    @property
    def _state(self) -> Array:
        return self.solution.states[self.index]

    @property
    def _bound(self) -> float:
        return self.unknown.minimum or 0.0

    @property
    def _error(self) -> float:
        error = self.solution.error
        return _SAFETY * (error if math.isfinite(error) else self.solution.tolerance)

    @cached_property
    def _size(self) -> float:
        return typical_sizes(self.solution.space, self._state)[self.unknown]

    def _shares(self, unknown: Unknown) -> Array:
        along = (grid.shares() for grid in self.solution.space.grids[unknown])
        return reduce(np.multiply.outer, along, np.ones(()))

    def _errors(self, points: Array, values: Array) -> Array:
        """The solution's relative error as an absolute one at each point."""
        space, unknown = self.solution.space, self.unknown
        weights = np.abs(formula_at(space, unknown, unknown.weight, space.nodes(unknown)))
        # Where a weight vanishes, its own rounding errors are all that is left.
        rounding = _ROUNDING * self._size * np.nanmedian(weights)
        if unknown.logarithmic:
            return np.asarray(rounding + self._error * np.abs(values))
        if not unknown.domains:
            return np.asarray(rounding + self._error * self._size)
        basis = abs(space.basis(unknown, points))
        growth = np.minimum(basis.sum(axis=1), _MOST_GROWTH ** len(unknown.domains)).clip(1)
        sizes = np.maximum(growth * self._size, basis @ np.abs(space.values(unknown, self._state)).ravel())
        weight = np.abs(formula_at(space, unknown, unknown.weight, points))
        return np.asarray(rounding + self._error * sizes * weight)

    def _narrow_errors(self, points: Array, values: Array) -> Array:
        """The effect of the larger errors that the estimate allows in narrow panels, whatever their signs."""
        space, state = self.solution.space, self._state
        surplus = space.state(lambda unknown: (1 + 1j) * (1 / self._shares(unknown) - 1))
        if not surplus.any():
            return np.zeros(len(points))
        change, signs = self._error * surplus * scales(space, state), (-1) ** np.arange(space.size)
        others = [self._read(state + own, points) for own in (change, signs * change)]
        return np.asarray(np.abs(others - values).max(axis=0))

    def _read(self, state: Array, points: Array) -> Array:
        """What the user would."""
        solution, unknown = self.solution, self.unknown
        found = Solution(solution.space, (state,), solution.tolerance)[unknown]
        found = found[0] if solution.is_spectrum else found
        parts = zip(unknown.domains, unknown.split(tuple(points.T)), strict=True)
        arguments = [
            np.column_stack(point) if domain.has_vector_points else point[0] for domain, point in parts
        ]
        return np.asarray(found(*arguments) if arguments else [found]).real


def _broken(unknown: Unknown, value: float, point: Array) -> ConvergenceError:
    coordinates = (f"{coordinate:.6g}" for coordinate in np.where(np.abs(point) < 1e-90, 0, point))
    reached = f"{value:.12g}" if unknown.minimum else f"{value:.6g}"
    reached += f" at {', '.join(coordinates)}" * bool(len(point))
    if unknown.positive:
        error = turned_negative(unknown)
        return ConvergenceError(f"{error.reason} It reaches {reached}.", error.remedy)
    return ConvergenceError(
        f"'{unknown.name}' must not fall below {unknown.minimum:.12g}, but the solution that was found"
        f" reaches {reached}.",
        "If the equations have another solution, give a start near it. For an obstacle, write the"
        " bound into the equation with max().",
    )
