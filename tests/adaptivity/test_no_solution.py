"""Equations without a solution are refused soon, with no claim beyond what was seen."""

import math

import pytest
from sympy import cosh, sqrt

import ieqframe as ie
from ieqframe import Eq, integral

line = ie.Interval(0, 1)
x, y = line.variables("x y")
u = ie.Unknown("u", line)

NOT_INTEGRABLE = {
    "Abel": [Eq(u(x), 1 / x - integral(u(y) / sqrt(x - y), y, 0, x))],
    "Fredholm": [Eq(u(x), 1 / x + integral(u(y), y) / 2)],
    "stronger": [Eq(u(x), x**-1.5 - integral(u(y), y, 0, x))],
    "differential": [Eq(u(x).diff(x), 1 / x), Eq(u(0))],
}


@pytest.mark.parametrize("name", NOT_INTEGRABLE)
def test_what_never_settles_is_refused_within_a_few_grids(name):
    with pytest.raises(ie.ConvergenceError, match=r"does not settle.* on 0,") as failure:
        ie.solve(NOT_INTEGRABLE[name])
    assert max(step.size for step in failure.value.history) < 700


def test_a_pole_that_is_barely_integrable_is_still_solved():
    assert ie.solve(Eq(u(x), x**-0.95 + integral(u(y), y) / 2))[u](1) == pytest.approx(21, rel=1e-8)


def test_the_only_solution_of_a_linear_equation_is_found_and_is_not_positive():
    w, dipping = ie.Unknown("w", line, positive=True), cosh(x - 0.637) - 1.0388
    with pytest.raises(ie.ConvergenceError, match=r"reaches -0\.0388 at 0\.637") as failure:
        ie.solve(Eq(w(x), dipping - integral(w(y) - dipping.subs(x, y), y, 0, x)))
    assert not failure.value.tried


def test_an_iteration_that_finds_nothing_allows_that_there_is_nothing():
    with pytest.raises(ie.ConvergenceError, match="may be no solution"):
        ie.solve(Eq(u(x), 1 + integral(u(y) ** 2, y)))


def test_a_pole_on_a_half_line_does_not_make_every_error_look_small():
    half = ie.Interval(0, math.inf)
    (t, s), w = half.variables("t s"), ie.Unknown("w", half)
    with pytest.raises(ie.ConvergenceError, match="does not settle"):
        ie.solve(Eq(w(t), 1 / t - integral(w(s), s, 0, t)))


def test_a_divergent_integral_is_named_after_a_march_too():
    with pytest.raises(ie.ConvergenceError, match="divergent"):
        ie.solve(Eq(u(x), 1 / sqrt(x) - integral(u(y) / sqrt(y), y, 0, x)))
