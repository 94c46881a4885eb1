"""Integrals over a space against exact Gaussian integrals, in two to five dimensions."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings, strategies as st
from scipy import stats
from sympy import exp

import ieqframe as ie

DIMENSIONS = pytest.mark.parametrize("dimension", [2, 3, 4, 5])
DEARER = pytest.mark.parametrize(
    "dimension", [3, *(pytest.param(d, marks=pytest.mark.slow) for d in (2, 4, 5))]
)
WIDTHS = st.integers(3, 20).map(lambda n: n / 10)
FEW = settings(max_examples=2)


def square(vector):
    return ie.dot(vector, vector)


def evaluated(expression, tolerance=1e-9):
    c = ie.Unknown("c")
    return ie.solve(ie.Eq(c, 1), tolerance=tolerance).evaluate(expression)


def vectors(dimension, seed=0):
    """Of all directions, the zero vector among them."""
    return np.random.default_rng(seed).normal(size=(4, dimension)) * np.array([[0], [0.01], [0.5], [1]])


def overlap(a, b, points):
    """∫ exp(−a q² − b (p − q)²) dq."""
    return (math.pi / (a + b)) ** (points.shape[1] / 2) * np.exp(-a * b / (a + b) * np.sum(points**2, axis=1))


@DIMENSIONS
@FEW
@given(WIDTHS, WIDTHS)
def test_a_kernel_with_a_product(dimension, a, b):
    p, q = ie.Space(dimension, measure="momentum").variables("p q")
    points = vectors(dimension)
    found = evaluated(ie.integral((1 + ie.dot(p, q)) * exp(-a * square(q) - b * square(p - q)), q))(points)
    exact = (1 + b / (a + b) * np.sum(points**2, axis=1)) * overlap(a, b, points) / (2 * math.pi) ** dimension
    assert found == pytest.approx(exact, rel=1e-9)


@DIMENSIONS
@FEW
@given(WIDTHS, WIDTHS)
def test_a_convolution_of_two_unknowns(dimension, a, b):
    space = ie.Space(dimension)
    p, q = space.variables("p q")
    f, g = ie.Unknown("f", space), ie.Unknown("g", space)
    equations = [ie.Eq(f(p), exp(-a * square(p))), ie.Eq(g(p), exp(-b * square(p)))]
    solution, points = ie.solve(equations, tolerance=1e-10), vectors(dimension)
    plain = solution.evaluate(ie.integral(f(q) * g(p - q), q))(points)
    assert plain == pytest.approx(overlap(a, b, points), rel=1e-9)
    weighted = solution.evaluate(ie.integral(ie.dot(p, q) ** 2 * f(q) * g(p + q), q))(points)
    lengths = np.sum(points**2, axis=1)
    moment = (b / (a + b) * lengths) ** 2 + lengths / (2 * (a + b))
    assert weighted == pytest.approx(moment * plain, rel=1e-8)


@DEARER
@FEW
@given(WIDTHS, WIDTHS)
def test_a_frequency_axis(dimension, a, b):
    p, q = ie.Space(dimension, frequency_axes=1).variables("p q")
    points = vectors(dimension)
    body = exp(-a * q[0] ** 2 - b * square(q[1:]) - square(p - q))
    exact = overlap(a, 1, points[:, :1]) * overlap(b, 1, points[:, 1:])
    assert evaluated(ie.integral(body, q), 1e-6)(points) == pytest.approx(exact, rel=1e-7)


@DIMENSIONS
def test_a_cutoff_bounds_the_variable_and_not_its_distance(dimension):
    p, q = ie.Space(dimension, cutoff=1.3).variables("p q")
    points = vectors(dimension)[1:3]
    exact = math.pi ** (dimension / 2) * stats.ncx2.cdf(2 * 1.3**2, dimension, 2 * np.sum(points**2, axis=1))
    assert evaluated(ie.integral(exp(-square(p - q)), q))(points) == pytest.approx(exact, rel=1e-9)


@DIMENSIONS
def test_a_fourier_transform_between_two_spaces(dimension):
    r, k = ie.Space(dimension).variable("r"), ie.Space(dimension, measure="momentum").variable("k")
    points, gaussian = vectors(dimension), exp(-square(r) / 2) / (2 * math.pi) ** (dimension / 2)
    exact = np.exp(-np.sum(points**2, axis=1) / 2)
    assert evaluated(ie.integral(gaussian * exp(sympy.I * ie.dot(k, r)), r))(points) == pytest.approx(exact)
    fixed = ie.dot(points[-1].tolist(), r)
    assert evaluated(ie.integral(gaussian * sympy.cos(fixed + 1), r)) == pytest.approx(
        exact[-1] * math.cos(1)
    )


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
def test_two_other_directions(dimension):
    k, p, q = ie.Space(dimension).variables("k p q")
    first, second = vectors(dimension)[1:], vectors(dimension, 1)[1:]
    found = evaluated(ie.integral(exp(-square(q) - square(q - k) - square(q - p)), q), 1e-6)(first, second)
    exponent = np.sum((first + second) ** 2 / 3 - first**2 - second**2, axis=1)
    assert found == pytest.approx((math.pi / 3) ** (dimension / 2) * np.exp(exponent), rel=1e-7)


@DEARER
def test_components_and_two_loops(dimension):
    p, q = ie.Space(dimension).variables("p q")
    whole = math.pi ** (dimension / 2)
    moments = q[0] ** 2 * q[-1] ** 2 + q[1] + q[1] ** 4
    assert evaluated(ie.integral(moments * exp(-square(q)), q)) == pytest.approx(whole)
    inner = ie.integral(exp(-square(q) - square(p - q)), q)
    assert evaluated(ie.integral(inner * exp(-square(p)), p)) == pytest.approx(
        whole**2 / 3 ** (dimension / 2)
    )


def test_a_centre_that_an_inner_variable_moves():
    p, q = ie.Space(3).variables("p q")
    x = ie.Interval(0, 1).variable("x")
    found = evaluated(ie.integral(ie.integral(exp(-square(q) - square(q - x * p)), x), q), 1e-6)([0, 1, 0])
    assert found == pytest.approx((math.pi / 2) ** 2 * math.erf(0.5**0.5), rel=1e-7)
