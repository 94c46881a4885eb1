"""How many nodes the rules of a sum have."""

from ieqframe.integrators.variety import steps_below, turn

_ROUGHEST = 1e-3

_FEWEST_IN_A_CELL, _MOST_IN_A_CELL = 12, 26
"""With the most, what a cell misses is little more than rounding."""

_FEWEST_IN_A_TAIL = 8
"""Half as many again begin to lose digits."""


def cell_order(tolerance: float) -> int:
    return min(_FEWEST_IN_A_CELL + max(steps_below(tolerance, _ROUGHEST), 0), _MOST_IN_A_CELL)


def tail_order(tolerance: float) -> int:
    return _FEWEST_IN_A_TAIL + turn(tolerance)
