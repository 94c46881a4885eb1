"""Causal problems whose range is many decades longer than their own time scale, and marches that end."""

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erfcx
from sympy import cos, exp, pi, sin, sqrt

import ieqframe as ie


def on(length, lower=0, **options):
    line = ie.Interval(lower, lower + length)
    return *line.variables("t s"), ie.Unknown("u", line, **options)


@pytest.mark.parametrize("unit", [1.0, 1e-7])
def test_fractional_relaxation_is_right_in_every_decade(unit):
    t, s, u = on(1e10 * unit)
    solution = ie.solve(
        ie.Eq(u(t) + ie.integral(u(s) / sqrt(pi * unit * (t - s)), s, 0, t), 1), tolerance=1e-6
    )
    times = np.logspace(-2, 10, 25)
    assert solution[u](unit * times) == pytest.approx(erfcx(np.sqrt(times)), rel=3e-6)


@pytest.mark.parametrize(("length", "lower"), [(1e6, 0), (1e14, 0), (1e8, 3)])
def test_the_tolerance_does_not_depend_on_the_length(length, lower):
    t, _, u = on(length, lower, start=1)
    solution = ie.solve([ie.Eq(u(t).diff(t), -(u(t) ** 2)), ie.Eq(u(lower), 1)], tolerance=1e-7)
    times = np.geomspace(1e-2, length, 30)
    assert solution[u](lower + times) == pytest.approx(1 / (1 + times), rel=1e-6)
    assert solution.space.size < 100 * np.log10(length)


def test_a_stiff_system_with_a_conserved_sum():
    """Robertson's reaction."""
    line = ie.Interval(0, 1e8)
    (t,), (a, b, c) = line.variables("t"), (ie.Unknown(name, line, start=int(name == "a")) for name in "abc")

    def rates(a, b, c):
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    equations = [
        ie.Eq(f(t).diff(t), rate) for f, rate in zip((a, b, c), rates(a(t), b(t), c(t)), strict=True)
    ]
    solution = ie.solve([*equations, ie.Eq(a(0), 1), ie.Eq(b(0), 0), ie.Eq(c(0), 0)], tolerance=1e-6)
    times = np.logspace(-2, 8, 11)
    exact = solve_ivp(lambda _, y: rates(*y), (0, 1e8), [1, 0, 0], "LSODA", times, rtol=1e-11, atol=1e-20).y
    assert solution[a](times) == pytest.approx(exact[0], rel=1e-5)
    assert solution[b](times) == pytest.approx(exact[1], rel=1e-5)


@pytest.mark.slow
def test_a_glass_reaches_its_plateau():
    """The values are those of a scheme that doubles its step block by block, with 4096 steps in each."""
    t, s, u = on(1e10, start=1)
    memory = (2 / 0.7 - 0.7**-2) * u(t - s) + (0.7**-2 - 2e-4) * u(t - s) ** 2
    equation = ie.Eq(u(t).diff(t) + u(t) + ie.integral(memory * u(s).diff(s), s, 0, t), 0)
    solution = ie.solve([equation, ie.Eq(u(0), 1)], tolerance=1e-6)
    assert solution[u](np.array([1, 1e6, 1e8])) == pytest.approx(
        [0.67026112, 0.30252948, 0.28834731], rel=1e-6
    )
    assert solution.space.size < 1000


def test_a_blow_up_is_named():
    t, s, u = on(2)
    with pytest.raises(ie.ConvergenceError, match=r"beyond (1|0\.9999\d*): 'u' blows up"):
        ie.solve(ie.Eq(u(t), 1 + ie.integral(u(s) ** 2, s, 0, t)))


def test_a_solution_that_ends_at_a_finite_value_is_not_said_to_blow_up():
    t, _, u = on(2, start=2)
    with pytest.raises(ie.ConvergenceError, match=r"beyond (1|0\.9999).* There 'u' is 1\.00") as caught:
        ie.solve([ie.Eq(u(t).diff(t), -1 / (2 * (u(t) - 1))), ie.Eq(u(0), 2)])
    assert "blows up" not in str(caught.value)


def test_the_first_march_is_finer_than_the_answer_that_it_checks():
    """The first grid is just small enough to be solved at once."""
    t, s, u = on(300)
    source = sin(t) + (sin(t) - cos(t) + exp(-t)) / 2
    solution = ie.solve(ie.Eq(u(t) + ie.integral(exp(s - t) * u(s), s, 0, t), source))
    times = np.linspace(0, 300, 3001)
    assert "Solved by marching." in solution.notes
    assert np.abs(solution[u](times) - np.sin(times)).max() <= solution.error


def test_a_memory_that_fades_like_a_power():
    t, s, u = on(1e8, start=1)
    memory = ie.integral(u(s).diff(s) / sqrt(1 + t - s), s, 0, t)
    solution = ie.solve([ie.Eq(u(t).diff(t) + u(t) + memory, 0), ie.Eq(u(0), 1)], tolerance=1e-7)

    def transform(z):
        kernel = mpmath.sqrt(mpmath.pi / z) * mpmath.exp(z) * mpmath.erfc(mpmath.sqrt(z))
        return (1 + kernel) / (z + 1 + z * kernel)

    for time in (30, 1e4, 1e7):
        assert solution[u](time) == pytest.approx(float(mpmath.invertlaplace(transform, time)), rel=1e-7)
    assert solution.space.size < 1000


def test_a_blow_up_that_comes_of_cutting_off_the_start_is_not_claimed():
    t, s, u = on(1)
    with pytest.raises(ie.ConvergenceError, match="not integrable") as caught:
        ie.solve(ie.Eq(u(t), 1 / sqrt(t) - ie.integral(u(s) ** 2, s, 0, t)))
    assert "blows up" not in str(caught.value)


@pytest.mark.slow
def test_a_true_blow_up_after_a_pole_is_still_located():
    t, s, u = on(1)
    with pytest.raises(ie.ConvergenceError, match="cannot be continued beyond"):
        ie.solve(ie.Eq(u(t), t**-0.25 + ie.integral(u(s) ** 2, s, 0, t)), tolerance=1e-6)
