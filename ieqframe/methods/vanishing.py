"""Unknowns that vanish at an end like a power of the distance.

Where the equation degenerates with them, as u² = ∫₀ˣ u does, moving that zero costs nothing to first order,
and the root is a multiple one. A grid that holds the power has no such mode. The power is found by dominant
balance; see Bender and Orszag, Advanced Mathematical Methods for Scientists and Engineers (1978).
"""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.block import Block
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import IeqframeError
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.base import as_manifold
from ieqframe.symbolic.domain import ends
from ieqframe.symbolic.unknowns import Unknown, unknowns_in

_TRUSTED = np.array([0.1, 0.2])
"""Distances from an end, in units of the range. Nearer, a failed iterate may be far off."""

_BESIDE = np.array([1e-11, 1e-9])
"""Those at which only the dominant terms are left. A zero that misses the end by less does no harm."""

_NEARER_ZERO = 1e-5
"""Beside zero there are doubles for shorter ones."""

_POWERS = (0.4, 12.0)
_BALANCED = 0.01
_SECANT_STEPS = 8


def with_zero(space: StateSpace, state: Array) -> tuple[StateSpace, Array] | None:
    """Grids with the power at which a rough state and its equation vanish, and a state that follows it."""
    for block in (block for block in space.structure.blocks if len(block.points) == 1):
        for unknown in unknowns_in(block.residual):
            for end in _free_ends(space, unknown):
                zero = _Zero(space, state, unknown, end, block)
                with suppress(IeqframeError), np.errstate(all="ignore"):
                    if power := zero.power():
                        return zero.following(power)
    return None


def _free_ends(space: StateSpace, unknown: Unknown) -> list[int]:
    """Those at which its grid can take a power. A derivative would not follow the same one."""
    if len(unknown.domains) != 1 or unknown.logarithmic or any(space.structure.derivatives[unknown]):
        return []
    knots = space.grids[unknown][0].knots()
    if knots is None or np.isinf(knots.edges).any() or unknown.domains[0].wraps:
        return []
    return [end for end in (0, 1) if not knots.powers[end]]


@dataclass(frozen=True)
class _Zero:
    """A supposed one, at the lower (0) or upper (1) `end` of an unknown, and the equation to balance."""

    space: StateSpace
    state: Array
    unknown: Unknown
    end: int
    block: Block

    def power(self) -> float:
        """At which the equation's terms of either sign vanish equally fast; 0 if there is none."""
        seen = _exponent(self._values(_TRUSTED), _TRUSTED)
        if not _POWERS[0] < seen < _POWERS[1] or self.following(seen) is None:
            return 0.0
        before, power = 1.1 * seen, seen
        earlier = self._imbalance(before)
        for _ in range(_SECANT_STEPS):
            imbalance = self._imbalance(power)
            if abs(imbalance) < _BALANCED / 10:
                simple = float(Fraction(power).limit_denominator(12))
                return simple if abs(simple - power) < _BALANCED else power
            step = imbalance * (power - before) / (imbalance - earlier)
            before, earlier, power = power, imbalance, power - step
            if not _POWERS[0] < power < _POWERS[1]:
                break
        return 0.0

    def following(self, power: float) -> tuple[StateSpace, Array] | None:
        unknown, region = self.unknown, as_manifold(self.unknown.domains[0]).region
        if (resolution := self.space.grid(region).with_power(unknown.name, self.end, power)) is None:
            return None
        space, limits = self.space.at({region: resolution}), ends(unknown.domains[0])
        state = space.state_from(self.space, self.state)
        distances = np.abs(space.nodes(unknown)[:, 0] - limits[self.end]) / (limits[1] - limits[0])
        values, knots = space.values(unknown, state), space.grids[unknown][0].knots()
        assert knots is not None
        # A whole panel follows the power, as the grid would amplify any kink in it toward the end.
        reach = max(np.diff(knots.edges)[-self.end] / knots.extent, _TRUSTED[1])
        own = np.where(
            distances < reach, self._values(np.array([reach])) * (distances / reach) ** power, values
        )
        return space, space.state(lambda other: own if other == unknown else space.values(other, state))

    def _imbalance(self, power: float) -> np.float64:
        """The exponent of the positive terms less that of the negative ones."""
        following = self.following(power)
        assert following is not None
        beside = _BESIDE * (1 if ends(self.unknown.domains[0])[self.end] else _NEARER_ZERO)
        lowering, frame = Lowering(*following, 1e-4), Frame.of(self.block.points[0], self._points(beside))
        known, rest = self.block.residual.as_independent(*self.space.grids, as_Add=True)
        terms = np.array([lowering.value(term, frame).real for term in (known, *sympy.Add.make_args(rest))])
        positive, negative = (np.maximum(sign * terms, 0).sum(axis=0) for sign in (1, -1))
        return _exponent(positive, _BESIDE) - _exponent(negative, _BESIDE)

    def _points(self, distances: Array) -> Array:
        limits = ends(self.unknown.domains[0])
        return np.asarray(limits[self.end] + distances[:, None] * (limits[1 - self.end] - limits[self.end]))

    def _values(self, distances: Array) -> Array:
        values = self.space.values(self.unknown, self.state)
        return np.asarray(self.space.basis(self.unknown, self._points(distances)) @ values)


def _exponent(values: Array, distances: Array) -> np.float64:
    return np.float64(np.log(np.abs(values[1] / values[0])) / np.log(distances[1] / distances[0]))
