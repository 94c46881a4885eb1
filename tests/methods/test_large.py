"""Problems too large for a dense Jacobian, and the iterations that replace it."""

import numpy as np
import pytest
from sympy import Abs, cos, exp, sin

import ieqframe as ie
from ieqframe.adaptivity.first_grids import first_space
from ieqframe.adaptivity.room import _is_settling
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.structure import Structure
from ieqframe.manifolds.interval.mesh import Mesh
from ieqframe.solvers.history import Outcome
from ieqframe.solvers.products import audited


def on(length, **options):
    line = ie.Interval(0, length)
    return *line.variables("x y"), ie.Unknown("u", line, **options)


def without_dense_jacobians(monkeypatch, beyond):
    for name in ("CHEAP_JACOBIAN_SIZE", "CHEAP_LINEAR_SIZE", "DENSE_JACOBIAN_SIZE"):
        monkeypatch.setattr(f"ieqframe.limits.{name}", beyond)


def test_a_long_slab_gets_its_grid_from_the_source():
    x, y, u = on(900)
    solution = ie.solve(
        ie.Eq(u(x), cos(5 * x) + ie.integral(exp(-((x - y) ** 2)) * u(y), y) / 4), tolerance=1e-7
    )
    inside = np.linspace(50, 850, 200)
    exact = np.cos(5 * inside) / (1 - np.sqrt(np.pi) / 4 * np.exp(-25 / 4))
    assert np.abs(solution[u](inside) - exact).max() <= solution.error < 1e-7
    sizes = {step.size for step in solution.history}
    assert 5000 < max(sizes) < 10_000
    assert sum(size > 200 for size in sizes) == 2


def test_a_nonlinear_wave_of_many_values():
    x, y, u = on(800)
    source = sin(4 * x) + sin(4 * x) ** 3 + (1 - np.cos(3200)) / 3200
    solution = ie.solve(ie.Eq(u(x) + u(x) ** 3 + ie.integral(u(y), y) / 800, source), tolerance=1e-7)
    points = np.linspace(0, 800, 300)
    assert solution.space.size > 5000
    assert solution[u](points) == pytest.approx(np.sin(4 * points), abs=1e-7)


@pytest.mark.slow
def test_waves_that_no_known_term_shows():
    x, _, u = on(1)
    k = 3000.5
    solution = ie.solve([ie.Eq(u(x).diff(x, 2), -(k**2) * u(x)), ie.Eq(u(0), 0), ie.Eq(u(1), sin(k))])
    points = np.linspace(0, 1, 300)
    assert solution.space.size > 5000
    assert solution[u](points) == pytest.approx(np.sin(k * points), abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_products_give_what_factors_give(seed, monkeypatch):
    a, b, k, width = np.random.default_rng(seed).uniform([-0.5, 0.1, 1, 0.3], [0.5, 0.2, 4, 2])
    x, y, u = on(8)
    integrand = exp(-Abs(x - y) / width) / width * (a * u(y) + b * (seed % 2) * sin(u(y)))
    equation, points = ie.Eq(u(x), cos(k * x) + ie.integral(integrand, y) / 2), np.linspace(0, 8, 50)
    plain = ie.solve(equation, tolerance=1e-11)
    without_dense_jacobians(monkeypatch, 0)
    fast = ie.solve(equation, tolerance=1e-8)
    assert not any("lu" in step.method for step in fast.history)
    assert np.abs(fast[u](points) - plain[u](points)).max() <= 2 * fast.error < 2e-8


@pytest.mark.slow
def test_sparse_factors_take_over_where_gmres_fails(monkeypatch):
    """The operator lets waves through, which an iteration carries on by a few lengths a step."""
    x, y, u = on(1500)
    without_dense_jacobians(monkeypatch, 1200)
    monkeypatch.setattr("ieqframe.solvers.auto.memory", lambda: 0)
    solution = ie.solve(ie.Eq(u(x), 1 + ie.integral(exp(-((x - y) ** 2)) * u(y), y)), tolerance=1e-4)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    for point in (4.0, 700.0, 1496.0):
        mean = 4 * weights @ (np.exp(-16 * nodes**2) * solution[u](point + 4 * nodes))
        assert solution[u](point) == pytest.approx(1 + mean, abs=1e-3)
    assert solution.space.size > 1200


def test_an_iteration_that_stops_early_is_finished_by_its_audit():
    x, y, u = on(1)
    structure = Structure(ie.System(ie.Eq(u(x), 1e-4 + 0.9999 * ie.integral(u(y), y))))
    space = first_space(structure, 1e-9)
    early = np.full(space.size, 0.999)
    outcome = audited(DiscreteSystem(space, early, 1e-12), Outcome(early, 1e-7 * early, 1e-7, ()))
    assert outcome.x == pytest.approx(1, abs=1e-7)


def test_a_large_problem_with_many_solutions_is_refused(monkeypatch):
    x, y, u = on(1)
    without_dense_jacobians(monkeypatch, 0)
    with pytest.raises(ie.ConvergenceError, match=r"may not be the only one|singular"):
        ie.solve(ie.Eq(u(x), x - 0.5 + ie.integral(u(y), y)))


def test_a_source_that_no_grid_holds_is_given_up(monkeypatch):
    for name, size in (("COLLOCATION_SIZE", 500), ("UNSETTLED_SIZE", 3000), ("SAMPLED_SIZE", 20_000)):
        monkeypatch.setattr(f"ieqframe.limits.{name}", size)
    x, _, u = on(1)
    with pytest.raises(ie.ConvergenceError, match="too large"):
        ie.solve(ie.Eq(u(x), sin(1e7 * x)))


def test_only_errors_that_fall_fast_earn_more_room():
    assert _is_settling([1e6, 1e3])
    assert not _is_settling([1e6, 4e5])
    assert not _is_settling([1e6])
    assert not _is_settling([0.5, 0.5])
    assert not _is_settling([1e200, 1e199])


def test_ordinary_panels_count_in_full_however_many_they_are():
    edges = np.sqrt(np.linspace(0, 1, 40_001))
    assert Mesh(edges).shares.min() == 1
    assert Mesh(np.insert(edges, 1, 1e-12)).shares[0] < 1e-6
