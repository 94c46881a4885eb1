"""Only an integral that does not exist is called divergent."""

import math

import pytest
from sympy import exp, log, oo, zeta

import ieqframe as ie

line = ie.Interval(0, 1)
x, y = line.variables("x y")
u = ie.Unknown("u", line)


@pytest.mark.parametrize(
    ("integrand", "lower", "upper"),
    [
        (exp(-y / 1e120), 0, oo),
        (1 / (1 + (y / 1e110) ** 2), 0, oo),
        (y**-1.00001, 1, oo),
        (exp(-1e-120 / y) / y**1.5, 0, 1),
        (1 / (y * log(y / 2) ** 2), 0, 1),
        (u(y) / (10 * y * log(y / 2) ** 2), 0, 1),
        (1 / ((1 - y) * log((1 - y) / 2) ** 2), 0, 1),
    ],
)
def test_an_integral_that_exists_is_not_called_divergent(integrand, lower, upper):
    with pytest.raises(ie.ConvergenceError, match="cannot be computed") as caught:
        ie.solve(ie.Eq(u(x), 1 + ie.integral(integrand, y, lower, upper)))
    assert caught.value.status == "tolerance not met"


@pytest.mark.parametrize(
    ("integrand", "lower", "upper"),
    [(1 / (1 + y), 0, oo), (exp(-y) / y, 0, 1), (log(y) / y, 0, 1), (y**-3, 0, 1)],
)
def test_one_that_does_not_exist_is(integrand, lower, upper):
    with pytest.raises(ie.ConvergenceError) as caught:
        ie.solve(ie.Eq(u(x), 1 + ie.integral(integrand, y, lower, upper)))
    assert caught.value.status == "divergent"


def test_an_output_whose_square_overflows_has_an_error():
    planck = ie.integral(y**2 / (exp(y / 1e90) - 1), y, 0, oo)
    solution = ie.solve(ie.System(ie.Eq(u(x), planck), {"total": u(1)}))
    assert math.isclose(solution.outputs["total"], 2e270 * float(zeta(3)), rel_tol=1e-9)
    assert 0 < solution.errors["total"] < 1e262
