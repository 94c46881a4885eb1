"""Convolutions over all integers, against closed forms and sums that are cut off far out."""

import math

import numpy as np
import pytest
import sympy
from scipy.signal import fftconvolve
from sympy import I, cos, pi

import ieqframe as ie
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.graph.base import ordered
from ieqframe.integrators.batches.node import BatchedFormula

FREQUENCIES, T = ie.Integers(-math.inf, math.inf), 0.5
n, m, j = FREQUENCIES.variables("n m j")


def fermi(energy):
    return 1 / (np.exp(energy / T) + 1)


def free(index, energy):
    return 1 / (I * pi * T * (2 * index + 1) - energy)


@pytest.mark.parametrize("boundary", ["periodic", "antiperiodic"])
@pytest.mark.parametrize("is_sum_outside", [True, False])
def test_a_bubble_on_a_lattice_is_lindhard_s(boundary, is_sum_outside):
    k, q = ie.Lattice([9]).variable("k"), ie.Lattice([9], boundary=boundary).variable("q")
    bubble = ie.Unknown("bubble", k[0].domain * FREQUENCIES, complex=True)
    term = T * free(m, cos(q[0]) + sympy.sin(q[0])) * free(m + n, 3 + cos(q[0] + k[0]))
    loop = ie.summation(ie.integral(term, q), m) if is_sum_outside else ie.integral(ie.summation(term, m), q)
    solution = ie.solve(ie.Eq(bubble(k, n), loop), tolerance=1e-7)
    step, numbers = 2 * np.pi / 9, np.array([0, 1, -7, 300])
    momenta = step * (np.arange(9) + (boundary == "antiperiodic") / 2)[:, None]
    first, second = np.cos(momenta) + np.sin(momenta), 3 + np.cos(momenta + 2 * step)
    exact = (fermi(first) - fermi(second)) / (2j * np.pi * T * numbers + first - second)
    assert solution[bubble]([2 * step], numbers) == pytest.approx(exact.mean(axis=0), abs=1e-9)


def test_a_self_energy_on_a_lattice_is_summed_between_the_transforms():
    zone = ie.Lattice([3, 4])
    (k, q), shift = zone.variables("k q"), ie.Unknown("shift", zone * FREQUENCIES)

    def full(k, n):
        return 1 / ((2 * pi * T * n) ** 2 + 3 - cos(k[0]) - sympy.sin(k[1]) - shift(k, n))

    loop = ie.integral(full(q, m) * full(k - q, n - m), q) / (3 + m**2)
    solution = ie.solve(ie.Eq(shift(k, n), ie.summation(loop, m)), tolerance=1e-7)

    x, y, numbers = np.ix_(
        *(2 * np.pi * np.fft.fftfreq(size) for size in (3, 4)), np.fft.fftfreq(512, 1 / 512)
    )
    expected = 0
    for _ in range(40):
        table = 1 / ((2 * np.pi * T * numbers) ** 2 + 3 - np.cos(x) - np.sin(y) - expected)
        spectra = np.fft.fftn(table / (3 + numbers**2)) * np.fft.fftn(table)
        expected = np.fft.ifftn(spectra).real / 12
    assert solution[shift]([x.flat[1], y.flat[1]], [0, 1, 5]) == pytest.approx(
        expected[1, 1, [0, 1, 5]], 1e-7
    )

    (state,), space = solution.states, solution.space
    system, change = DiscreteSystem(space, state, 1e-6), 1e-5 * state * np.cos(np.arange(space.size))
    difference = (system.residual(state + change) - system.residual(state - change)) / 2
    assert system.linearise(state).apply(change) == pytest.approx(difference, abs=1e-13)
    assert any(isinstance(node, BatchedFormula) and node.integrates for node in ordered(system.root))


def test_a_peak_may_move_with_the_momentum_of_the_loop():
    zone = ie.Lattice([8])
    (k, q), u = zone.variables("k q"), ie.Unknown("u", FREQUENCIES)
    term = sympy.exp(-((m - 300 * cos(q[0])) ** 2) / 8) / (1e6 + (n - m) ** 2 + cos(k[0] - q[0]))
    function = ie.solve(ie.Eq(u(n), 1)).evaluate(ie.summation(ie.integral(term, q), m))
    steps, numbers = np.ix_(np.arange(8) * np.pi / 4, np.arange(-400, 401))
    terms = np.exp(-((numbers - 300 * np.cos(steps)) ** 2) / 8) / (1e6 + (5 - numbers) ** 2 + np.cos(steps))
    assert function([0], 5) == pytest.approx(terms.sum() / 8, rel=1e-9)


def test_a_sum_within_a_sum_is_the_second_order():
    energies, shift = (0.3, -0.5, 0.9), ie.Unknown("shift", FREQUENCIES, complex=True)
    term = free(m, energies[0]) * free(j, energies[1]) * free(n + j - m, energies[2])
    solution = ie.solve(ie.Eq(shift(n), -(T**2) * ie.summation(ie.summation(term, j), m)), tolerance=1e-6)
    (a, b, c), numbers = fermi(np.array(energies)), np.array([0, -3, 200])
    exact = (a * (1 - b) * c + (1 - a) * b * (1 - c)) / (1j * np.pi * T * (2 * numbers + 1) - 1.7)
    assert solution[shift](numbers) == pytest.approx(exact, rel=1e-6)


def test_an_inner_sum_may_hold_the_unknown_and_stand_in_a_function():
    shift = ie.Unknown("shift", FREQUENCIES)

    def full(n):
        return 1 / (n**2 + 2 - shift(n)) ** 2

    screened = 1 / (1 + ie.summation(full(j) * full(j + n - m - 3), j))
    solution = ie.solve(ie.Eq(shift(n), ie.summation(full(m) * screened, m) / 3), tolerance=1e-6)
    numbers, expected = np.arange(-2000, 2001), 0
    for _ in range(300):
        table = 1 / (numbers**2.0 + 2 - expected) ** 2
        inner = np.roll(fftconvolve(table, table[::-1]), 3)
        expected = fftconvolve(1 / (1 + inner), table, "valid") / 3
    assert solution[shift]([0, 3, 43]) == pytest.approx(expected[[2000, 2003, 2043]], rel=1e-6)


def test_a_shift_that_is_not_whole_is_summed_by_pairs():
    x = ie.Interval(0, 1).variable("x")
    total = ie.Unknown("total", x.domain)
    inner = ie.summation(sympy.exp(-((j - m + x) ** 2) - j**2), j)
    solution = ie.solve(ie.Eq(total(x), ie.summation(inner * sympy.exp(-(m**2)), m)), tolerance=1e-6)
    a, b = np.ogrid[-9:10, -9:10]
    assert solution[total](0.3) == pytest.approx(np.exp(-((a - b + 0.3) ** 2) - a**2 - b**2).sum(), rel=1e-6)


def test_a_whole_power_that_is_first_measured_roughly():
    x, y = (line := ie.Interval(0, 1)).variables("x y")
    u = ie.Unknown("u", FREQUENCIES * line)
    term = u(m, y) * (1 + x) / ((m + 0.5) ** 2 + 1 + y) / (1 + (n - m) ** 2) / 8
    solution = ie.solve(ie.Eq(u(n, x), 1 + ie.summation(ie.integral(term, y), m)), tolerance=1e-8)
    numbers, (nodes, weights), part = np.arange(-4000, 4001.0), np.polynomial.legendre.leggauss(10), 0
    for _ in range(100):
        inner = (1 + np.outer(part, 1.5 + nodes / 2)) / ((numbers[:, None] + 0.5) ** 2 + 1.5 + nodes / 2)
        part = fftconvolve(1 / (1 + np.arange(-8000, 8001.0) ** 2), inner @ weights / 16, "valid")
    assert solution[u](0, 1) == pytest.approx(1 + 2 * part[4000], rel=1e-8)
