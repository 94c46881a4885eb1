"""Integrals in physical units."""

import numpy as np
import pytest
from sympy import exp, oo, pi

import ieqframe as ie

t, s = ie.Interval(0, oo).variables("t s")


@pytest.mark.parametrize("length", [1e-14, 1e14, 1e40])
def test_any_unit_of_length(length, integrated):
    def value(integrand):
        return integrated(ie.integral(integrand, s, 0, oo), t, [1.0]).item()

    assert value(exp(-s / length)) == pytest.approx(length, 1e-11, 0)
    assert value(s**3 / (exp(s / length) - 1)) == pytest.approx(length**4 * np.pi**4 / 15, 1e-11, 0)
    assert value(s**-5 / (exp(length / s) - 1)) == pytest.approx(length**-4 * np.pi**4 / 15, 1e-11, 0)


def test_a_temperature_in_si_units():
    h, c, k, temperature = 6.62607015e-34, 299792458, 1.380649e-23, ie.Unknown("T", start=5000, positive=True)
    flux = ie.integral(2 * pi * h * s**3 / c**2 / (exp(h * s / (k * temperature)) - 1), s, 0, oo)
    solution = ie.solve(ie.Eq(flux, 6e7))
    assert solution[temperature] == pytest.approx((6e7 / 5.670374419184e-8) ** 0.25, 1e-9)
    assert not solution.notes
