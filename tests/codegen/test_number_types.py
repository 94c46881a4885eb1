"""Generated code run on enclosures, on rounded numbers, and again with more digits."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, strategies as st
from sympy import I, besseli, besselk, cos, cosh, erf, erfc, exp, log, sin, sqrt, tan, tanh

import ieqframe as ie
from ieqframe.codegen.enclosures import Enclosure
from ieqframe.codegen.numpy_backend import Compiled

x = sympy.Symbol("x", real=True)


def exactly(expression, points):
    function = sympy.lambdify(x, expression, "mpmath")
    with mpmath.workdps(200):
        return np.array([complex(function(mpmath.mpf(point))) for point in points])


@pytest.mark.parametrize(
    "expression",
    [
        x**2 - x**3 / (2 + sin(3 * x)),
        exp(-(x**2)) * cos(5 * x) + cosh(x),
        sqrt(abs(x)) - log(1 + x**4) * tanh(x),
        1 / (x - 0.3) + tan(x),
        ie.where((x > 0) & (sin(x) < 0.5), erf(x), -x),
        abs(1 / (x - 1 + I)),
    ],
)
@given(st.floats(-4, 4), st.floats(1e-6, 0.5))
def test_an_enclosure_holds_every_value(expression, lower, width):
    code = Compiled([expression], [x])
    (bounds,) = code.enclosures(Enclosure(np.array([lower]), np.array([lower + width])))
    (values,) = code(np.linspace(lower, lower + width, 200))
    slack = 1e-12 * (1 + np.abs(values)) + (0.1 * width**2 if expression.has(I) else 0)
    assert np.all((bounds.lower - slack <= values) & (values <= bounds.upper + slack))


def test_an_enclosure_is_tight_where_the_variable_occurs_once():
    (bounds,) = Compiled([exp(-((x - 0.3) ** 2))], [x]).enclosures(Enclosure(np.zeros(1), np.ones(1)))
    assert (bounds.lower, bounds.upper) == (pytest.approx(np.exp(-0.49)), pytest.approx(1))


CANCELLING = [
    (1 - cos(x)) / x**2,
    (x - sin(x) - x**3 / 6) / x**5,
    log(1 + x) - x,
    sqrt(1 + x) - 1,
    exp(I * x) - 1 - I * x,
    ie.where(x > 0, erf(x) - 2 * x / sqrt(sympy.pi), 0),
]
POINTS = np.geomspace(1e-25, 1, 26) * 0.77


def reference(expression):
    return exactly(expression.args[1] if expression.has(x > 0) else expression, POINTS)


@pytest.mark.parametrize("expression", CANCELLING)
def test_the_bound_on_rounding_holds_and_is_not_idle(expression):
    code, exact = Compiled([expression], [x]), reference(expression)
    (values,), (bounds,) = code(POINTS), code.rounding([POINTS])
    assert np.all(np.abs(values - exact) <= 2 * bounds)
    assert bounds[-1] < 1e-12 * abs(exact[-1])


@pytest.mark.parametrize("expression", CANCELLING)
def test_more_digits_repair_cancellation(expression):
    (values,) = Compiled([expression], [x]).precisely([POINTS], 1e-13)
    assert values == pytest.approx(reference(expression), rel=2e-13, abs=0)


def test_an_underflow_that_a_root_brings_back_is_repaired():
    expression, points = sqrt(erfc(x)) * exp(x**2 / 2), np.array([20.0, 28.0, 35.0])
    (values,) = Compiled([expression], [x]).precisely([points], 1e-12)
    assert values == pytest.approx(exactly(expression, points), rel=1e-11)


@pytest.mark.parametrize(
    "expression",
    [
        exp(x**2) * erfc(x),
        exp(-(x**2)) * sympy.erfi(x),
        exp(x) * besselk(0.5, x),
        exp(-x) * besseli(2, x),
        sympy.gamma(x + 0.5) / sympy.gamma(x),
        exp(x) * sympy.expint(1, x),
        exp(-x) * sympy.Ei(x),
        sympy.airyai(x) * sympy.airybi(x),
    ],
)
def test_special_functions_may_leave_the_doubles_on_the_way(expression):
    points = np.array([3.0, 40.0, 900.0])
    (values,) = Compiled([expression], [x])(points)
    assert values == pytest.approx(exactly(expression, points), rel=1e-9)
