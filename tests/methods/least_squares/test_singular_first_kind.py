"""Unbounded kernels. The exact solutions are sums of rⁿ Tₙ, on which these operators are diagonal."""

import numpy as np
import pytest
import sympy
from sympy import Abs, I, cos, log, pi, sin, sqrt

import ieqframe as ie
from ieqframe import Eq, Interval, System, Unknown, integral, principal_value

LINE = Interval(-1, 1)
x, y = LINE.variables("x y")


def weighted(right, left, **fields):
    powers = sympy.Rational(right), sympy.Rational(left)
    return Unknown("f", LINE, weight=lambda x: (1 - x) ** powers[0] * (1 + x) ** powers[1], **fields)


def hilbert(f):
    return principal_value(f(y) / (y - x), y) / pi


def check(equations, value, exact):
    solution = ie.solve(System(equations, {"value": value}))
    assert abs(solution["value"] - exact) <= min(10 * solution.errors["value"] + 1e-14, 1e-9)
    assert not any("regularised" in note for note in solution.notes)


def series(r, at):
    return (1 - r * at) / (1 - 2 * r * at + r * r) / np.sqrt(1 - at * at)


@pytest.mark.parametrize("r", [0.5, 0.9])
def test_cauchy_kernel_with_a_side_condition(r):
    f = weighted(-0.5, -0.5)
    check([Eq(hilbert(f), r / (1 - 2 * r * x + r * r)), Eq(integral(f(y), y), pi)], f(0.3), series(r, 0.3))


def test_symms_equation():
    f, r = weighted(-0.5, -0.5), 0.9
    equation = Eq(-integral(log(Abs(x - y)) * f(y), y) / pi, log(2) - log(1 - 2 * r * x + r * r) / 2)
    check(equation, f(0.3), series(r, 0.3))


def test_algebraic_kernel():
    f = weighted(-0.25, -0.25)
    check(Eq(integral(f(y) / sqrt(Abs(x - y)), y), pi * sqrt(2)), f(0.3), 0.91**-0.25)


def test_a_closed_curve():
    circle = Interval(0, 2 * np.pi, periodic=True)
    (s, t), f = circle.variables("s t"), Unknown("f", circle)
    check(Eq(-integral(log(Abs(sin((s - t) / 2))) * f(t), t), cos(3 * s)), f(0.3), 3 / np.pi * np.cos(0.9))


def test_solvability_fixes_a_constant():
    f, c = weighted(0.5, 0.5), Unknown("c")
    check(Eq(hilbert(f), 1 - x + c), c + f(0.6), -0.2)


def test_complex_and_nonlinear():
    f = weighted(0.5, -0.5, complex=True)
    check(Eq(-hilbert(f) + I * integral(f(y), y), 1 + I * pi), f(0), 1)
    f = weighted(0.5, -0.5)
    check(Eq(-hilbert(f) + integral(f(y), y) ** 3, 1 + pi**3), f(0), 1)


def test_a_missing_condition_is_named():
    with pytest.raises(ie.ConvergenceError, match="too few conditions") as caught:
        ie.solve(Eq(hilbert(weighted(-0.5, -0.5)), 2 * x))
    assert caught.value.status == "singular"


def test_a_residual_that_does_not_vanish_is_a_failure():
    with pytest.raises(ie.ConvergenceError, match="no solution"):
        ie.solve(Eq(hilbert(weighted(0.5, 0.5)), 1e-3 - x), tolerance=1e-6)


def test_it_holds_beside_data():
    f, a, d = weighted(0.5, -0.5), Unknown("a"), LINE.variable("d")
    places = np.linspace(-0.9, 0.9, 20)
    shape = np.sqrt((1 - places) / (1 + places))
    data = 2 * shape + 0.1 * np.random.default_rng(0).standard_normal(20)
    solution = ie.solve([Eq(-hilbert(f), a), Eq(f(x), d, rows={x: places, d: data}, sigma=0.1)])
    assert solution[a] == pytest.approx(shape @ data / (shape @ shape), rel=1e-9)
