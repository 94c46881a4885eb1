"""Grids for least squares, where the usual refinement would start too coarse or split too much."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ieqframe.adaptivity.refinement import refined_resolutions
from ieqframe.arrays import Array
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.oversampling import data_rows, outer
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Block
from ieqframe.integrators.line.breakpoints import breakpoints
from ieqframe.manifolds.base import Grid, Manifold, Resolution
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.interval.grid import PanelGrid
from ieqframe.manifolds.interval.mesh import Mesh
from ieqframe.symbolic.domain import free_variables
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.unknowns import Stored, Unknown

_MOST_KINKS = 400


def with_kinks(space: StateSpace, blocks: list[Block]) -> StateSpace:
    """A regularised solution is built from its rows' kernels, and has a weak kink wherever one has."""
    found: dict[Manifold, list[Array]] = {}
    for block in blocks:
        if data_rows(block).frame.size <= _MOST_KINKS:
            for unknown, places in _kinks(space, block):
                if len(unknown.domains) == 1 and isinstance(domain := unknown.domains[0], Interval):
                    found.setdefault(domain.region, []).append(places.ravel())
    for region, parts in found.items():
        mesh, places = Mesh.from_resolution(space.resolutions[region]), np.unique(np.concatenate(parts))
        places = places[(places > mesh.edges[0]) & (places < mesh.edges[-1])]
        gap = 1e-7 * (places if mesh.logarithmic else mesh.extent)
        is_new = (np.diff(places, prepend=-np.inf) > gap) & (np.abs(places - mesh.edges[:, None]) > gap).all(
            axis=0
        )
        if 8 <= (count := np.count_nonzero(is_new)) <= _MOST_KINKS:
            order = min(mesh.order, 8 if count < 150 else 6)
            space = space.at({region: replace(mesh.with_edges(places[is_new]), order=order).resolution})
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
            marks = replace(landmarks(kernel, variable), peaks=[], reads=[])
            marks.singularities = [singularity for singularity in marks.singularities if singularity.exact]
            with np.errstate(all="ignore"):
                edges = breakpoints(lowering, marks, variable, frame, lower, upper).edges
            yield from ((read.function, edges) for read in reads)


def worst_split(space: StateSpace, state: Array, target: float) -> dict[Manifold, Resolution]:
    """The usual refinement, in the worst panels alone.

    In first-kind equations a bad panel spoils the edges of its neighbours, which then look singular too.
    """
    changes = refined_resolutions(space, (state,), target)
    bar, worst = 1.0, {}
    while changes and bar > target and not _cuts(space, refined_resolutions(space, (state,), bar)):
        bar /= 2
    if bar > target:
        worst = _cuts(space, refined_resolutions(space, (state,), bar / 2))
    for region, cuts in _cuts(space, changes).items() if worst else ():
        mesh = Mesh.from_resolution(space.resolutions[region])
        kept = cuts[np.isin(mesh.panel_of(cuts), mesh.panel_of(worst.get(region, np.zeros(0))))]
        changes[region] = replace(
            Mesh.from_resolution(changes[region]), edges=np.union1d(mesh.edges, kept)
        ).resolution
    return changes


def is_graded(space: StateSpace) -> bool:
    """Whether some panel has shrunk toward a point."""
    return any(not m.logarithmic and np.diff(m.edges).min() < 1e-6 * m.extent for m in _meshes(space))


def graininess(space: StateSpace) -> float:
    """The rounding error of a point beside the width of its panel. Quadrature cannot be asked for less."""
    edges = (mesh.edges[np.isfinite(mesh.edges)] for mesh in _meshes(space))
    return max((float(np.max(np.spacing(np.abs(e[1:])) / np.diff(e), initial=0)) for e in edges), default=0.0)


def _meshes(space: StateSpace) -> list[Mesh]:
    return [grid.mesh for grids in space.grids.values() for grid in grids if isinstance(grid, PanelGrid)]


def _cuts(space: StateSpace, changes: dict[Manifold, Resolution]) -> dict[Manifold, Array]:
    cuts = {
        region: np.setdiff1d(
            Mesh.from_resolution(new).edges, Mesh.from_resolution(space.resolutions[region]).edges
        )
        for region, new in changes.items()
        if isinstance(region, Interval)
    }
    return {region: places for region, places in cuts.items() if len(places)}


def seen_values(space: StateSpace) -> Array:
    """0 for the values on an infinite panel where a function has died away, and otherwise 1."""

    def is_alive(grid: Grid) -> Array:
        if not isinstance(grid, PanelGrid):
            return np.ones(grid.size)
        alive = np.ones((grid.mesh.count, grid.order))
        alive[[0, -1]] = np.isfinite(grid.growth)[:, None]
        return alive.ravel()

    return space.state(lambda u: (1 + 1j) * outer(map(is_alive, space.grids[u])))
