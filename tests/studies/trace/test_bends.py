"""Where another branch comes close, a trace keeps to its own, or goes straight through a true crossing."""

import math

import numpy as np
import pytest
import sympy
from sympy import cos, exp, pi, sin

import ieqframe as ie
from ieqframe import Eq, Unknown, integral

UNIT = ie.Interval(0, 1)
x, y = UNIT.variables("x y")


def model(equations):
    class Family(ie.Model):
        p: float = 0.0

        def system(self):
            return ie.System(equations(self.p))

    return Family()


def unfolding(power, imperfection, offset=5.0, unit=1.0, start=0.0, bow=0.0):
    """v = imperfection + p v − v^power, for v = u/unit − offset − bow p²."""

    def equations(p):
        u = Unknown("u", start=unit * (offset + start))
        v = u / unit - offset - bow * p**2
        return Eq(v, imperfection + p * v - v**power)

    return model(equations)


def outermost_root(power, imperfection, p):
    roots = np.roots([-1, *[0] * (power - 2), p - 1, imperfection])
    return math.copysign(max(np.sign(imperfection) * roots[abs(roots.imag) < 1e-12].real), imperfection)


def crossings(branch):
    notes = [note for solution in branch.solutions for note in solution.notes if "straight on" in note]
    assert all(note in branch.message for note in notes)
    return [float(note.split()[3]) for note in notes]


@pytest.mark.parametrize("stop", [1, 2])
def test_a_function_follows_an_imperfect_pitchfork(stop):
    def equations(p):
        u = Unknown("u", UNIT, start=5)
        return Eq(u(x), 5 + 1e-4 + integral(p * (u(y) - 5) - (u(y) - 5) ** 3, y))

    branch = ie.trace(model(equations), "p", 0, stop)
    assert (branch.ending, branch.values[-1], crossings(branch)) == ("range", stop, [])
    expected = [5 + outermost_root(3, 1e-4, p) for p in branch.values]
    assert [solution["u"](0.5) for solution in branch.solutions] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("power", "imperfection", "shape", "stop"),
    [
        (3, -1e-10, {"offset": 1e3}, 2),
        (3, 1e-7, {"unit": 1e-30}, 2),
        (3, 1e-10, {}, 1),
        (2, 1e-10, {"unit": 1e20, "bow": 1}, 2),
        (2, 1e-2, {"offset": 1e6}, 2),
    ],
)
def test_any_imperfection_offset_and_unit(power, imperfection, shape, stop):
    branch = ie.trace(unfolding(power, imperfection, **shape), "p", 0, stop)
    assert (branch.ending, branch.values[-1], crossings(branch)) == ("range", stop, [])
    base = shape.get("offset", 5) + shape.get("bow", 0) * stop**2
    expected = shape.get("unit", 1) * (base + outermost_root(power, imperfection, stop))
    assert branch.outputs["u"][-1] == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_tight_bend_that_turns_back_is_a_fold():
    branch = ie.trace(unfolding(2, -(2.0**-30)), "p", 0, 2)
    (fold,) = branch.folds
    assert abs(fold.parameter - (1 - 2.0**-14)) <= fold.error < 1e-9
    assert (branch.values[-1], branch.outputs["u"][-1]) == (0, pytest.approx(4))


def test_a_bend_beyond_a_steep_rise_is_no_asymptote():
    branch = ie.trace(unfolding(3, 1e-8, offset=0), "p", 0, 2, max_steps=150)
    assert (branch.ending, branch.outputs["u"][-1]) == ("range", pytest.approx(1))


@pytest.mark.parametrize(("power", "offset", "stop"), [(3, 0, 2), (2, 0.3, 1 / 0.6), (3, 5, 1), (2, 1e3, 1)])
def test_a_true_crossing_is_passed_straight_on(power, offset, stop):
    branch = ie.trace(unfolding(power, 0, offset, bow=offset > 0), "p", 0, stop)
    assert (branch.ending, branch.values[-1]) == ("range", stop)
    assert branch.outputs["u"] == pytest.approx(offset + (offset > 0) * branch.values**2, rel=1e-8)
    assert crossings(branch) == [1]


def test_a_rounded_constant_is_no_imperfection():
    def equations(p):
        angle = Unknown("angle", start=3)
        return Eq(angle - math.pi, -p * sin(angle))

    branch = ie.trace(model(equations), "p", 0, 2)
    assert (crossings(branch), branch.outputs["angle"][-1]) == ([1], pytest.approx(math.pi))


@pytest.mark.parametrize("tolerance", [1e-4, pytest.param(1e-9, marks=pytest.mark.slow)])
def test_the_error_of_the_grids_is_no_imperfection(tolerance):
    def equations(p):
        u = Unknown("u", UNIT, start=2)
        v = u(y) - 1 / (1 + 9 * y**2)
        mean = integral(u(y), y) - math.atan(3) / 3
        return Eq(u(x), 1 / (1 + 9 * x**2) + p * mean - integral(v**2, y))

    branch = ie.trace(model(equations), "p", 0.5, 1.5, tolerance=tolerance, guess=_guess(1 / (1 + 9 * x**2)))
    assert crossings(branch) == [1]
    assert branch.solutions[-1]["u"](1.0) == pytest.approx(0.1, abs=10 * tolerance)


def _guess(formula):
    return ie.solve(Eq(Unknown("u", UNIT)(x), formula))


@pytest.mark.parametrize("imperfection", [0, 1e-6])
def test_a_pitchfork_from_the_side_that_turns_back(imperfection):
    branch = ie.trace(unfolding(3, imperfection, start=1), "p", 2, 0)
    end = (0, 5 + imperfection) if imperfection else (2, 4)
    assert (branch.values[-1], branch.outputs["u"][-1]) == pytest.approx(end, rel=1e-9)
    assert crossings(branch) == [1] * (not imperfection)
    assert [fold.parameter for fold in branch.folds] == pytest.approx([1] * (not imperfection), abs=1e-9)


def test_a_large_offset_does_not_hide_a_jump_from_an_isolated_branch():
    branch = ie.trace(unfolding(3, -1e-5, offset=1e3, start=1), "p", 2, 0, tolerance=1e-7)
    (fold,) = branch.folds
    assert abs(fold.parameter - (1 + 3 * 0.5e-5 ** (2 / 3))) <= fold.error
    assert (branch.values[-1], branch.outputs["u"][-1]) == (2, pytest.approx(1e3 + 1e-5, abs=1e-7))


def test_equations_that_only_shrink_take_no_more_steps():
    def equations(p):
        return Eq(exp(-60 * p) * (Unknown("u") - 1 - p), 0)

    branch = ie.trace(model(equations), "p", 0, 1, max_steps=20)
    assert (branch.ending, branch.outputs["u"][-1]) == ("range", pytest.approx(2))


@pytest.mark.parametrize("imperfection", [0, 1e-7])
def test_two_eigenvalues_that_cross_together(imperfection):
    """Both cos 2πx and sin 2πx set in at p = 1, with the amplitude √(4 (p − 1)/3)."""

    def equations(p):
        u = Unknown("u", UNIT, start=5)
        force = integral(2 * cos(2 * pi * (x - y)) * (p * (u(y) - 5) - (u(y) - 5) ** 3), y)
        return Eq(u(x), 5 + imperfection * cos(2 * pi * x - 1) + force)

    branch = ie.trace(model(equations), "p", 0.5, 1.75, tolerance=1e-6)
    assert crossings(branch) == [1] * (not imperfection)
    assert branch.solutions[-1]["u"](1 / (2 * math.pi)) == pytest.approx(5 + bool(imperfection), rel=1e-6)


@pytest.mark.parametrize(
    "second", [pytest.param(0.99, marks=pytest.mark.slow), 1.0, pytest.param(1.01, marks=pytest.mark.slow)]
)
def test_a_true_crossing_beside_an_imperfect_one(second):
    def equations(p):
        a, b = Unknown("a", start=5), Unknown("b", start=3)
        return [Eq((p - 1) * (a - 5) + 1e-8, (a - 5) ** 3), Eq((p - second) * (b - 3), (b - 3) ** 3)]

    branch = ie.trace(model(equations), "p", 0, 2)
    assert crossings(branch) == [second]
    assert (branch.outputs["a"][-1], branch.outputs["b"][-1]) == pytest.approx((6, 3))


def test_a_model_that_ends_within_a_bend():
    def equations(p):
        u = Unknown("u", start=5)
        return Eq(1e-6, (u - 5) ** 3 + sympy.sqrt(1 - p) ** 2 * (u - 5))

    branch = ie.trace(model(equations), "p", 0, 1)
    assert (branch.values[-1], branch.outputs["u"][-1]) == (1, pytest.approx(5.01))


def test_without_a_dense_jacobian(monkeypatch):
    monkeypatch.setattr("ieqframe.solvers.arclength.matrix_is_cheap", lambda _: False)

    def equations(p):
        u = Unknown("u", UNIT, start=5)
        v = (u(y) - 5) * exp(-y)
        return Eq(u(x), 5 + exp(x) * (1e-6 + integral(p * v - v**3, y)))

    branch = ie.trace(model(equations), "p", 0.5, 2)
    assert branch.solutions[-1]["u"](0.0) == pytest.approx(5 + outermost_root(3, 1e-6, 2))
