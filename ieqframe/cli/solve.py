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
    from ieqframe.solution.solution import Solution
    from ieqframe.solvers.history import Step


def solve(
    model: options.ModelArgument,
    settings: options.SetOption = None,
    tolerance: options.ToleranceOption = None,
    solver: options.SolverOption = None,
    time_limit: options.TimeLimitOption = None,
    start: options.StartOption = None,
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
        report = {**as_report(solution), "seconds": time.perf_counter() - began}
        finish(report, as_text(report), as_json, [(out, solution.save), (plot, solution.plot)])
