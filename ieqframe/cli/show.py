"""ieqframe show"""

from ieqframe.cli import options
from ieqframe.cli.report import finish


def show(
    result: options.ResultArgument,
    out: options.OutOption = None,
    plot: options.PlotOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Print a saved result as 'solve' did, plot it, or convert it to CSV."""
    from ieqframe.cli.summary import as_report, as_text
    from ieqframe.io.atomic import PLOTS, RESULTS, check_destination
    from ieqframe.io.files import open_result

    check_destination(out, RESULTS)
    check_destination(plot, PLOTS)
    solution = open_result(result)
    report = as_report(solution)
    finish(report, as_text(report), as_json, [(out, solution.save), (plot, solution.plot)])
