"""Kernels as a textbook prints them, which cancel near the diagonal."""

import mpmath
import numpy as np
import pytest
import sympy
from scipy import special
from sympy import (
    Abs,
    I,
    acos,
    acosh,
    atanh,
    besselk,
    bessely,
    cos,
    elliptic_k,
    exp,
    hankel1,
    hankel2,
    log,
    pi,
    sin,
    sqrt,
)

import ieqframe as ie
from ieqframe.integrators.line.diagonals import with_diagonals
from ieqframe.integrators.line.integrand import Integrand

circle = ie.Interval(0, 2 * pi, periodic=True)
t, s = circle.variables("t s")
T = np.array([1e-9, 0.4, np.pi, 5.0, 2 * np.pi - 1e-6])

chord = sqrt((cos(t) - cos(s)) ** 2 + (sin(t) - sin(s)) ** 2)


def radius(angle):
    return 1 + 0.3 * cos(5 * angle)


def point(angle):
    return cos(angle) + 0.65 * cos(2 * angle) + 1.5 * I * sin(angle)


polar_distance = radius(t) ** 2 + radius(s) ** 2 - 2 * radius(t) * radius(s) * cos(t - s)
polar_normal = radius(s) ** 2 - radius(t) * (radius(s) * cos(t - s) - radius(s).diff(s) * sin(t - s))

AROUND = {
    "a logarithm": (log(chord) * cos(2 * s), -np.pi / 2 * np.cos(2 * T)),
    "one that is expanded": (
        log(2 - 2 * cos(t) * cos(s) - 2 * sin(t) * sin(s)) * cos(s),
        -2 * np.pi * np.cos(T),
    ),
    "a polar double layer": (polar_normal / polar_distance, np.pi),
    "a wave": (hankel1(0, 9 * chord), 2 * np.pi * special.j0(9) * special.hankel1(0, 9)),
}


@pytest.mark.parametrize("name", AROUND)
def test_around_a_closed_curve(name, integrated):
    integrand, exact = AROUND[name]
    assert integrated(ie.integral(integrand, s), t, T) == pytest.approx(exact + 0 * T, 1e-11, 1e-11)


def test_a_pole_on_a_closed_curve(integrated):
    cauchy = ie.principal_value(point(s).diff(s) / (point(s) - point(t)), s)
    assert integrated(cauchy, t, T[1:-1]) == pytest.approx(np.pi * 1j, 1e-11)


ALONG = {
    "rings": s / (t + s) * elliptic_k(4 * t * s / (t + s) ** 2),
    "an arc": log(acos(cos(t) * cos(s) + sin(t) * sin(s))),
    "atanh": atanh(2 * t * s / (t**2 + s**2)),
    "acosh": 1 / sqrt(acosh((t**2 + s**2) / (2 * t * s))),
    "third order": (sin(t - s) - (t - s)) / (t - s) ** 3,
    "a power": (exp(t) - exp(s)) / Abs(t - s) ** 1.5,
}


@pytest.mark.parametrize("name", ALONG)
def test_along_a_line(name, integrated):
    function = sympy.lambdify((t, s), ALONG[name], "mpmath")

    def precisely(y):
        with mpmath.workdps(120):
            return function(mpmath.mpf(0.4), y)

    with mpmath.workdps(26):
        exact = float(mpmath.quad(precisely, [0, 0.4, 1], maxdegree=4))
    assert integrated(ie.integral(ALONG[name], s, 0, 1), t, [0.4]) == pytest.approx(exact, 1e-10)


def test_the_diagonal_and_its_images_are_found():
    found, _ = with_diagonals(ie.integral(log(polar_distance), s))
    assert sorted(float(own.place - t) for own in found.singularities) == [-2 * np.pi, 0, 2 * np.pi]
    assert all(own.exact for own in found.singularities)


def test_a_small_gap_is_no_zero():
    gap = sympy.Rational(1, 10**20)
    _, cancellations = with_diagonals(ie.integral(1 / (1 + gap - cos(t - s)), s))
    assert not cancellations


def test_a_logarithm_costs_one_panel_on_each_side(integrated, monkeypatch):
    panels, node = [], Integrand.node
    monkeypatch.setattr(
        Integrand, "node", lambda self, rule: panels.append(len(rule.panels)) or node(self, rule)
    )
    integrated(ie.integral(hankel1(0, 9 * chord), s, t - 0.2, t + 0.2), t, T, tolerance=1e-10)
    assert sum(panels) == 2 * len(T)


@pytest.mark.parametrize("function", [bessely, besselk, hankel1, hankel2])
@pytest.mark.parametrize("order", [1, 2])
def test_waves_whose_poles_cancel(function, order, integrated):
    difference = (2.5**order * function(order, 2.5 * s) - function(order, s)) / s ** (2 - order)
    precise = sympy.lambdify(s, difference, "mpmath")
    kernel = with_diagonals(ie.integral(difference, s))[0].expression
    (variable,) = kernel.free_symbols
    points = np.array([1e-12, 0.01, 0.099, 0.24, 1.0])
    with mpmath.workdps(60):
        exact = [complex(precise(mpmath.mpf(point))) for point in points]
    assert integrated(kernel, variable, points) == pytest.approx(exact, 1e-12)


def test_a_transmission_kernel():
    density = ie.Unknown("p", circle)
    kernel = (2 * bessely(1, 2 * chord) - bessely(1, chord)) / chord
    equation = ie.Eq(density(t) + ie.integral(kernel * density(s), s), cos(2 * t))
    assert ie.solve(equation)[density](1.0) == pytest.approx(0.4095083207, 1e-9)


def test_noise_is_not_called_divergent(integrated):
    """The poles of a cosecant and of its leading term cancel, and leave only their rounding errors."""
    difference = ie.integral(1 / sin(t - s) ** 2 - 1 / (t - s) ** 2, s, t - 1, t + 1)
    assert integrated(difference, t, T[1:4], 1e-8) == pytest.approx(2 - 2 / np.tan(1), 1e-8)


def test_the_hypersingular_operator_of_a_circle(integrated):
    first, second = hankel1(1, 3 * chord) * 3 / chord, hankel1(0, 3 * chord) * 9
    kernel = I / 4 * (first * cos(t - s) - (second - 2 * first) * chord**2 / 4)
    exact = 4.5j * np.pi * special.jvp(2, 3) * special.h1vp(2, 3) * np.cos(2 * T[1:-1])
    assert integrated(ie.finite_part(kernel * cos(2 * s), s), t, T[1:-1]) == pytest.approx(exact, 1e-8)
