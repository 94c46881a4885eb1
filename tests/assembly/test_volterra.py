"""First-kind equations whose kernel vanishes on the diagonal, on ranges that need several panels."""

import math

import pytest
from sympy import Max, cos, exp, sin, sqrt

import ieqframe as ie
from ieqframe import Eq, Interval, System, Unknown, integral
from ieqframe.assembly.structure import Structure

LINE = Interval(0, 20)
x, y = LINE.variables("x y")
u = Unknown("u", LINE)


def up_to_x(integrand):
    return integral(integrand, y, 0, x)


EQUATIONS = {
    "a sine": Eq(up_to_x(sin(x - y) * u(y)), x * sin(x) / 2),
    "a double zero": Eq(up_to_x((x - y) ** 2 * u(y)), 2 * (x - sin(x))),
    "a root": Eq(up_to_x(sqrt(x - y) * u(y)), up_to_x(sqrt(x - y) * cos(y))),
    "terms that cancel": Eq(x * up_to_x(u(y)) - up_to_x(y * u(y)), 1 - cos(x)),
    "a shifted unknown": Eq(up_to_x(sin(y) * u(x - y)), x * sin(x) / 2),
    "backward": Eq(integral((y - x) * u(y), y, x, 20), (20 - x) * sin(20) + cos(20) - cos(x)),
    "nonlinear": Eq(up_to_x((x - y) * exp(u(y))), up_to_x((x - y) * exp(cos(y)))),
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_the_solution_is_a_cosine(name):
    solution = ie.solve(System(EQUATIONS[name], {"value": u(13)}))
    assert abs(solution["value"] - math.cos(13)) <= min(10 * solution.errors["value"], 1e-9)


def test_a_solution_that_jumps():
    solution = ie.solve(Eq(up_to_x((x - y) * u(y)), Max(x - 1, 0) ** 2))
    assert solution[u]([0.5, 1.5, 20]) == pytest.approx([0, 2, 2], abs=1e-9)


@pytest.mark.parametrize(
    "right", [cos(x), x**2 + 1e-9, exp(2 * x), (exp(x) - 1) / x, x**2 + ie.where(x > 1, 1, 0)]
)
def test_no_derivative_loses_a_constant_or_a_jump(right):
    system = System(Eq(up_to_x((x - y) * u(y)), right))
    assert Structure(system).blocks[0].distribution == system.stored_residuals[0]


def test_a_right_side_that_needs_a_delta_is_refused():
    with pytest.raises(ie.ConvergenceError):
        ie.solve(Eq(up_to_x(sin(x - y) * u(y)), cos(x)), tolerance=1e-4)
