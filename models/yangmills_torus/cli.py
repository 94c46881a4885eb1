"""The `ieqframe yangmills` commands."""

from pathlib import Path
from typing import Annotated

import typer

from ieqframe.cli import JsonOption, finish, table, working

app = typer.Typer(no_args_is_help=True)


@app.callback()
def yangmills() -> None:
    """Studies of the Yang–Mills models."""


@app.command()
def reproduce(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write. A second run resumes there.")],
    quick: Annotated[bool, typer.Option("--quick", help="Small grids, to test the machinery.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Redo the tables and figures of hep-ph/0506053, and judge each of its claims."""
    from yangmills_torus.report import FULL, QUICK, write_report

    with working("Reproducing the paper") as update:
        report = write_report(out, QUICK if quick else FULL, update)
    verdicts = table(
        [(c["verdict"], c["statement"]) for c in report["claims"]], ("verdict", "the paper's claim")
    )
    finish(report, f"{verdicts}\n\n{report['scope']}\nThe report is {out / 'report.html'}", as_json)
