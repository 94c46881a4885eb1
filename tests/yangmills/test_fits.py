import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, strategies as st

import ieqframe as ie

x, a, b, c = sympy.symbols("x a b c")
X = np.linspace(0.5, 4, 12)
NOISE = np.random.default_rng(0).normal(size=len(X))


def test_a_straight_line_has_the_textbook_values_and_uncertainties():
    y = 2 + 3 * X + 0.1 * NOISE
    line = ie.fit(a + b * x, x, X, y, start={a: 0, b: 0})
    (slope, intercept), covariance = np.polyfit(X, y, 1, cov=True)
    assert [line[a], line[b]] == pytest.approx([intercept, slope], rel=1e-13)
    assert line.covariance == pytest.approx(covariance[::-1, ::-1], rel=1e-10)
    assert line.error(a + 2 * b) == pytest.approx(np.sqrt([2, 1] @ covariance @ [2, 1]))
    assert line([0, 1]) == pytest.approx([intercept, intercept + slope])
    assert line.degrees_of_freedom == 10


def test_sigma_weighs_the_points_and_sets_the_uncertainty():
    mean = ie.fit(a, x, [0, 1], [1, 2], start={a: 0}, sigma=[1, 2])
    assert (mean[a], mean.error(a), mean.chi2) == pytest.approx((1.2, 1.25**-0.5, 0.2))


def test_a_noisy_minimum_is_found_to_rounding():
    y = 3 * np.exp(-0.7 * X) + 0.3 * NOISE
    decay = ie.fit(a * sympy.exp(-b * x), x, X, y, start={a: 1, b: 0.1})
    chi2 = sum(
        (a * sympy.exp(-b * sympy.Rational(u)) - sympy.Rational(v)) ** 2 for u, v in zip(X, y, strict=True)
    )
    with mpmath.workdps(40):
        exact = sympy.nsolve([chi2.diff(a), chi2.diff(b)], [a, b], [3, 0.7], prec=40)
    assert [decay[a], decay[b]] == pytest.approx([float(value) for value in exact], rel=1e-13)


@given(st.floats(-8, 8), st.floats(0.05, 3), st.floats(0.2, 2))
def test_exact_data_give_back_their_parameters_at_any_scale(decades, shift, power):
    size = 10**decades
    found = ie.fit(a / (b + x) ** c, x, X, size / (shift + X) ** power, start={a: size, b: 1, c: 1})
    assert [found[a] / size, found[b], found[c]] == pytest.approx([1, shift, power], rel=1e-10)


def test_a_curve_through_every_point_has_no_uncertainty_to_give():
    assert np.isnan(ie.fit(a + b * x, x, [0, 1], [1, 3], start={a: 0, b: 0}).error(b))


@pytest.mark.parametrize(
    ("form", "y"),
    [(a * b * x, X), (a * (1 - sympy.exp(-b * x)), X)],
    ids=["redundant", "minimum at infinity"],
)
def test_parameters_that_the_data_do_not_fix_are_an_error(form, y):
    with pytest.raises(ie.ConvergenceError):
        ie.fit(form, x, X, y, start={a: 1, b: 1})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": {a: 1}}, "'b' is not a parameter"),
        ({"start": {"a": 1, "b": 1}}, "SymPy symbol"),
        ({"y": X[1:]}, "same length"),
        ({"y": X * np.nan}, "finite"),
        ({"y": X * 1j}, "real"),
        ({"sigma": 0}, "positive sigma"),
        ({"x": [1], "y": [1]}, "cannot determine"),
        ({"start": {a: 1, b: -9}}, "not finite at 'start'"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ie.InputError, match=message):
        ie.fit(a * sympy.log(b + x), x, **{"x": X, "y": X, "start": {a: 1, b: 1}, **change})
