import numpy as np
import pytest

from ieqframe.symbolic.finite_differences import derivative

UNIT = np.array([0.0, 1e-300, 1e-12, 1e-3, 0.3, 1.0, 7.0])
CASES = {
    "smooth, near zero": (np.exp, np.exp, UNIT),
    "a root": (np.sqrt, lambda x: 0.5 / np.sqrt(x), np.geomspace(1e-40, 1e40, 9)),
    "tiny units": (lambda x: np.sin(1e20 * x), lambda x: 1e20 * np.cos(1e20 * x), UNIT[2:] * 1e-20),
    "huge units": (lambda x: np.exp(x / 1e20), lambda x: np.exp(x / 1e20) / 1e20, np.array([0, 1e19, 3e20])),
    "a narrow peak": (
        lambda x: np.exp(-1e8 * (x - 1) ** 2),
        lambda x: -2e8 * (x - 1) * np.exp(-1e8 * (x - 1) ** 2),
        1 + 1e-4 * np.array([-1.0, 0.5, 2]),
    ),
    "both ends of a domain": (
        lambda x: np.where(np.abs(x - 1.5) <= 0.5, np.log(x), np.nan),
        lambda x: 1 / x,
        np.array([1, 1 + 1e-13, 1 + 1e-6, 2 - 1e-5, 2]),
    ),
    "complex": (lambda x: np.exp(3j * x), lambda x: 3j * np.exp(3j * x), UNIT),
}


def differences(function, x, order=1):
    return derivative(lambda rows, at: (function(at), np.zeros(len(at))), x, order)


@pytest.mark.parametrize("name", CASES)
def test_a_slope_needs_no_scale_and_knows_its_error(name):
    function, slope, x = CASES[name]
    values, errors = differences(function, x)
    assert np.all(np.abs(values - slope(x)) <= 3 * errors + 1e-15 * np.abs(values))
    assert np.all(errors < 1e-8 * np.abs(values))


@pytest.mark.parametrize(("order", "accuracy"), [(2, 1e-8), (3, 1e-6), (4, 1e-4)])
def test_higher_derivatives_lose_digits_and_say_so(order, accuracy):
    x = np.random.default_rng(order).uniform(-2, 2, 200)
    values, errors = differences(np.exp, x, order)
    assert np.all(np.abs(values - np.exp(x)) <= 3 * errors)
    assert np.all(errors < accuracy * np.exp(x))


def test_a_function_without_values_has_no_slope():
    assert np.isnan(differences(np.sqrt, np.array([-1.0]))[0]).all()
