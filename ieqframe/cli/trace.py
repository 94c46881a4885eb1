"""ieqframe trace"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ieqframe.cli import options
from ieqframe.cli.display import working
from ieqframe.cli.report import finish, table
from ieqframe.errors import ConvergenceError, InputError

if TYPE_CHECKING:
    from ieqframe.solution.solution import Solution
    from ieqframe.studies.trace.branch import Branch, Fold, Target

_FORM = "NAME=FROM:TO"


def trace(
    model: options.ModelArgument,
    vary: Annotated[list[str], typer.Option("--vary", metavar=_FORM, help="The parameter and its range.")],
    settings: options.SetOption = None,
    until: Annotated[
        str | None, typer.Option("--until", metavar="NAME=VALUE", help="Stop where a number has this value.")
    ] = None,
    steps: Annotated[int, typer.Option("--steps", min=1, metavar="N", help="Stop after so many steps.")] = 60,
    tolerance: options.ToleranceOption = None,
    solver: options.SolverOption = None,
    start: options.StartOption = None,
    out: options.OutOption = None,
    plot: options.PlotOption = None,
    allow_outside: options.AllowOutsideOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Follow a solution through a parameter, and find its folds."""
    from ieqframe.io.atomic import PLOTS, RESULTS, check_destination
    from ieqframe.io.files import open_result
    from ieqframe.studies.trace import trace as trace_model
    from ieqframe.studies.trace.branch import Branch

    check_destination(out, RESULTS)
    check_destination(plot, PLOTS)
    name, first, last = _range(vary)
    if name in options.assignments(settings, "--set", "NAME=VALUE"):
        raise InputError(f"'{name}' is given by both --vary and --set.")
    goal = None if until is None else _goal(until)
    loaded = options.load_model(model, settings, allow_outside)
    guess = None if start is None else open_result(start)
    with working(f"Tracing {model}") as update:

        def progress(point: "Solution") -> None:
            update(f"{name} = {point.parameters[name]:.6g} on {point.space.size:,} values")

        how: dict[str, Any] = {"max_steps": steps, "tolerance": tolerance, "solver": solver, "guess": guess}
        try:
            branch = trace_model(loaded, name, first, last, until=goal, progress=progress, **how)
        except ConvergenceError as error:
            if not isinstance(error.solution, Branch):
                raise
            branch = error.solution
    report = _report(branch)
    finish(report, _text(report), as_json, [(out, branch.save), (plot, branch.plot)])


def _range(vary: list[str]) -> tuple[str, float, float]:
    (name, text), *others = options.assignments(vary, "--vary", _FORM).items()
    if others:
        raise InputError("A trace varies one parameter. For a grid of several, use 'sweep'.")
    try:
        first, last = map(float, text.replace("−", "-").split(":"))
    except ValueError:
        raise InputError(f"Write --vary {_FORM} with two numbers, not --vary '{name}={text}'.") from None
    return name, first, last


def _goal(until: str) -> dict[str, float]:
    try:
        given = options.assignments([until], "--until", "NAME=VALUE")
        return {name: float(text.replace("−", "-")) for name, text in given.items()}
    except ValueError:
        raise InputError(f"Write --until NAME=VALUE with a number, not --until '{until}'.") from None


def _report(branch: "Branch") -> dict[str, Any]:
    from ieqframe.io.origin import name_of
    from ieqframe.studies.trace.branch import measures

    def located(point: "Fold | Target") -> dict[str, Any]:
        numbers = {"outputs": measures(point.solution), "errors": point.solution.errors}
        return {"parameter": point.parameter, "error": point.error, **numbers}

    first = branch.solutions[0]
    return {
        "status": branch.status,
        "message": branch.message,
        "ending": branch.ending,
        "folds": list(map(located, branch.folds)),
        **({"target": located(branch.target)} if branch.target else {}),
        "points": [
            {"parameter": value, "outputs": {name: curve[place] for name, curve in branch.outputs.items()}}
            for place, value in enumerate(branch.values)
        ],
        "varied": branch.parameter,
        "tolerance": first.tolerance,
        "model": name_of(first.model),
        "title": first.system.title,
        "parameters": first.parameters,
    }


def _text(report: dict[str, Any]) -> str:
    from ieqframe.cli.summary import with_error

    name, folds = report["varied"], report["folds"]
    turns = {fold["parameter"] for fold in folds}
    rows = [
        (point["parameter"], *point["outputs"].values(), "fold" * (point["parameter"] in turns))
        for point in report["points"]
    ]
    lines = [
        "Fold at {} = {}, error {}.".format(name, *with_error(fold["parameter"], fold["error"]))
        for fold in folds
    ] or ["No fold was met."]
    if target := report.get("target"):
        lines.append(
            "Reached at {} = {}, error {}.".format(name, *with_error(target["parameter"], target["error"]))
        )
    elif report["status"] == "converged":
        lines.append(report["message"])
    header = (name, *report["points"][0]["outputs"], "")
    return "\n\n".join(filter(None, [report["title"], table(rows, header), "\n".join(lines)]))
