"""What the grids' errors make of the unknowns under an integral. A rule must not take that for a fault."""

from collections.abc import Iterator

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.integrator import Assembler
from ieqframe.manifolds.base import Grid, Knots
from ieqframe.symbolic.landmarks import Landmarks
from ieqframe.symbolic.unknowns import Unknown


def largest_jump(assembler: Assembler, found: Landmarks, curved_only: bool = False) -> float:
    """The largest relative one between neighbouring finite panels; or only of reads at curved arguments."""
    jumps = [0.0]
    for grid, knots, values in _functions(assembler, found, curved_only):
        beside = (np.nextafter(knots.finite[1:-1, None], side) for side in (-np.inf, np.inf))
        left, right = (grid.interpolation(points) @ values for points in beside)
        jumps.append(float((np.abs(right - left) / np.maximum(np.abs(right), 1)).max(initial=0)))
    return max(jumps)


def has_died_away(assembler: Assembler, found: Landmarks) -> bool:
    """Whether a function is so small toward infinity that the power which it follows there may be noise."""
    return any(
        np.abs(grid.interpolation(starts[:, None]) @ values).max() < np.sqrt(assembler.tolerance)
        for grid, knots, values in _functions(assembler, found, curved_only=False)
        if len(starts := knots.finite[[0, -1]][np.isinf(knots.edges[[0, -1]])])
    )


def _functions(
    assembler: Assembler, found: Landmarks, curved_only: bool
) -> Iterator[tuple[Grid, Knots, Array]]:
    """Each with a line for every node of the grid that it is read along, in units of its typical size."""
    for function, axis, line in found.reads:
        if isinstance(function, Unknown) and (line is None or not curved_only):
            grid = assembler.space.grids[function][place := function.domain_of(axis)]
            values = np.moveaxis(assembler.space.values(function, assembler.state), place, 0)
            if knots := grid.knots():
                yield grid, knots, values.reshape(grid.size, -1) / (grid.typical(values) or 1.0)
