"""The error of an earlier result or a table reaches re-solves, derivatives and folds."""

import pickle
from functools import cache

import numpy as np
import pytest
import sympy

import ieqframe as ie

LINE = ie.Interval(0, 1)
X, Y = LINE.variables("x y")
OFF = 1e-4


@cache
def earlier():
    """Its `u` should be 1 and its `number` 2. Both are off, by as much as its estimates say."""
    u = ie.Unknown("u", LINE)
    solution = ie.solve(ie.System(ie.Eq(u(X), 1 + OFF), {"number": 2 * u(0)}))
    return solution.changed(error=OFF, errors={"number": 2 * OFF})


class Fed(ie.Model):
    """Its value is 1/(1 − b). The error of the input weighs more as b nears 1."""

    b: float = 0.5

    def system(self):
        w = ie.Unknown("w", LINE)
        feedback = ie.integral(earlier().known("u")(Y) * w(Y), Y)
        return ie.System(ie.Eq(w(X), 1 + self.b * feedback), {"value": w(0.5)})


def is_replayed(solution):
    return any(step.method == "broyden" for step in solution.history)


def assert_honest(found, error, exact):
    assert 0.4 < error / abs(found - exact) < 5


class Taking(ie.Model):
    """With a constant u, its value is u/(1 − b)."""

    old: ie.Solution | None = None
    b: float = 0.5

    def system(self):
        w = ie.Unknown("w", LINE)
        right = self.old.known("u")(X) + self.b * ie.integral(w(Y), Y)
        return ie.System(ie.Eq(w(X), right), {"value": w(0.5)})


def test_a_result_may_be_a_field_of_a_model(tmp_path):
    model = Taking(old=earlier())
    solution = ie.solve(pickle.loads(pickle.dumps(model)))
    assert_honest(solution["value"], solution.errors["value"], 2)
    assert solution.derivative("value", "b") == pytest.approx(4 * (1 + OFF))
    solution.save(tmp_path / "next.nc")
    assert (
        ie.open_result(tmp_path / "next.nc", model=model).parameters["old"].startswith("Solution(converged")
    )
    with pytest.raises(ie.InputError, match="for 'old': input should be an instance of Solution"):
        Taking(old="next.nc")


def test_a_prepared_model_tells_results_apart_that_store_the_same_values():
    def constant(size):
        return ie.solve(ie.Eq(ie.Unknown("u", LINE, weight=lambda x: size)(X), size))

    prepared = ie.prepare(Taking(old=constant(1)), ["b", "old"])
    assert prepared.solve(b=0.505)["value"] == pytest.approx(1 / 0.495)
    assert prepared.solve(old=constant(2))["value"] == pytest.approx(4)


def test_a_replay_carries_the_error_as_a_fresh_solve_does():
    prepared = ie.prepare(Fed, "b")
    for b in (0.505, 0.62):
        solution, fresh = prepared.solve(b=b), ie.solve(Fed(b=b))
        assert is_replayed(solution)
        assert_honest(solution["value"], solution.errors["value"], 1 / (1 - b))
        assert solution.errors["value"] == pytest.approx(fresh.errors["value"], rel=0.01)
        assert solution.error == pytest.approx(fresh.error, rel=0.5)


def test_an_input_without_effect_at_the_first_value():
    class Cancelling(ie.Model):
        b: float = 1.0

        def system(self):
            v, w = ie.Unknown("v"), ie.Unknown("w")
            return ie.System([ie.Eq(v, self.b), ie.Eq(w, 1 + (v - 1) * earlier().known("number"))], {"o": w})

    solution = ie.prepare(Cancelling, "b").solve(b=1.1)
    assert is_replayed(solution)
    assert_honest(solution["o"], solution.errors["o"], 1.2)


def test_a_model_file_with_a_number_of_a_result_and_a_table(tmp_path):
    earlier().save(tmp_path / "old.nc")
    nodes = np.linspace(0, 1, 9)
    np.savetxt(tmp_path / "t.csv", np.c_[nodes, np.exp(nodes)], delimiter=",", header="x,f", comments="")
    (path := tmp_path / "new.toml").write_text(
        '[parameters]\nb = 0.2\n[data.old]\nfile = "old.nc"\n[data.t]\nfile = "t.csv"\n'
        '[unknowns]\nw = { of = "x", on = [0, 1] }\n[outputs]\nvalue = "w(0)"\n'
        '[equations]\nonly = "w(x) = t.f(x) + b*old.number*integral(w(y), y, 0, 1)"\n'
    )
    solution = ie.prepare(ie.load(path), "b", tolerance=1e-7).solve(b=0.21)
    assert is_replayed(solution)
    assert_honest(solution["value"], solution.errors["value"], 1 + 0.42 * (np.e - 1) / 0.58)


@pytest.mark.parametrize(
    "solved", [lambda: ie.solve(Fed(b=0.9)), lambda: ie.prepare(Fed(b=0.89), "b").solve(b=0.9)]
)
def test_a_derivative_carries_it(solved):
    solution = solved()
    assert_honest(solution.derivative("value", "b"), solution.derivative_error("value", "b"), 100)
    assert_honest(solution.derivative("w", "b")(0.3), solution.derivative_error("w", "b")(0.3), 100)


@pytest.mark.slow
def test_so_does_that_of_an_eigenvalue_and_the_place_where_it_is_one():
    class Bound(ie.Model):
        mass: float = 1.0

        def system(self):
            u, value = ie.Unknown("u", LINE), ie.Unknown("lam", eigenvalues=1)
            kernel = sympy.exp(self.mass + X - Y) * earlier().known("u")(Y) / 4
            return ie.System(ie.Eq(value * u(X), ie.integral(kernel * u(Y), Y)))

    solution = ie.solve(Bound)
    assert_honest(
        solution.derivative("lam", "mass")[0], solution.derivative_error("lam", "mass")[0], np.e / 4
    )
    target = ie.trace(Bound(), "mass", 1, 2, until={"lam": 1}, max_steps=1).target
    assert_honest(target.parameter, target.error, np.log(4))


def test_a_fold_carries_it():
    class Parabola(ie.Model):
        p: float = 0.0

        def system(self):
            x = ie.Unknown("x", start=0.1)
            return ie.System(ie.Eq(x * (earlier().known("number") - x), self.p))

    (fold,) = ie.trace(Parabola(), "p", 0.5, 2).folds
    assert_honest(fold.parameter, fold.error, 1)
    assert_honest(fold.solution["x"], fold.solution.errors["x"], 1)
