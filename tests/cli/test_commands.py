import errno
import json
import os
import signal
import subprocess
import sys
import time
from importlib.metadata import EntryPoint, EntryPoints, entry_points

import pytest
import typer

from ieqframe import Solution, registry
from ieqframe.cli import JsonOption, display, finish, main, table
from ieqframe.cli.summary import with_error

LINE = """
title = "[bold]A line[/bold] \\u001b[2J"
[parameters]
a = 1
[unknowns]
u = { of = "x", on = [0, 1] }
[equations]
one = "u(x) = a*x + integral(x*y*u(y), y, 0, 1)"
[outputs]
end = "u(1)"
turned = "I*u(1)"
"""
NO_ROOT = '[unknowns]\nc = { start = 1 }\n[equations]\none = "c^2 = -1"\n[outputs]\nvalue = "c"\n'


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in a folder with two model files, and gives its exit status, output and messages."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line.toml").write_text(LINE)
    (tmp_path / "none.toml").write_text(NO_ROOT)

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    def run(command):
        status = main(command.split())
        out, err = capsys.readouterr()
        return status, json.loads(out, parse_constant=refuse) if "--json" in command else out, err

    return run


def test_solve_prints_one_json_object(run):
    status, report, messages = run("solve line.toml --set a=2 --tolerance 1e-7 --solver newton --json")
    assert (status, report["status"], messages) == (0, "converged", "")
    assert report["outputs"] == {"end": pytest.approx(3), "turned": {"re": 0, "im": pytest.approx(3)}}
    assert 0 <= report["errors"]["end"] < 1e-7
    assert (report["parameters"], report["tolerance"]) == ({"a": 2}, 1e-7)
    assert report["iterations"] == len(report["history"]) > 0


def test_the_table_keeps_a_title_as_text(run):
    status, text, _ = run("solve line.toml")
    assert status == 0
    assert text.startswith("[bold]A line[/bold]")
    assert "\x1b" not in text
    assert float(
        next(line for line in text.splitlines() if line.startswith("end")).split()[1]
    ) == pytest.approx(1.5)


def test_without_outputs_the_scalar_unknowns_are_shown(run, tmp_path):
    (tmp_path / "bare.toml").write_text(NO_ROOT.replace("-1", "2").partition("[outputs]")[0])
    assert "1.414213562" in run("solve bare.toml")[1]


def test_show_repeats_what_solve_said(run, tmp_path):
    _, solved, _ = run("solve line.toml --out r.nc --json")
    (tmp_path / "line.toml").unlink()
    status, shown, _ = run("show r.nc --plot r.svg --out r.csv --json")
    del solved["seconds"]
    assert (status, shown) == (0, solved)
    assert (tmp_path / "r.svg").exists()
    assert (tmp_path / "r.csv").read_text().startswith("x,u,end,")


def test_start_picks_the_branch(run, tmp_path):
    (tmp_path / "two.toml").write_text(
        "[parameters]\ns = 1\n" + NO_ROOT.replace("-1", "4").replace("= 1 }", '= "s" }')
    )
    run("solve two.toml --set s=-1 --out lower.nc")
    assert run("solve two.toml --json")[1]["outputs"]["value"] == pytest.approx(2)
    assert run("solve two.toml --start lower.nc --json")[1]["outputs"]["value"] == pytest.approx(-2)


def test_a_failure_is_status_3_and_still_reported(run):
    for command in ("solve none.toml --out r.nc --json", "show r.nc --json"):
        status, report, messages = run(command)
        assert status == 3
        assert report["status"] != "converged"
        assert report["message"] in messages


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("slove line.toml", "Did you mean 'solve'"),
        ("solve", "MODEL"),
        ("solve line.toml --tolerence 1", "--tolerance"),
        ("solve line.toml --tolerance tight", "--tolerance"),
        ("solve line.toml --tolerance nan", "between 0 and 1"),
        ("solve line.toml --solver newtn", "Did you mean 'newton'"),
        ("solve line.toml --set a", "NAME=VALUE"),
        ("solve line.toml --set a=1 --set a=2", "'a' twice"),
        ("solve line.toml --set b=1", "'b'"),
        ("solve line.toml --set a=much", "'a'"),
        ("solve line.toml --start line.toml", "not a NetCDF"),
        ("solve lime.toml", "line.toml"),
        ("solve none.toml --out r.json", ".nc or .csv"),
        ("solve none.toml --plot r.jpg", ".png"),
        ("solve none.toml --out nowhere/r.nc", "no folder nowhere"),
        ("show r.nc", "no such file"),
    ],
)
def test_bad_input_is_status_2_with_a_message(run, command, complaint):
    status, report, messages = run(f"{command} --json")
    assert (status, report["status"]) == (2, "bad input")
    assert complaint in messages
    assert "Traceback" not in messages


def test_debug_shows_the_traceback_wherever_it_stands(run):
    for command in ("--debug solve lime.toml", "solve lime.toml --debug"):
        status, _, messages = run(command)
        assert status == 2
        assert "Traceback" in messages


def test_a_full_disk_costs_neither_the_answer_nor_the_earlier_file(run, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "r.nc").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    status, report, messages = run("solve line.toml --out r.nc --json")
    assert (status, report["outputs"]["end"]) == (2, pytest.approx(1.5))
    assert "no space left" in messages
    assert (tmp_path / "r.nc").read_text() == "earlier"


def test_the_checkpoint_stays_until_the_result_is_written(run, tmp_path, monkeypatch):
    save = Solution.save

    def interrupt(solution, path):
        if "checkpoint" not in path.name:
            raise KeyboardInterrupt
        save(solution, path)

    monkeypatch.setattr(Solution, "save", interrupt)
    status, _, messages = run("solve line.toml --out r.nc")
    assert (status, messages) == (130, "Interrupted. Resume with --start r.checkpoint.nc\n")
    assert run("show r.checkpoint.nc --json")[1]["status"] == "interrupted"


def greet(name: str, as_json: JsonOption = False):
    """Say hello."""
    finish({"status": "done", "length": 1 / len(name.strip("_"))}, f"Hello, {name}", as_json)


def unusable(what: "Undefined"):  # noqa: F821
    """Typer cannot read this signature."""


@pytest.fixture
def plugins(monkeypatch):
    group = typer.Typer(help="A group.")
    group.command()(greet)
    broken = [
        EntryPoint("broken", "no_such_package:it", f"ieqframe.{kind}") for kind in ("commands", "models")
    ]
    installed = EntryPoints([*entry_points(name="models"), *entry_points(name="love"), *broken])
    monkeypatch.setattr(registry, "_in_group", lambda group: list(installed.select(group=group)))
    monkeypatch.setattr(registry.commands, "_added", {"greet": greet, "group": group, "unusable": unusable})


def test_a_plugin_is_a_function_or_an_app(run, plugins):
    assert run("greet you") == run("group greet you") == (0, "Hello, you\n", "")


def test_a_crash_is_status_1_without_a_traceback(run, plugins):
    status, _, messages = run("greet _")
    assert status == 1
    assert "ZeroDivisionError" in messages and "--debug" in messages and "Traceback" not in messages


def test_a_broken_plugin_is_reported_and_stops_nothing_else(run, plugins):
    status, text, messages = run("--help")
    assert status == 0
    assert "Say hello." in text and "A group." in text
    assert "'broken'" in messages and "'unusable'" in messages
    assert run("broken")[0] == 2
    status, text, messages = run("models")
    assert status == 0
    assert "circular plate capacitor" in text
    assert "no_such_package" in messages


def test_models_shows_the_parameters_of_one(run):
    assert run("models line.toml --json")[1]["parameters"] == {"a": 1}


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (1.23456789, 2e-5, ("1.234568", "2.0e-05")),
        (-1234.5, 30.0, ("-1234", "3.0e+01")),
        (1 - 0.5j, 0.01, ("1.000 - 0.500i", "1.0e-02")),
        (0.25, float("nan"), ("0.25", "unknown")),
    ],
)
def test_a_value_is_shown_down_to_its_error(value, error, shown):
    assert with_error(value, error) == shown


def test_columns_line_up_for_wide_letters():
    assert table([("格子", 0.5), ("μ", "a\nb")], ("name", "v")) == "name  v\n----  ---\n格子  0.5\nμ     a b"


def test_progress_is_shown_on_a_terminal_as_plain_text(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(display, "_PATIENCE", 0)
    monkeypatch.setenv("TERM", "xterm")
    shown, deadline = "", time.monotonic() + 30
    with display.working("Solving [red]") as update:
        update("step 3")
        while "step 3" not in shown and time.monotonic() < deadline:
            time.sleep(0.05)
            shown += capsys.readouterr().err
    assert "Solving [red]" in shown and "step 3" in shown


def test_a_small_solve_imports_nothing_heavy(run):
    script = "import sys, ieqframe.cli as c; assert c.main() == 0; print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", script, "solve", "line.toml"], capture_output=True, text=True, check=True
    ).stdout
    assert not {"rich", "matplotlib", "xarray", "h5py", "numba", "distributed", "loky"} & set(modules.split())
    assert not {"numpy.f2py.rules", "ieqframe.methods.eigen"} & set(modules.split())


SLOW = """
import sys, time, ieqframe.cli, ieqframe.registry, ieqframe.solvers.newton

class Slow(ieqframe.solvers.newton.Newton):
    def step(self, task, state):
        if steps:
            print("waiting", flush=True)
            time.sleep(60)
        steps.append(1)
        return super().step(task, state)

steps = []
ieqframe.registry.solvers.register("slow", Slow)
sys.exit(ieqframe.cli.main())
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_solve_can_be_resumed(run, tmp_path, number):
    (tmp_path / "r.nc").write_text("earlier")
    command = [sys.executable, "-c", SLOW, "solve", "bratu", "--solver", "slow", "--out", "r.nc"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "waiting\n"
        process.send_signal(number)
        _, messages = process.communicate()
    assert (process.returncode, messages) == (130, "Interrupted. Resume with --start r.checkpoint.nc\n")
    assert (tmp_path / "r.nc").read_text() == "earlier"
    _, resumed, _ = run("solve bratu --start r.checkpoint.nc --json")
    assert resumed["outputs"] == pytest.approx(run("solve bratu --json")[1]["outputs"])
