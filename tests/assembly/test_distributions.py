"""Derivatives of jumps and kinks, against exact solutions."""

import math

import numpy as np
import pytest
import sympy
from scipy.integrate import quad
from scipy.optimize import brentq
from sympy import Abs, Heaviside, Max, Min, Piecewise, cos, exp, floor, oo, pi, sign, sin, sqrt

import ieqframe as ie
from ieqframe import Eq, integral, where

line = ie.Interval(0, 2)
x, y, z = line.variables("x y z")
u, v = ie.Unknown("u", line), ie.Unknown("v", line)
du = u(x).diff(x)
step = where(x < 1, 0, 1)
layers = where(x < 1, 1, 2)
ENDS = [Eq(u(0), 0), Eq(u(2), 3)]


def assert_gives(equations, output, exact, accuracy=1e-8):
    solution = ie.solve(ie.System(equations, {"value": output}))
    assert solution["value"] == pytest.approx(float(exact), rel=accuracy, abs=1e-12)
    return solution


@pytest.fixture(scope="module")
def exponential():
    return ie.solve(Eq(u(x), exp(x)))


def kernel_integral(kernel, lower=0, upper=2):
    return integral(kernel * u(y), y, lower, upper)


E, X = math.e, 0.7
HALF_DERIVATIVE = X**-0.5 + math.pi**0.5 * E**X * math.erf(X**0.5)
UNDER_INTEGRALS = {
    "step": (kernel_integral(where(y < x, 1, 0)).diff(x), E**X),
    "modulus": (kernel_integral(Abs(x - y)).diff(x, 2), 2 * E**X),
    "third derivative": (kernel_integral(Abs(x - y)).diff(x, 3), 2 * E**X),
    "sign": (sympy.diff(kernel_integral(sign(x - y)), x), 2 * E**X),
    "quotient": (kernel_integral((x - y) / Abs(y - x)).diff(x), 2 * E**X),
    "screened": (kernel_integral(exp(-Abs(x - y))).diff(x, 2) - kernel_integral(exp(-Abs(x - y))), -2 * E**X),
    "green": (sympy.Derivative(kernel_integral(Min(x, y) * (2 - Max(x, y))), x, 2), -2 * E**X),
    "piecewise": (kernel_integral(Piecewise((x, y < x), (0, True))).diff(x), E**X - 1 + X * E**X),
    "inside": (kernel_integral(Abs(x - y).diff(x, 2)), 2 * E**X),
    "inside, third": (kernel_integral(Abs(x - y).diff(x, 3)), 2 * E**X),
    "mixed": (kernel_integral(Abs(x - y).diff(x, y)), -2 * E**X),
    "fixed": (kernel_integral(Heaviside(y - 0.3).diff(y)), E**0.3),
    "dipole": (kernel_integral(Heaviside(y - 0.3).diff(y, 2)), -(E**0.3)),
    "dirac": (kernel_integral(sympy.DiracDelta(2 * y - x)), E ** (X / 2) / 2),
    "beyond": (kernel_integral(Heaviside(y - 1.5).diff(y), 0, x) + 1, 1),
    "reversed": (kernel_integral(Heaviside(y - 1.5).diff(y), 2, x), -(E**1.5)),
    "at a limit": (kernel_integral(where(y < x, 1, 0), 0, x).diff(x), E**X),
    "at a lower limit": (kernel_integral(sign(x - y), x, 2).diff(x), E**X),
    "two conditions": (kernel_integral(where(y < x, 1, 0) * where(3 * y < 3 * x, 1, 0)).diff(x), E**X),
    "square": (kernel_integral(where(y**2 < x, 1, 0)).diff(x), E**X**0.5 / (2 * X**0.5)),
    "cube": (kernel_integral(where(y**3 < x, 1, 0)).diff(x), E**X ** (1 / 3) / (3 * X ** (2 / 3))),
    "root": (kernel_integral(where(sqrt(y) < x, 1, 0)).diff(x), 2 * X * E ** (X * X)),
    "product": (kernel_integral(where(x * y < 1, 1, 0)).diff(x), -(E ** (1 / X)) / X**2),
    "exponential": (kernel_integral(where(exp(-y) > x, 1, 0)).diff(x), -1 / X**2),
    "window": (kernel_integral(where(Abs(x - y) < 0.5, 1, 0)).diff(x), E ** (X + 0.5) - E ** (X - 0.5)),
    "widening": (kernel_integral(where(Abs(y - 1) < x, 1, 0)).diff(x), E ** (1 + X) + E ** (1 - X)),
    "wave": (
        kernel_integral(where(sin(2 * y) > x, 1, 0)).diff(x),
        -(E ** (math.asin(X) / 2) + E ** ((math.pi - math.asin(X)) / 2)) / (2 * math.sqrt(1 - X * X)),
    ),
    "no formula": (kernel_integral(where(cos(y) < y, 1, 0).diff(y)), E**0.7390851332151607),
    "floor": (kernel_integral(floor(2 * y).diff(y)), E**0.5 + E + E**1.5),
    "sawtooth": (kernel_integral(sympy.Mod(x - y, 1)).diff(x), E**2 - 1 - E**X - E ** (X + 1)),
    "square wave": (kernel_integral(where(sympy.Mod(y, 1) < 0.5, 1, 0).diff(y)), E - E**0.5 - E**1.5),
    "function of a step": (integral(exp(Heaviside(y - 1)).diff(y), y), E - 1),
    "nested": (integral(integral(where(y + z < x, 1, 0), z), y).diff(x, 2), 1),
    "singular limit": (integral(y / sqrt(x - y), y, 0, x).diff(x), 2 * X**0.5),
    "unknown at a singular limit": (kernel_integral(1 / sqrt(x - y), 0, x).diff(x), HALF_DERIVATIVE),
    "masked singularity": (kernel_integral(where(y < x, 1 / sqrt(x - y), 0)).diff(x), HALF_DERIVATIVE),
    "singular lower limit": (
        kernel_integral(1 / sqrt(y - x), x, 2).diff(x),
        quad(lambda t: 2 * E ** (X + t * t), 0, (2 - X) ** 0.5)[0] - E**2 / (2 - X) ** 0.5,
    ),
    "singular on a half line": (integral(exp(-y) / sqrt(y - x), y, x, oo).diff(x), -(math.pi**0.5) / E**X),
    "jump beside a singular limit": (
        integral(Heaviside(y - 0.2) / sqrt(x - y), y, 0, x).diff(x),
        (X - 0.2) ** -0.5,
    ),
    "singular inside": (
        integral(y * sympy.log(Abs(x - y)), y).diff(x),
        X * math.log(X / (2 - X)) - 2,
    ),
    "removable at a limit": (
        kernel_integral(sin(x - y) / (x - y), x, x + 1).diff(x),
        quad(lambda t: E ** (X + t) * math.sin(t) / t, 0, 1)[0],
    ),
    "kink": (kernel_integral(Abs(x - y)).diff(x), 2 * E**X - 1 - E**2),
    "abel": (integral(y / sqrt(x**2 - y**2), y, 0, x).diff(x) * x, X),
    "singular derivative": (integral(y * sqrt(x - y), y, 0, x).diff(x, 2), X**0.5),
    "narrow and without a formula": (
        integral(where(y * exp(-1e10 * (y - 0.7) ** 2) > 0.5, 1, 0).diff(y) * where(y < 0.7, 1, 2), y),
        -1,
    ),
    "one root of two switches": (
        kernel_integral(where(y + floor(2 * y) / 2 < x, 1, 0) + where(y < x, 1, 0)).diff(x),
        E**X,
    ),
    "kink of an unknown": (integral(Max(u(y), 2).diff(y), y), E**2 - 2),
}


@pytest.mark.parametrize("name", UNDER_INTEGRALS)
def test_a_delta_under_an_integral_is_a_term(exponential, name):
    expression, exact = UNDER_INTEGRALS[name]
    value = exponential.evaluate(expression)
    assert (value(X) if callable(value) else value) == pytest.approx(exact, rel=1e-8)


def test_the_term_of_a_delta_reaches_the_ends(exponential):
    second = kernel_integral(Abs(x - y)).diff(x, 2)
    assert exponential.evaluate(second)([0, 2]) == pytest.approx([2, 2 * E**2])
    assert exponential.evaluate(second.subs(x, 0)) == pytest.approx(2)


def flux(coefficient):
    return (coefficient * du).diff(x)


EQUATIONS = {
    "flux": ([Eq(flux(layers)), *ENDS], u(1), 2),
    "piecewise": ([Eq(flux(Piecewise((1, x < 1), (2, True)))), *ENDS], u(1), 2),
    "heaviside": ([Eq(sympy.Derivative((1 + Heaviside(x - 1)) * du, x)), *ENDS], u(1), 2),
    "contrast": ([Eq(flux(where(x < 1, 1e-9, 1))), *ENDS], 1 + u(1), 1 + 3 / (1 + 1e-9)),
    "floor": ([Eq(flux(1 + floor(2 * x))), *ENDS], u(0.5), 3 / (1 + 1 / 2 + 1 / 3 + 1 / 4)),
    "middle layer": ([Eq(flux(where(Abs(x - 1) < 0.1, 0.1, 1)), -1), Eq(u(0)), Eq(u(2))], u(1), 0.545),
    "divided": ([Eq(flux(layers) / layers, -1), Eq(u(0)), Eq(du.subs(x, 2))], u(1), 2.5),
    "nonlinear": ([Eq((where(x < 1, 1, 5) * (du + du**3)).diff(x)), *ENDS], u(1), 2),
    "conserved": ([Eq((layers * u(x)).diff(x)), Eq(u(0), 1)], u(1.5), 0.5),
    "twice": ([Eq((layers * u(x)).diff(x, 2)), *ENDS], u(1.5), 2.25),
    "within": ([Eq((layers * (layers * u(x)).diff(x)).diff(x)), *ENDS], u(0.5), 2),
    "beam": (
        [
            Eq((layers * u(x).diff(x, 2)).diff(x, 2)),
            Eq(u(0)),
            Eq(du.subs(x, 0)),
            Eq(u(x).diff(x, 2).subs(x, 2), 1),
            Eq(u(x).diff(x, 3).subs(x, 2)),
        ],
        u(2),
        3.5,
    ),
    "kick": ([Eq(du + u(x), step.diff(x)), Eq(u(0))], u(2), 1 / E),
    "point load": ([Eq(-u(x).diff(x, 2), Heaviside(x - 0.3).diff(x)), Eq(u(0)), Eq(u(2))], u(1), 0.15),
    "kick of a square": ([Eq((u(x) + u(x) ** 2).diff(x), 2 * step.diff(x)), Eq(u(0))], u(2), 1),
    "flux at an end": (
        [Eq(flux(layers)), Eq(u(0)), Eq(sympy.Derivative(layers * u(x), x).subs(x, 2), 2)],
        u(2),
        3,
    ),
    "dipole": ([Eq(u(x).diff(x, 2), step.diff(x, 2)), *ENDS], u(1.5), 2.5),
    "kink": ([Eq(u(x).diff(x, 2), Abs(x - 1).diff(x, 2)), Eq(u(0), 1), Eq(u(2), 1)], u(1.25), 0.25),
    "hidden kink": ([Eq(u(x).diff(x, 2), sqrt(x**2 - 2 * x + 1).diff(x, 2)), *ENDS], u(1), 0.5),
    "point sink": ([Eq(u(x).diff(x, 2), step.diff(x) * u(x) ** 2), *ENDS], u(1), 1),
    "load at the interface": ([Eq(flux(layers), 3 * step.diff(x)), *ENDS], u(1), 1),
    "coupled": ([Eq(layers * v(x), du), Eq((layers**2 * v(x)).diff(x)), *ENDS], u(1), 2),
    "two fluxes": (
        [
            Eq((layers * du + v(x).diff(x)).diff(x)),
            Eq((du - v(x)).diff(x) + v(x).diff(x) - v(x).diff(x, 2)),
            *ENDS,
            Eq(v(0)),
            Eq(v(2)),
        ],
        u(1),
        1.8,
    ),
    "green": ([Eq(u(x), 1 - kernel_integral(Min(x, y) * (2 - Max(x, y))).diff(x, 2) / 4)], u(0.5), 2),
    "sifting": ([Eq(u(x), x + kernel_integral(Heaviside(y - 1).diff(y)) / 2)], u(0.5), 1.5),
    "factor of an integral": ([Eq(du, integral((step * u(y)).diff(x), y) / 2), Eq(u(0), 1)], u(2), 3),
    "continuous": ([Eq(u(x), where(x < 0.3, x**2, 0.09).diff(x))], u(0.2), 0.4),
    "vanishing": ([Eq(u(x), (step * (x - 1) * exp(x)).diff(x))], u(2), 2 * E**2),
    "jump of the solution": ([Eq(du, step.diff(x)), Eq(u(0))], integral(y * u(y).diff(y), y), 1),
    "jump of an explicit solution": ([Eq(u(x), layers * x)], integral(u(y).diff(y), y), 4),
    "kink of an explicit solution": ([Eq(u(x), Abs(x - 0.3))], integral(u(y).diff(y, 2), y), 2),
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_a_delta_in_an_equation_is_a_matching_condition(name):
    assert_gives(*EQUATIONS[name])


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_length_does_not_matter(unit):
    own = ie.Interval(0, 2 * unit)
    s, w = own.variable("s"), ie.Unknown("w", own)
    equation = Eq((where(s < unit, 1, 2) * w(s).diff(s)).diff(s))
    assert_gives([equation, Eq(w(0)), Eq(w(2 * unit), 3)], w(unit), 2)


def test_a_complex_unknown():
    w = ie.Unknown("w", line, complex=True)
    solution = ie.solve([Eq(w(x).diff(x), sympy.I * step.diff(x)), Eq(w(0), 1)])
    assert solution[w](1.5) == pytest.approx(1 + 1j)


def test_a_circle_has_a_joint_where_it_closes():
    circle = ie.Interval(0, 2, periodic=True)
    s, w = circle.variable("s"), ie.Unknown("w", circle)
    equation = Eq(w(s).diff(s) + w(s), where(s < 1, 0, 1).diff(s))
    assert_gives([equation], w(1.5), E**-0.5 / (1 + 1 / E))


def test_the_modes_of_two_layers():
    value = ie.Unknown("value", eigenvalues=1, order="smallest")
    solution = ie.solve([Eq(-flux(where(x < 1, 1, 4)), value * u(x)), Eq(u(0)), Eq(u(2))])
    exact = brentq(lambda k: 1 / math.tan(k) + 2 / math.tan(k / 2), 1, 3)
    assert solution[value] == pytest.approx([exact**2])


def test_a_point_mass_carries_the_eigenvalue():
    value = ie.Unknown("value", eigenvalues=1, order="smallest")
    solution = ie.solve([Eq(-u(x).diff(x, 2), value * (1 + step.diff(x)) * u(x)), Eq(u(0)), Eq(u(2))])
    assert solution[value] == pytest.approx([brentq(lambda k: k * math.tan(k) - 2, 0.1, 1.5) ** 2])


def test_the_bound_state_of_a_delta_well():
    axis = ie.Interval(-20, 20)
    s, psi = axis.variable("s"), ie.Unknown("psi", axis)
    energy = ie.Unknown("energy", eigenvalues=1, order="smallest")
    equation = Eq(-psi(s).diff(s, 2) + (2 - sign(s).diff(s)) * psi(s), energy * psi(s))
    assert ie.solve([equation, Eq(psi(-20)), Eq(psi(20))])[energy] == pytest.approx([1])


def test_a_point_source_on_an_infinite_line():
    axis = ie.Interval(-math.inf, math.inf)
    s, w = axis.variable("s"), ie.Unknown("w", axis)
    assert_gives([Eq(w(s) - w(s).diff(s, 2), sign(s - 1).diff(s)), Eq(w(-oo)), Eq(w(oo))], w(0), 1 / E)


def test_kicks_are_marched():
    time = ie.Interval(0, 400)
    t, w = time.variable("t"), ie.Unknown("w", time)
    kicks = Heaviside(t - 10).diff(t) + Heaviside(t - 300.1).diff(t)
    equations = [Eq(w(t).diff(t, 2) + 4 * w(t), 2 * kicks), Eq(w(0)), Eq(w(t).diff(t).subs(t, 0))]
    solution = assert_gives(equations, w(400), math.sin(780) + math.sin(199.8))
    assert "Solved by marching." in solution.notes


def test_a_comb_of_sources():
    n = ie.Interval(1, 3).variable("n")
    comb = ie.summation(n * Heaviside(x - n / 2), n, 1, 3)
    assert_gives([Eq(du, comb.diff(x)), Eq(u(0))], u(1.2), 3)


@pytest.mark.parametrize(("history", "exact"), [(1, 1), (0, 1.75)])
def test_a_history_that_does_not_join_hands_its_jump_on(history, exact):
    time = ie.Interval(0, 3)
    t, w = time.variable("t"), ie.Unknown("w", time, outside=history)
    assert_gives([Eq(w(t).diff(t), w(t - 1).diff(t) / 2), Eq(w(0), 1)], w(2.5), exact)


def test_a_history_that_joins_may_stand_in_a_nonlinear_term():
    w = ie.Unknown("w", line, outside=lambda t: 1 + 2 * t)
    assert_gives([Eq(w(x).diff(x), w(x - 1).diff(x) ** 2), Eq(w(0), 1)], w(2), 21)


def test_a_delay_hands_on_the_jump_of_an_explicit_solution():
    w = ie.Unknown("w", line, outside=0)
    assert_gives([Eq(w(x), 1 + w(x - 0.6))], integral(w(y).diff(y), y), 3)


def test_the_modulus_of_a_positive_unknown_has_no_kink():
    w = ie.Unknown("w", line, positive=True)
    assert_gives([Eq(Abs(w(x)).diff(x, 2)), Eq(w(0), 1), Eq(w(2), 3)], w(1), 2)


def test_a_sawtooth_kernel_on_a_circle():
    circle = ie.Interval(0, 2, periodic=True)
    (s, t), w = circle.variables("s t"), ie.Unknown("w", circle)
    assert_gives([Eq(w(s), sin(pi * s) + integral(sympy.Mod(s - t, 2) * w(t), t).diff(s) / 2)], w(0.5), 0.5)


def test_a_kick_in_one_of_two_variables():
    w = ie.Unknown("w", line * line)
    assert_gives([Eq(w(x, y).diff(x), y * step.diff(x)), Eq(w(0, y))], w(2, 1.5), 1.5)


def test_a_source_is_fitted_beside_an_interface():
    places, measured = np.linspace(0.1, 1.9, 30), line.variable("measured")
    exact = np.minimum(places**2, (places**2 + 1) / 2)
    data = Eq(u(x), measured, rows={x: places, measured: exact}, sigma=0.01)
    solution = ie.solve([Eq(flux(layers), v(x)), Eq(u(0)), Eq(u(2), 2.5), data], tolerance=1e-4)
    assert solution[v](1.3) == pytest.approx(2, rel=1e-3)


def test_a_branch_is_refused_whose_parameter_moves_a_delta():
    class Layers(ie.Model):
        place: float = 1

        def system(self):
            return ie.System([Eq(flux(where(x < self.place, 1, 2))), *ENDS])

    with pytest.raises(ie.InputError, match="sweep"):
        ie.trace(Layers(), "place", 1, 1.5)


def test_a_prime_on_a_definition_keeps_its_delta(tmp_path):
    (tmp_path / "model.toml").write_text("""
        [definitions]
        "flux(s)" = "where(s < 1, 1, 2)*u'(s)"
        "K(s)" = "abs(s)"
        [unknowns]
        u = { of = "x", on = [0, 2] }
        [equations]
        balance = "flux'(x) = 0"
        left = "u(0) = 0"
        right = "u(2) = 3"
        [outputs]
        twice = "integral(K''(0.5 - y)*u(y), y, 0, 2)"
    """)
    assert ie.solve(ie.load(tmp_path / "model.toml"))["twice"] == pytest.approx(2)


def test_a_weight_that_jumps():
    w = ie.Unknown("w", line, weight=layers)
    assert_gives([Eq(w(x).diff(x), 1), Eq(w(0), 1)], w(2), 3)


def test_an_outside_value_jumps_under_an_integral():
    w = ie.Unknown("w", line, outside=0)
    assert_gives([Eq(w(x), 1 + x)], integral(w(y - 1).diff(y), y), 2)


REFUSED = {
    "balance": [Eq(u(x), step.diff(x))],
    "could balance": [Eq(du, step.diff(x, 2)), Eq(u(0))],
    "no meaning": [Eq(du, step.diff(x) * u(x)), Eq(u(0), 1)],
    "another jump": [Eq(layers * u(x).diff(x, 2), step.diff(x)), *ENDS],
    "nonlinear function": [Eq(du, step.diff(x) ** 2), Eq(u(0))],
    "has no meaning": [Eq(u(x), 1 + kernel_integral(Heaviside(y - 1).diff(y), 0, x))],
    "depends on the unknowns": [Eq(flux(where(u(x) < 1, 1, 2))), *ENDS],
    "cannot be solved for": [Eq(u(x), 1 + kernel_integral(where(y + sin(y) < x, 1, 0)).diff(x) / 9)],
    "no finite limit": [Eq(du, where(x < 1, 1 / sqrt(1 - x), 0).diff(x)), Eq(u(0))],
    "is infinite": [Eq(u(x), step.diff(x).subs(x, 1))],
    "whole stretch": [Eq(u(x), integral(where(floor(y) < x, 1, 0), y).diff(x))],
    "outside of it": [Eq(u(x), kernel_integral(Abs(x - y).diff(x, 3), 0, 1) + 1), Eq(u(0))],
    "more than": [Eq(du, floor(1000 * x).diff(x)), Eq(u(0))],
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_has_no_ordinary_solution_is_refused(message):
    with pytest.raises(ie.InputError, match=message):
        ie.solve(REFUSED[message])


place = ie.Unknown("place", start=3, logarithmic=True)
front = where(u(x) < 1, 1, 2)
NOT_REACHED = {
    "far": ([Eq(flux(front)), Eq(u(0)), Eq(u(2), 0.5)], 0.25),
    "placed by a scalar": ([Eq(flux(where(x < place, 1, 2))), *ENDS, Eq(place, 2 * u(1))], 1.5),
    "only at an end": ([Eq(flux(front)), Eq(u(0)), Eq(u(2), 1)], 0.5),
    "nearly": ([Eq(flux(front), -1.9999), Eq(u(0)), Eq(u(2))], 0.99995),
    "where it is masked": ([Eq(flux(where(x < 0.5, front, 1))), *ENDS], 1.5),
    "where a factor hides it": ([Eq(flux(1 + (1 - step) * Heaviside(u(x) - 2))), *ENDS], 1.5),
    "floor": ([Eq(flux(1 + floor(u(x)))), Eq(u(0), 1.2), Eq(u(2), 1.6)], 1.4),
    "under an integral": ([Eq(u(x), x + integral(where(u(y) + 3 < x, 1, 0) + x, y).diff(x))], 3),
}


@pytest.mark.parametrize("name", NOT_REACHED)
def test_a_jump_that_the_solution_never_reaches_is_no_obstacle(name):
    equations, exact = NOT_REACHED[name]
    assert_gives(equations, u(1), exact)


spike = exp(-(((x - 0.377) / 1e-7) ** 2))
REACHED = {
    "placed by a scalar": [Eq(flux(where(x < place, 1, 2))), *ENDS, Eq(place, u(1))],
    "barely": [Eq(flux(front), -2.00001), Eq(u(0)), Eq(u(2))],
    "between nodes": [Eq(flux(where(u(x) + spike < 1, 1, 2))), Eq(u(0)), Eq(u(2), 0.5)],
    "within the mask": [Eq(flux(where(x < 1, front, 1))), Eq(u(0)), Eq(u(2), 6)],
    "floor": [Eq(flux(1 + floor(u(x)))), Eq(u(0), 1.2), Eq(u(2), 2.6)],
    "under an integral": [Eq(u(x), x / 2 + integral(where(u(y) < x, 1, 0), y).diff(x))],
}


@pytest.mark.parametrize("name", REACHED)
def test_a_jump_that_the_solution_reaches_is_refused(name):
    with pytest.raises(ie.InputError, match="reach it"):
        ie.solve(REACHED[name])


def test_what_is_read_from_a_solution_must_not_reach_its_jump_either(exponential):
    assert exponential.evaluate(integral(Heaviside(u(y) - 8).diff(y), y)) == 0
    with pytest.raises(ie.InputError, match="reach it"):
        exponential.evaluate(integral(Heaviside(u(y) - 7).diff(y), y))


def test_a_branch_does_not_go_on_through_a_jump_that_it_reaches():
    class Heated(ie.Model):
        top: float = 0.5

        def system(self):
            return ie.System([Eq(flux(front)), Eq(u(0)), Eq(u(2), self.top)])

    with pytest.raises(ie.InputError, match="reach it"):
        ie.trace(Heated(), "top", 0.5, 3)


def test_a_solution_with_a_delta_is_saved_and_reopened(tmp_path):
    second = kernel_integral(Abs(x - y)).diff(x, 2)
    ie.solve(ie.System([Eq(flux(layers)), *ENDS], {"second": second})).save(tmp_path / "layers.nc")
    opened = ie.open_result(tmp_path / "layers.nc")
    assert opened["second"]([0.5, 1.5]) == pytest.approx([2, 5])
    assert ie.solve(opened.system)["u"](1) == pytest.approx(2)


def test_the_derivative_of_a_jump_is_printed_as_written():
    assert str(step.diff(x)) == "diff(where(x < 1, 0, 1), x)"
    assert sympy.latex(step.diff(x)).startswith(r"\frac{\partial}{\partial x}\left(\begin{cases}")


def test_sympy_is_left_alone_where_no_jump_is_at_stake():
    plain = sympy.Symbol("plain", real=True)
    assert Piecewise((1, plain < 1), (2, True)).diff(plain) == 0
    assert sympy.lambdify(x, (Abs(x - 1) ** 3).diff(x))(np.array([0.0, 2.0])) == pytest.approx([-3, 3])
    assert (step * x**2).diff(x).subs(x, 2) == 4
    assert sympy.integrate(Piecewise((y, y > 1), (0, True)), (y, 0, 2)) == sympy.Rational(3, 2)
    assert sympy.integrate(Abs(sin(pi * y)), (y, 0, 1)) == 2 / pi


@pytest.mark.parametrize("module", ["numpy", "scipy", "math", "mpmath"])
def test_the_derivative_of_a_jump_can_be_lambdified(module):
    t = ie.Interval(0, 2).variable("t")
    slope = sympy.lambdify(t, 2 * sympy.Piecewise((t**2, t < 1), (5 * t, True)).diff(t), module)
    assert [slope(0.25), slope(1.5)] == [1, 10]
