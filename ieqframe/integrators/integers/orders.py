"""How many nodes the rules of a sum have.

An error estimate compares answers whose tolerances are 3 to 30 times apart. Both may accept the same cells,
and would then share their errors. So each factor of 3 changes the number of nodes.
"""

import math

_ROUGHEST = 1e-3

_FEWEST_IN_A_CELL, _MOST_IN_A_CELL = 12, 26
"""With the most, what a cell misses is little more than rounding."""

_IN_A_TAIL = range(8, 13)
"""More would lose digits, so these take turns."""


def cell_order(tolerance: float) -> int:
    return min(_FEWEST_IN_A_CELL + max(_steps(tolerance / _ROUGHEST), 0), _MOST_IN_A_CELL)


def tail_order(tolerance: float) -> int:
    return _IN_A_TAIL[_steps(tolerance) % len(_IN_A_TAIL)]


def _steps(tolerance: float) -> int:
    return math.floor(-math.log(tolerance, 3))
