"""Functions on an unknown's grids that are special in no way."""

from functools import reduce

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.space import StateSpace
from ieqframe.manifolds.base import Grid
from ieqframe.symbolic.domain import span
from ieqframe.symbolic.unknowns import Unknown


def generic_shape(space: StateSpace, unknown: Unknown) -> Array:
    """Positive, smooth and of order 1, and decaying on an infinite range. Each unknown has another."""
    steepness = 2 / (3 + list(space.grids).index(unknown))
    return np.asarray(
        ramp(space, unknown, space) ** steepness * envelope(space, unknown, np.ones(space.shape(unknown)))
    )


def ramp(space: StateSpace, unknown: Unknown, whole: StateSpace) -> Array:
    """It has no symmetry and no vanishing derivative, and rises over the range of the `whole`'s grids."""
    factors = [
        np.exp(coordinate(whole.grid(domain), grid.nodes[:, 0]) / (2 + axis))
        if span(domain)
        else np.ones(grid.size)
        for axis, (domain, grid) in enumerate(zip(unknown.domains, space.grids[unknown], strict=True))
    ]
    return reduce(np.multiply.outer, factors, np.ones(()))


def envelope(space: StateSpace, unknown: Unknown, values: Array) -> Array:
    """On each infinite range a Lorentzian as wide as the values, which keeps integrals in proportion."""
    factors = [
        _lorentzian(grid, np.moveaxis(values, axis, 0))
        if np.isinf(span(domain)).any()
        else np.ones(grid.size)
        for axis, (domain, grid) in enumerate(zip(unknown.domains, space.grids[unknown], strict=True))
    ]
    return reduce(np.multiply.outer, factors, np.ones(()))


def coordinate(grid: Grid, x: Array) -> Array:
    """A smooth map of a line into (−1, 1)."""
    knots = grid.knots()
    extent = knots.finite if knots else grid.nodes[:, 0]
    reduced = (x - extent[0]) / (np.ptp(extent) or 1.0) - 0.3
    return np.asarray(reduced / np.hypot(1, reduced))


def _lorentzian(grid: Grid, values: Array) -> Array:
    x, knots = grid.nodes[:, 0], grid.knots()
    sizes = np.abs(values).reshape(grid.size, -1).max(axis=1) + np.finfo(float).tiny
    sizes = sizes if knots is None else np.where(knots.is_outer(x), 0, sizes)
    width = sizes / sizes.max() @ grid.node_weights()
    return np.asarray(1 / (1 + ((x - x[sizes.argmax()]) / (2 * width)) ** 2))
