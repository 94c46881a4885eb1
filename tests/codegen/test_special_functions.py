"""What the table of all functions cannot show: many points at once, far arguments, and whole equations."""

import mpmath as mp
import numpy as np
import pytest
import sympy
from scipy import special

import ieqframe as ie
from ieqframe.codegen.enclosures import Enclosure
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.codegen.special.piecewise import PiecewiseFit
from ieqframe.symbolic.functions import FUNCTIONS

x = sympy.Symbol("x", real=True)
RANDOM = np.random.default_rng(1)


def values(expression, points):
    return Compiled([expression], [x])(np.asarray(points, float))[0]


@pytest.mark.parametrize(
    ("function", "points"),
    [
        (np.sin, RANDOM.uniform(-30, 30, 20_000)),
        (special.erfc, 10 ** RANDOM.uniform(-50, 1, 20_000)),
        (lambda z: np.sqrt(1 - z + 0j), RANDOM.uniform(0, 2, 20_000)),
        (lambda z: np.log(z + 2) / (z - 1j), -2 + 1j * RANDOM.uniform(-3, 3, 20_000) - 1),
    ],
)
def test_fits_keep_the_digits_near_zeros_poles_and_cuts_and_save_most_calls(function, points):
    calls = []
    found = PiecewiseFit(lambda z: calls.append(z) or function(z))(points)
    assert found == pytest.approx(function(points), rel=2e-11, abs=0)
    assert len(calls) < len(points) / 3


@pytest.mark.parametrize(
    ("alpha", "beta", "argument", "exact"),
    [
        (0.5, 1, -x, special.erfcx),
        (0.5, 1, sympy.I * x, special.wofz),
        (1, 2, -x, lambda t: -np.expm1(-t) / t),
        (2, 1, -(x**2), np.cos),
        (2, 2, -(x**2), lambda t: np.sin(t) / t),
    ],
)
def test_mittag_leffler_has_its_closed_forms(alpha, beta, argument, exact):
    points = np.array([1e-9, 0.3, 2, 7, 8.5, 9.5, 40, 80, 128, 2.0**20])
    assert values(ie.mittag_leffler(alpha, beta, argument), points) == pytest.approx(exact(points), rel=1e-12)


def test_the_polylogarithm_is_the_fermi_dirac_integral():
    def integral(mu):
        return mp.quad(lambda t: mp.sqrt(t) / (mp.exp(t - mu) + 1), [0, mu - 2, mu, mu + 9, mu + 60])

    points = [3.0, 30.0, 800.0]
    exact = [float(integral(mu) / mp.gamma(1.5)) for mu in points]
    assert values(-sympy.polylog(1.5, -sympy.exp(x)), points) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(
    ("expression", "limit"),
    [
        (sympy.besselk(0, x) * sympy.besseli(0, x) * x, 0.5),
        (sympy.besselk(2.5, x) * ie.struvel(1, x) * x, 0.5),
        (sympy.hyper([0.5], [1.5], x) * sympy.exp(-x) * x, 0.5),
        (sympy.uppergamma(2.5, x) * sympy.exp(x) / x**1.5, 1),
        (ie.mittag_leffler(1, 3, x) * sympy.exp(-x) * x**2, 1),
        (sympy.airyai(x) * sympy.airybi(x) * sympy.sqrt(x), 0.5 / np.pi),
        (sympy.sin(sympy.exp(-x)) * sympy.exp(x), 1),
    ],
    ids=str,
)
def test_growth_and_decay_cancel_however_far_out(expression, limit):
    assert values(expression, [1e13, 1e20, 1e80]) == pytest.approx(limit, rel=1e-11)


def test_derivatives_have_values_where_the_usual_formula_is_zero_by_zero():
    def slope(name, *orders, at=0.0):
        return values(FUNCTIONS[name](*map(sympy.S, orders), x).diff(x), [at])[0]

    found = [slope("legendre", 20.0, at=1), slope("elliptic_k"), slope("LambertW"), slope("polylog", 2)]
    assert found == pytest.approx([210, np.pi / 8, 1, 1], rel=1e-13)
    found = [slope("spherical_jn", 1), slope("struveh", 0), slope("laguerre", 20.0)]
    assert found == pytest.approx([1 / 3, 2 / np.pi, -20], rel=1e-13)


def test_a_minus_sign_stays_inside_a_function_of_fractional_order():
    assert values(FUNCTIONS["besseli"](0.5, -x), [-2.0]) == pytest.approx(special.iv(0.5, 2))


def test_a_derivative_by_the_order():
    slope = values(sympy.besselj(x, 2).diff(x), [0.0])
    assert slope == pytest.approx(np.pi / 2 * special.y0(2), rel=1e-13)


def test_what_mpmath_computes_has_enclosures_rounding_bounds_and_more_digits():
    code, points = Compiled([ie.mittag_leffler(0.5, x) - 1], [x]), np.array([1e-12, 0.5])
    (bounds,) = code.enclosures(Enclosure(points[:1], points[1:]))
    exact = np.array([2e-12 / np.sqrt(np.pi) + 1e-24, special.erfcx(-0.5) - 1])
    assert [*bounds.lower, *bounds.upper] == pytest.approx(exact, abs=1e-15)
    assert np.all(np.abs(code(points)[0] - exact) <= 4 * code.rounding([points])[0])
    assert code.precisely([points], 1e-12)[0] == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("expression", "name"),
    [(sympy.polygamma(1.5, x), "polygamma"), (sympy.hyper([1, 2], [3, 4], x), "hyper")],
)
def test_what_has_no_code_is_refused_by_name(expression, name):
    with pytest.raises(ie.InputError, match=name):
        values(expression, [1.0])


def test_a_function_that_decays_is_zero_at_infinity():
    decaying = [sympy.besselk(2, 1 / x), sympy.expint(1.5, 1 / x), ie.mittag_leffler(0.01, -1 / (x + 1e-300))]
    assert [values(own, [0.0])[0] for own in decaying] == pytest.approx([0, 0, 0], abs=1e-299)


@pytest.mark.parametrize("name", ["besselj", "bessely", "besseli", "besselk", "hankel1", "hankel2"])
@pytest.mark.parametrize("order", [-1.0, 0.0, 1.0])
def test_the_first_orders_have_routines_of_their_own(name, order):
    points = [1e-20, 0.3, 6.0, 90.0]
    exact = [complex(getattr(mp, name)(abs(order), point)) for point in points]
    sign = -1 if order < 0 and name[-1] not in "ik" else 1
    assert sign * values(FUNCTIONS[name](order, x), points) == pytest.approx(exact, rel=1e-13)


def test_they_are_typeset():
    assert sympy.latex(FUNCTIONS["besselj"](0.5, x) ** 2) == sympy.latex(sympy.besselj(0.5, x) ** 2)
    slope = sympy.latex(ie.mittag_leffler(2, x).diff(x))
    assert slope == r"\operatorname{mittag\_leffler}^{(0, 0, 1)}\left(2, 1, x\right)"
