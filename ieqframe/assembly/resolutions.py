"""Making grids larger without asking a solution where."""

from collections.abc import Iterable

from ieqframe.assembly.space import StateSpace
from ieqframe.manifolds.base import Manifold
from ieqframe.manifolds.interval.grid import PanelGrid
from ieqframe.symbolic.unknowns import Unknown


def bisected(space: StateSpace, unknowns: Iterable[Unknown]) -> StateSpace | None:
    """With about twice the values along each axis of these unknowns; None if their grids are exact."""
    domains = (domain for unknown in unknowns for domain in unknown.domains if isinstance(domain, Manifold))
    grids = {domain.region: space.grid(domain.region) for domain in domains}
    finer = {
        region: grid.mesh.bisected(1).resolution if isinstance(grid, PanelGrid) else grid.finer()
        for region, grid in grids.items()
    }
    larger = space.at({region: resolution for region, resolution in finer.items() if resolution is not None})
    return larger if larger.size > space.size else None
