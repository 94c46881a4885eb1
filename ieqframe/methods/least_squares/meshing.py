"""Grids for least squares, where the usual refinement would start too coarse or split too much."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.oversampling import data_rows, outer
from ieqframe.assembly.resolutions import Resolutions, refined_resolutions
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Block
from ieqframe.integrators.line.breakpoints import breakpoints
from ieqframe.manifolds.base import Grid, Knots, Manifold, as_manifold
from ieqframe.symbolic.domain import free_variables
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.unknowns import Stored, Unknown


def with_kinks(space: StateSpace, blocks: list[Block]) -> StateSpace:
    """A regularised solution is built from its rows' kernels, and has a weak kink wherever one has."""
    found: dict[Manifold, list[Array]] = {}
    for block in blocks:
        is_few = data_rows(block).frame.size <= limits.DATA_KINKS
        for unknown, places in _kinks(space, block) if is_few else ():
            found.setdefault(as_manifold(unknown.domains[0]).region, []).append(places.ravel())
    for region, parts in found.items():
        grid, places = space.grid(region), np.unique(np.concatenate(parts))
        if (knots := grid.knots()) is None:
            continue
        places = places[(places > knots.edges[0]) & (places < knots.edges[-1])]
        gap = 1e-7 * (places if knots.logarithmic else knots.extent)
        is_apart = (np.abs(places - knots.edges[:, None]) > gap).all(axis=0)
        new = places[is_apart & (np.diff(places, prepend=-np.inf) > gap)]
        if 8 <= len(new) <= limits.DATA_KINKS:
            order = min(knots.order, 8 if len(new) < 150 else 6)
            finer = grid.with_edges(np.union1d(knots.edges, new), order)
            space = space.at({} if finer is None else {region: finer})
    return space


def _kinks(space: StateSpace, block: Block) -> Iterator[tuple[Unknown, Array]]:
    frame, lowering = data_rows(block).frame, Lowering(space, np.ones(space.size), 1e-6)
    for read in find(block.residual, Stored):
        if len(read.arguments) == 1 and read.arguments[0].free_symbols <= set(frame.variables):
            yield read.function, lowering.value(read.arguments[0], frame)
    for integral in find(block.residual, Integral):
        reads = [read for read in find(integral.body, Stored) if read.arguments == integral.variables]
        if reads and integral.limits and free_variables(integral) <= set(frame.variables):
            (variable,) = integral.variables
            kernel = integral.body.xreplace(dict.fromkeys(find(integral.body, Stored), variable))
            lower, upper = np.sort([lowering.value(limit, frame) for limit in integral.limits], axis=0)
            marks = replace(landmarks(kernel, variable), reads=[])
            marks.singularities = [singularity for singularity in marks.singularities if singularity.exact]
            with np.errstate(all="ignore"):
                edges = breakpoints(lowering, marks, variable, frame, lower, upper).edges
            yield from ((read.function, edges) for read in reads)


def worst_split(space: StateSpace, state: Array, target: float) -> Resolutions:
    """The usual refinement, in the worst panels alone.

    In first-kind equations a bad panel spoils the edges of its neighbours, which then look singular too.
    """
    changes = refined_resolutions(space, (state,), target)
    bar, worst = 1.0, {}
    while changes and bar > target and not _cuts(space, refined_resolutions(space, (state,), bar)):
        bar /= 2
    if bar > target:
        worst = _cuts(space, refined_resolutions(space, (state,), bar / 2))
    for region, (knots, cuts) in _cuts(space, changes).items() if worst else ():
        bad = knots.panel_of(worst[region][1]) if region in worst else np.zeros(0)
        edges = np.union1d(knots.edges, cuts[np.isin(knots.panel_of(cuts), bad)])
        changes[region] = region.discretise(changes[region]).with_edges(edges) or changes[region]
    return changes


def is_graded(space: StateSpace) -> bool:
    """Whether some panel has shrunk toward a point."""
    return any(not k.logarithmic and np.diff(k.edges).min() < 1e-6 * k.extent for k in _knots(space))


def graininess(space: StateSpace) -> float:
    """The rounding error of a point beside the width of its panel. Quadrature cannot be asked for less."""
    edges = (knots.finite for knots in _knots(space))
    return max((float(np.max(np.spacing(np.abs(e[1:])) / np.diff(e), initial=0)) for e in edges), default=0.0)


def _knots(space: StateSpace) -> list[Knots]:
    return [knots for grids in space.grids.values() for grid in grids if (knots := grid.knots())]


def _cuts(space: StateSpace, changes: Resolutions) -> dict[Manifold, tuple[Knots, Array]]:
    """For each region that gains edges, its present knots and those edges."""
    pairs = ((r, space.grid(r).knots(), r.discretise(change).knots()) for r, change in changes.items())
    cuts = {r: (old, np.setdiff1d(new.edges, old.edges)) for r, old, new in pairs if old and new}
    return {region: own for region, own in cuts.items() if len(own[1])}


def seen_values(space: StateSpace) -> Array:
    """0 for the values on an infinite panel where a function has died away, and otherwise 1."""

    def is_alive(grid: Grid) -> Array:
        if (knots := grid.knots()) is None:
            return np.ones(grid.size)
        dead = np.array([0, len(knots.edges) - 2])[np.isinf(knots.powers)]
        return ~np.isin(knots.panel_of(grid.nodes[:, 0]), dead)

    return space.state(lambda u: (1 + 1j) * outer(map(is_alive, space.grids[u])))
