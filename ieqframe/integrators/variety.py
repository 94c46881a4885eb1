"""What keeps the two answers of an error estimate from sharing a rule.

Their tolerances are 3 to 30 times apart. Both may accept the same cells or the same end of a tail, and would
then agree on an error. So a rule that no grid varies is varied with the tolerance.
"""

import math

_RATIO = 3

TURNS = 5
"""More than the steps between two such tolerances."""


def steps_below(tolerance: float, start: float = 1.0) -> int:
    return math.floor(math.log(start / tolerance, _RATIO))


def turn(tolerance: float) -> int:
    """For what cannot grow without end: one of `TURNS` choices."""
    return steps_below(tolerance) % TURNS
