"""The variables of one of a solution's functions."""

from dataclasses import dataclass
from typing import Any

from ieqframe.arrays import Array
from ieqframe.manifolds.base import Grid, Manifold
from ieqframe.solution.solution import Solution


@dataclass(frozen=True, eq=False)
class Axis:
    """A variable and the grid at whose nodes it is tabulated."""

    label: str
    manifold: Manifold
    grid: Grid

    @property
    def coordinates(self) -> dict[str, Array]:
        return self.grid.labels(self.label)

    @property
    def nodes(self) -> Array:
        """As a solution's functions take them."""
        return self.grid.nodes if self.manifold.has_vector_points else self.grid.nodes[:, 0]


def axes_of(solution: Solution, name: str) -> list[Axis]:
    for unknown, grids in solution.space.grids.items():
        if unknown.name == name and grids:
            domains: Any = unknown.domains
            return list(map(Axis, unknown.labels, domains, grids))
    variables: Any = [point[0] for point in solution.system.functions[name][0]]
    return [Axis(v.label, v.domain, solution.space.grid(v.domain)) for v in variables]
