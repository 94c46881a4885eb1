"""A pass through what each dependency does for us. `make check-lowest` runs it on their oldest versions."""

import json
from pathlib import Path

import mpmath
import numpy as np
import pytest
import xarray

import ieqframe as ie
from ieqframe.cli import main

MODEL = r"""
title = 'Mass $\bm{k}$ and $x_$, in a title so long that it takes more than one line of any of the figures'
[parameters]
a = 1
[unknowns]
u = { of = "t", on = [0, 1] }
[equations]
one = "u(t) = a*t + integral(t*s*u(s), s, 0, 1)"
[outputs]
end = "u(1)"
wait = "u(1)/7"
[units]
t = "days since outbreak"
end = "days since 2020-03-01"
wait = "seconds"
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("model.toml").write_text(MODEL)

    def run(command, status=0):
        found = main(command.split())
        out, err = capsys.readouterr()
        assert found == status, err
        return err if status else out

    return run


@pytest.mark.parametrize(
    ("command", "missing"), [("solve", "MODEL"), ("sweep love --out out", "--vary"), ("show", "RESULT")]
)
def test_a_required_argument_is_asked_for(run, command, missing):
    assert "Missing" in (message := run(command, 2)) and missing in message


def test_the_main_job_on_a_small_torus(run):
    report = json.loads(run("solve yangmills-torus --set radius=6 --json"))
    assert report["status"] == "converged"


def test_special_functions(run):
    Path("model.toml").write_text(
        MODEL.replace("u(1)/7", "integral(hyp1f1(1/2, 2, s)*spherical_jn(2, s)*re(elliptic_k(I*s)), s, 0, 1)")
    )

    def integrand(s):
        bessel = mpmath.sqrt(mpmath.pi / (2 * s)) * mpmath.besselj(2.5, s)
        return mpmath.hyp1f1(0.5, 2, s) * bessel * mpmath.ellipk(1j * s).real

    assert ie.solve(ie.load("model.toml"))["wait"] == pytest.approx(float(mpmath.quad(integrand, [0, 1])))


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("solve model.toml --out result.nc", "result.nc"),
        ("sweep model.toml --vary a=1,2 --out . --workers 1", "sweep.nc"),
        ("trace model.toml --vary a=1:2 --out branch.nc", "branch.nc"),
    ],
)
def test_xarray_takes_no_unit_for_a_date_or_a_duration(run, command, file):
    run(command)
    dataset = xarray.load_dataset(file)
    assert np.ravel(dataset["end"])[0] == pytest.approx(1.5)
    assert np.ravel(dataset["wait"])[0] == pytest.approx(1.5 / 7)
    assert [dataset[name].attrs["units"] for name in ("end", "wait")] == ["days after 2020-03-01", "second"]


def test_a_result_keeps_its_own_spelling_of_a_unit(run):
    run("solve model.toml --out result.nc")
    assert ie.open_result("result.nc").system.units["t"] == "days since outbreak"


def test_a_title_is_never_read_as_mathematics(run):
    Path("data.csv").write_text("t,u\n0.2,0.3\n0.6,0.9\n")
    run("solve model.toml --out result.nc --plot solve.svg")
    run("trace model.toml --vary a=1:2 --plot trace.svg")
    run("compare result.nc data.csv --quantity u --plot compare.svg")
    for name in ("solve", "trace", "compare"):
        assert r"Mass $\bm{k}$" in Path(f"{name}.svg").read_text()


def test_the_schema_is_made(run):
    assert json.loads(run("schema"))["required"] == ["unknowns", "equations"]
