"""Side conditions that pin what the equations leave free, and those that contradict them."""

import math

import pytest
from scipy.special import ellipk
from sympy import Abs, I, Min, cos, exp, im, oo, pi, sin, sqrt, tanh

import ieqframe as ie
from ieqframe import Eq, Interval, System, Unknown, at, integral

UNIT, CIRCLE, LINE = Interval(0, 1), Interval(0, 2 * math.pi, periodic=True), Interval(-oo, oo)
x, y = UNIT.variables("x y")
s, t = CIRCLE.variables("s t")
p, q = LINE.variables("p q")


def check(equations, value, exact):
    solution = ie.solve(System(equations, {"value": value}))
    assert abs(solution["value"] - exact) <= min(10 * solution.errors["value"], 1e-9 * abs(exact))
    return solution


def neumann(flux, unit=1):
    u = Unknown("u", UNIT)
    slope = u(x).diff(x)
    ends = [Eq(at(slope, x, 0), unit), Eq(at(slope, x, 1), unit * flux)]
    return [Eq(integral(u(y), y), 0), Eq(slope.diff(x) / unit, exp(x)), *ends], u


@pytest.mark.parametrize("unit", [1, 1e-20, 1e20])
def test_neumanns_problem(unit):
    equations, u = neumann(math.e, unit)
    check(equations, u(0), unit * (2 - math.e))


def test_two_free_modes():
    u = Unknown("u", CIRCLE)
    equations = [Eq(u(s).diff(s, 2) + u(s), cos(2 * s)), Eq(u(0), 1), Eq(integral(u(t) * sin(t), t), pi)]
    check(equations, u(1), 4 / 3 * math.cos(1) + math.sin(1) - math.cos(2) / 3)


def test_a_stationary_density():
    u = Unknown("u", LINE)
    step = integral(exp(-((p - q / 2) ** 2) / 2) * u(q), q) / sqrt(2 * pi)
    check([Eq(u(p), step), Eq(integral(u(q), q), 1)], u(0), math.sqrt(3 / 8 / math.pi))


def test_a_quadratic_norm():
    u = Unknown("u", UNIT, start=1)
    equation = Eq(u(x), pi**2 * integral((Min(x, y) - x * y) * u(y), y))
    check([equation, Eq(integral(u(y) ** 2, y), 1)], u(0.5), math.sqrt(2))


def test_a_front_that_may_shift():
    u = Unknown("u", LINE, start=tanh(p / 2))
    equation = Eq(u(p).diff(p, 2), 2 * u(p) ** 3 - 2 * u(p))
    check([equation, Eq(u(-oo), -1), Eq(u(oo), 1), Eq(u(0.5), 0)], u(1.5), math.tanh(1))


def test_a_periodic_orbit():
    u, amplitude = Unknown("u", CIRCLE, start=cos(s)), 1.2
    rate = 2 * ellipk(math.sin(amplitude / 2) ** 2) / math.pi
    check([Eq(u(s).diff(s, 2), -(rate**2) * sin(u(s))), Eq(u(pi / 2), 0)], u(0), amplitude)


def test_a_complex_phase():
    u, mu = Unknown("u", UNIT, complex=True, start=(1 + I / 3) * sin(pi * x)), Unknown("mu", start=9)
    conditions = [Eq(u(0), 0), Eq(u(1), 0), Eq(integral(Abs(u(y)) ** 2, y), 1), Eq(im(u(0.5)), 0)]
    check([Eq(-u(x).diff(x, 2), mu * u(x)), *conditions], mu * u(0.5), math.pi**2 * math.sqrt(2))


@pytest.mark.parametrize("unit", [1, 1e-20])
@pytest.mark.parametrize("flux", [0, 2.718, 2.7182818])
def test_fluxes_that_do_not_balance_are_refused(flux, unit):
    with pytest.raises(ie.InputError, match="contradict"):
        ie.solve(neumann(flux, unit)[0])


def test_a_small_disagreement_enters_the_error():
    equations, u = neumann(math.e + 1e-7)
    solution = ie.solve(System(equations, {"value": u(0)}), tolerance=1e-4)
    assert solution.errors["value"] > 1e-8


def test_a_contradiction_that_growth_dwarfs_is_refused():
    line = Interval(0, 30)
    u, z = Unknown("u", line), line.variable("z")
    with pytest.raises(ie.ConvergenceError, match="surplus condition 3"):
        ie.solve([Eq(u(z).diff(z), u(z)), Eq(u(0), 1), Eq(u(0), 1.001)])


def test_a_nonlinear_contradiction_is_refused():
    u = Unknown("u", UNIT)
    with pytest.raises(ie.ConvergenceError, match="No solution was found that meets them all"):
        ie.solve([Eq(u(x).diff(x), -(u(x) ** 2)), Eq(u(0), 1), Eq(u(1), 0.6)])


def test_a_condition_that_pins_nothing_is_refused():
    u = Unknown("u", CIRCLE)
    with pytest.raises(ie.ConvergenceError, match="singular"):
        ie.solve([Eq(u(s).diff(s, 2), -cos(s)), Eq(at(u(s).diff(s), s, 0), 0)])
