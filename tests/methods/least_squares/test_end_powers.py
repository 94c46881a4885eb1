"""Singular kernels with no weight given. The exact solutions are those of Muskhelishvili and Carleman."""

import math

import pytest
from sympy import Abs, cos, log, pi, sqrt, tanh

import ieqframe as ie
from ieqframe import Eq, Interval, System, Unknown, integral, principal_value
from ieqframe.assembly.structure import Structure
from ieqframe.methods.least_squares.end_powers import EndPowers

LINE = Interval(-1, 1)
x, y = LINE.variables("x y")
u, c = Unknown("u", LINE), Unknown("c")
HILBERT, MASS = principal_value(u(y) / (y - x), y) / pi, integral(u(y), y)
ANGLE = math.atan(1 / 0.7) / math.pi

CASES = {
    "infinite at both ends": ([Eq(HILBERT, 1), Eq(MASS, pi)], 1.6 / 0.8),
    "Kutta's condition": ([Eq(HILBERT, -1), Eq(u(1), 0)], 0.5),
    "the same at the lower end": ([Eq(HILBERT, 1), Eq(2 * u(-1), 0)], 2),
    "zero at both ends": ([Eq(HILBERT, -x), Eq(u(-1), 0), Eq(u(1), 0)], 0.8),
    "a scalar for solvability": ([Eq(HILBERT, 1 - x + c)], 0.8),
    "a value inside": ([Eq(HILBERT, 0), Eq(u(0), 1)], 1 / 0.8),
    "second kind": (
        [Eq(0.7 * u(x) + HILBERT, 0), Eq(MASS, pi * sqrt(1.49))],
        1.6 ** (ANGLE - 1) * 0.4**-ANGLE,
    ),
    "second kind, bounded at an end": ([Eq(u(x) + HILBERT, -sqrt(2)), Eq(u(1), 0)], 0.25**0.75),
    "Prandtl's wing": (
        [Eq(u(x) / sqrt(1 - x**2) - principal_value(u(y).diff(y) / (y - x), y) / pi, 2), Eq(u(-1)), Eq(u(1))],
        0.8,
    ),
    "a logarithmic kernel": ([Eq(integral(log(Abs(x - y)) * u(y), y), -pi * log(2))], 1 / 0.8),
    "an algebraic kernel": ([Eq(integral(u(y) / Abs(x - y) ** 0.3, y), pi / cos(0.15 * pi))], 0.64**-0.35),
    "a weight that is written out": ([Eq(principal_value(sqrt(1 - y**2) * u(y) / (x - y), y), pi * x)], 1),
    "logarithms that cancel the powers": ([Eq(pi * HILBERT, log((1 - x) / (1 + x))), Eq(MASS, 2)], 1),
}


@pytest.mark.parametrize("name", CASES)
def test_the_ends_are_found(name):
    equations, exact = CASES[name]
    solution = ie.solve(System(equations, {"value": u(0.6)}))
    assert abs(solution["value"] - exact) <= min(10 * solution.errors["value"] + 1e-14, 1e-9)


def test_the_solution_is_read_like_any_other(tmp_path):
    solution = ie.solve([Eq(principal_value(u(y) / tanh(x - y), y), 1), Eq(u(1), 0)])
    assert solution.evaluate(MASS) == pytest.approx(math.tanh(1), rel=1e-10)
    assert solution[u](1) == 0
    assert any("-0.5 at -1 and 0.5 at 1" in note for note in solution.notes)
    solution.save(tmp_path / "cascade.nc")
    assert ie.open_result(tmp_path / "cascade.nc")["u"](-0.999) == pytest.approx(solution[u](-0.999))


def test_without_conditions_a_bounded_solution_is_marked_as_one_of_many():
    solution = ie.solve(Eq(HILBERT, -x))
    assert solution[u](0.6) == pytest.approx(0.8)
    assert any("other solutions" in note for note in solution.notes)


def test_a_smooth_solution_that_the_first_grid_does_not_resolve():
    equation = Eq(*(integral(log(Abs(x - y)) * f, y) for f in (u(y), cos(15 * y))))
    solution = ie.solve(equation, tolerance=1e-6)
    assert solution[u](1) == pytest.approx(math.cos(15), rel=1e-5)


def test_a_zero_that_the_rest_cancels_is_noticed():
    found = EndPowers.of(Structure(System([Eq(HILBERT, 1), Eq(u(1), 0, name="kutta")])))
    assert [block.name for block in found.broken(ie.solve(Eq(u(x), 1)))] == ["kutta"]
    assert not list(found.broken(ie.solve(Eq(u(x), 1 - x))))


def test_a_missing_condition_is_named():
    with pytest.raises(ie.ConvergenceError, match="too few conditions"):
        ie.solve(Eq(HILBERT, 1), tolerance=1e-5)


@pytest.mark.parametrize("other", [Eq(u(-1), 0), Eq(MASS, 1)])
def test_conditions_that_contradict_each_other_are_refused(other):
    with pytest.raises(ie.ConvergenceError, match="no solution"):
        ie.solve([Eq(HILBERT, 1), Eq(u(1), 0), other], tolerance=1e-5)
