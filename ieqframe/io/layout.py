"""A solution laid out for other programs: as labelled NetCDF variables, and as one CSV table."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ieqframe.arrays import Array
from ieqframe.errors import IeqframeError
from ieqframe.io.netcdf import Group
from ieqframe.io.origin import name_of, source_of
from ieqframe.io.plain import strict_json
from ieqframe.io.schema import StepRecord
from ieqframe.solution.axes import Axis
from ieqframe.solution.contents import Function, Names, functions_of, numbers_of, parts
from ieqframe.solution.derivatives import derivatives_of
from ieqframe.solution.solution import Solution

RESERVED = "exact"
"""The group that `open_result` reads. No variable may have its name."""


def as_group(solution: Solution) -> Group:
    group, names, units = Group(attributes=_attributes(solution)), Names(), solution.system.units
    names.claim(RESERVED)
    functions, numbers = functions_of(solution), numbers_of(solution)
    quantities = [
        *((f.name, f.axes, f.values if solution.is_spectrum else f.values[0]) for f in functions),
        *((name, (), value) for name, value in numbers.items()),
    ]
    for parameter, own in derivatives_of(solution).items():
        slopes = (slope for function in functions if (slope := _derivative(solution, function, parameter)))
        quantities += ((f.name, f.axes, f.values if solution.is_spectrum else f.values[0]) for f in slopes)
        for name, (value, error) in own.items():
            quantities += (f"d{name}_d{parameter}", (), value), (f"d{name}_d{parameter}_error", (), error)
    # The model's own names come first, so that a coordinate or an error gives way to them.
    claimed = [
        (names.claim(part), part, name, axes, values)
        for name, axes, whole in quantities
        for part, values in parts(name, whole).items()
    ]

    def add(wanted: str, dimensions: tuple[str, ...] | None, values: Any, unit: str = "") -> str:
        name = names.claim(wanted)
        group.variables[name] = ((name,) if dimensions is None else dimensions, values, {"units": unit})
        return name

    pairs = (add("eigenpair", None, np.arange(len(solution.states))),) if solution.is_spectrum else ()
    dimensions: dict[Axis, str] = {}
    auxiliary: dict[Axis, list[str]] = {}
    for axis in dict.fromkeys(axis for function in functions for axis in function.axes):
        (first, nodes), *others = (columns := axis.coordinates).items()
        if others or not np.all(np.diff(nodes) > 0):
            dimensions[axis] = names.claim(f"{axis.label}_node")
            auxiliary[axis] = [
                add(key, (dimensions[axis],), c, units.get(key, "")) for key, c in columns.items()
            ]
        else:
            dimensions[axis] = add(first, None, nodes, units.get(first, ""))
    for key, part, name, axes, values in claimed:
        labels = " ".join(label for axis in axes for label in auxiliary.get(axis, ()))
        attributes = {"long_name": part, "units": units.get(name, ""), "coordinates": labels}
        group.variables[key] = ((*pairs, *map(dimensions.__getitem__, axes)), values, attributes)
    for name in filter(numbers.__contains__, solution.system.numbers):
        add(f"{name}_error", pairs, _error(solution, name, numbers[name]), units.get(name, ""))
    if solution.history:
        steps = (add("iteration", None, np.arange(1, solution.iterations + 1)),)
        for column in StepRecord.model_fields:
            add(f"history_{column}", steps, [getattr(step, column) for step in solution.history])
    return group


def _derivative(solution: Solution, function: Function, parameter: str) -> Function | None:
    """None if it cannot be read at the nodes, as from a result that was opened."""
    places = set(range(len(function.axes)))
    arguments = [np.expand_dims(axis.nodes, tuple(places - {i})) for i, axis in enumerate(function.axes)]
    try:
        found = solution.derivative(function.name, parameter)
        with np.errstate(all="ignore"):
            values = np.array([own(*arguments) for own in (found if solution.is_spectrum else [found])])
    except IeqframeError:
        return None
    return Function(f"d{function.name}_d{parameter}", function.axes, values)


def _attributes(solution: Solution) -> dict[str, Any]:
    return {
        "title": solution.system.title,
        "model": name_of(solution.model),
        "parameters": json.dumps(strict_json(solution.parameters)),
        "status": solution.status,
        "message": solution.message,
        "notes": "\n".join(solution.notes),
        "tolerance": solution.tolerance,
        "error": solution.error,
        "residual": solution.residual,
        "iterations": solution.iterations,
        "source": source_of(solution.model),
    }


def _error(solution: Solution, name: str, value: Any) -> Array:
    return np.broadcast_to(np.asarray(solution.errors.get(name, math.nan), float), np.shape(value))


def as_table(solution: Solution) -> tuple[list[str], Iterator[list[Any]]]:
    """A header, and one row for each eigenpair and node. Numbers are repeated on every row.

    Functions of different variables get rows of their own, and leave each other's columns blank.
    """
    functions, numbers, count = functions_of(solution), numbers_of(solution), len(solution.states)
    blocks: dict[tuple[Axis, ...], list[Function]] = {}
    for function in functions:
        blocks.setdefault(function.axes, []).append(function)
    # A column's key has its role first, so that equal names in different roles stay apart.
    constants: dict[tuple[str, str], Any] = {}
    for name, value in numbers.items():
        constants |= {("number", key): np.reshape(part, count) for key, part in parts(name, value).items()}
        if name in solution.system.numbers:
            constants["error", f"{name}_error"] = _error(solution, name, value).reshape(count)
    for parameter, slopes in derivatives_of(solution).items():
        for name, (value, error) in slopes.items():
            columns = parts(f"d{name}_d{parameter}", value) | {f"d{name}_d{parameter}_error": error}
            constants |= {("derivative", key): np.reshape(part, count) for key, part in columns.items()}
    if solution.status != "converged":
        constants["status", "status"] = np.array([solution.status] * count)
    pairs = {("axis", "eigenpair"): np.arange(count)} if solution.is_spectrum else {}
    tables = [_columns(axes, own, pairs | constants, count) for axes, own in (blocks or {(): []}).items()]
    varying = dict.fromkeys(key for table in tables for key in table if key not in constants)
    middle = sorted((key for key in varying if key not in pairs), key=lambda key: key[0] != "axis")
    keys = [*pairs, *middle, *constants]
    titles, taken = [], set[str]()
    for _, title in keys:
        while title in taken:
            title += "_"
        taken.add(title)
        titles.append(title)

    def rows() -> Iterator[list[Any]]:
        for table in tables:
            columns = [table.get(key) for key in keys]
            for row in range(len(next(iter(table.values())))):
                yield [None if column is None else column[row].item() for column in columns]

    return titles, rows()


def _columns(
    axes: tuple[Axis, ...], functions: list[Function], constants: dict[tuple[str, str], Array], count: int
) -> dict[tuple[str, str], Array]:
    pair, *places = np.indices((count, *(axis.grid.size for axis in axes))).reshape(1 + len(axes), -1)
    columns = {key: values[pair] for key, values in constants.items()}
    for axis, place in zip(axes, places, strict=True):
        columns |= {("axis", label): values[place] for label, values in axis.coordinates.items()}
    for function in functions:
        columns |= {
            ("function", key): part.ravel() for key, part in parts(function.name, function.values).items()
        }
    return columns
