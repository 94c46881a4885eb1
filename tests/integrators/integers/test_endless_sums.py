"""Infinite sums against closed forms, and unknowns on endless ranges against exact solutions."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from scipy.special import zeta
from sympy import I, Mod, Rational, cos, exp, factorial, log, oo, pi, re, sin, sqrt

import ieqframe as ie
from ieqframe.integrators.integers.adaptive import AdaptiveSum

NATURAL, ALL = ie.Integers(1, math.inf), ie.Integers(-math.inf, math.inf)
m = ALL.variable("m")


def summed(term, lower, upper):
    total = ie.Unknown("total", complex=term.has(I))
    return ie.solve(ie.System(ie.Eq(total, ie.summation(term, m, lower, upper)), {"sum": total}))


def assert_within_estimate(solution, name, exact, tolerance=1e-9):
    off = abs(solution.outputs[name] - exact)
    assert off <= tolerance * abs(exact)
    assert off <= 10 * solution.errors[name] + 1e-13 * abs(exact)


SUMS = {
    "square": (1 / m**2, 1, oo, math.pi**2 / 6),
    "half power": (m ** Rational(-3, 2), 1, oo, zeta(1.5)),
    "irrational power": ((m + 0.3) ** -1.2345, 1, oo, zeta(1.2345, 1.3)),
    "logarithm": (log(m) / m**2, 1, oo, -float(mpmath.zeta(2, derivative=1))),
    "downward": (1 / m**4, -oo, -7, zeta(4, 7)),
    "geometric": (0.999**m, 0, oo, 1000),
    "cold Matsubara": (1e-6 / (1 + (pi * 1e-6 * (2 * m + 1)) ** 2), -oo, oo, 0.5),
    "complex": (1 / (I * pi * (2 * m + 1) - 2) ** 2, -oo, oo, -0.25 / math.cosh(1) ** 2),
    "far peak": (exp(-((m - 123456) ** 2) / 8), -oo, oo, math.sqrt(8 * math.pi)),
    "curved peak": (exp(-((sqrt(m) - 300) ** 2) * 1e4), 0, oo, 6 * math.sqrt(math.pi)),
    "one far term": (1 / m**2 + ie.where(m > 77776, ie.where(m < 77778, 1, 0), 0), 1, oo, 1 + zeta(2)),
    "alternating": ((-1) ** m / m, 1, oo, -math.log(2)),
    "Fourier": (sin(0.1 * m) / m, 1, oo, (math.pi - 0.1) / 2),
    "half swinging": (cos(m) ** 2 / m**2, 1, oo, zeta(2) - (math.pi - 1) / 2),
    "comb": (ie.where(Mod(m, 7) < 1, 1 / m**3, 0), 1, oo, zeta(3) / 343),
}


@pytest.mark.parametrize("name", SUMS)
def test_a_sum_has_its_closed_form(name):
    *total, exact = SUMS[name]
    assert_within_estimate(summed(*total), "sum", exact)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-5, 1e-7])
@pytest.mark.parametrize(("centre", "width"), [(31, 235.3), (48, 112.0), (326, 196.4), (813, 4.5)])
def test_the_estimate_covers_the_rule_of_a_sum(centre, width, tolerance):
    total, term = ie.Unknown("total"), exp(-(((m - centre) / width) ** 2)) / width
    system = ie.System(ie.Eq(total, ie.summation(term, m)), {"sum": total})
    assert_within_estimate(ie.solve(system, tolerance=tolerance), "sum", math.sqrt(math.pi), tolerance)


def test_a_peak_is_found_wherever_an_inner_variable_puts_it():
    j, q, x = ie.Integers(1, 3).variable("j"), ie.Lattice([6]).variable("q"), ie.Interval(1, 2).variable("x")
    for inner, place, weight in ((j, j, 3), (q, 2 + cos(q[0]), 1), (x, 1 + x / 100, 1)):
        term = ie.integral(exp(-((m - 3000 * place) ** 2) / 8), inner)
        assert_within_estimate(summed(term, -oo, oo), "sum", weight * math.sqrt(8 * math.pi))


def test_momenta_share_no_rule_if_each_has_a_peak_of_its_own():
    zone, line = ie.Lattice([6]), ie.Interval(0, 1)
    (k, q), x, u = zone.variables("k q"), line.variable("x"), ie.Unknown("u", ALL)
    term = exp(-((m - 3000 * (2 + cos(k[0] - q[0]))) ** 2) / 8) * u(m) * (1 + x * m)
    function = ie.solve(ie.Eq(u(m), 1)).evaluate(ie.summation(ie.integral(term, q), m))
    assert function([[0], [math.pi]], 0) == pytest.approx(math.sqrt(8 * math.pi))


def test_the_peak_of_poissons_weights_is_found():
    solution = summed(m * exp(m * log(50000) - 50000) / factorial(m), 0, oo)
    assert solution.outputs["sum"] == pytest.approx(50000, rel=1e-9)


@pytest.mark.parametrize(
    "term",
    [1 / m, 1 / sqrt(m), 1 / (m * log(m + 1)), pytest.param((-1) ** m, marks=pytest.mark.slow)],
    ids=str,
)
def test_a_sum_without_a_value_is_refused(term):
    with pytest.raises(ie.ConvergenceError, match=r"divergent|cannot be computed"):
        summed(term, 1, oo)


@pytest.mark.parametrize("power", [2, 1.5, 3.3])
def test_an_unknown_is_summed_with_its_own_tail(power):
    n, k = NATURAL.variables("n k")
    u = ie.Unknown("u", NATURAL)
    total = ie.integral(u(k), k)
    solution = ie.solve(ie.System(ie.Eq(u(n), (1 + total / 10) / (n + 2) ** power), {"total": total}))
    exact = zeta(power, 3) / (1 - zeta(power, 3) / 10)
    assert_within_estimate(solution, "total", exact)
    assert solution[u](10**7) == pytest.approx((1 + exact / 10) / (10**7 + 2) ** power, rel=1e-6)


def test_a_far_source_and_its_echoes_are_found():
    n = ALL.variable("n")
    u = ie.Unknown("u", ALL)
    solution = ie.solve(ie.Eq(u(n), exp(-((n - 700) ** 2)) + u(n - 500) / 200), tolerance=1e-7)
    assert solution[u]([700, 1200, 1700, 950]) == pytest.approx([1, 1 / 200, 1 / 200**2, 0], abs=1e-9)


def test_a_chain_of_neighbours_has_its_greens_function():
    n = ALL.variable("n")
    u = ie.Unknown("u", ALL)
    solution = ie.solve(ie.Eq(2.01 * u(n) - u(n - 1) - u(n + 1), ie.where(abs(n) < 1, 1, 0)))
    rate, sites = math.acosh(1.005), np.array([0, 3, -40, 77, 1000])
    assert solution[u](sites) == pytest.approx(
        np.exp(-rate * np.abs(sites)) / (2 * math.sinh(rate)), abs=1e-8
    )


def test_a_limit_may_move_with_an_endless_index():
    n, k = NATURAL.variables("n k")
    u = ie.Unknown("u", NATURAL)
    solution = ie.solve(ie.Eq(u(n), ie.summation(1 / (k * (k + 1)), k, 1, n)))
    assert solution[u]([1, 50, 12345]) == pytest.approx([1 / 2, 50 / 51, 12345 / 12346], rel=1e-9)


def test_an_unknown_may_grow():
    n, k = ALL.variables("n k")
    w = ie.Unknown("w", ALL, start=lambda n: 2 * n + 1)
    solution = ie.solve(ie.Eq(w(n), 2 * n + 1 + w(n) * ie.integral(1 / (1 + w(k) ** 2), k) / 10))
    slope = float(mpmath.findroot(lambda a: a - 1 - mpmath.pi / 20 * mpmath.tanh(mpmath.pi / (2 * a)), 1))
    assert solution[w]([0, -900]) == pytest.approx([slope, -1799 * slope], rel=1e-9)


def test_eigenvalues_on_an_endless_range():
    n, k = NATURAL.variables("n k")
    u, mu = ie.Unknown("u", NATURAL), ie.Unknown("mu", eigenvalues=2)
    solution = ie.solve(ie.Eq(mu * u(n), ie.integral((1 / (n * k) + 1 / (n * k) ** 2) * u(k), k)))
    assert solution[mu] == pytest.approx(np.linalg.eigvalsh(zeta([[2, 3], [3, 4]]))[::-1], rel=1e-8)


def test_an_eigenfunction_need_not_decay():
    n, k = NATURAL.variables("n k")
    u, mu = ie.Unknown("u", NATURAL), ie.Unknown("mu", eigenvalues=1)
    solution = ie.solve(ie.Eq(mu * u(n), (1 + 1 / n) * ie.integral(u(k) / k**2, k)))
    assert solution[mu] == pytest.approx([zeta(2) + zeta(3)], rel=1e-9)


def test_matsubara_sums_of_a_complex_propagator():
    """On the Bethe lattice, against integrals over its semicircle of states."""
    n, beta, mu, tau = ALL.variable("n"), 10, 0.3, 3
    green = ie.Unknown("G", ALL, complex=True, start=lambda n: 1 / (I * pi * (2 * n + 1)))
    z = I * pi * (2 * n + 1) / beta
    outputs = {
        "filling": 0.5 + ie.integral(re(green(n)), n) / beta,
        "later": ie.integral(re(exp(-z * tau) * green(n)), n) / beta,
    }
    solution = ie.solve(ie.System(ie.Eq(green(n), 1 / (z + mu - green(n))), outputs))

    def averaged(function):
        return float(mpmath.quad(lambda e: mpmath.sqrt(4 - e * e) * function(e - mu), [-2, 0, mu, 1, 2])) / (
            2 * math.pi
        )

    assert_within_estimate(solution, "filling", averaged(lambda e: 1 / (1 + mpmath.exp(beta * e))))
    assert_within_estimate(
        solution, "later", averaged(lambda e: -mpmath.exp(-tau * e) / (1 + mpmath.exp(-beta * e)))
    )


def test_an_endless_index_beside_a_line():
    line = ie.Interval(0, 1)
    (n, k), (x, y) = NATURAL.variables("n k"), line.variables("x y")
    u = ie.Unknown("u", NATURAL * line)
    coupled = ie.integral(ie.integral(x * y * u(k, y), y) / (n * k) ** 2, k)
    solution = ie.solve(ie.Eq(u(n, x), x / n**2 + coupled), tolerance=1e-8)
    assert solution[u](3, 0.5) == pytest.approx(0.5 / 9 / (1 - zeta(4) / 3), rel=1e-8)


@pytest.mark.parametrize("sum_first", [False, True])
def test_the_momenta_of_a_lattice_share_one_rule_for_their_matsubara_sums(sum_first, monkeypatch):
    zone, frequencies = ie.Lattice([6]), ie.Integers(-math.inf, math.inf)
    (k, q), (n, m) = zone.variables("k q"), frequencies.variables("n m")
    u, rows, rule = ie.Unknown("u", zone * frequencies), [], AdaptiveSum.rule
    monkeypatch.setattr(AdaptiveSum, "rule", lambda self: rows.append(self._size) or rule(self))
    term = u(q, m) / (2 + sympy.cos(k[0] - q[0])) / (1 + (n - m) ** 2) / (1 + m**2)
    loop = ie.integral(ie.summation(term, m), q) if sum_first else ie.summation(ie.integral(term, q), m)
    solution = ie.solve(ie.Eq(u(k, n), sympy.cos(k[0]) + loop), tolerance=1e-8)

    momenta, numbers = np.arange(6) * np.pi / 3, np.arange(-400, 401)
    kernel = np.mean(np.cos(momenta) / (2 + np.cos(momenta))) / (1 + (numbers[:, None] - numbers) ** 2)
    exact = np.linalg.solve(np.eye(801) - kernel / (1 + numbers**2), np.ones(801))
    assert solution[u]([0], [0, 3]) == pytest.approx(exact[[400, 403]], rel=1e-7)
    assert max(rows) <= solution.space.size / 6
