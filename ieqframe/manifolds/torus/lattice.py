"""Lattices of momenta, and the symmetries that a function on one can have."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ieqframe.arrays import Array, Indices, Mask

SLACK = 1e-12
"""Squares this close count as equal. Without it, rounding decides on whole shells at the cutoff."""

_OFF_LATTICE = 1e-7
"""The distance from a momentum, in spacings, at which a point stops being that momentum."""


@dataclass(frozen=True)
class DualLattice:
    """The momenta (n + twist) · spacing for all integer vectors n.

    With an `aspect`, what lies within a radius is a cylinder: so many radii along axis 0, and one across.
    Radii still add as momenta do, since they are sizes in another norm.
    """

    spacing: tuple[float, ...]
    twist: tuple[float, ...]
    aspect: float | None = None

    @classmethod
    def of(
        cls, spacing: Iterable[float], twist: Iterable[float], aspect: float | None = None
    ) -> "DualLattice":
        """With each twist brought into [0, 1), and rounding errors taken off those of 0 and ½."""
        exact = (round(2 * t) / 2 if abs(2 * t - round(2 * t)) < 1e-10 else t for t in map(float, twist))
        return cls(tuple(map(float, spacing)), tuple(t % 1 for t in exact), aspect)

    @property
    def dimension(self) -> int:
        return len(self.spacing)

    @property
    def lowest(self) -> Array:
        """The sizes of the components of the momentum nearest zero."""
        return np.array([min(t, 1 - t) * h for t, h in zip(self.twist, self.spacing, strict=True)])

    def with_twist(self, twist: Iterable[float]) -> "DualLattice":
        return DualLattice.of(self.spacing, twist, self.aspect)

    def reach(self, axis: int, radius: float) -> float:
        """How far a radius reaches along an axis, in spacings."""
        return radius * (self.aspect if self.aspect and not axis else 1) / self.spacing[axis]

    def radii(self, points: Array) -> Array:
        """The least radius within which each point lies."""
        if self.aspect is None:
            return np.asarray(np.linalg.norm(points, axis=1))
        return np.asarray(
            np.maximum(np.abs(points[:, 0]) / self.aspect, np.linalg.norm(points[:, 1:], axis=1))
        )

    def is_round(self, *axes: int) -> bool:
        """Whether a radius treats these axes alike."""
        return self.aspect is None or len(set(axes)) == 1 or 0 not in axes

    def through(self, points: Array) -> "DualLattice | None":
        """The lattice of this spacing that holds all the points, if there is one."""
        if points.shape[1] != self.dimension or not np.isfinite(points).all():
            return None
        shifted = self.with_twist(np.round(points[0] / self.spacing % 1, 13))
        return next((lattice for lattice in (self, shifted) if lattice.nearest(points)[1].all()), None)

    def momenta(self, integers: Indices) -> Array:
        return np.asarray((integers + np.array(self.twist)) * self.spacing)

    def nearest(self, points: Array) -> tuple[Indices, Mask]:
        """The integers of the nearest momenta, and which of the points are momenta."""
        exact = np.clip(np.nan_to_num(points / self.spacing - self.twist, nan=1e15), -1e15, 1e15)
        integers = np.rint(exact)
        return integers.astype(np.intp), np.all(np.abs(exact - integers) < _OFF_LATTICE, axis=1)

    def span(self, axis: int, radius: float) -> range:
        """The integers along an axis whose momenta are within the radius."""
        steps = self.reach(axis, radius * (1 + SLACK))
        return range(math.ceil(-steps - self.twist[axis]), math.floor(steps - self.twist[axis]) + 1)

    def mirrors(self, axis: int) -> bool:
        """Whether the lattice is its own mirror image along an axis."""
        return self.twist[axis] in (0, 0.5)

    def exchanges(self, first: int, second: int) -> bool:
        """Whether the lattice stays the same when two axes change places."""
        same_spacing = math.isclose(self.spacing[first], self.spacing[second], rel_tol=1e-14)
        return same_spacing and self.twist[first] == self.twist[second] and self.is_round(first, second)

    def count(self, radius: float, axes: Iterable[int] | None = None) -> float:
        """Roughly how many momenta lie within a radius, in some of the axes or in all."""
        chosen = list(range(self.dimension) if axes is None else axes)
        if not self.is_round(*chosen):
            return self.count(radius, [0]) * self.count(radius, [axis for axis in chosen if axis])
        widths = [width for axis in chosen if (width := self.reach(axis, radius)) > 1]
        ball = math.pi ** (len(widths) / 2) / math.gamma(len(widths) / 2 + 1)
        return float(ball * math.prod(widths))


@dataclass(frozen=True)
class AxisGroup:
    """Some axes, and what a function sees of them.

    shell: the sum of their squares. cubic: their sizes, in any order. permuted: their values, in any order.
    """

    axes: tuple[int, ...]
    kind: Literal["shell", "cubic", "permuted"]


Symmetry = tuple[AxisGroup, ...]
"""Each axis is in one block."""


def exchangeable(lattice: DualLattice, axes: Iterable[int]) -> list[tuple[int, ...]]:
    """The axes, in groups whose members can change places."""
    groups: dict[int, list[int]] = {}
    for axis in axes:
        leader = next((first for first in groups if lattice.exchanges(first, axis)), axis)
        groups.setdefault(leader, []).append(axis)
    return [tuple(group) for group in groups.values()]


def cubic_blocks(lattice: DualLattice, axes: Iterable[int]) -> Symmetry:
    """All reflections and exchanges of these axes that take the lattice to itself."""
    groups = exchangeable(lattice, axes)
    return tuple(AxisGroup(group, "cubic" if lattice.mirrors(group[0]) else "permuted") for group in groups)


def no_symmetry(dimension: int) -> Symmetry:
    return tuple(AxisGroup((axis,), "permuted") for axis in range(dimension))
