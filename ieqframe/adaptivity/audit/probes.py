"""Where to look at an equation: on a ladder toward each break, at its features, and where outputs read."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from ieqframe.adaptivity.audit.axes import NEAREST, EquationAxis
from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.lowering import Lowering
from ieqframe.equations.system import System
from ieqframe.manifolds.base import as_manifold
from ieqframe.methods.response import lines_of
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.integrals import Binder
from ieqframe.symbolic.unknowns import Application, Read

_FIRST_RUNG, _RUNG_RATIO = 1e-4, 30.0
"""A ladder's distances from a break, in units of the panel there. The outermost node is at about 3e-3."""

_UNEVEN = 100.0
"""What a panel holds may reach into a neighbour that is so much wider, and end short of its first node."""

_MOST_BREAKS, _MOST_FEATURES = 12, 64


@dataclass(frozen=True)
class Breaks:
    """A line's finite ends and where the solution may break, and by how many `ulps` those may be off."""

    places: Array
    ulps: float

    @property
    def blur(self) -> float:
        """Within this relative distance of a break, rounding decides which side a point is on."""
        return 16 * EPSILON * self.ulps


@dataclass(frozen=True)
class ProbeSet:
    """Points that would show a feature at a `place`, from the outermost inward, and its width if each does.

    Each array has a last axis for the equation's variables. The width is NaN along those that do not matter.
    `weights` say how much a fault at each point counts.
    """

    points: Array
    place: Array
    widths: Array
    weights: Array | float = 1.0


def ladders(
    axes: list[EquationAxis], along: EquationAxis, breaks: Breaks, narrowest: float
) -> Iterator[ProbeSet]:
    """Along one axis, on each side of each break and end.

    The rungs stop well within the `narrowest` layer to expect, since an equation may be 0/0 at the break.
    """
    edges, widths, is_along = along.edges, np.diff(along.edges), np.array([axis is along for axis in axes])
    if any(not own.is_Symbol for read in along.block.local_reads for own in read.arguments):
        narrowest = min(narrowest, widths.min())  # a delay carries each layer to another place
    is_uneven = np.abs(np.diff(np.log(widths))) > np.log(_UNEVEN)
    inner = 1 + np.flatnonzero(np.isin(edges[1:-1], breaks.places) | is_uneven)[:_MOST_BREAKS]
    for index, side in itertools.product([0, len(widths), *inner], (1, -1)):
        if 0 <= index + side < len(edges) and np.isfinite(width := edges[index + side] - edges[index]):
            layer = min(narrowest, _UNEVEN * widths[max(index - 1, 0) : index + 1].min())
            depth = np.log(max(_FIRST_RUNG * abs(width) / layer, 1 / _UNEVEN)) / np.log(_RUNG_RATIO)
            rungs = _FIRST_RUNG / _RUNG_RATIO ** np.arange(np.ceil(depth) + 2)
            rungs = rungs[rungs * abs(width) > max(NEAREST, breaks.blur) * abs(edges[index])]
            # At a singular point the error is averaged, here as everywhere.
            share = along.share(edges[index] + width / 2)
            yield ProbeSet(
                np.where(is_along, edges[index] + width * rungs[:, None], _anywhere(axes)),
                np.where(is_along, edges[index], _anywhere(axes)),
                np.where(is_along, abs(width) * rungs[:, None], np.nan),
                share * rungs if share < 1 else 1.0,
            )


def in_slits(axes: list[EquationAxis], along: EquationAxis, breaks: Breaks) -> Iterator[ProbeSet]:
    """Between two breaks that are too close together to have an edge each."""
    places, is_along = breaks.places, np.array([axis is along for axis in axes])
    is_slit = np.diff(places) < 100 * NEAREST * np.abs(places[1:])
    is_slit &= np.diff(places) > breaks.blur * np.abs(places[1:])
    for lower, upper in zip(places[:-1][is_slit], places[1:][is_slit], strict=True):
        point = np.where(is_along, (lower + upper) / 2, _anywhere(axes))
        yield ProbeSet(point[None], point, np.where(is_along, upper - lower, np.nan)[None])


def at_features(lowering: Lowering, axes: list[EquationAxis]) -> Iterator[ProbeSet]:
    """A spot in several variables shows along each axis, so every combination is tried."""
    options = []
    for axis, elsewhere in zip(axes, _anywhere(axes), strict=True):
        found = axis.unseen_features(lowering)
        options.append([(elsewhere, np.nan), *zip(found.place, found.width, strict=True)])
    for combination in itertools.islice(itertools.product(*options), 1, _MOST_FEATURES + 1):
        place, width = np.array(combination).T
        points = place + np.nan_to_num(width) * np.array([[-1 / 16], [0], [1 / 16]])
        points = points[[_is_held(axes, point) for point in points]]
        yield ProbeSet(points, place, np.tile(width, (len(points), 1)))


def at_reads(system: System, axes: list[EquationAxis]) -> Iterator[ProbeSet]:
    """Where outputs read functions on these axes. Each audit that finds a fault there closes in further."""
    outputs = sympy.Tuple(*(own for own in system.numbers.values() if isinstance(own, sympy.Expr)))
    for read in find(outputs, Read):
        lines = lines_of(read.function)
        regions = [as_manifold(read.function.domains[axis]).region for axis in lines]
        is_fixed = all(
            not own.has(Binder, Application) and own.is_number and own.is_extended_real
            for own in read.arguments
        )
        if is_fixed and regions == [axis.region for axis in axes]:
            point = np.array([float(read.arguments[axis]) for axis in lines])
            widths = [np.diff(axis.edges)[axis.panel_of(x)] for axis, x in zip(axes, point, strict=True)]
            if _is_held(axes, point) and np.isfinite(widths).all():
                yield ProbeSet(point[None], point, np.array([widths]) / 64)


def _anywhere(axes: list[EquationAxis]) -> Array:
    return np.array([axis.ordinary[len(axis.ordinary) // 2] for axis in axes])


def _is_held(axes: list[EquationAxis], point: Array) -> bool:
    return all(axis.holds(x) for axis, x in zip(axes, point[:, None], strict=True))
