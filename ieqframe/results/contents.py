"""What files and plots show of a solution: its numbers, and its functions on shared axes."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.errors import IeqframeError
from ieqframe.manifolds.base import Grid, Manifold
from ieqframe.manifolds.interval import Interval
from ieqframe.results.solution import Solution


@dataclass(frozen=True, eq=False)
class Axis:
    """A variable and the grid at whose nodes it is tabulated. Functions of the same variable share one."""

    label: str
    manifold: Manifold
    grid: Grid

    @property
    def coordinates(self) -> dict[str, Array]:
        return self.grid.labels(self.label)


@dataclass(frozen=True)
class Function:
    """`values` has an axis for the eigenpairs (one, if there are none), then one for each of `axes`."""

    name: str
    axes: tuple[Axis, ...]
    values: Array


def outputs_of(solution: Solution) -> dict[str, Any]:
    """The numerical outputs. One that an unconverged iterate cannot give is NaN."""
    missing = [math.nan] * len(solution.states) if solution.is_spectrum else math.nan
    if solution.status == "interrupted" and solution.known_outputs is None:
        return dict.fromkeys(solution.system.numbers, missing)  # they can cost more than an iteration
    try:
        return solution.outputs
    except (IeqframeError, ArithmeticError, ValueError):
        if solution.status == "converged":
            raise
    outputs = dict.fromkeys(solution.system.numbers, missing)
    definitions: dict[str, Any] = solution.system.numbers
    for name, output in definitions.items():
        try:
            outputs[name] = solution.evaluate(output) if isinstance(output, sympy.Expr) else output(solution)
        except (IeqframeError, ArithmeticError, ValueError):
            continue
    return outputs


def numbers_of(solution: Solution) -> dict[str, Any]:
    """The numerical outputs, and then the scalar unknowns."""
    outputs = outputs_of(solution)
    scalars = (u for u in solution.system.unknowns if not u.domains and u.name not in outputs)
    return outputs | {unknown.name: solution[unknown] for unknown in scalars}


def functions_of(solution: Solution) -> list[Function]:
    """The unknowns and outputs that are functions. One that has no table is left out with a warning."""
    shared: dict[tuple[str, Manifold], Axis] = {}

    def axis(label: str, domain: Any, grid: Grid) -> Axis:
        region = domain.region if isinstance(domain, Interval) else domain
        return shared.setdefault((label, region), Axis(label, domain, grid))

    unknowns = {unknown.name: unknown for unknown in solution.system.unknowns if unknown.domains}
    functions = []
    for name in unknowns if solution.status == "interrupted" else solution.functions:
        try:
            if unknown := unknowns.get(name):
                axes = tuple(map(axis, unknown.labels, unknown.domains, solution.space.grids[unknown]))
            else:
                variables = [point[0] for point in solution.system.functions[name][0]]
                axes = tuple(axis(v.label, v.domain, solution.space.grid(v.domain)) for v in variables)
            nodes = [a.grid.nodes if a.manifold.has_vector_points else a.grid.nodes[:, 0] for a in axes]
            functions.append(Function(name, axes, sampled(solution, name, nodes)))
        except IeqframeError as error:
            warnings.warn(f"'{name}' is left out, as it cannot be tabulated. {error}", stacklevel=2)
    return functions


def sampled(solution: Solution, name: str, points: Sequence[Array]) -> Array:
    """A function at every combination of one point for each variable, with the eigenpairs first."""
    found = solution[next((u for u in solution.system.unknowns if u.name == name and u.domains), name)]
    arguments = [
        np.expand_dims(part, tuple(other for other in range(len(points)) if other != place))
        for place, part in enumerate(points)
    ]
    with np.errstate(all="ignore"):
        return np.array([function(*arguments) for function in (found if solution.is_spectrum else [found])])


def parts(name: str, values: Any) -> dict[str, Array]:
    """Real values under their name; complex ones as `name_re` and `name_im`."""
    array = np.asarray(values)
    return {f"{name}_re": array.real, f"{name}_im": array.imag} if np.iscomplexobj(array) else {name: array}


class Names:
    """Gives out names that differ from one another and that NetCDF accepts. The first to ask has priority."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def claim(self, wanted: str) -> str:
        base = "".join(c if c.isprintable() and c != "/" else "_" for c in wanted).strip()[:60]
        name = base = base if base[:1].isalnum() else f"v{base}"
        count = 1
        while name in self._taken:
            count += 1
            name = f"{base}_{count}"
        self._taken.add(name)
        return name
