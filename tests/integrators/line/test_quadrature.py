"""The line's rules by themselves, against closed forms."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given, strategies as st
from scipy.special import beta, erf
from sympy import Abs, cos, exp, log, oo, sin, sqrt

import ieqframe as ie
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.breakpoints import breakpoints
from ieqframe.integrators.line.null_rules import PanelErrors
from ieqframe.integrators.line.panels import Panels, split
from ieqframe.integrators.line.rules import Rule
from ieqframe.symbolic.functions import normalised
from ieqframe.symbolic.landmarks import landmarks

x, y = ie.Interval(0, 1).variables("x y")
pytestmark = pytest.mark.filterwarnings("ignore:divide by zero")  # as the integrator does around its rules

X = np.array([1e-6, 0.25, 0.7, 0.999])


def lowering(tolerance=1e-12):
    space = StateSpace(Structure(ie.System(ie.Eq(ie.Unknown("c"), 0))), {})
    return Lowering(space, np.zeros(1), tolerance)


def integrated(integral, assembler=None):
    return (assembler or lowering()).value(normalised(integral), Frame.of([x], X[:, None]))


CASES = {
    "smooth": (cos(x * y), 0, 1, np.sin(X) / X),
    "reversed": (y, x, 0, -(X**2) / 2),
    "empty": (y, x, x, 0 * X),
    "kink": (Abs(x - y), 0, 1, X**2 - X + 0.5),
    "jump on a curve": (ie.where(sin(y) < x / 2, 1, 0), 0, 1, np.arcsin(X / 2)),
    "logarithm": (log(Abs(x - y)), 0, 1, X * np.log(X) + (1 - X) * np.log1p(-X) - 1),
    "both ends": (1 / sqrt(y * (x - y)), 0, x, np.pi + 0 * X),
    "power and logarithm": (log(y) / sqrt(y), 0, x, 2 * np.sqrt(X) * (np.log(X) - 2)),
    "narrow peak": (exp(-1e12 * (x - y) ** 2), 0, 1, np.sqrt(np.pi) * 5e-7 * (1 + erf(1e6 * X))),
    "oscillation": (exp(200 * sympy.I * y), 0, x, (np.exp(200j * X) - 1) / 200j),
    "power tail": ((x + y) ** -1.5, 0, oo, 2 / np.sqrt(X)),
    "whole line": (1 / (1 + (y - x) ** 2), -oo, oo, np.pi + 0 * X),
}


@pytest.mark.parametrize("name", CASES)
def test_closed_forms(name):
    integrand, lower, upper, exact = CASES[name]
    assembler = lowering()
    assert integrated(ie.integral(integrand, y, lower, upper), assembler) == pytest.approx(exact, 1e-9, 1e-20)
    assert not assembler.inexact


def test_a_principal_value():
    assert integrated(ie.principal_value(y / (y - x), y)) == pytest.approx(1 + X * np.log(1 / X - 1), 1e-10)


@given(st.integers(-95, 200), st.integers(-95, 200))
def test_any_powers_at_the_ends(first, second):
    a, b = first / 100, second / 100
    exact = X ** (a + b + 1) * beta(a + 1, b + 1)
    assert integrated(ie.integral(y**a * (x - y) ** b, y, 0, x)) == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("integrand", "upper", "place"), [(1 / Abs(x - y), 1, "at y = "), (1 / (1 + x * y), oo, "infinity")]
)
def test_divergence_is_placed(integrand, upper, place):
    with pytest.raises(ie.ConvergenceError, match=f"divergent.*{place}"):
        integrated(ie.integral(integrand, y, 0, upper))


def test_a_missed_tolerance_is_recorded():
    assembler = lowering()
    assembler.value(ie.integral(sin(1 / y), y), Frame())
    (missed,) = assembler.inexact
    assert missed.error > 1e-11


def test_breakpoints_are_the_limits_kinks_and_singular_places():
    marks = landmarks(normalised(Abs(y - x / 2) * log(Abs(y - x))), y)
    found = breakpoints(lowering(), marks, y, Frame.of([x], X[:, None]), 0 * X, 1 + 0 * X)
    assert found.edges == pytest.approx(np.column_stack([0 * X, X / 2, X, 1 + 0 * X]))
    assert found.singular[:, 0] == pytest.approx(X)


def panel(near, far, power=0.0, exponent=0.0):
    return Panels(*(np.array([field]) for field in (0, 0.0, near, far, power, exponent, True, *[False] * 3)))


@pytest.mark.parametrize("exponent", [0, -0.5, -0.9, 0.25])
def test_a_rule_of_n_points_is_exact_to_degree_2n_minus_1(exponent):
    rule = Rule(panel(0.0, 2.0, power=1.0, exponent=exponent), 8)
    for degree in range(16):
        power = exponent + degree
        assert np.sum(rule.weights * rule.points**power) == pytest.approx(
            2 ** (power + 1) / (power + 1), 1e-12
        )


def test_the_error_of_a_panel_is_not_understated_and_points_to_the_faulty_end():
    rule = Rule(panel(0.0, 1.0), 20)
    values = np.sqrt(1 - rule.points)
    judged = rule.judge(values)
    assert abs(np.sum(rule.weights * values) - 2 / 3) < judged.error[0] < 1e-2
    assert judged.side[0] == 1
    assert rule.judge(np.exp(rule.points)).error[0] < 1e-14


@pytest.mark.parametrize("side", [-1, 0, 1])
@pytest.mark.parametrize(("whole", "exact"), [(panel(1.0, 3.0), 2 / 3), (panel(0.0, 2.0, -1.0, -2.0), 1 / 2)])
def test_splitting_keeps_the_integral(whole, exact, side):
    rule = Rule(split(whole, PanelErrors(*np.array([[1.0], [0.1], [0.5], [side]]))), 20)
    assert len(rule.panels) > 1
    assert math.isclose(np.sum(rule.weights / rule.points[rule.kind] ** 2), exact, rel_tol=1e-13)
