"""First grids on an endless run of whole numbers, dense wherever the equations single out an index."""

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace, product_points
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.base import Manifold
from ieqframe.symbolic.domain import Variable, is_endless, is_index
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.integrals import Sum

_ECHOES, _MOST_NODES = 12, 1500
"""A shift, as in u(n − 1000), repeats every feature. So many rounds follow it, on grids up to that size."""

_MOST_COMBINATIONS = 10_000


def with_centres(space: StateSpace, region: Manifold, equations: list[tuple[Variable, Expr]]) -> StateSpace:
    """`equations` are the residuals that range over the region, each with its variable there."""
    from ieqframe.integrators.integers.centres import centres  # which no other solve needs

    places = np.zeros(1)
    for _ in range(_ECHOES):
        lowering, found = Lowering(space, np.zeros(space.size), 1e-6), [places]
        for index, residual in equations:
            others = _other_indices(space, residual, index, places)
            frame = Frame.of(list(others), product_points([own[:, None] for own in others.values()]))
            found.append(centres(lowering, residual, index, frame if others else Frame()).ravel())
        places = np.unique(np.concatenate(found))
        places = places[np.isfinite(places)]
        offer = space.grid(region).with_features(places, np.ones(len(places)))
        if offer is None:
            break
        space = space.at({region: offer})
        if space.grid(region).size > _MOST_NODES:
            break
    return space


def _other_indices(
    space: StateSpace, residual: Expr, index: Variable, places: Array
) -> dict[Variable, Array]:
    """Their values: all of a finite one's, and the places found so far for an endless one."""
    values = {
        own: places if is_endless(own.domain) else space.grid(own.domain).nodes[:, 0]
        for own in find(residual, Variable)
        if own != index and is_index(own.domain)
    }
    values |= {total.variables[0]: places for total in find(residual, Sum) if total.is_endless}
    while np.prod([float(len(own)) for own in values.values()]) > _MOST_COMBINATIONS:
        values.popitem()
    return values
