"""Solutions that sit at a fold, or vanish at an end where their equation degenerates."""

import math

import pytest
from sympy import Rational, atan, exp, sqrt

import ieqframe as ie
from ieqframe import Eq, integral

line = ie.Interval(0, 1)
x, y = line.variables("x y")
u = ie.Unknown("u", line, positive=True)


def scattering(albedo):
    equation = Eq(u(x), 1 + albedo / 2 * x * u(x) * integral(u(y) / (x + y), y))
    return ie.System(equation, {"moment": integral(u(y), y), "first": integral(y * u(y), y)})


def test_conservative_scattering_sits_at_a_fold():
    solution = ie.solve(scattering(1), tolerance=1e-6, solver="newton")
    assert solution["moment"] == pytest.approx(2, abs=solution.errors["moment"])
    assert solution["first"] == pytest.approx(2 / math.sqrt(3), rel=1e-8)
    assert any("fold" in note for note in solution.notes)


def test_just_before_a_fold_the_root_on_the_side_of_the_start_is_found():
    albedo = 1 - 1e-10
    solution = ie.solve(scattering(albedo), tolerance=1e-7, solver="newton")
    assert solution["moment"] == pytest.approx(2 * (1 - math.sqrt(1 - albedo)) / albedo, rel=1e-7)


def test_just_beyond_a_fold_no_tolerance_finds_a_solution():
    with pytest.raises(ie.ConvergenceError, match="beyond a fold"):
        ie.solve(scattering(1 + 1e-8), tolerance=1e-3, solver="newton")


def test_a_fold_does_not_claim_more_digits_than_rounding_leaves():
    with pytest.raises(ie.ConvergenceError) as failure:
        ie.solve(scattering(1), tolerance=1e-10, solver="newton")
    assert failure.value.status == "tolerance not met"


def test_a_family_of_solutions_is_no_fold():
    with pytest.raises(ie.ConvergenceError) as failure:
        ie.solve(Eq(u(x) ** 2, integral(u(y) ** 2, y)), solver="newton")
    assert failure.value.status == "singular"


bid = ie.Unknown("u", line, start=lambda t: t / 2)
VANISHING = {
    "square": (Eq(u(x) ** 2, integral(u(y), y, 0, x)), 1 / 4),
    "root": (Eq(u(x), sqrt(integral(u(y), y, 0, x))), 1 / 4),
    "to second order": (Eq(u(x) ** 2, integral((x - y) * u(y), y, 0, x)), 1 / 48),
    "to a broken order": (Eq(u(x) ** Rational(5, 3), integral(u(y), y, 0, x)), 0.2**1.5),
    "with a kernel": (Eq(u(x) ** 2, integral(exp(x - y) * u(y), y, 0, x)), math.expm1(0.25)),
    "at the upper end": (Eq(u(x), integral(sqrt(u(y)), y, x, 1)), 1 / 16),
    "in a denominator": (Eq(integral(1 / (bid(x) + bid(y)), y), atan(1 / x) / x), 1 / 4),
}


@pytest.mark.parametrize("name", VANISHING)
def test_a_solution_that_vanishes_at_an_end(name):
    equation, exact = VANISHING[name]
    assert ie.solve(equation)["u"](0.5) == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("start", [1e-4, 1e-7])
def test_one_that_only_nearly_vanishes_is_not_made_to(start):
    try:
        solution = ie.solve(Eq(u(x) ** 2, start**2 + integral(u(y), y, 0, x)))
    except ie.ConvergenceError:
        assert start < 1e-6
    else:
        assert solution[u](0) == pytest.approx(start, rel=1e-3)
