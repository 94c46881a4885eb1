"""Riemann–Liouville equations, against the series of Mittag-Leffler's function."""

import math

import pytest
from sympy import pi, sqrt

import ieqframe as ie
from ieqframe import Eq, integral

line = ie.Interval(0, 1)
x, y = line.variables("x y")
u, v = ie.Unknown("u", line), ie.Unknown("v", line)


def derivative(function, order, x=x, y=y, start=0):
    return integral(function * (x - y) ** -order, y, start, x).diff(x) / math.gamma(1 - order)


def relaxed(order):
    return sum((-1) ** k / math.gamma(order * k + 1) for k in range(150))


EQUATIONS = {
    "low order": ([Eq(derivative(u(y), 0.25) + u(x), 1)], 1 - relaxed(0.25)),
    "high order": ([Eq(derivative(u(y), 0.9) + u(x), 1)], 1 - relaxed(0.9)),
    "with its condition": ([Eq(derivative(u(y), 0.5) + u(x), 1), Eq(u(0))], 1 - relaxed(0.5)),
    "alone": ([Eq(derivative(u(y), 0.5), (1 + 2 * x) / sqrt(pi * x))], 2),
    "Caputo's": ([Eq(derivative(u(y) - 1, 0.5), -u(x)), Eq(u(0), 1)], relaxed(0.5)),
    "of a function that is given otherwise": (
        [Eq(u(x), derivative(v(y), 0.5)), Eq(v(x), 1 + x)],
        3 / math.pi**0.5,
    ),
    "twice": ([Eq(derivative(u(y), 0.5).diff(x), 4 * sqrt(x / pi)), Eq(u(0)), Eq(u(0.5), 0.25)], 1),
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_a_fractional_equation(name):
    equations, exact = EQUATIONS[name]
    assert ie.solve(equations, tolerance=1e-7)[u](1) == pytest.approx(exact, rel=1e-7)


def test_a_nonlinear_one_that_starts_away_from_zero():
    later = ie.Interval(0.3, 1.3)
    (t, s), w = later.variables("t s"), ie.Unknown("w", later)
    equation = Eq(derivative(w(s), 0.5, t, s, 0.3) + w(t) ** 2, 2 * sqrt((t - 0.3) / pi) + (t - 0.3) ** 2)
    assert ie.solve(equation)[w](1) == pytest.approx(0.7)
