"""The lowest points of an unknown, as the user reads it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from ieqframe.arrays import EPSILON, Array, Indices
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace, product_points
from ieqframe.graph.frame import Frame
from ieqframe.solution.dips.axes import SearchAxis, search_axes
from ieqframe.solution.dips.descent import descended, trials_per_step
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import normalised
from ieqframe.symbolic.unknowns import Unknown

_MOST_ENTRIES = 4_000_000
"""Of interpolation matrices, at one time. It limits the number of descents."""
_FEWEST_DESCENTS = 16


@dataclass(frozen=True)
class DipSearch:
    """Finds where an unknown, with its weight, comes near or below `bound`."""

    space: StateSpace
    unknown: Unknown
    bound: float

    def dips(self, state: Array, margin: float) -> Array:
        """The nodes and the local minima that lie less than `margin` above the bound, as points."""
        values, nodes = np.real(self.space.values(self.unknown, state)), self.space.nodes(self.unknown)
        with np.errstate(all="ignore"):
            found = nodes[self.heights(nodes, values.ravel()) < margin]
            if all(axis.order == 1 for axis in self._axes):
                return np.asarray(found)
            return np.vstack([found, self._between(values, margin)])

    def heights(self, points: Array, stored: Array) -> Array:
        """Above the bound, given what the grids hold at the points. Infinite where there is no value."""
        values = stored + self._known(self._shift, points)
        values = np.exp(values) if self.unknown.logarithmic else values
        heights = np.real(values * self._known(self._weight, points)) - self.bound
        return np.where(np.isnan(heights), np.inf, heights)

    def _known(self, expression: Expr, points: Array) -> Array | complex:
        if expression.is_Integer:
            return int(expression)
        lowering = Lowering(self.space, np.zeros(self.space.size), 1e-12)
        return lowering.value(expression, Frame.of(self._variables, points))

    @cached_property
    def _variables(self) -> tuple[Variable, ...]:
        return self.unknown.own_variables()

    @cached_property
    def _weight(self) -> Expr:
        weight = self.unknown.weight
        return sympy.S.One if weight is None else normalised(self.unknown.apply(weight, self._variables))

    @cached_property
    def _shift(self) -> Expr:
        shift = self.space.structure.shifts.get(self.unknown)
        return sympy.S.Zero if shift is None else shift.at(*self._variables)

    @cached_property
    def _axes(self) -> list[SearchAxis]:
        return search_axes(self.space, self.unknown, self._variables, self._weight)

    def _between(self, values: Array, margin: float) -> Array:
        axes, sampled = self._axes, self._sampled(values)
        entries = trials_per_step(len(axes)) * math.prod(axis.order for axis in axes)
        chosen = _doubtful(sampled, margin)[: max(_MOST_ENTRIES // entries, _FEWEST_DESCENTS)]
        if not len(chosen):
            return np.zeros((0, self.unknown.dimension))
        places = np.unravel_index(chosen, sampled.shape)
        cells = np.column_stack(places[::2])
        angles = np.column_stack([axis.angles[place] for axis, place in zip(axes, places[1::2], strict=True)])

        def heights(starts: Indices, trials: Array) -> Array:
            points = self._points(
                cells[starts].repeat(trials.shape[1], axis=0), trials.reshape(-1, len(axes))
            )
            stored = self.space.basis(self.unknown, points) @ values.ravel()
            return self.heights(points, stored).reshape(len(starts), -1)

        if any(len(axis.angles) > 1 for axis in axes):
            sizes = np.abs(sampled + self.bound).mean(axis=_angle_axes(sampled))[places[::2]]
            # Toward infinity or a pole, the mean says nothing of the rounding errors elsewhere in the cell.
            angles = descended(heights, angles, EPSILON * np.minimum(sizes, np.abs(values).max()))
        is_low = heights(np.arange(len(cells)), angles[:, None])[:, 0] < margin
        return np.unique(self._points(cells, angles)[is_low], axis=0)

    def _points(self, cells: Indices, angles: Array) -> Array:
        parts = zip(self._axes, cells.T, angles.T, strict=True)
        return np.hstack([axis.points(cell, angle) for axis, cell, angle in parts])

    def _sampled(self, values: Array) -> Array:
        """The heights, by cell and angle of the first variable, then of the second, and so on."""
        samples = [axis.samples() for axis in self._axes]
        for axis, points in zip(self._axes, samples, strict=True):
            parts = np.array_split(points, len(points) * axis.order // _MOST_ENTRIES + 1)
            columns = values.reshape(axis.grid.size, -1)
            values = np.vstack([axis.grid.interpolation(part) @ columns for part in parts]).T
        shape = [size for axis in self._axes for size in (axis.cells, len(axis.angles))]
        return self.heights(product_points(samples), np.real(values).ravel()).reshape(shape)


def _doubtful(heights: Array, margin: float) -> Indices:
    """The flat places of the samples beside which the height may fall below the margin, the likeliest first.

    Between samples a smooth function sags by an eighth of its second difference. The whole of it is allowed.
    """
    angle_axes = _angle_axes(heights)
    sag, is_trough = np.zeros(()), np.ones(heights.shape, dtype=bool)
    for axis in angle_axes:
        # The function is even about both ends of the angle.
        places = np.pad(np.arange(heights.shape[axis]), 1, mode="reflect")
        before, after = heights.take(places[:-2], axis), heights.take(places[2:], axis)
        bends = np.abs(before - 2 * heights + after)
        sag = sag + np.where(np.isfinite(bends), bends, 0).max(axis=angle_axes, keepdims=True)
        is_trough &= (heights <= before) & (heights <= after)
    lowest = heights - sag
    chosen = np.flatnonzero(lowest < margin)
    is_least = heights == heights.min(axis=angle_axes, keepdims=True)
    return chosen[np.lexsort([key.ravel()[chosen] for key in (lowest, ~is_trough, ~is_least)])]


def _angle_axes(heights: Array) -> tuple[int, ...]:
    return tuple(range(1, heights.ndim, 2))
