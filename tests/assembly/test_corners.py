"""Partial derivatives in two variables, whose side conditions meet in corners."""

import math

import pytest
from sympy import cos, exp, pi, sin

import ieqframe as ie
from ieqframe import Eq, Interval, System, Unknown, integral

SPACE, TIME = Interval(0, 1), Interval(0, 0.5)
x, s = SPACE.variables("x s")
t = TIME.variable("t")


@pytest.fixture(autouse=True)
def small_operators(monkeypatch):
    """Grids for the operator's own sake take most of the time, and have their tests elsewhere."""
    monkeypatch.setattr("ieqframe.methods.base.Method.operator_size", 0)


def check(equations, value, exact):
    solution = ie.solve(System(equations, {"value": value}), tolerance=1e-7)
    assert abs(solution["value"] - exact) <= min(10 * solution.errors["value"] + 1e-14, 1e-7)


@pytest.mark.parametrize("breaks", [(), (0.3,)])
def test_heat(breaks):
    u = Unknown("u", Interval(0, 1, breaks=breaks) * Interval(0, 0.5, breaks=breaks))
    equation = Eq(u(x, t).diff(t), u(x, t).diff(x, 2))
    conditions = [Eq(u(0, t), 0), Eq(u(1, t), exp(-t) * sin(1)), Eq(u(x, 0), sin(x))]
    check([equation, *conditions], u(0.6, 0.5), math.exp(-0.5) * math.sin(0.6))


def test_waves():
    u = Unknown("u", TIME * SPACE)
    equation = Eq(u(t, x).diff(t, 2), u(t, x).diff(x, 2))
    initial = [Eq(u(0, x), sin(pi * x)), Eq(ie.at(u(t, x).diff(t), t, 0), 0)]
    check([equation, *initial, Eq(u(t, 0), 0), Eq(u(t, 1), 0)], u(0.25, 0.5), math.sqrt(0.5))


def test_a_renewal_condition():
    n = Unknown("n", SPACE * TIME)
    equation = Eq(n(x, t).diff(t) + n(x, t).diff(x), -n(x, t) / 2)
    births = Eq(n(0, t), integral(n(s, t), s) / (1 - exp(-1)))
    check([equation, births, Eq(n(x, 0), exp(-x))], n(0.3, 0.5), math.exp(-0.05))


def test_one_unknown_may_have_all_boundary_conditions():
    u, v = Unknown("u", TIME * SPACE), Unknown("v", TIME * SPACE)
    equations = [Eq(u(t, x).diff(t), -v(t, x).diff(x)), Eq(v(t, x).diff(t), -u(t, x).diff(x))]
    conditions = [Eq(u(t, 0), cos(t)), Eq(u(t, 1), cos(1 - t)), Eq(u(0, x), cos(x)), Eq(v(0, x), cos(x))]
    check(equations + conditions, v(0.5, 0.9), math.cos(0.4))


def test_a_point_source_in_time():
    u = Unknown("u", SPACE * TIME)
    kick = ie.where(t > 0.2, sin(pi * x), 0).diff(t)
    equation = Eq(u(x, t).diff(t), u(x, t).diff(x, 2) / pi**2 + kick)
    check([equation, Eq(u(0, t), 0), Eq(u(1, t), 0), Eq(u(x, 0), 0)], u(0.5, 0.5), math.exp(-0.3))


def test_conditions_that_disagree_in_their_corner_are_refused(monkeypatch):
    monkeypatch.setattr("ieqframe.limits.COLLOCATION_SIZE", 800)
    u = Unknown("u", SPACE * TIME)
    with pytest.raises(ie.ConvergenceError):
        ie.solve([Eq(u(x, t).diff(t), -u(x, t).diff(x)), Eq(u(0, t), 1), Eq(u(x, 0), x)])


def test_a_missing_condition_is_refused():
    u = Unknown("u", SPACE * TIME)
    with pytest.raises(ie.InputError, match="Too few"):
        ie.solve([Eq(u(x, t).diff(t), u(x, t).diff(x, 2)), Eq(u(0, t), 0), Eq(u(x, 0), x)])
