"""Reading a solution beside its singular points."""

import math

import pytest
from sympy import sqrt

import ieqframe as ie
from ieqframe import Eq, integral

line = ie.Interval(0, 1)
x, y = line.variables("x y")
u = ie.Unknown("u", line)
HALF_DERIVATIVES = {
    "Caputo": integral(u(y).diff(y) / sqrt(math.pi * (x - y)), y, 0, x),
    "Riemann–Liouville": integral(u(y) / sqrt(math.pi * (x - y)), y, 0, x).diff(x),
}


@pytest.mark.parametrize("name", HALF_DERIVATIVES)
def test_a_fractional_equation_is_not_read_for_its_own_first_value(name):
    solution = ie.solve([Eq(u(x), 1 - HALF_DERIVATIVES[name]), Eq(u(0))], tolerance=1e-7)
    assert solution[u]([0, 1e-12]) == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.slow
def test_a_boundary_value_problem_of_order_three_halves():
    equations = [Eq(HALF_DERIVATIVES["Riemann–Liouville"].diff(x), -1), Eq(u(0)), Eq(u(1))]
    assert ie.solve(equations)[u](0.25) == pytest.approx(0.375 / math.gamma(2.5), rel=1e-9)
