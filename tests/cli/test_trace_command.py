import csv
import json

import pytest

from ieqframe.cli import main

CIRCLE = """
title = "A $circle$ [bold]"
[parameters]
p = 0
r = 1
[unknowns]
x = { start = 1 }
[equations]
circle = "x^2 + p^2 = r^2"
[outputs]
z = "x + I*p"
"""


@pytest.fixture
def circle(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "circle.toml").write_text(CIRCLE)
    return ["trace", "circle.toml"]


def test_json_csv_and_diagram(circle, tmp_path, capsys):
    files = ["--out", "branch.csv", "--plot", "branch.svg"]
    assert main([*circle, "--vary", "p=0:3", "--set", "r=2", "--json", *files]) == 0
    report = json.loads(capsys.readouterr().out)
    (fold,) = report["folds"]
    assert (report["status"], report["ending"]) == ("converged", "range")
    assert abs(fold["parameter"] - 2) <= fold["error"]
    assert fold["outputs"]["z"] == pytest.approx({"re": 0, "im": 2}, abs=1e-8)
    assert report["points"][-1]["outputs"]["x"] == pytest.approx(-2)
    rows = list(csv.DictReader((tmp_path / "branch.csv").read_text().splitlines()))
    assert [float(row["p"]) for row in rows] == [point["parameter"] for point in report["points"]]
    assert [float(row["z_im"]) for row in rows if row["fold"] == "1"] == [pytest.approx(2)]
    assert "fold at p = 2" in (tmp_path / "branch.svg").read_text()


def test_text_and_netcdf(circle, capsys):
    import xarray

    assert main([*circle, "--vary", "p=0:3", "--steps", "20", "--out", "branch.nc"]) == 0
    text = capsys.readouterr().out
    assert "Fold at p = 1.0000000" in text
    with xarray.open_dataset("branch.nc") as data:
        assert (data.x**2 + data.p**2).values == pytest.approx(1)
        assert data.fold.sum() == 1
        assert data.attrs["message"] in text


def test_the_step_limit_is_stated(circle, capsys):
    assert main([*circle, "--vary", "p=0:1", "--steps", "2"]) == 0
    assert "limit of 2 steps" in capsys.readouterr().out


def test_no_solution_at_the_first_value(circle, capsys):
    assert main([*circle, "--vary", "p=5:0", "--json"]) == 3
    assert json.loads(capsys.readouterr().out)["status"] != "converged"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--vary p", "NAME=FROM:TO"),
        ("--vary p=1", "two numbers"),
        ("--vary p=0:1:2", "two numbers"),
        ("--vary p=0:nan", "finite"),
        ("--vary P=0:1", "Did you mean 'p'"),
        ("--vary p=0:1 --vary r=1:2", "sweep"),
        ("--vary p=0:1 --set p=2", "both"),
        ("--vary p=0:1 --out branch.txt", ".csv"),
    ],
)
def test_bad_input(circle, capsys, arguments, complaint):
    assert main([*circle, *arguments.split()]) == 2
    assert complaint in capsys.readouterr().err
