"""What files and plots show of a solution: its numbers, and its functions on shared axes."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ieqframe.arrays import Array
from ieqframe.errors import IeqframeError
from ieqframe.manifolds.base import Manifold
from ieqframe.solution.axes import Axis, axes_of
from ieqframe.solution.solution import Solution, on_grids


@dataclass(frozen=True)
class Function:
    """`values` has an axis for the eigenpairs (one, if there are none), then one for each of `axes`."""

    name: str
    axes: tuple[Axis, ...]
    values: Array


def outputs_of(solution: Solution) -> dict[str, Any]:
    """The numerical outputs. An iterate has none: they would mean little, and can cost more than a step."""
    if solution.status == "interrupted" and solution.known_outputs is None:
        return {}
    return solution.outputs


def numbers_of(solution: Solution) -> dict[str, Any]:
    """The numerical outputs, and then the scalar unknowns."""
    outputs = outputs_of(solution)
    scalars = (u for u in solution.system.unknowns if not u.domains and u.name not in outputs)
    return outputs | {unknown.name: solution[unknown] for unknown in scalars}


def functions_of(solution: Solution) -> list[Function]:
    """The unknowns and outputs that are functions. One that has no table is left out with a warning."""
    shared: dict[tuple[str, Manifold], Axis] = {}

    def common(axis: Axis) -> Axis:
        region = axis.manifold.region if axis.manifold.limits else axis.manifold
        return shared.setdefault((axis.label, region), axis)

    unknowns = [unknown.name for unknown in solution.system.unknowns if unknown.domains]
    functions = []
    for name in unknowns if solution.status == "interrupted" else solution.functions:
        try:
            axes = tuple(map(common, axes_of(solution, name)))
            functions.append(Function(name, axes, sampled(solution, name, [axis.nodes for axis in axes])))
        except IeqframeError as error:
            warnings.warn(f"'{name}' is left out, as it cannot be tabulated. {error}", stacklevel=2)
    return functions


def sampled(solution: Solution, name: str, points: Sequence[Array]) -> Array:
    """A function at every combination of one point for each variable, with the eigenpairs first."""
    found = on_grids(solution, name)
    axes = set(range(len(points)))
    arguments = [np.expand_dims(part, tuple(axes - {place})) for place, part in enumerate(points)]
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
