"""How many nodes the rules of a sum have.

An error estimate compares answers whose tolerances are 3 to 30 times apart. Both may accept the same cells
and the same tail, and would then agree on an error. So each step in tolerance changes the number of nodes.
"""

import math

_STEP, _ROUGHEST = 3, 1e-3

_FEWEST_IN_A_CELL, _MOST_IN_A_CELL = 12, 26
"""With the most, what a cell misses is little more than rounding."""

_IN_A_TAIL = range(8, 13)
"""More would lose digits, so these take turns."""


def cell_order(tolerance: float) -> int:
    return min(_FEWEST_IN_A_CELL + max(_steps(_ROUGHEST / tolerance), 0), _MOST_IN_A_CELL)


def tail_order(tolerance: float) -> int:
    return _IN_A_TAIL[_steps(1 / tolerance) % len(_IN_A_TAIL)]


def _steps(ratio: float) -> int:
    return math.floor(math.log(ratio, _STEP))
