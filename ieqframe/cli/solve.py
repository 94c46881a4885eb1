"""ieqframe solve"""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import ieqframe
from ieqframe.cli import options
from ieqframe.cli.display import working
from ieqframe.cli.report import finish
from ieqframe.errors import ConvergenceError

if TYPE_CHECKING:
    from ieqframe.equations.model import Model
    from ieqframe.solution.solution import Solution
    from ieqframe.solvers.history import Step


def solve(
    model: options.ModelArgument,
    settings: options.SetOption = None,
    tolerance: options.ToleranceOption = None,
    solver: options.SolverOption = None,
    time_limit: options.TimeLimitOption = None,
    start: options.StartOption = None,
    derivatives: options.DerivativeOption = None,
    out: options.OutOption = None,
    plot: options.PlotOption = None,
    allow_outside: options.AllowOutsideOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Solve a model, and print its outputs with their errors."""
    from ieqframe.cli.summary import as_report, as_text
    from ieqframe.io.atomic import PLOTS, RESULTS, check_destination
    from ieqframe.io.checkpoint import Checkpoint
    from ieqframe.studies.solve import solve as solve_model

    check_destination(out, RESULTS)
    check_destination(plot, PLOTS)
    loaded = options.load_model(model, settings, allow_outside)
    parameters = _checked(loaded, derivatives)
    guess = None if start is None else ieqframe.open_result(start)
    began = time.perf_counter()
    # The checkpoint outlives the solve, until the result is safely written.
    with Checkpoint(out or Path(Path(model).name)) as checkpoint:
        with working(f"Solving {model}") as update:

            def progress(step: "Step", snapshot: Callable[[], "Solution"]) -> None:
                update(f"{step.method} on {step.size:,} values, residual {step.residual:.1e}")
                checkpoint(step, snapshot)

            try:
                solution = solve_model(
                    loaded,
                    tolerance=tolerance,
                    solver=solver,
                    start=guess,
                    progress=progress,
                    time_limit=time_limit,
                )
            except ConvergenceError as error:
                if error.solution is None:
                    raise
                solution = error.solution
            failure = _differentiate(solution, parameters, update) if solution.status == "converged" else None
        report = {**as_report(solution), "seconds": time.perf_counter() - began}
        text = as_text(report)
        if failure is not None:
            report |= {"status": failure.status, "message": str(failure)}
        finish(report, text, as_json, [(out, solution.save), (plot, solution.plot)])


def _checked(model: "Model", names: list[str] | None) -> list[str]:
    """Before the solve, so that a slip costs none."""
    if not names:
        return []
    from ieqframe.studies.derivatives.entries import real_parameter

    return [real_parameter(model, name) for name in names]


def _differentiate(
    solution: "Solution", parameters: list[str], update: Callable[[str], object]
) -> ConvergenceError | None:
    """The solution keeps those that exist. Gives the first failure."""
    from ieqframe.solution.derivatives import differentiate

    failures = []
    for parameter in parameters:
        update(f"differentiating by {parameter}")
        try:
            differentiate(solution, parameter)
        except ConvergenceError as error:
            failures.append(error)
    return failures[0] if failures else None
