"""ieqframe sweep"""

import math
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from ieqframe.cli import options
from ieqframe.cli.display import working
from ieqframe.cli.report import finish, table
from ieqframe.errors import InputError

_MOST_ROWS, _MOST_OUTPUTS = 60, 6


def sweep(
    model: options.ModelArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            "--vary", metavar="NAME=A,B,C", help="Values to take, or FROM:TO:COUNT. Repeat it for a grid."
        ),
    ],
    out: Annotated[Path, typer.Option("--out", metavar="FOLDER", help="Where the results go.")],
    settings: options.SetOption = None,
    tolerance: options.ToleranceOption = None,
    solver: options.SolverOption = None,
    workers: Annotated[
        int | None, typer.Option("--workers", metavar="N", min=1, help="The most points to solve at once.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Use this Dask scheduler.")
    ] = None,
    allow_outside: options.AllowOutsideOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Solve on a grid of parameter values. A rerun does what is missing."""
    from ieqframe.studies.sweep.run import Sweep
    from ieqframe.symbolic.parsing.tokens import canonical

    values = {name: _values(text) for name, text in options.assignments(vary, "--vary", "NAME=A,B,C").items()}
    for name in options.assignments(settings, "--set", "NAME=VALUE"):
        if canonical(name) in map(canonical, values):
            raise InputError(f"'{name}' is both set and varied.")
    loaded = options.load_model(model, settings, allow_outside)
    with working(f"Sweeping {model}") as update:
        study = Sweep(loaded, values, out, tolerance, solver)
        study.run(workers, scheduler, update)
    points = [
        {
            "parameters": study.lattice.parameters(point),
            **{key: getattr(outcome, key) for key in ("status", "outputs", "errors", "iterations")},
            **({"message": outcome.message} if outcome.message else {}),
            "file": str(out / file) if file else None,
        }
        for point, (outcome, file) in enumerate(zip(study.outcomes, study.result_files(), strict=True))
    ]
    complaint = study.complaint()
    report = {
        "status": "failed" if complaint else "converged",
        **({"message": complaint} if complaint else {}),
        "points": points,
        "reused": study.reused,
        "parameters": study.folder.manifest.fixed,
        "dataset": str(study.folder.dataset),
        "table": str(study.folder.table),
    }
    finish(report, "" if as_json else _as_text(report), as_json, study.files())


def _values(text: str) -> list[Any]:
    if ":" not in text:
        values = [value.strip() for value in re.split(r",(?![^(\[]*[)\]])", text)]
        if not all(values):
            raise InputError(f"A value is missing in '{text}'.")
        return values
    from ieqframe.studies.sweep.points import MAX_POINTS

    try:
        first, last, count = (
            kind(part) for kind, part in zip((float, float, int), text.split(":"), strict=True)
        )
    except ValueError:
        first = last = count = 0
    if not (2 <= count <= MAX_POINTS and math.isfinite(last - first)):
        raise InputError(f"Write values as A,B,C, or as FROM:TO:COUNT such as 0:1:11, not '{text}'.")
    # Rounded, so that 0:1:11 holds the 0.3 that one would type.
    digits = 14 - math.floor(math.log10(max(abs(first), abs(last)) or 1))
    inner = [round(first + (last - first) * n / (count - 1), digits) for n in range(1, int(count) - 1)]
    return [int(v) if v.is_integer() and abs(v) < 1e15 else v for v in (first, *inner, last)]


def _as_text(report: dict[str, Any]) -> str:
    points = report["points"]
    outputs = list(dict.fromkeys(name for point in points for name in point["outputs"]))
    shown = outputs[:_MOST_OUTPUTS]
    rows = [
        (*point["parameters"].values(), *(point["outputs"].get(name, "") for name in shown), point["status"])
        for point in points[:_MOST_ROWS]
    ]
    converged = sum(point["status"] == "converged" for point in points)
    reused = f", {report['reused']} of them in an earlier run" * bool(report["reused"])
    cut = " The table above is cut short." * (len(points) > _MOST_ROWS or shown != outputs)
    return (
        f"{table(rows, (*points[0]['parameters'], *shown, 'status'))}\n\n"
        f"{converged} of {len(points)} points converged{reused}.{cut}\n"
        f"All outputs, with their errors, go to {report['dataset']} and {report['table']}."
    )
