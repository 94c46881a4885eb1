"""The outcomes of a sweep as one labelled dataset, and as one table."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ieqframe.arrays import Array
from ieqframe.io.netcdf import Group
from ieqframe.io.plain import strict_json
from ieqframe.solution.contents import Names, parts
from ieqframe.studies.sweep.folder import FORMAT_VERSION, Manifest
from ieqframe.studies.sweep.points import SweepPoints
from ieqframe.studies.sweep.task import JobResult
from ieqframe.version import __version__


def as_group(
    lattice: SweepPoints, outcomes: Sequence[JobResult], files: Sequence[str], manifest: Manifest
) -> Group:
    group, names = Group(), Names()

    def add(wanted: str, dimensions: tuple[str, ...] | None, values: Array, quantity: str = "") -> str:
        name = names.claim(wanted)
        unit = {"units": manifest.units[quantity]} if quantity in manifest.units else {}
        group.variables[name] = ((name,) if dimensions is None else dimensions, values, unit)
        return name

    dimensions = tuple(add(name, None, _coordinate(values), name) for name, values in lattice.axes.items())
    outputs = dict.fromkeys(name for outcome in outcomes for name in outcome.outputs)
    lists = [value for outcome in outcomes for value in outcome.outputs.values() if isinstance(value, list)]
    width = max(map(len, lists), default=None)
    full = (*dimensions, add("eigenpair", None, np.arange(width))) if width else dimensions
    shape = (*lattice.shape, width) if width else lattice.shape
    for name in outputs:
        values = _stacked([outcome.outputs.get(name) for outcome in outcomes], width or 1)
        for part, real in parts(name, values.reshape(shape)).items():
            add(part, full, real, name)
    for name in outputs:
        errors = _stacked([outcome.errors.get(name) for outcome in outcomes], width or 1)
        add(f"{name}_error", full, errors.reshape(shape), name)
    for column in ("status", "message", "iterations"):
        entries = [getattr(outcome, column) for outcome in outcomes]
        kind = int if column == "iterations" else object
        add(column, dimensions, np.array(entries, kind).reshape(lattice.shape))
    add("file", dimensions, np.array(files, object).reshape(lattice.shape))
    group.attributes = {
        "title": manifest.title,
        "model": manifest.model,
        "parameters": json.dumps(strict_json(manifest.fixed)),
        "tolerance": manifest.tolerance,
        "ieqframe_version": __version__,
        "format_version": FORMAT_VERSION,
    }
    return group


def as_table(group: Group) -> tuple[list[str], Iterator[Sequence[Any]]]:
    """The same variables, with one row for each point and eigenpair."""
    sizes = {name: np.size(values) for name, (dims, values, _) in group.variables.items() if dims == (name,)}
    columns = []
    for dimensions, values, _ in group.variables.values():
        shape = [size if name in dimensions else 1 for name, size in sizes.items()]
        columns.append(np.broadcast_to(np.reshape(values, shape), tuple(sizes.values())).ravel().tolist())
    return list(group.variables), zip(*columns, strict=True)


def _coordinate(values: list[Any]) -> Array:
    are_numbers = all(isinstance(value, int | float) for value in values)
    return np.array(values) if are_numbers else np.array([str(value) for value in values], object)


def _stacked(values: list[Any], width: int) -> Array:
    """One row for each point, with NaN for whatever is missing."""
    rows = [np.atleast_1d([] if value is None else value) for value in values]
    missing = complex(np.nan, np.nan) if any(map(np.iscomplexobj, rows)) else np.nan
    stack = np.full((len(rows), width), missing)
    for target, row in zip(stack, rows, strict=True):
        target[: len(row)] = row
    return stack
