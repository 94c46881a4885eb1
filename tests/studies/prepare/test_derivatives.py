"""Derivatives of every kind of quantity, where there are none, and where they are kept."""

import csv
import json
import math

import numpy as np
import pytest
import sympy
import xarray
from pydantic import Field

import ieqframe as ie
from ieqframe.cli import main

LINE = ie.Interval(0, 1)
X, Y = LINE.variables("x y")

PARABOLA = """
[parameters]
p = 5
n = 2
word = "yes"
[unknowns]
x = { start = 2 }
[equations]
square = "x^2 - 2*x + 2 = p + sum(0*k, k, 1, n)"
[outputs]
twice = "2*x"
[solver]
tolerance = 1e-6
"""


def check(solution, name, parameter, exact, *points, within=1e-6):
    value, error = (own(name, parameter) for own in (solution.derivative, solution.derivative_error))
    if points:
        value, error = (np.array([f(*points) for f in np.ravel(own)]) for own in (value, error))
    assert np.all(np.abs(np.subtract(value, exact)) <= 10 * np.asarray(error) + 1e-14)
    assert np.max(error) <= within * np.abs(exact).max()


@pytest.fixture
def parabola(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "parabola.toml").write_text(PARABOLA)
    return "parabola.toml"


def test_of_functions(models):
    x = np.array([0, 0.3, 1])
    check(ie.solve(models["Wave"]), "u", "k", 1j * x * np.exp(2j * x), x)
    check(ie.prepare(models["Wave"], "k").solve(k=2.1), "u", "k", 1j * x * np.exp(2.1j * x), x)
    # At fixed x, also at the end that moves.
    check(ie.solve(models["Length"]), "u", "end", np.full(3, -(math.e + 1) / 4), x)


def test_of_eigenpairs_by_the_end_of_their_domain():
    class String(ie.Model):
        end: float = 2.0

        def system(self):
            line = ie.Interval(0, self.end)
            x, u = line.variable("x"), ie.Unknown("u", line)
            value = ie.Unknown("value", eigenvalues=2, order="smallest")
            return ie.System([ie.Eq(-u(x).diff(x, 2), value * u(x)), ie.Eq(u(0)), ie.Eq(u(self.end))])

    solution, k, x = ie.solve(String), np.array([1, 2]) * np.pi / 2, 0.3
    check(solution, "value", "end", -(k**2))
    check(solution, "u", "end", -np.sin(k * x) / 4 - k * x / 2 * np.cos(k * x), x, within=1e-5)


def test_of_complex_eigenvalues_of_real_equations():
    class Rotation(ie.Model):
        a: float = 4.0

        def system(self):
            u, v, value = ie.Unknown("u"), ie.Unknown("v"), ie.Unknown("value", eigenvalues=2)
            return ie.System([ie.Eq(value * u, u + self.a * v), ie.Eq(value * v, v - u)])

    solution = ie.solve(Rotation)
    check(solution, "value", "a", 0.25j * np.sign(np.imag(solution["value"])))


def test_of_an_output_that_is_a_python_function_and_at_a_bound_of_the_parameter():
    class Bounded(ie.Model):
        a: float = Field(0.0, ge=0)

        def system(self):
            u = ie.Unknown("u", LINE)
            equation = ie.Eq(u(X), 1 + self.a * ie.integral(u(Y), Y))
            return ie.System(equation, {"square": lambda solution: solution["u"](0.5) ** 2})

    check(ie.solve(Bounded), "square", "a", 2)


def test_a_kink_in_the_parameter_shows_in_the_error():
    class Kinked(ie.Model):
        a: float = 1.0

        def system(self):
            return ie.System(ie.Eq(ie.Unknown("u"), sympy.Max(self.a, 1)))

    solution = ie.solve(Kinked)
    assert solution.derivative_error("u", "a") >= 0.4


@pytest.mark.slow
def test_at_a_fold_there_is_none():
    (fold,) = ie.trace(ie.load("bratu"), "lambda", 3.4, 3.6).folds
    critical = ie.solve(ie.load("chandrasekhar").with_parameters(c=1), tolerance=1e-6)
    for solution, name, parameter in ((fold.solution, "peak", "lambda"), (critical, "H_one", "c")):
        with pytest.raises(ie.ConvergenceError, match="no derivative by") as caught:
            solution.derivative(name, parameter)
        assert caught.value.status == "singular"


def test_bad_input(parabola):
    solution = ie.solve(ie.load(parabola))
    for name, parameter, message in [
        ("twice", "q", "Unknown parameter 'q'"),
        ("twice", "word", "finite real number"),
        ("twice", "n", "does not vary continuously"),
        ("thrice", "p", "has no 'thrice'"),
    ]:
        with pytest.raises(ie.InputError, match=message):
            solution.derivative(name, parameter)
    with pytest.raises(ie.InputError, match="of a Model"):
        ie.solve(solution.system).derivative("x", "p")


def test_by_an_entry_of_a_list_or_a_matrix(tmp_path):
    (path := tmp_path / "pair.toml").write_text(
        '[parameters]\nf = [1, 2]\na = [[0.1, 0.2], [0.3, 0.4]]\n[unknowns]\nu = { of = "x", on = [0, 1] }\n'
        '[equations]\nonly = "u(x) = f[0] + f[1]*x + a[1, 0]*integral(u(y), y, 0, 1)"\n'
        '[outputs]\nstart = "u(0)"\n'
    )
    assert main(["solve", str(path), "--derivative", "a[1, 0]", "--out", str(tmp_path / "u.nc")]) == 0
    assert ie.open_result(tmp_path / "u.nc").derivative("start", "a[1,0]") == pytest.approx(
        2 / 0.49, rel=1e-8
    )
    solution = ie.solve(ie.load(path))
    assert solution.derivative("u", "f[1]")(0.4) == pytest.approx(0.4 + 0.15 / 0.7, rel=1e-8)
    assert abs(solution.derivative("start", "a[0,1]")) <= solution.derivative_error("start", "a[0,1]") < 1e-8
    for name, message in [("a", r"as in 'a\[0,0\]'"), ("a[1]", "shape"), ("f[2]", "shape")]:
        with pytest.raises(ie.InputError, match=message):
            solution.derivative("start", name)


def test_by_an_entry_of_a_field():
    class Product(ie.Model):
        factors: tuple[float, float] = (2.0, 3.0)

        def system(self):
            return ie.System(ie.Eq(ie.Unknown("u"), self.factors[0] * self.factors[1] ** 2))

    assert ie.solve(Product).derivative("u", "factors[1]") == pytest.approx(12, rel=1e-13)


def test_files_keep_them(models, tmp_path):
    solution = ie.solve(models["Resonant"])
    value = solution.derivative("value", "b")
    solution.save(tmp_path / "first.nc")
    ie.open_result(tmp_path / "first.nc").save(tmp_path / "second.nc")
    opened = ie.open_result(tmp_path / "second.nc")
    assert opened.derivative("value", "b") == value == pytest.approx(0.75)
    assert opened.derivative_error("value", "b") == solution.derivative_error("value", "b")
    with pytest.raises(ie.InputError, match="Solve its model again"):
        opened.derivative("value", "a")
    table = xarray.load_dataset(tmp_path / "first.nc")
    assert (table.attrs["format_version"], table["dvalue_db"].item()) == (2, value)
    assert table["du_db"].values == pytest.approx(1.5 * table["x"].values)
    solution.save(tmp_path / "table.csv")
    assert (
        float(next(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))["dvalue_db"]) == value
    )


def test_the_command(parabola, capsys):
    assert main(["solve", parabola, "--derivative", "p", "--json", "--out", "result.nc"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["derivatives"] == {"twice": {"p": pytest.approx(0.5)}, "x": {"p": pytest.approx(0.25)}}
    assert 0 < report["derivative_errors"]["twice"]["p"] < 1e-5
    assert main(["show", "result.nc"]) == 0
    assert "d twice / d p  0.5000" in capsys.readouterr().out
    assert main(["solve", parabola, "--derivative", "word"]) == 2


def test_the_command_at_a_fold_still_gives_the_outputs(parabola, capsys):
    assert main(["solve", parabola, "--set", "p=1", "--derivative", "p", "--json"]) == 3
    report = json.loads(capsys.readouterr().out)
    assert report["outputs"]["twice"] == pytest.approx(2, abs=1e-5)
    assert "no derivative by 'p'" in report["message"]


def test_by_the_length_of_a_torus_with_a_shell_on_either_side_of_its_cutoff():
    class Box(ie.Model):
        length: float = 2 * np.pi

        def system(self):
            torus = ie.Torus(lengths=(self.length,), cutoff=500.5)
            return ie.System(ie.Eq(ie.Unknown("u"), ie.integral(1, torus.variable("k"))))

    assert ie.solve(Box).derivative("u", "length") == pytest.approx(-1001 / (2 * np.pi) ** 2, rel=1e-7)


def test_the_covariance_of_a_fit_is_that_of_linear_regression():
    times = np.linspace(0, 1, 20)
    values = 1 + 2 * times + 0.05 * np.random.default_rng(0).standard_normal(20)
    data, u, slope = LINE.variable("d"), ie.Unknown("u", LINE), ie.Unknown("slope")
    equations = [ie.Eq(u(X).diff(X), slope), ie.Eq(u(X), data, rows={X: times, data: values}, sigma=0.1)]
    fit = ie.solve(ie.System(equations, {"offset": u(0)}))
    design = np.column_stack([np.ones(20), times]) / 0.1
    assert fit.covariance("offset", "slope") == pytest.approx(np.linalg.inv(design.T @ design), rel=1e-6)
    with pytest.raises(ie.InputError, match="real numbers"):
        fit.covariance("u")
    with pytest.raises(ie.InputError, match="Only a fit"):
        ie.solve(ie.Eq(slope, 1)).covariance("slope")
