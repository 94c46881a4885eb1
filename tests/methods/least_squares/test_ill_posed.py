"""Smoothing operators with exact right sides."""

import numpy as np
import pytest
import sympy
from sympy import I, Min, cos, exp, pi, sin, sqrt

import ieqframe as ie
from ieqframe import Eq, Interval, Regularisation, System, Unknown, integral

UNIT = Interval(0, 1)
x, y = UNIT.variables("x y")
BLUR = exp(-((x - y) ** 2) / 0.05)


def best(system):
    try:
        return ie.solve(system)
    except ie.ConvergenceError as error:
        assert error.status == "tolerance not met"
        return error.solution


CLASSICS = {
    "baart": ((0, np.pi / 2), (0, np.pi), lambda s, t: exp(s * cos(t)), sin, 1e-2),
    "fox-goodwin": ((0, 1), (0, 1), lambda s, t: sqrt(s**2 + t**2), lambda t: t, 1e-9),
    "green": ((0, 1), (0, 1), lambda s, t: Min(s, t) - s * t, exp, 1e-9),
    "laplace": ((0.1, 10), (0, np.inf), lambda s, t: exp(-s * t), lambda t: t * exp(-t), 1e-3),
    "gauss": ((-4, 4), (-4, 4), lambda s, t: exp(-10 * (s - t) ** 2), lambda t: exp(-(t**2)), 1e-7),
    "sinc": ((0, 1), (0, 1), lambda s, t: sin(20 * (s - t)) / (s - t), cos, 1e-4),
    "stieltjes": ((1, 2), (0.5, 1), lambda s, t: 1 / (s + t), exp, 1e-2),
}


@pytest.mark.parametrize("name", CLASSICS)
def test_the_error_estimate_holds_and_the_status_is_honest(name):
    rows, range_, kernel, exact, reach = CLASSICS[name]
    s, t, u = Interval(*rows).variable("s"), Interval(*range_).variable("t"), Unknown("u", Interval(*range_))
    equation = Eq(integral(kernel(s, t) * u(t), t), integral(kernel(s, t) * exact(t), t))
    solution = best(System(equation, {"at": u(0.8)}))
    error = abs(solution["at"] - float(exact(sympy.Float(0.8))))
    assert error <= min(3 * solution.errors["at"] + 1e-14, reach)
    assert (solution.status == "converged") == (solution.error <= 1e-9)
    assert "cross-validation" in solution.notes[0]
    assert "conditional on smoothness" in solution.notes[1]


def test_a_greens_function_in_two_parts_is_no_volterra_operator():
    u = Unknown("u", UNIT)
    left = integral(y * (1 - x) * u(y), y, 0, x) + integral(x * (1 - y) * u(y), y, x, 1)
    assert ie.solve(Eq(left, sin(pi * x) / pi**2), tolerance=1e-7)[u](0.5) == pytest.approx(1, rel=1e-7)


def test_a_given_strength_solves_the_stated_variational_problem():
    """For cos kx the minimum of ‖Ku − g‖² + α‖u⁽ᵖ⁾‖² is one division."""
    circle = Interval(0, 2 * np.pi, periodic=True)
    (s, t), u = circle.variables("s t"), Unknown("u", circle)
    equation = Eq(integral((1 + cos(2 * (s - t))) * u(t), t), cos(2 * s))
    for penalty in (0, 1, 2):
        solution = ie.solve(System(equation, regularisation=Regularisation(penalty, 0.3)))
        assert solution[u](0.0) == pytest.approx(np.pi / (np.pi**2 + 0.3 * 4**penalty), rel=1e-9)


def test_nonlinear():
    u = Unknown("u", UNIT, start=1)
    equation = Eq(integral(BLUR * u(y) ** 3, y), integral(BLUR * (1 + sin(3 * y)) ** 3, y))
    assert ie.solve(equation, tolerance=1e-3)[u](0.3) == pytest.approx(1 + np.sin(0.9), rel=1e-4)


def test_complex():
    u, kernel = Unknown("u", UNIT, complex=True), exp(20 * I * x * y)
    equation = Eq(integral(kernel * u(y), y), integral(kernel * exp(I * y), y))
    assert ie.solve(equation, tolerance=1e-2)[u](0.3) == pytest.approx(np.exp(0.3j), rel=1e-3)


def test_coupled_to_an_ordinary_equation():
    u, v = Unknown("u", UNIT), Unknown("v", UNIT)
    equations = [Eq(integral(BLUR * u(y), y), integral(BLUR * sin(y), y)), Eq(v(x), u(x) ** 2 + 1)]
    assert ie.solve(equations, tolerance=1e-2)[v](0.3) == pytest.approx(np.sin(0.3) ** 2 + 1, rel=1e-4)


def test_a_vanishing_right_side():
    u = Unknown("u", UNIT)
    assert ie.solve(Eq(integral(BLUR * u(y), y), 0))[u](0.5) == 0


def test_a_right_side_out_of_reach_is_a_failure():
    u = Unknown("u", UNIT)
    with pytest.raises(ie.ConvergenceError, match="no solution"):
        ie.solve(Eq(integral((1 + x * y) * u(y), y), exp(x)), tolerance=1e-3)
    with pytest.raises(ie.ConvergenceError):
        ie.solve(Eq(integral(BLUR * u(y), y), sympy.Abs(x - 0.5)), tolerance=1e-3)


def test_what_neither_equation_nor_penalty_sees_is_singular():
    u = Unknown("u", UNIT)
    with pytest.raises(ie.ConvergenceError, match="lower 'penalty'"):
        ie.solve(Eq(integral(x * y * u(y), y), x))
