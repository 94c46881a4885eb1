"""ieqframe check"""

import tempfile
from collections import Counter
from dataclasses import asdict
from typing import Annotated

import typer

from ieqframe.cli import options
from ieqframe.cli.display import working
from ieqframe.cli.report import finish, table

ExamplesOption = Annotated[
    int, typer.Option("--examples", metavar="N", min=10, help="Try each kernel property on so many points.")
]


def check(
    model: options.ModelArgument,
    settings: options.SetOption = None,
    examples: ExamplesOption = 60,
    allow_outside: options.AllowOutsideOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Test a model's kernels, manifolds, Jacobian and fast sums, without solving it."""
    from hypothesis.configuration import set_hypothesis_home_dir

    loaded, checks = options.load_model(model, settings, allow_outside), []
    with tempfile.TemporaryDirectory() as scratch, working(f"Checking {model}") as update:
        set_hypothesis_home_dir(scratch)  # or it leaves its caches in the user's folder
        try:
            from ieqframe.testing.models import checks_of

            for latest in checks_of(loaded, examples):
                checks.append(latest)
                update(f"{len(checks)} done, the last on {latest.subject}")
        finally:
            set_hypothesis_home_dir(None)
    counts = Counter(check.status for check in checks)
    report = {
        "status": "failed" if counts["failed"] else "passed",
        "parameters": loaded.parameters,
        "checks": [asdict(check) for check in checks],
        **{status: counts[status] for status in ("passed", "failed", "skipped")},
    }
    if failures := [f"{c.subject}, {c.name}: {c.detail}" for c in checks if c.status == "failed"]:
        report["message"] = "\n  ".join([f"{len(failures)} of {len(checks)} checks failed.", *failures])
    rows = [
        (c.subject, c.name, *(("FAILED", "") if c.status == "failed" else (c.status, c.detail)))
        for c in checks
    ]
    summary = f"{counts['passed']} passed, {counts['failed']} failed, {counts['skipped']} skipped."
    finish(report, f"{table(rows, ('subject', 'check', 'result', 'detail'))}\n\n{summary}", as_json)
