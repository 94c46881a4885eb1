"""How a command ends: its answer on standard output, its messages on standard error, its exit status."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from ieqframe.errors import IeqframeError
from ieqframe.io.plain import strict_json
from ieqframe.text import printable

INTERNAL_ERROR, BAD_INPUT, FAILED, INTERRUPTED = 1, 2, 3, 130
_GOOD = ("converged", "passed", "done")


def finish(
    report: Mapping[str, Any],
    text: str,
    as_json: bool,
    files: Iterable[tuple[Path | None, Callable[[Path], object]]] = (),
) -> None:
    """Print `report` as JSON, or else `text`; write the files; and set the exit status.

    The status is 3 unless `report["status"]` is "converged", "passed" or "done", and `report["message"]`
    then says why. Each file is a path, or None to skip it, with the function that writes it. One that
    cannot be written gives status 2, and costs neither the answer nor the other files.
    """
    if text and not as_json:
        print(printable(text), flush=True)
    exit_status = 0 if report["status"] in _GOOD else FAILED
    messages = [report.get("message") or f"The status is '{report['status']}'."] if exit_status else []
    for path, write in files:
        try:
            if path is not None:
                write(path)
        except (IeqframeError, OSError) as error:
            messages.append(str(error))
            exit_status = exit_status or BAD_INPUT
    for message in messages:
        say(f"Error: {message}")
    if as_json:
        print_json({**report, "message": "\n".join(messages)} if messages else report)
    if exit_status:
        raise typer.Exit(exit_status)


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Aligned columns of plain text. Nothing in a cell is markup."""
    from unicodedata import combining, east_asian_width

    def width(cell: str) -> int:
        return sum(0 if combining(letter) else 1 + (east_asian_width(letter) in "WF") for letter in cell)

    lines = [
        [" ".join(printable(_cell(cell)).splitlines()) for cell in row] for row in [header, *rows] if row
    ]
    widths = [max(map(width, column)) for column in zip(*lines, strict=True)]
    if header:
        lines.insert(1, ["-" * size for size in widths])
    return "\n".join(
        "  ".join(cell + " " * (size - width(cell)) for cell, size in zip(line, widths, strict=True)).rstrip()
        for line in lines
    )


def _cell(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value))
    return f"{value:.10g}".replace("j", "i") if isinstance(value, float | complex) else str(value)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def print_json(report: Mapping[str, Any]) -> None:
    print(json.dumps(strict_json(report), allow_nan=False), flush=True)
