"""The root of a costly function of one number, which may have no meaning beyond some point."""

import math
from collections.abc import Callable
from dataclasses import dataclass

_FIRST_STEP, _LONGEST_STEP = 0.02, 0.3
"""As fractions of the number's size."""

_NEAR_WALL = 2e-3
_MOST_STEPS = 40


class NoRootError(Exception):
    """The search ended at `place`, with this `value` if it had any, and at a `wall` if it met one."""

    def __init__(self, place: float, value: float | None, wall: float | None) -> None:
        self.place, self.value, self.wall = place, value, wall


@dataclass
class Secant:
    """The secant method, which keeps to a bracket once it has one. The `slope` serves the next search.

    step: what the last search left undone.
    """

    is_positive: bool
    slope: float = 0.0
    step: float = 0.0

    def root(
        self,
        function: Callable[[float], float],
        is_allowed: Callable[[float], bool],
        x: float,
        accuracy: float,
    ) -> float:
        """The function's last call is at the root."""
        size = abs(x) or 1.0
        x = self._allowed_start(is_allowed, x)
        value, signs = function(x), {}
        for _ in range(_MOST_STEPS):
            signs[value > 0] = x
            size = x if self.is_positive else max(size, abs(x))
            self.step = -value / self.slope if self.slope else -_FIRST_STEP * size
            if abs(self.step) <= accuracy * (abs(x) or size):
                return x
            new = x + math.copysign(min(abs(self.step), _LONGEST_STEP * size), self.step)
            if len(signs) == 2 and not min(signs.values()) < new < max(signs.values()):
                new = sum(signs.values()) / 2
            if not is_allowed(new):
                new, wall = _wall(is_allowed, x, new, _NEAR_WALL * size)
                if new == x:
                    raise NoRootError(x, value, wall)
            if new == x:
                return x
            before, value = value, function(new)
            self.slope, x = (value - before) / (new - x) or self.slope, new
        raise NoRootError(x, value, None)

    def _allowed_start(self, is_allowed: Callable[[float], bool], start: float) -> float:
        for x in (start * (1 - _LONGEST_STEP) ** steps for steps in range(10)):
            if is_allowed(x):
                return x
        raise NoRootError(start, None, start)


def _wall(
    is_allowed: Callable[[float], bool], inside: float, beyond: float, gap: float
) -> tuple[float, float]:
    while abs(beyond - inside) > gap:
        middle = (inside + beyond) / 2
        inside, beyond = (middle, beyond) if is_allowed(middle) else (inside, middle)
    return inside, beyond
