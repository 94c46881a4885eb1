"""The integers as a manifold, their panels, and their tails."""

import math

import numpy as np
import pytest
from scipy.special import zeta

import ieqframe as ie
from ieqframe import testing
from ieqframe.manifolds.integers import tails
from ieqframe.manifolds.integers.panels import panel


class TestFinite(testing.ManifoldSuite):
    manifold = ie.Integers(-2, 6)


class TestSingle(testing.ManifoldSuite):
    manifold = ie.Integers(3, 3)


class TestUpward(testing.ManifoldSuite):
    manifold = ie.Integers(1, math.inf)


class TestDownward(testing.ManifoldSuite):
    manifold = ie.Integers(-math.inf, -5)


class TestAll(testing.ManifoldSuite):
    manifold = ie.Integers(-math.inf, math.inf)


@pytest.mark.parametrize(
    ("limits", "message"),
    [((0, 2.5), "not 2.5"), ((3, 2), "no integers from 3 to 2"), ((math.inf, math.inf), "no integers")],
)
def test_impossible_limits_are_refused(limits, message):
    with pytest.raises(ie.InputError, match=message):
        ie.Integers(*limits)


@pytest.mark.parametrize("width", [5, 21, 32, 100, 4096])
def test_a_panel_sums_and_interpolates_polynomials(width):
    own, numbers = panel(float(width), 20), np.arange(width, dtype=float)
    values = np.polynomial.Chebyshev(np.random.default_rng(0).normal(size=18), [0, width])
    assert len(set(own.offsets)) == len(own.offsets) and np.all(own.offsets % 1 == 0)
    assert own.weights @ values(own.offsets) == pytest.approx(values(numbers).sum(), abs=1e-11 * width)
    assert np.abs(own.null_rules @ values(own.offsets)).max() < 1e-10
    if width > 20:
        assert own.interpolation(numbers) @ values(own.offsets) == pytest.approx(values(numbers), abs=1e-10)


@pytest.mark.parametrize("power", [1.25, 1.5, 2.0])
@pytest.mark.parametrize("start", [64.0, 2.0**30])
def test_a_tail_sums_to_hurwitzs_zeta(start, power):
    terms = (tails.sum_nodes(start, 10) + 3) ** -power
    assert tails.sum_weights(start, 10, power)[0] @ terms == pytest.approx(zeta(power, start + 3), rel=1e-11)


def test_powers_are_measured_and_noise_has_none():
    n = 1000 * 2.0 ** np.arange(5)
    values = np.column_stack([1 / (n**2 + 30), (n + 5) ** -math.e, n + 7, [1, 5, 0.1, 9, 2]])
    assert tails.measured_powers(n, values) == pytest.approx([2, math.e, -1, np.nan], abs=1e-7, nan_ok=True)
