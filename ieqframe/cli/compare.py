"""ieqframe compare"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ieqframe.cli import options
from ieqframe.cli.report import finish, table
from ieqframe.errors import InputError

if TYPE_CHECKING:
    from ieqframe.studies.compare import Comparison

_MARKS: dict[str | None, Literal[".", ","] | None] = {
    None: None,
    ".": ".",
    "point": ".",
    ",": ",",
    "comma": ",",
}


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


def compare(
    result: options.ResultArgument,
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A table: variable, value and optional error.")
    ],
    quantity: Annotated[str, _option("--quantity", "NAME", "The unknown or output that the table holds.")],
    x: Annotated[
        str | None, _option("--x", "COLUMN", "The variable's column: a heading, or 1, 2, ...")
    ] = None,
    y: Annotated[str | None, _option("--y", "COLUMN", "The values' column.")] = None,
    error: Annotated[str | None, _option("--error", "COLUMN", "The errors' column, or 'none'.")] = None,
    x_is: Annotated[
        str | None, _option("--x-is", "p|p2", "Whether --x is the variable or its square.")
    ] = None,
    x_scale: Annotated[float | None, _option("--x-scale", "F", "Converts --x to the result's unit.")] = None,
    normalise: Annotated[
        bool, typer.Option("--normalise", "--normalize", help="Fit a factor to the result.")
    ] = False,
    within: Annotated[str | None, _option("--range", "FROM:TO", "Use only these values of --x.")] = None,
    mode: Annotated[int, _option("--mode", "N", "The frequency on a thermal torus; 0 is the lowest.")] = 0,
    decimal: Annotated[str | None, _option("--decimal", ".|,", "The table's decimal mark.")] = None,
    plot: options.PlotOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Set a saved result beside a table of data, with chi-squared and an overlay."""
    from ieqframe.io.atomic import PLOTS, check_destination
    from ieqframe.io.files import open_result
    from ieqframe.studies import compare as study

    check_destination(plot, PLOTS)
    if decimal not in _MARKS:
        raise InputError(f"--decimal takes '.' or ',', not '{decimal}'.")
    comparison = study.compare(
        open_result(result),
        data,
        quantity,
        x=x,
        y=y,
        error=error,
        x_is=x_is,
        x_scale=x_scale,
        normalise=normalise,
        within=None if within is None else _range(within),
        mode=mode,
        decimal=_MARKS[decimal],
    )
    finish(_report(comparison), _text(comparison), as_json, [(plot, comparison.plot)])


def _range(text: str) -> tuple[float, float]:
    try:
        lower, upper = text.split(":")
        ends = float(lower or -math.inf), float(upper or math.inf)
    except ValueError:
        ends = math.nan, math.nan
    if not ends[0] < ends[1]:
        raise InputError(f"Write --range FROM:TO with FROM below TO, as in 0.1:2, not '{text}'.")
    return ends


def _report(comparison: "Comparison") -> dict[str, Any]:
    names = "quantity chi2 degrees_of_freedom normalisation normalisation_error left_out columns notes"
    return {
        "status": "done",
        **{name: getattr(comparison, name) for name in names.split()},
        "weighted": comparison.errors is not None,
        "compared": len(comparison.x),
        "rows": {name: getattr(comparison, name) for name in ("x", "data", "errors", "result")},
    }


def _text(comparison: "Comparison") -> str:
    from ieqframe.cli.summary import with_error

    columns, freedom = comparison.columns, comparison.degrees_of_freedom
    rows = [
        (columns["x_is"], f"column '{columns['x']}'"),
        (comparison.quantity, f"column '{columns['y']}'"),
        ("error", f"column '{columns['error']}'" if columns["error"] else "none"),
        ("rows compared", f"{len(comparison.x)} of {len(comparison.x) + comparison.left_out}"),
        ("χ²", f"{comparison.chi2:.6g}"),
        ("χ² per degree of freedom", f"{comparison.chi2 / freedom:.6g}"),
    ]
    if comparison.normalisation_error is not None:
        factor = with_error(comparison.normalisation, comparison.normalisation_error)
        rows.append(("factor on the result", " ± ".join(factor)))
    return "\n\n".join(filter(None, [table(rows), "\n".join(comparison.notes)]))
