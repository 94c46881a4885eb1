"""χ² of a solution's curve against a table."""

import math
import os
from pathlib import Path
from typing import Literal

import numpy as np

from ieqframe.arrays import Array
from ieqframe.errors import InputError
from ieqframe.io.tables import Column, read_table
from ieqframe.solution.solution import Solution
from ieqframe.studies.compare import units
from ieqframe.studies.compare.columns import ColumnRoles, roles
from ieqframe.studies.compare.comparison import Abscissa, Comparison
from ieqframe.studies.compare.curves import Curve, curve_of


def compare(
    solution: Solution,
    data: str | os.PathLike[str],
    quantity: str,
    *,
    x: str | int | None = None,
    y: str | int | None = None,
    error: str | int | None = None,
    x_is: str | None = None,
    x_scale: float | None = None,
    normalise: bool = False,
    within: tuple[float, float] | None = None,
    mode: int = 0,
    decimal: Literal[".", ","] | None = None,
) -> Comparison:
    """Set a function of a solution beside the table in the file `data`. Nothing is extrapolated.

    x, y, error: columns by heading or number from 1, where the headings do not say. `error` may be "none".
    x_is: "p" or "p2", whether the first of these is the variable or its square.
    x_scale: the factor that brings that column to the result's unit.
    normalise: fit a constant factor to the result.
    within: use only the rows whose x, as the table gives it, lies in this range.
    mode: which frequency, counted from the lowest, on a torus that has a frequency axis.
    decimal: the table's decimal mark, where its numbers leave that open.
    """
    curve, table = curve_of(solution, quantity, mode), read_table(Path(data), decimal=decimal)
    x, y, error = (None if key is None else str(key) for key in (x, y, error))
    others = set(solution.functions) - {quantity}
    found = roles(table, curve, quantity, others, x=x, y=y, error=error, x_is=x_is)
    notes = [*curve.notes]
    if solution.status != "converged":
        notes.append(f"The result's own status is '{solution.status}'.")
    abscissa = _abscissa(solution, curve, found, x_scale, notes)
    points, unit = found.x.values * abscissa.scale, solution.system.units.get(quantity, "")
    if found.is_squared or curve.is_squared:
        _require(found.x, points >= 0, "cannot be negative")
    values, errors = found.y.values * _conversion(found.y, unit, notes), None
    if found.error:
        _require(found.error, found.error.values > 0, "must be positive")
        has_unit = bool(units.unit_in(found.error.heading))
        errors = found.error.values * _conversion(found.error if has_unit else found.y, unit, [])
    else:
        notes.append("There are no errors, so χ² is the plain sum of squares and tests nothing.")

    result = abscissa.result(points)
    lower, upper = within or (-math.inf, math.inf)
    asked = (found.x.values >= lower) & (found.x.values <= upper)
    used = asked & np.isfinite(result)
    reach = "{} from {:.6g} to {:.6g}".format(abscissa.name, *abscissa.reach)
    if used.sum() <= normalise:
        raise InputError(
            f"Too few rows of {table.file} can be compared: {used.sum()}. It has {abscissa.name} from "
            f"{points.min():.6g} to {points.max():.6g}, and the result has {reach}."
            + (f" The range asked for is {lower:g} to {upper:g}." if within else " Check the units.")
        )
    if beyond := int(np.sum(asked & ~used)):
        notes.append(f"{beyond} row(s) are left out: the result has values only for {reach}.")
    values, errors, result = values[used], None if errors is None else errors[used], result[used]
    factor, spread = _normalisation(result, values, errors) if normalise else (1.0, None)
    chosen = {"x": found.x, "y": found.y, "error": found.error}
    columns = {role: (column.heading or column.name) if column else None for role, column in chosen.items()}
    return Comparison(
        quantity=quantity,
        x=points[used],
        data=values,
        errors=errors,
        result=factor * result,
        normalisation=factor,
        normalisation_error=spread,
        left_out=int(np.sum(~used)),
        columns={**columns, "x_is": abscissa.name},
        notes=tuple(notes),
        _abscissa=abscissa,
        _labels=(solution.system.title, Path(data).name, unit),
    )


def _require(column: Column, holds: Array, demand: str) -> None:
    for row in np.flatnonzero(~holds)[:1]:
        raise InputError(f"{column.place(row)}: '{column.name}' {demand}, but is {column.cells[row]:g}.")


def _normalisation(result: Array, data: Array, errors: Array | None) -> tuple[float, float]:
    """The least-squares factor and its standard error, which without errors comes from the scatter."""
    model, target = (result, data) if errors is None else (result / errors, data / errors)
    if not (norm := float(model @ model)):
        raise InputError("The result is zero at every row, so no normalisation can be fitted.")
    factor = float(model @ target) / norm
    variance = float(np.sum((target - factor * model) ** 2)) / (len(data) - 1) if errors is None else 1.0
    return factor, math.sqrt(variance / norm)


def _abscissa(
    solution: Solution, curve: Curve, found: ColumnRoles, scale: float | None, notes: list[str]
) -> Abscissa:
    known = solution.system.units
    plain, squared = known.get(curve.variable, ""), known.get(f"{curve.variable}2", "")
    root = plain or (units.plain(squared)[:-1] if units.plain(squared).endswith("2") else "")
    unit = squared or (root and f"{root}²") if found.is_squared else root
    given = units.unit_in(found.x.heading)
    if scale is None:
        scale = _factor(given, unit)
        if scale is None:
            raise InputError(
                f"'{found.x.heading}' is in {given}, but the result is in {unit}. "
                "Give --x-scale, the factor that converts the column."
            )
        if scale != 1:
            notes.append(f"'{found.x.name}' is converted from {given} to {unit}.")
    elif not 0 < scale < math.inf:
        raise InputError(f"--x-scale must be a positive number, not {scale:g}.")
    return Abscissa(curve, found.is_squared, unit, scale)


def _conversion(column: Column, unit: str, notes: list[str]) -> float:
    given = units.unit_in(column.heading)
    factor = _factor(given, unit)
    if factor != 1:
        done = "is not converted" if factor is None else "is converted"
        notes.append(f"'{column.name}' is in {given}, and {done} to the result's {unit}.")
    return factor or 1.0


def _factor(given: str, wanted: str) -> float | None:
    """What converts one unit to the other; 1 if either is not stated, and None if there is no telling."""
    if not given or not wanted or units.plain(given) == units.plain(wanted):
        return 1.0
    source, target = units.energy(given), units.energy(wanted)
    if source and target and source.power == target.power:
        return float((source.size / target.size) ** source.power)
    return None
