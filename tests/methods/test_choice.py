import pytest
from sympy import Abs, exp, log

import ieqframe as ie
from ieqframe import Eq, Interval, Unknown, integral

UNIT = Interval(0, 1)
x, y = UNIT.variables("x y")


def test_a_minimum_on_a_square_system_is_checked():
    def solved(minimum):
        u = Unknown("u", UNIT, minimum=minimum)
        return ie.solve(Eq(u(x), x + integral(x * y * u(y), y)))[u]

    assert solved(0)(1.0) == pytest.approx(1.5)
    with pytest.raises(ie.ConvergenceError, match=r"must not fall below 0\.5"):
        solved(0.5)


@pytest.mark.parametrize(
    ("kernel", "upper", "is_regularised"),
    [
        (log(Abs(x - y)), 1, False),
        (exp(x * y), x, False),
        (exp(-Abs(x - y)), 1, True),
        (Abs(x - y) ** 0.5, 1, True),
    ],
)
def test_only_smoothing_fredholm_operators_are_regularised(kernel, upper, is_regularised):
    u = Unknown("u", UNIT)
    equation = Eq(integral(kernel * u(y), y, 0, upper), integral(kernel * exp(y), y, 0, upper))
    solution = ie.solve(equation, tolerance=1e-5)
    assert solution[u](1.0) == pytest.approx(float(exp(1)), rel=1e-5)
    assert any("regularised" in note for note in solution.notes) == is_regularised
