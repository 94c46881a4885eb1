"""Fits to noisy rows, against SciPy's fits and the functions that made the data."""

import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline
from scipy.optimize import curve_fit, lsq_linear
from sympy import exp, sqrt

import ieqframe as ie
from ieqframe import Eq, Interval, Regularisation, System, Unknown, integral

UNIT = Interval(0, 1)
x, y, d = UNIT.variables("x y d")
BLUR = exp(-((x - y) ** 2) / 0.005)
NODES, WEIGHTS = (part / 2 for part in np.polynomial.legendre.leggauss(200))
NODES = NODES + 0.5


def peak(t):
    return np.exp(-80 * (t - 0.3) ** 2)


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def blurred(source, count=60, sigma=1e-3, seed=0):
    places = np.linspace(0, 1, count)
    exact = np.exp(-((places[:, None] - NODES) ** 2) / 0.005) @ (WEIGHTS * source(NODES))
    return {x: places, d: exact + sigma * noise(count, seed)}


@pytest.mark.parametrize("sigma", [1e-3, None])
def test_errors_cover_noise_and_bias_without_being_idle(sigma):
    u, places = Unknown("u", UNIT), np.array([0.2, 0.3, 0.4])
    ratios = []
    for seed in range(5):
        equation = Eq(integral(BLUR * u(y), y), d, rows=blurred(peak, seed=seed), sigma=sigma)
        solution = ie.solve(System(equation, {str(place): u(place) for place in places}))
        ratios += list(np.abs(solution[u](places) - peak(places)) / list(solution.errors.values()))
    assert max(ratios) < 2
    assert np.mean(np.less(ratios, 1)) >= 0.8
    assert np.mean(ratios) > 0.1
    assert ("χ² per row" if sigma else "cross-validation") in solution.notes[0]


def test_less_noise_gives_a_better_answer_at_the_same_tolerance():
    u = Unknown("u", UNIT)
    for sigma, reach in ((1e-2, 0.2), (1e-5, 3e-3), (1e-8, 3e-5)):
        solution = ie.solve(Eq(integral(BLUR * u(y), y), d, rows=blurred(peak, sigma=sigma), sigma=sigma))
        assert solution[u](0.3) == pytest.approx(1, rel=reach)


def test_point_values_give_the_smoothing_spline():
    """So the penalty sees what happens between panels, and no grid shows in the answer."""
    u, places = Unknown("u", UNIT), np.linspace(0, 1, 30) ** 1.5
    data, between = np.sin(4 * places) + 0.1 * noise(30), np.linspace(0, 1, 77)
    equation = Eq(u(x), d, rows={x: places, d: data})
    solution = ie.solve(System(equation, regularisation=Regularisation(2, 1e-3)))
    expected = make_smoothing_spline(places, data, lam=1e-3)(between)
    np.testing.assert_allclose(solution[u](between), expected, atol=1e-9)


def test_many_rows_in_several_chunks():
    u = Unknown("u", UNIT)
    solution = ie.solve(Eq(integral(BLUR * u(y), y), d, rows=blurred(peak, 1500), sigma=1e-3))
    assert solution[u](0.3) == pytest.approx(1, rel=1e-2)


def test_abel_inversion():
    u, places = Unknown("u", UNIT), np.linspace(0.02, 1, 50)
    rows = {x: places, d: 4 / 3 * places**1.5 + 2 * np.sqrt(places) + 0.01 * noise(50)}
    solution = ie.solve(Eq(integral(u(y) / sqrt(x - y), y, 0, x), d, rows=rows, sigma=0.01))
    assert solution[u](0.3) == pytest.approx(1.3, abs=0.01)


@pytest.mark.parametrize("fields", [{"start": 1}, {"logarithmic": True}, {"positive": True}])
def test_nonlinear(fields):
    u = Unknown("u", UNIT, **fields)
    rows = blurred(lambda t: (1 + peak(t)) ** 2)
    assert ie.solve(Eq(integral(BLUR * u(y) ** 2, y), d, rows=rows, sigma=1e-3))[u](0.3) == pytest.approx(
        2, rel=0.02
    )


def test_conditions_hold_exactly():
    u = Unknown("u", UNIT)
    fitted = Eq(integral(BLUR * u(y), y), d, rows=blurred(peak), sigma=1e-3)
    solution = ie.solve([fitted, Eq(u(0)), Eq(u(0.3), 1), Eq(u(0.6)), Eq(integral(u(y), y), 0.2)])
    np.testing.assert_allclose(solution[u]([0, 0.3, 0.6]), [0, 1, 0], atol=1e-10)
    assert solution.evaluate(integral(u(y), y)) == pytest.approx(0.2, rel=1e-10)


def test_a_lower_bound_against_bounded_least_squares():
    u, rows = Unknown("u", UNIT, minimum=0), blurred(peak, 30)
    equation = Eq(integral(BLUR * u(y), y), d, rows=rows)
    solution = ie.solve(System(equation, regularisation=Regularisation(1, 1e-6)))

    t = (np.arange(300) + 0.5) / 300
    matrix = np.exp(-((rows[x][:, None] - t) ** 2) / 0.005) / 300
    stacked = np.vstack([matrix, np.sqrt(1e-6 * 300) * np.diff(np.eye(300), axis=0)])
    expected = lsq_linear(stacked, np.append(rows[d], np.zeros(299)), (0, np.inf), method="bvls").x
    np.testing.assert_allclose(solution[u](t), expected, atol=1e-3)
    assert solution[u](np.linspace(0, 1, 5001)).min() > -1e-5
    assert solution.tabulate("u").values.min() > -1e-15
    assert any("touched" in note for note in solution.notes)


def test_too_small_a_sigma_is_noted():
    a = Unknown("a")
    solution = ie.solve(Eq(a * x, d, rows={x: np.arange(50), d: np.arange(50) + noise(50)}, sigma=0.1))
    assert any("poor" in note for note in solution.notes)


@pytest.mark.parametrize("form", ["formula", "integral", "differential"])
def test_parameters_and_their_standard_errors(form):
    places = np.linspace(0, 1, 50)
    data = 3 * np.exp(-4 * places) + 0.01 * noise(50)
    expected, covariance = curve_fit(
        lambda t, a, b: a * np.exp(-b * t),
        places,
        data,
        sigma=0.01,
        absolute_sigma=True,
        xtol=1e-14,
        ftol=1e-14,
    )
    a, b, u = Unknown("a"), Unknown("b"), Unknown("u", UNIT)
    exact = {
        "formula": [],
        "integral": [Eq(u(x), a - b * integral(u(y), y, 0, x))],
        "differential": [Eq(u(x).diff(x), -b * u(x)), Eq(u(0), a)],
    }[form]
    fitted = Eq(u(x) if exact else a * exp(-b * x), d, rows={x: places, d: data}, sigma=0.01)
    solution = ie.solve(System([fitted, *exact], {"a": a, "b": b}))
    np.testing.assert_allclose([solution["a"], solution["b"]], expected, rtol=1e-7)
    np.testing.assert_allclose(list(solution.errors.values()), np.sqrt(np.diag(covariance)), rtol=0.1)


def test_a_scalar_rests_on_its_bound():
    a, b = Unknown("a"), Unknown("b", minimum=2)
    solution = ie.solve(Eq(a + b * x, d, rows={x: [0, 1, 2], d: [0, 1, 2]}))
    assert (solution[a], solution[b]) == pytest.approx((-1, 2))


def test_parameters_that_the_data_cannot_tell_apart():
    a, b = Unknown("a"), Unknown("b")
    with pytest.raises(ie.ConvergenceError, match="'a', 'b' can change"):
        ie.solve(Eq((a + b) * x, d, rows={x: [1, 2, 3], d: [1, 2, 3]}))


@pytest.mark.parametrize(
    ("data", "sigma"), [([1, 2], 1), ([1, 2, np.nan], 1), ([1, 2, 3], 0), ([1, 2, 3], [1, 2]), ("abc", 1)]
)
def test_bad_rows_are_refused(data, sigma):
    with pytest.raises(ie.InputError, match=r"[Rr]ow"):
        ie.solve(Eq(Unknown("a") * x, d, rows={x: [1, 2, 3], d: data}, sigma=sigma))


@pytest.mark.parametrize(("depth", "sigma"), [(1e-7, 1e-11), (1e-3, 1e-4)])
def test_a_bound_holds_where_a_fit_touches_it_between_nodes(depth, sigma):
    """By symmetry, the best parabola that stays above zero is (x − c)² with c in the middle of the rows."""
    u, a, b = Unknown("u", UNIT, minimum=0), Unknown("a"), Unknown("b")
    places = 0.3712 + np.linspace(-0.3, 0.3, 30)
    rows = {x: places, d: (places - 0.3712) ** 2 - depth}
    solution = ie.solve([Eq(u(x), x**2 + a * x + b), Eq(u(x), d, rows=rows, sigma=sigma)])
    assert solution[a] == pytest.approx(-2 * 0.3712, abs=1e-6)
    assert solution[b] - solution[a] ** 2 / 4 == pytest.approx(0, abs=1e-9)
