"""`minimum` and `positive` hold between the nodes and at the ends, or the solve fails."""

import math
import re

import numpy as np
import pytest
import sympy
from sympy import Abs, Rational, cos, exp, log, sin, sqrt

import ieqframe as ie
from ieqframe import Eq, Interval, Unknown, integral

UNIT = Interval(0, 1)
HALF_LINE = Interval(0, math.inf)
x, y, z = UNIT.variables("x y z")
BOUNDS = pytest.mark.parametrize("bound", [{"minimum": 0}, {"positive": True}], ids=["minimum", "positive"])


def given(formula, domain=UNIT, **options):
    u, t = Unknown("u", domain, **options), domain.variable("t")
    return Eq(u(t), formula.subs(x, t))


def lowest(problem, **options):
    """The value and the place that the refusal names."""
    with pytest.raises(ie.ConvergenceError, match=r"must not fall below|declared positive") as caught:
        ie.solve(problem, **options)
    assert caught.value.solution.status == "not converged"
    value, place = re.search(r"reaches (\S+) at (.*)\.$", caught.value.reason).groups()
    return float(value), *map(float, place.split(","))


@BOUNDS
@pytest.mark.parametrize(
    ("formula", "value", "place"),
    [
        (x - 1e-3, -1e-3, 0),
        (1 - x - 1e-10, -1e-10, 1),
        ((x - 0.37) ** 2 - 1e-10, -1e-10, 0.37),
        ((x - 1e-4) ** 2 - 1e-10, -1e-10, 1e-4),
        (1e-30 * (1 - cos(3 * (x - 0.37)) - 1e-9), -1e-39, 0.37),
        ((x - 0.4) ** 2 * ((x - 0.41) ** 2 + 1e-6) - 1e-11, -1e-11, 0.4),
        (Abs(x - 0.3) - 1e-9, -1e-9, 0.3),
        (ie.where(x > 0.3, x - 0.3 - 1e-9, 1), -1e-9, 0.3),
        (ie.where(x < 0.3, 0.3 - x - 1e-9, 1), -1e-9, 0.3),
        (sqrt(x) - 1e-7, -1e-7, 0),
        (1 - (1 + 1e-6) * exp(-(((x - 0.3) / 1e-3) ** 2)), -1e-6, 0.3),
    ],
)
def test_a_dip_that_no_node_sees_is_refused(formula, value, place, bound):
    assert lowest(given(formula, **bound)) == pytest.approx((value, place), rel=1e-2, abs=1e-45)


@BOUNDS
@pytest.mark.parametrize(
    "formula",
    [
        x,
        x**2,
        sqrt(x),
        x ** Rational(3, 2),
        (1 - x) ** 1.1,
        -x * log(x),
        sin(20 * x) ** 2,
        Abs(x - 0.3) ** 1.5,
    ],
)
@pytest.mark.parametrize("tolerance", [1e-4, 1e-9])
def test_a_solution_may_touch_its_bound(formula, tolerance, bound):
    u = Unknown("u", UNIT, **bound)
    equation = Eq(u(x) + u(x) ** 3, formula + formula**3 + integral(u(y) - formula.subs(x, y), y) / 2)
    solution = ie.solve(equation, tolerance=tolerance)
    assert solution[u](0.7) == pytest.approx(float(formula.subs(x, 0.7)), rel=10 * tolerance)


@BOUNDS
@pytest.mark.parametrize("formula", [exp(-x), exp(-(x**2)), x / (1 + x) ** 4, x**2, exp(-x) * sin(x) ** 2])
def test_a_tail_may_vanish_or_grow(formula, bound):
    solution = ie.solve(given(formula, HALF_LINE, **bound))
    assert solution["u"](2.0) == pytest.approx(float(formula.subs(x, 2)), rel=1e-8)


def test_a_bound_that_is_broken_only_toward_infinity():
    value, place = lowest(given(2 + 1 / (1 + x) - 1e-7, HALF_LINE, minimum=2))
    assert value == pytest.approx(2 - 1e-7, abs=1e-10)
    assert place > 1e7


def test_terms_that_the_grid_does_not_hold_count():
    assert ie.solve(given(sympy.cosh(x - 0.37), HALF_LINE, minimum=1))["u"](0.37) == pytest.approx(1)
    equation = given(sympy.cosh(x - 0.37), HALF_LINE, minimum=1 + 1e-8)
    assert lowest(equation) == pytest.approx((1, 0.37), abs=1e-5)


def test_a_dip_on_a_logarithmic_scale():
    equation = given(log(x / 3e-3) ** 2 - 1e-7, Interval(1e-6, 1e6, scale="log"), minimum=0)
    assert lowest(equation) == pytest.approx((-1e-7, 3e-3), rel=1e-3)


@pytest.mark.parametrize(
    ("weight", "rest", "minimum", "place"),
    [
        (sqrt(x), 1 + x, 1e-6, 0),
        (1 / sqrt(x), x - 1e-8, 0, 0),
        (1 / sqrt(x), 1 + 4 * x, 4 + 1e-9, 0.25),
        (1 - exp(-(((x - 0.3) / 1e-7) ** 2)) / 2, 1 + x, 0.9, 0.3),
    ],
)
def test_the_bound_concerns_the_function_with_its_weight(weight, rest, minimum, place):
    u = Unknown("u", UNIT, weight=weight, minimum=minimum)
    assert lowest(Eq(u(x), weight * rest))[1] == pytest.approx(place, abs=1e-5)


@pytest.mark.parametrize(
    ("weight", "rest", "minimum"),
    [(sqrt(x), 1 + x, 0), (1 / sqrt(x), x, 0), (1 / sqrt(x), 1 + 4 * x, 4), (x - 0.3, x - 0.3, 0)],
)
def test_a_weighted_function_may_touch_its_bound(weight, rest, minimum):
    u = Unknown("u", UNIT, weight=weight, minimum=minimum)
    assert ie.solve(Eq(u(x), weight * rest))[u](0.7) == pytest.approx(float((weight * rest).subs(x, 0.7)))


@pytest.mark.parametrize(
    ("formula", "place"),
    [
        (x + y, (0, 0)),
        (1 - x + (y - 0.43) ** 2, (1, 0.43)),
        (100 * (y - x**2) ** 2 + (x - 0.6) ** 2, (0.6, 0.36)),
        ((x - 0.2) ** 2 + 30 * (x + y - 0.7) ** 2 + (z - y) ** 2, (0.2, 0.5, 0.5)),
    ],
)
def test_several_variables(formula, place):
    variables = (x, y, z)[: len(place)]
    u = Unknown("u", math.prod([UNIT] * (len(place) - 1), start=UNIT), minimum=0)
    assert ie.solve(Eq(u(*variables), formula))[u](*place) == pytest.approx(0, abs=1e-10)
    assert lowest(Eq(u(*variables), formula - 1e-8)) == pytest.approx((-1e-8, *place), rel=1e-3)


def test_a_march_is_checked():
    t, s = Interval(0, 400).variables("t s")

    def cosine(minimum):
        u = Unknown("u", t.domain, minimum=minimum)
        return Eq(u(t), 1 - integral((t - s) * u(s), s, 0, t))

    assert ie.solve(cosine(-1), tolerance=1e-8)["u"](399.0) == pytest.approx(math.cos(399), abs=1e-7)
    assert lowest(cosine(-1 + 1e-6), tolerance=1e-8)[0] == pytest.approx(-1, abs=1e-7)


def test_an_eigenfunction_is_checked():
    def rank_one(mode):
        u, value = Unknown("u", UNIT, positive=True), Unknown("value", eigenvalues=1)
        return Eq(value * u(x), integral(mode * u(y), y))

    assert ie.solve(rank_one(x))["value"] == pytest.approx([0.5])
    assert lowest(rank_one(x - 1e-6))[1] == 0


def test_a_trace_ends_where_the_bound_breaks_between_nodes():
    class Sinking(ie.Model):
        depth: float = 0.0

        def system(self):
            return ie.System(given((x - 0.37) ** 2 - self.depth, minimum=0))

    assert ie.trace(Sinking(), "depth", -0.1, 0).values[-1] == 0
    with pytest.raises(ie.ConvergenceError, match=r"lost after.*reaches -1e-08 at 0\.37") as caught:
        ie.trace(Sinking(), "depth", -0.1, 1e-8)
    assert np.all(caught.value.solution.values <= 0)


def test_a_scalar_and_a_torus():
    a = Unknown("a", minimum=1)
    assert ie.solve(Eq(a, 1))[a] == 1
    with pytest.raises(ie.ConvergenceError, match=r"below 1, but .* reaches 0\.999999999\."):
        ie.solve(Eq(a, 1 - 1e-9))
    circle = ie.Torus(lengths=[2 * math.pi], cutoff=2.5)
    k, u = circle.variable("k"), Unknown("u", circle, minimum=0)
    # Between the momenta this is negative, but a torus has no such points.
    between = (ie.dot(k, k) - 1) * (ie.dot(k, k) - 4)
    assert ie.solve(Eq(u(k), between))[u]([0.0]) == pytest.approx(4)
    assert lowest(Eq(u(k), between - sympy.Float(1e-9)))[0] == pytest.approx(-1e-9, rel=1e-4)
