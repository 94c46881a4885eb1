"""The variables of one of a solution's functions."""

from typing import Any

from ieqframe.results.contents import Axis
from ieqframe.results.solution import Solution


def axes_of(solution: Solution, name: str) -> list[Axis]:
    for unknown, grids in solution.space.grids.items():
        if unknown.name == name and grids:
            domains: Any = unknown.domains
            return list(map(Axis, unknown.labels, domains, grids))
    variables: Any = [point[0] for point in solution.system.functions[name][0]]
    return [Axis(v.label, v.domain, solution.space.grid(v.domain)) for v in variables]
