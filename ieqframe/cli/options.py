"""The arguments and options that commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ieqframe.errors import InputError

if TYPE_CHECKING:
    from ieqframe.equations.model import Model

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file, or a name that 'ieqframe models' lists.")
]
ResultArgument = Annotated[Path, typer.Argument(metavar="RESULT", help="A NetCDF file from 'solve --out'.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter. May be repeated.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the tables.")]
PlotOption = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Draw a .png, .svg or .pdf.")]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Write the result as NetCDF (.nc) or .csv.")
]
ToleranceOption = Annotated[
    float | None, typer.Option("--tolerance", metavar="T", help="The relative error to reach.")
]
TimeLimitOption = Annotated[
    float | None,
    typer.Option(
        "--time-limit", metavar="SECONDS", help="Then end with the best answer so far, and status 3."
    ),
]
SolverOption = Annotated[
    str | None,
    typer.Option(
        "--solver",
        metavar="NAME",
        help="auto, newton, newton-sor, newton-krylov, anderson, fixed-point, or a plugin's.",
    ),
]
StartOption = Annotated[
    Path | None, typer.Option("--start", metavar="RESULT", help="Start from an earlier result.")
]
DerivativeOption = Annotated[
    list[str] | None,
    typer.Option("--derivative", metavar="NAME", help="Differentiate by a parameter. May be repeated."),
]
AllowOutsideOption = Annotated[
    bool, typer.Option("--allow-outside", help="Let the model file read data outside its own folder.")
]


def load_model(model: str, settings: Iterable[str] | None = None, allow_outside: bool = False) -> "Model":
    """The model that MODEL names, with the parameters given by --set."""
    from ieqframe.modelfile import load

    changes = assignments(settings, "--set", "NAME=VALUE")
    loaded: Model = load(model, allow_outside=allow_outside)
    return loaded.with_parameters(**changes) if changes else loaded


def assignments(texts: Iterable[str] | None, option: str, form: str) -> dict[str, str]:
    """The texts "NAME=…" of a repeated option, by name."""
    values: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"Write {option} {form}, not {option} '{text}'.")
        if values.setdefault(name, value) != value:
            raise InputError(f"{option} gives '{name}' twice: {values[name]} and {value}.")
    return values
