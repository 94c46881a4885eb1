"""The next resolutions of a state space, as its grids propose them."""

from collections.abc import Callable, Iterable

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.space import StateSpace
from ieqframe.manifolds.base import Grid, Manifold, Resolution, as_manifold
from ieqframe.symbolic.domain import Domain
from ieqframe.symbolic.unknowns import Unknown

Resolutions = dict[Manifold, Resolution]


def proposed(space: StateSpace, propose: Callable[[Grid], Resolution | None]) -> Resolutions:
    """What the grid of each region proposes, if anything."""
    offers = {region: propose(space.grid(region)) for region in space.resolutions}
    return {region: offer for region, offer in offers.items() if offer is not None}


def refined_resolutions(space: StateSpace, states: tuple[Array, ...], target: float) -> Resolutions:
    """New resolutions for the regions whose grids do not resolve these states to the target."""
    sizes = [typical_sizes(space, state) for state in states]
    changes = {}
    for region in space.resolutions:
        functions: dict[tuple[str, int], list[Array]] = {}
        for unknown in space.grids:
            for axis, domain in enumerate(unknown.domains):
                if isinstance(domain, Manifold) and domain.region == region:
                    for state, size in zip(states, sizes, strict=True):
                        values = np.moveaxis(space.values(unknown, state), axis, 0)
                        columns = values.reshape(len(values), -1) / size[unknown]
                        functions.setdefault((unknown.name, len(values)), []).append(columns)
        stacked = [(name, np.hstack(parts)) for (name, _), parts in functions.items()]
        if stacked and (resolution := space.grid(region).refined(stacked, target)) is not None:
            changes[region] = resolution
    return changes


def resolving(
    space: StateSpace,
    state_on: Callable[[StateSpace], Array],
    target: float,
    rounds: int,
    size: float = np.inf,
) -> tuple[StateSpace, Array]:
    """Grids that resolve a state which is known on any, or else reach a size; and that state on them."""
    state = state_on(space)
    for _ in range(rounds):
        if space.size >= size or not (changes := refined_resolutions(space, (state,), target)):
            break
        state = state_on(space := space.at(changes))
    return space, state


def bisected(space: StateSpace, unknowns: Iterable[Unknown]) -> StateSpace | None:
    """With about twice the values along each axis of these unknowns; None if their grids are exact."""
    regions = {as_manifold(domain).region for unknown in unknowns for domain in unknown.domains}
    offers = proposed(space, lambda grid: grid.bisected())
    larger = space.at({region: offer for region, offer in offers.items() if region in regions})
    return larger if larger.size > space.size else None


def subdivided(domain: Domain, grid: Grid, times: int) -> Grid:
    """A grid on a line, bisected so many times. Any other stays, as its size would soar."""
    for _ in range(times if domain.limits else 0):
        if (resolution := grid.bisected()) is not None:
            grid = as_manifold(domain).discretise(resolution)
    return grid
