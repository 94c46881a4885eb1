"""Numbers of high precision, each with a bound on what rounding would have made of it.

The bounds are of first order, and so are a guide to what is plausible and no proof.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import mpmath

mp = mpmath.mp.clone()
mp.dps = 100

DOUBLE = mp.mpf(2) ** -52
"""The rounding of one operation on floats."""

EXACT = mp.mpf(10) ** -95
"""The rounding of one operation here."""

SAFETY = 100
"""How far a bound may be exceeded before that is a fault."""

LARGEST, SMALLEST = mp.mpf(1e300), mp.mpf(1e-300)


class Ball(NamedTuple):
    """An infinite radius says that nothing can be concluded, as where rounding picks a branch."""

    value: Any
    radius: Any = mp.zero

    @property
    def is_known(self) -> bool:
        return bool(mp.isfinite(self.radius))

    @property
    def is_sharp(self) -> bool:
        """Whether a mistake in the fourth digit would show."""
        return bool(SAFETY * self.radius <= abs(self.value) / 10_000)

    def excludes(self, other: "Ball") -> bool:
        return not abs(self.value - other.value) <= SAFETY * (self.radius + other.radius)

    def __str__(self) -> str:
        return str(mp.nstr(self.value, 15))


UNDEFINED = Ball(mp.nan, mp.inf)


def add(terms: Sequence[Ball], rounding: Any) -> Ball:
    value = mp.fsum(term.value for term in terms)
    # One difference is rounded once, so that k − q is exactly zero where k = q. A longer sum has any order.
    size = abs(value) if len(terms) == 2 else mp.fsum((term.value for term in terms), absolute=True)
    return Ball(value, mp.fsum(term.radius for term in terms) + rounding * size)


def multiply(factors: Sequence[Ball], rounding: Any) -> Ball:
    value, radius = factors[0]
    for factor in factors[1:]:
        radius = radius * (abs(factor.value) + factor.radius) + abs(value) * factor.radius
        value *= factor.value
    is_rounded = len(factors) > 2 or abs(factors[0].value) != 1
    return Ball(value, radius + rounding * abs(value) if is_rounded else radius)


def whole_power(base: Ball, exponent: int, rounding: Any) -> Ball:
    size = abs(base.value)
    if exponent < 0 and size <= SAFETY * base.radius:
        return UNDEFINED
    value = base.value**exponent
    spread = abs(exponent) * base.radius * (size + base.radius) ** (exponent - 1) if base.radius else 0
    return Ball(value, spread + rounding * abs(value))


def apply(function: Callable[..., Any], arguments: Sequence[Ball], rounding: Any) -> Ball:
    """A function's value, and how far it moves as each argument crosses its ball."""
    centres = [argument.value for argument in arguments]
    value = function(*centres)
    radius = rounding * abs(value)
    for place, (centre, spread) in enumerate(arguments):
        if spread:
            steps = [spread, -spread] + ([1j * spread, -1j * spread] if isinstance(centre, mp.mpc) else [])
            moved = ([*centres[:place], centre + SAFETY * step, *centres[place + 1 :]] for step in steps)
            moves = [abs(function(*point) - value) for point in moved]
            if not all(map(mp.isfinite, moves)):
                return Ball(value, mp.inf)
            # A jump, or a wave that is crossed whole, does not shrink with the step.
            radius += max(moves) / (SAFETY if max(moves) < abs(value) / 1000 else 1)
    return Ball(value, radius)
