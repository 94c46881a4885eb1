"""Ending a solve early: by a time limit, or by a batch system's signal."""

import json
import math
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from sympy import sqrt

import ieqframe as ie
from ieqframe import Eq, deadline, integral
from ieqframe.cli.dispatch import main

ENDLESS = """
[unknowns]
u = { of = "t", on = [0, 1e6] }
[equations]
motion = "u''(t) + u(t)^3 = cos(t)"
place = "u(0) = 1"
speed = "u'(0) = 0"
"""

line = ie.Interval(0, 1)
x, y = line.variables("x y")
u = ie.Unknown("u", line)
ABEL = ie.System(Eq(u(x), 1 - integral(u(y) / sqrt(math.pi * (x - y)), y, 0, x)), {"end": u(1)})


def stopped_on_grid(count, monkeypatch):
    """The clock advances by a second with each new grid."""
    sizes = set()
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: len(sizes)))
    with pytest.raises(ie.ConvergenceError, match="time limit") as failure:
        ie.solve(ABEL, time_limit=count - 0.5, progress=lambda step, _: sizes.add(step.size))
    assert failure.value.status == failure.value.solution.status == "time limit reached"
    return failure.value.solution


def test_the_best_answer_so_far_comes_with_an_error(monkeypatch):
    solution = stopped_on_grid(3, monkeypatch)
    assert abs(solution["end"] - math.e * math.erfc(1)) < solution.errors["end"] < 0.1
    assert solution.errors["end"] >= solution.error * solution["end"]


@pytest.mark.parametrize(("count", "words"), [(1, "last iterate"), (2, "not known")])
def test_an_earlier_one_claims_none(count, words, monkeypatch):
    solution = stopped_on_grid(count, monkeypatch)
    assert words in solution.message
    assert math.isnan(solution.error)


def test_a_limit_that_is_not_reached_ends_with_its_solve():
    ie.solve(ABEL, tolerance=1e-3, time_limit=1000)
    with pytest.raises(ie.ConvergenceError, match="time limit"):
        ie.solve(ABEL, time_limit=1e-9)
    assert ie.solve(ABEL, tolerance=1e-3).status == "converged"


@pytest.mark.parametrize("limit", [0, -1, math.nan, "1 h"])
def test_a_limit_is_a_positive_number(limit):
    with pytest.raises(ie.InputError, match="time limit"):
        ie.solve(ABEL, time_limit=limit)


@pytest.mark.parametrize(
    ("table", "options"), [("", ["--time-limit", "0.5"]), ("[solver]\ntime_limit = 0.5", [])]
)
def test_the_command_ends_with_status_3(table, options, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(ENDLESS + table)
    assert main(["solve", "model.toml", "--json", *options]) == 3
    assert json.loads(capsys.readouterr().out)["status"] == "time limit reached"


@pytest.mark.slow
def test_sigterm_is_obeyed_promptly(tmp_path):
    (tmp_path / "model.toml").write_text(ENDLESS)
    program = "import sys; from ieqframe.cli.dispatch import main; sys.exit(main())"
    with subprocess.Popen([sys.executable, "-c", program, "solve", "model.toml"], cwd=tmp_path) as process:
        try:
            time.sleep(10)
            process.send_signal(signal.SIGTERM)
            assert process.wait(10) == 130
        finally:
            process.kill()
