"""What `trace` and `sweep` gain from prepared solves."""

import json
import math

import numpy as np
import pytest
import sympy

import ieqframe as ie
from ieqframe.cli import main


class Circle(ie.Model):
    p: float = 0.0

    def system(self):
        x = ie.Unknown("x", start=1)
        return ie.System(ie.Eq(x**2 + self.p**2, 1), {"reciprocal": 1 / (x - 0.5)})


def test_a_trace_stops_at_a_value_beyond_a_fold():
    branch = ie.trace(Circle(), "p", 0, 2, until={"x": -0.01})
    assert (branch.ending, len(branch.folds)) == ("target", 1)
    assert abs(branch.target.parameter - math.sqrt(1 - 1e-4)) <= branch.target.error < 1e-8
    assert branch.solutions[-1] is branch.target.solution
    assert branch.outputs["x"][-1] == pytest.approx(-0.01)


def test_a_value_that_is_not_reached_and_one_that_a_pole_passes():
    assert ie.trace(Circle(), "p", 0, 0.5, until={"x": 2}).target is None
    with pytest.raises(ie.ConvergenceError, match="a pole or a jump"):
        ie.trace(Circle(), "p", 0.7, 0.95, until={"reciprocal": 0})
    for until, message in [
        ({"y": 1}, "no number called 'y'"),
        ({}, "one number"),
        ({"x": 1j}, "finite real"),
    ]:
        with pytest.raises(ie.InputError, match=message):
            ie.trace(Circle(), "p", 0, 0.5, until=until)


def test_where_the_parameter_can_be_a_symbol_nothing_is_differenced(monkeypatch):
    class Decay(ie.Model):
        p: float = 0.0

        def system(self):
            x = ie.Unknown("x", start=0)
            return ie.System(ie.Eq(x, self.p * sympy.exp(x)))

    monkeypatch.delattr("ieqframe.studies.trace.family._DIFFERENCE")
    (fold,) = ie.trace(Decay(), "p", 0, 1, until={"x": 4}).folds
    assert abs(fold.parameter - 1 / math.e) <= fold.error


def test_the_end_at_which_an_eigenvalue_is_one(models):
    branch = ie.trace(models["Mode"](), "end", 1, 2, until={"value": 1})
    assert abs(branch.target.parameter - math.pi / math.sqrt(8)) <= branch.target.error < 1e-7
    assert branch.outputs["value"] == pytest.approx(8 * (branch.values / np.pi) ** 2)


@pytest.mark.slow
def test_several_eigenvalues_on_the_command_line(tmp_path, capsys):
    (path := tmp_path / "pair.toml").write_text(
        "[parameters]\na = 1\n[unknowns]\nu = {}\nv = {}\nw = { eigenvalues = 2 }\n"
        '[equations]\nfirst = "w*u = 3*u + a*v"\nsecond = "w*v = 3*v + a*u"\n'
    )
    assert main(["trace", str(path), "--vary", "a=1:2", "--until", "w[1]=1.25", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["target"]["parameter"] == pytest.approx(1.75)
    assert report["target"]["outputs"]["w[0]"] == pytest.approx(4.75)
    assert main(["trace", str(path), "--vary", "a=1:2", "--until", "w[1]=1.25"]) == 0
    assert "Reached at a = 1.7500" in capsys.readouterr().out
    assert main(["trace", str(path), "--vary", "a=1:2", "--until", "w[1]=one"]) == 2


def test_a_dense_sweep_is_replayed_and_keeps_to_its_branch(tmp_path):
    class Fading(ie.Model):
        a: float = 1.0

        def system(self):
            x = ie.Unknown("x", start=-1 if self.a == 1 else 1)
            return ie.System(ie.Eq(x**2, sympy.exp(self.a)), {"x": x})

    values = np.linspace(1, 1.3, 11)
    table = ie.sweep(Fading, {"a": values}, tmp_path, workers=1)
    assert np.all(np.abs(table["x"].values + np.exp(values / 2)) <= 10 * table["x_error"].values)
    methods = [ie.open_result(path).history[0].method for path in tmp_path.glob("*/*.nc")]
    assert methods.count("broyden") >= 6
