"""How a solution answers a generic disturbance of its equations.

A solution may be smooth by accident, as an unstable equilibrium is. Its response is not, so grids that
resolve both also hold the growth of small seeds and the modes that resonate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.resolutions import Resolutions
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.shapes import coordinate, envelope, ramp
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Block
from ieqframe.graph.base import Jacobian
from ieqframe.manifolds.base import Grid, Knots, as_manifold
from ieqframe.symbolic.domain import is_endless, is_index
from ieqframe.symbolic.unknowns import Unknown

_ROUGHLY = 1e-2
"""How well a response must be resolved if nothing in it grows."""

_DEEPEST = 300
"""How many times narrower a panel may become for the response's sake."""

_STEEP = 30.0
"""A rise by this factor within half a panel is faster than the usual powers."""


@dataclass(frozen=True)
class Part:
    """For grids that cover part of a range: a disturbance must not jump from one such part to the next.

    sizes: the unknowns' typical ones, which are the same for all parts.
    """

    whole: StateSpace
    sizes: dict[Unknown, float]


def has_response(space: StateSpace) -> bool:
    """Only grids that can be cut anywhere have a use for it, and finite families of such."""
    grids = (space.grid(region) for region in space.resolutions if is_endless(region) or not is_index(region))
    return all(grid.is_adaptive and grid.knots() for grid in grids)


def lines_of(unknown: Unknown) -> list[int]:
    """The places of its domains that are no index."""
    return [axis for axis, domain in enumerate(unknown.domains) if not is_index(domain)]


def direction(space: StateSpace, state: Array, part: Part | None = None) -> Array:
    """A smooth change of the state by about its own size, with no symmetry and no vanishing derivative."""
    sizes, whole = (part.sizes, part.whole) if part else (typical_sizes(space, state), space)

    def change(unknown: Unknown) -> Array:
        shape, values = ramp(space, unknown, whole), space.values(unknown, state)
        own = 0.0 if unknown.logarithmic else values
        tilt = 1 + list(space.grids).index(unknown) / 7
        return np.asarray(
            tilt * shape * (own + 1.7 * sizes[unknown] * shape * envelope(space, unknown, values)) / 2
        )

    return space.state(change)


def disturbances(
    problem: DiscreteSystem, jacobian: Jacobian, state: Array, part: Part | None = None
) -> Array:
    """Two right sides: for the equations with variables, and for those without.

    Each row has about the size of its local terms, and varies as no change of the state would make it.
    """
    space, source = problem.space, problem.lowering.source
    change, blocks = direction(space, state, part), space.structure.blocks
    local = jacobian.apply(change, source, through_integrals=False)
    whole = local if all(map(_is_second_kind, blocks)) else jacobian.apply(change, source)
    rows, first = np.zeros((2, len(local))), 0
    for place, block in enumerate(blocks):
        factor = np.full(problem.rows(sympy.S.One, place).size, np.cos(2.0 + place) - 0.2)
        for (variable,) in block.points:
            grid = (part.whole if part else space).grid(space.structure.host(variable))
            points = problem.rows(variable, place).value()
            factor = factor * (2 + np.sin(1 + coordinate(grid, points))) / 2
        own = slice(first, first := first + len(factor) * (1 + block.is_complex))
        rows[int(not block.points), own] = (
            np.tile(factor, 1 + block.is_complex) * (local if _is_second_kind(block) else whole)[own]
        )
    return rows


def in_own_units(
    space: StateSpace, state: Array, response: Array, since: float = -np.inf
) -> Iterator[tuple[Unknown, Array]]:
    """Each function's response over its smaller values since a time, so that each panel is judged alone."""
    typical = typical_sizes(space, state)
    for unknown in filter(lines_of, space.grids):
        values, lines = space.values(unknown, response).copy(), lines_of(unknown)
        for axis in lines:
            # The outermost panels hold only what behaves like the solution.
            np.moveaxis(values, axis, 0)[_is_special(space.grids[unknown][axis])] = 0
        sizes = np.abs(values.compress(space.grids[unknown][lines[0]].nodes[:, 0] > since, lines[0]))
        if sizes.any() and np.isfinite(sizes).all():
            yield (
                unknown,
                values / min(np.sort(sizes[sizes > 0])[np.count_nonzero(sizes) // 4], typical[unknown]),
            )


def needed_accuracy(grid: Grid, values: Array, target: float) -> float:
    """The more a response grows, the more of its errors reach the solution."""
    growth = np.max(grid.shares() * np.abs(values).reshape(grid.size, -1).max(axis=1))
    return float(np.clip(10 * _ROUGHLY / growth, min(target, _ROUGHLY), _ROUGHLY))


def resolving_response(
    space: StateSpace, state: Array, response: Array, target: float, base: StateSpace
) -> Resolutions:
    """More edges, or a higher order, wherever a response is not resolved. `base` resolved the solution."""
    changes: Resolutions = {}
    for unknown, values in in_own_units(space, state, response):
        for axis in lines_of(unknown):
            region, own = as_manifold(unknown.domains[axis]).region, space.grids[unknown][axis]
            grid, columns = space.grid(region), np.moveaxis(values, axis, 0).reshape(own.size, -1)
            offer = grid.refined([("", columns)], needed_accuracy(own, columns, target))
            old, new = _knots(grid), _knots(grid if offer is None else region.discretise(offer))
            proposed = new.edges if len(new.edges) > len(old.edges) else _halves(old, columns)
            cuts = _moderate(proposed, old, _knots(base.grid(region)))
            edges = np.union1d(old.edges, [*cuts, *_farther(old, columns)])
            if region not in changes and (len(edges) > len(old.edges) or new.order > old.order):
                changes[region] = grid.with_edges(edges, new.order)
    return changes


def _moderate(cuts: Array, knots: Knots, base: Knots) -> Array:
    """A response may be singular where the solution is not, and must not be followed all the way there."""
    cuts = cuts[(cuts > knots.finite[0]) & (cuts < knots.finite[-1])]
    widths = np.minimum(np.diff(base.edges)[base.panel_of(cuts)], base.extent)
    return np.asarray(cuts[np.abs(cuts[:, None] - knots.edges).min(axis=1) > widths / _DEEPEST])


def _knots(grid: Grid) -> Knots:
    knots = grid.knots()
    assert knots is not None
    return knots


def _halves(knots: Knots, columns: Array) -> Array:
    """The middles of the panels in which it grows steeply, as rounding at one end would swamp the other."""
    sizes = np.maximum(np.abs(columns).max(axis=1), 1).reshape(len(knots.edges) - 1, -1)
    left, right = (half.max(axis=1) for half in np.array_split(sizes, 2, axis=1))
    is_steep = np.maximum(left / right, right / left) > _STEEP
    return np.asarray((knots.edges[:-1] + knots.edges[1:])[is_steep] / 2)


def _is_second_kind(block: Block) -> bool:
    return bool(block.points and block.local_reads)


def _farther(knots: Knots, columns: Array) -> Iterator[float]:
    """An edge beyond the last, on each infinite side toward which the response is still growing steeply."""
    sizes = np.abs(columns).max(axis=1).reshape(len(knots.edges) - 1, -1)
    for outward in (1, -1):
        edges, last = knots.edges[::outward], sizes[::outward, ::outward][-2:][0]
        if np.isinf(edges[-1]) and last[-1] > _STEEP * max(last[: len(last) // 2].max(), 1.0):
            yield float(edges[-2] + outward * knots.extent)


def _is_special(grid: Grid) -> Array:
    """The nodes of the panels that reach infinity or a pole."""
    knots = _knots(grid)
    panel, last = knots.panel_of(grid.nodes[:, 0]), len(knots.edges) - 2
    has_power = ((panel == 0) & bool(knots.powers[0])) | ((panel == last) & bool(knots.powers[1]))
    return np.asarray(knots.is_outer(grid.nodes[:, 0]) | has_power)
