"""Sine, cosine and Bessel kernels on long and infinite ranges, against closed forms."""

import numpy as np
import pytest
import sympy
from scipy.special import exp1, k0, y0
from sympy import Abs, I, besselj, bessely, cos, exp, hankel1, log, oo, sin, sinc, sqrt

import ieqframe as ie

half = ie.Interval(0, oo)
x, y = half.variables("x y")
X = np.array([1e-9, 1e-3, 0.7, 3.0, 1e3, 1e9])
FEW = np.array([0.05, 0.999, 1.5, 40.0])
ALL = np.array([0, *X, -2.0])

CASES = {
    "Dirichlet": (sin(x * y) / y, 0, oo, ALL, np.pi / 2 * np.sign(ALL)),
    "Lorentz": (cos(x * y) / (1 + y**2), 0, oo, ALL, np.pi / 2 * np.exp(-abs(ALL))),
    "damped": (x * sin(x * y) * exp(-y), 0, oo, ALL, ALL**2 / (1 + ALL**2)),
    "a slow power": (sqrt(x) * cos(x * y) / sqrt(y), 0, oo, X, np.sqrt(np.pi / 2)),
    "a logarithm": (sin(x * y) * log(y) / y, 0, oo, X, -np.pi / 2 * (np.euler_gamma + np.log(X))),
    "the whole line": (exp(I * x * y) / (y - I), -oo, oo, X, 2j * np.pi * np.exp(-X)),
    "leftward": (exp(I * x * y) / y, -oo, -1, X[:-1], -exp1(1j * X[:-1])),
    "a steady part": (sin(x * y) ** 2 / y**2 / x, 0, oo, X, np.pi / 2),
    "terms that cancel": ((sin(x * y) - x * y * cos(x * y)) / y**3 / x**2, 0, oo, X, np.pi / 4),
    "beats": (sin(x * y) * sin(y) / y**2, 0, oo, np.append(FEW, 1), np.pi / 2 * np.minimum([*FEW, 1], 1)),
    "band-limited": (sinc(x - y) * sinc(y), -oo, oo, FEW, np.pi * np.sin(FEW) / FEW),
    "a jump far out": (ie.where(y > 1e3, cos(x * y) / y, 0), 0, oo, FEW, exp1(1e3j * FEW).real),
    "a peak far out": (
        cos(x * y) * exp(-((y - 5e3) ** 2)),
        0,
        oo,
        FEW,
        np.sqrt(np.pi) * np.exp(-(FEW**2) / 4) * np.cos(5e3 * FEW),
    ),
    "a finite range": (x * sin(x * y) * (1 - y), 0, 1, X[2:], 1 - np.sin(X[2:]) / X[2:]),
    "Bessel": (x * besselj(0, x * y), 0, oo, X, 1),
    "a high order": (x * besselj(20, x * y), 0, oo, X, 1),
    "a fractional order": (besselj(0.3, x * y) / y, 0, oo, X, 1 / 0.3),
    "the second kind": (x * bessely(0.25, x * y), 0, oo, X, -np.tan(np.pi / 8)),
    "Hankel's transform": (y * besselj(0, x * y) / (1 + y**2), 0, oo, X, k0(X)),
    "spherical": (sympy.jn(2, y - x), -oo, oo, FEW, np.pi / 2),
    "negative arguments": (besselj(1, y - x) / (y - x), -oo, oo, FEW, 2),
    "Bessel squared": (besselj(1, x * y) ** 2 / y, 0, oo, X, 0.5),
    "Weber's step": (besselj(0, x * y) * besselj(1, y), 0, oo, FEW, FEW < 1),
    "far scales": (besselj(0, x * y) * sin(y) / y, 0, oo, X, np.arcsin(np.minimum(1, 1 / X))),
    "a distance": (cos(sqrt(x**2 + y**2)) / sqrt(x**2 + y**2), 0, oo, FEW, -np.pi / 2 * y0(FEW)),
    "a line of sources": (hankel1(0, 3 * sqrt((y - 2) ** 2 + x**2)), -oo, oo, FEW, 2 / 3 * np.exp(3j * FEW)),
    "terms far above their sum": (y * exp(-(1e-4 + x * I) * y), 0, oo, FEW, (1e-4 + 1j * FEW) ** -2),
    "an outgoing wave": (hankel1(0, 3 * Abs(x - y)), -oo, oo, FEW, 2 / 3),
}


@pytest.mark.parametrize("name", CASES)
def test_closed_forms(name, integrated):
    integrand, lower, upper, points, exact = CASES[name]
    values = integrated(ie.integral(integrand, y, lower, upper), x, points)
    assert values == pytest.approx(exact + 0.0 * points, 1e-10, 1e-11)


def test_a_principal_value(integrated):
    values = integrated(ie.principal_value(cos(3 * y) / (y - x), y, -oo, oo), x, FEW)
    assert values == pytest.approx(-np.pi * np.sin(3 * FEW), 1e-10)


@pytest.mark.parametrize("integrand", [sin(x * y), y * besselj(0, x * y), sin(x * y) ** 2 / y])
def test_what_does_not_die_away_is_divergent(integrand, integrated):
    with pytest.raises(ie.ConvergenceError, match=r"divergent.*infinity"):
        integrated(ie.integral(integrand, y), x, FEW)


@pytest.mark.parametrize("frequency", [0, 1e-6, 3, 1e6])
def test_the_transform_of_a_solution(frequency):
    u = ie.Unknown("u", half)
    system = ie.System(ie.Eq(u(x), 1 / (1 + x**2)), {"v": ie.integral(sin(frequency * y) * u(y) / y, y)})
    solution = ie.solve(system)
    assert abs(solution.outputs["v"] + np.pi / 2 * np.expm1(-frequency)) <= solution.errors["v"] < 1e-8


def test_an_unknown_frequency():
    k = ie.Unknown("k", start=1)
    assert ie.solve(ie.Eq(ie.integral(cos(k * y) / (1 + y**2), y), np.pi / 20))[k] == pytest.approx(
        np.log(10)
    )


@pytest.mark.parametrize(
    "integrand", [exp(I * y - 1e-6 * I * y**2) / (1 + y), cos(y) * cos(1e-6 * y**2) / (1 + y)]
)
def test_a_far_stationary_point_is_neither_missed_nor_called_divergent(integrand, integrated):
    with pytest.raises(AssertionError, match="InexactIntegral"):
        integrated(ie.integral(integrand, y), x, [1.0], tolerance=1e-6)


def test_an_equation_with_a_hankel_kernel():
    u = ie.Unknown("u", half)
    equation = ie.Eq(u(x), exp(-x) + ie.integral(y * besselj(0, x * y) * u(y), y) / 2)
    solution = ie.solve(ie.System(equation, {"v": u(1)}), tolerance=1e-6)
    assert abs(solution.outputs["v"] - (np.exp(-1) + 2**-2.5) / 0.75) < solution.errors["v"] + 1e-15


def test_a_long_fourier_series_is_not_taken_apart(integrated):
    series = sum(cos(n * (x - y)) for n in range(300, 312))
    exact = sum((np.sin(n * FEW) - np.sin(n * (FEW - 1))) / n for n in range(300, 312))
    assert integrated(ie.integral(series, y, 0, 1), x, FEW) == pytest.approx(exact, abs=1e-10)
