"""Convolutions with hard cores, poles and power tails, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import betainc, gamma
from sympy import I, atan, exp, pi, sqrt

import ieqframe as ie
from ieqframe import testing
from ieqframe.assembly.structure import Structure
from ieqframe.testing.discrete import SystemChecks

LENGTHS = np.array([0, 1e-9, 1e-3, 0.3, 0.999, 1, 1.7, 2.5, 40, 1e5])


def length(vector):
    return sqrt(ie.dot(vector, vector))


def convolved(first, second, dimension, lengths=LENGTHS):
    p, q = ie.Space(dimension).variables("p q")
    solution = ie.solve(ie.Eq(ie.Unknown("c"), 1))
    function = solution.evaluate(ie.integral(first(length(q)) * second(length(p - q)), q))
    return function(np.outer(lengths, np.eye(dimension)[-1]))


@pytest.mark.parametrize("dimension", [2, 3, 4, 5])
def test_the_overlap_of_two_balls(dimension):
    def ball(r):
        return ie.where(r < 1, 1, 0)

    volume = math.pi ** (dimension / 2) / gamma(dimension / 2 + 1)
    exact = volume * (1 - betainc(0.5, (dimension + 1) / 2, np.minimum(LENGTHS**2 / 4, 1)))
    assert convolved(ball, ball, dimension) == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_power_tails_keep_their_relative_accuracy(dimension):
    """Poisson's kernels form a semigroup."""
    half = (dimension + 1) / 2

    def poisson(height):
        return lambda r: gamma(half) / math.pi**half * height / (height**2 + r * r) ** half

    found = convolved(poisson(0.5), poisson(2), dimension)
    assert found == pytest.approx(poisson(2.5)(LENGTHS), rel=1e-6, abs=0)
    assert found[:-1] == pytest.approx(poisson(2.5)(LENGTHS[:-1]), rel=1e-9, abs=0)


def test_poles_at_both_centres_and_complex_values():
    def yukawa(mass):
        return lambda r: exp(-mass * r) / (4 * pi * r)

    r = LENGTHS[1:-1]
    exact = np.exp(-r) * -np.expm1(-(1 + 1j) * r) / (4 * math.pi * r * ((2 + 1j) ** 2 - 1))
    assert convolved(yukawa(1), yukawa(2 + I), 3, r) == pytest.approx(exact, abs=1e-11)


def test_a_narrow_shell_is_not_missed():
    """Newton's theorem."""
    found = convolved(lambda r: exp(-1e8 * (r - 3.3) ** 2) / r**2, lambda r: 1 / r, 3, np.array([1, 7]))
    assert found == pytest.approx(4e-4 * math.pi**1.5 / np.array([3.3, 7]), rel=1e-8)


def test_a_divergent_convolution_is_refused():
    with pytest.raises(ie.ConvergenceError, match="divergent"):
        convolved(lambda r: 1 / (1 + r), lambda r: 1 / (1 + r), 3, np.ones(1))


def bubble():
    space = ie.Space(3, measure="momentum")
    p, q = space.variables("p q")
    D = ie.Unknown("D", space, start=lambda p: 1 / (2 + ie.dot(p, p)))
    loop = ie.integral(D(q) * D(p - q), q) - atan(length(p) / 2) / (4 * pi * length(p))
    return ie.System(ie.Eq(1 / D(p), ie.dot(p, p) + 1 + 5 * loop), {"D_one": D([1, 0, 0])}, tolerance=1e-7)


def test_a_propagator_whose_loop_converges_slowly():
    solution = ie.solve(bubble())
    assert abs(solution["D_one"] - 0.5) <= 10 * solution.errors["D_one"] < 1e-6


def test_an_unknown_of_the_squared_length():
    line, q = ie.Interval(0, 100), ie.Space(4, cutoff=5).variable("q")
    x, u = line.variable("x"), ie.Unknown("u", line)
    p = ie.Vector([sqrt(x), 0, 0, 0])
    loop = ie.integral(u(ie.dot(q, q)) * u(ie.dot(p - q, p - q)), q) - (pi / 2) ** 2 * exp(-x / 2)
    u.outside = 0
    solution = ie.solve(ie.Eq(u(x), exp(-x) + loop / 40), tolerance=1e-5)
    assert solution[u](1.0) == pytest.approx(1 / math.e, rel=1e-6)


def test_the_jacobian_passes_the_checks():
    testing.assert_model(bubble())


@pytest.mark.slow
def test_an_unknown_may_be_infinite_at_the_origin():
    """Dyson's equation only shifts the mass of Yukawa's propagator."""
    space = ie.Space(3)
    (r, s), u = space.variables("r s"), ie.Unknown("u", space)

    def yukawa(vector):
        return exp(-length(vector)) / (4 * pi * length(vector))

    solution = ie.solve(ie.Eq(u(r), yukawa(r) + 0.75 * ie.integral(yukawa(r - s) * u(s), s)), tolerance=1e-7)
    radii = np.array([1e-6, 1e-2, 1, 3])
    assert solution[u](np.outer(radii, [1, 0, 0])) == pytest.approx(np.exp(-radii / 2) / (4 * np.pi * radii))


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_family_of_convolutions_has_the_jacobian_of_its_values(is_complex):
    space, species = ie.Space(3, cutoff=2), ie.Integers(0, 1)
    (r, s), (i, j, k) = space.variables("r s"), species.variables("i j k")
    u = ie.Unknown("u", species * species * space, outside=0, complex=is_complex)
    loop = ie.summation(ie.integral((k + 1) * u(i, k, r - s) ** 2 * u(k, j, s), s), k)
    system = ie.System(ie.Eq(u(i, j, r), exp(-(1 + i + 2 * j) * ie.dot(r, r)) + loop / 9))
    assert "the matrix" in SystemChecks(Structure(system)).jacobian()


def test_hard_spheres_have_wertheims_solution():
    space, packing = ie.Space(3), 0.3
    r, s = space.variables("r s")
    indirect = ie.Unknown("gamma", space)
    direct = ie.where(length(r - s) < 1, -1 - indirect(r - s), 0)
    total = ie.where(length(s) < 1, -1, indirect(s))
    equation = ie.Eq(indirect(r), 6 * packing / pi * ie.integral(direct * total, s))
    cavity = 1 + ie.solve(equation, tolerance=1e-5)[indirect]([[0, 0, 0], [1, 0, 0]])
    exact = [(1 + 2 * packing) ** 2 / (1 - packing) ** 4, (1 + packing / 2) / (1 - packing) ** 2]
    assert cavity == pytest.approx(exact, rel=1e-7)


def test_a_finite_cutoff_needs_values_beyond_it():
    space = ie.Space(3, cutoff=2)
    p, q = space.variables("p q")
    u = ie.Unknown("u", space)
    with pytest.raises(ie.InputError, match="outside"):
        ie.solve(ie.Eq(u(p), 1 + ie.integral(u(q) * u(p - q), q) / 1000))


@pytest.mark.parametrize("is_known", [True, False])
def test_the_estimate_covers_the_angle_and_the_tail(is_known):
    p, q = (space := ie.Space(3)).variables("p q")
    u, v, lengths = ie.Unknown("u", space), ie.Unknown("v", space), [0.3, 0.9, 1.2, 1.7]

    def factor(p):
        return 1 / (ie.dot(p, p) + 1) ** 2

    equations = [
        ie.Eq(v(p), factor(p)),
        ie.Eq(u(p), ie.integral(v(q) * (factor if is_known else v)(p - q), q)),
    ]
    solution = ie.solve(
        ie.System(equations, {f"u{i}": u([r, 0, 0]) for i, r in enumerate(lengths)}), tolerance=1e-3
    )
    for name, r in zip(solution.outputs, lengths, strict=True):
        assert abs(solution.outputs[name] - 2 * np.pi**2 / (r**2 + 4) ** 2) < 10 * solution.errors[name]
