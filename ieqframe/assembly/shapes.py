"""A function on an unknown's grids that is special in no way."""

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.space import StateSpace
from ieqframe.manifolds.base import Grid
from ieqframe.symbolic.domain import Domain, ends, is_unbounded
from ieqframe.symbolic.unknowns import Unknown


def generic_shape(space: StateSpace, unknown: Unknown) -> Array:
    """Positive, smooth and of order 1, with no symmetry. Each unknown has another."""
    shape, tilt = np.ones(()), 1 / (3 + list(space.grids).index(unknown))
    for domain, grid in zip(unknown.domains, space.grids[unknown], strict=True):
        shape = np.multiply.outer(shape, _along(domain, grid, tilt) if domain.limits else np.ones(grid.size))
    return shape


def _along(line: Domain, grid: Grid, tilt: float) -> Array:
    """It decays on an infinite range."""
    (lower, upper), knots = ends(line), grid.knots()
    span = knots.finite if knots else grid.nodes[:, 0]
    centre = lower if np.isfinite(lower) else upper if np.isfinite(upper) else np.median(span)
    x = (grid.nodes[:, 0] - centre) / (np.ptp(span) or 1.0)
    return np.asarray(1 / (1 + (x - 1.1 * tilt) ** 2) if is_unbounded(line) else 1 + tilt * x)
