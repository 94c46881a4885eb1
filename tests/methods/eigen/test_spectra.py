"""Eigenvalues by real part, of oscillatory kernels, and by Arnoldi's method as by the QR algorithm."""

import numpy as np
import pytest
from sympy import I, Min, cos, exp, pi, sqrt

import ieqframe as ie

LINE = ie.Interval(0, np.pi)
X, Y = LINE.variables("x y")
U, V = ie.Unknown("u", LINE), ie.Unknown("v", LINE)
FIXED = [ie.Eq(U(0), 0), ie.Eq(U(np.pi), 0)]


def wanted(count, order, **options):
    return ie.Unknown("lam", eigenvalues=count, order=order, **options)


@pytest.fixture(params=[False, True], ids=["qr", "arnoldi"])
def either_method(request, monkeypatch):
    if request.param:
        monkeypatch.setattr("ieqframe.limits.ALL_EIGENVALUES_SIZE", 0)
        monkeypatch.setattr("ieqframe.limits.EIGEN_MATRIX_SIZE", 0)


@pytest.mark.parametrize(("order", "sign"), [("rightmost", 1), ("leftmost", -1)])
@pytest.mark.parametrize("shift", [30, 1, -7, 1e4])
def test_a_differential_operator_by_real_part(order, sign, shift):
    lam = wanted(3, order)
    solution = ie.solve([ie.Eq(sign * (U(X).diff(X, 2) + shift * U(X)), lam * U(X)), *FIXED])
    assert solution[lam] == pytest.approx(sign * (shift - np.array([1, 4, 9])), abs=1e-7)


@pytest.mark.usefixtures("either_method")
def test_a_narrow_well_holds_the_leftmost():
    lam, depth = wanted(2, "leftmost"), 400
    operator = -U(X).diff(X, 2) + (depth**2 * (X - 1.5) ** 2 - 20 * depth) * U(X)
    assert ie.solve([ie.Eq(operator, lam * U(X)), *FIXED])[lam] == pytest.approx([-19 * depth, -17 * depth])


def test_a_complex_pair_is_rightmost_though_it_is_not_the_smallest():
    lam = wanted(2, "rightmost")
    equations = [
        ie.Eq(U(X).diff(X, 2) + 26 * U(X) - 40 * V(X), lam * U(X)),
        ie.Eq(V(X).diff(X, 2) + 26 * V(X) + 40 * U(X), lam * V(X)),
    ]
    solution = ie.solve([*equations, *FIXED, ie.Eq(V(0), 0), ie.Eq(V(np.pi), 0)])
    assert solution[lam] == pytest.approx([25 + 40j, 25 - 40j])


@pytest.mark.usefixtures("either_method")
@pytest.mark.parametrize(("order", "expected"), [("rightmost", [1, 0.5]), ("leftmost", [-3, -2])])
def test_an_integral_operator_by_real_part(order, expected):
    lam, values = wanted(2, order), {1: -3, 2: 0.5, 3: -2, 14: 1}
    kernel = sum(2 / pi * value * cos(n * X) * cos(n * Y) for n, value in values.items())
    assert ie.solve(ie.Eq(ie.integral(kernel * U(Y), Y), lam * U(X)))[lam] == pytest.approx(expected)


def test_a_spectrum_without_an_end_on_that_side_is_refused():
    lam = wanted(1, "leftmost")
    with pytest.raises(ie.ConvergenceError, match="do not seem to exist"):
        ie.solve([ie.Eq(U(X).diff(X, 2), lam * U(X)), *FIXED])


def test_the_modes_of_a_laser_cavity():
    line, fresnel = ie.Interval(-1, 1), 16
    (x, s), u, lam = (
        line.variables("x s"),
        ie.Unknown("u", line, complex=True),
        wanted(6, "largest", complex=True),
    )
    round_trip = sqrt(I * fresnel) * ie.integral(exp(-I * pi * fresnel * (x - s) ** 2) * u(s), s)
    solution = ie.solve(ie.Eq(round_trip, lam * u(x)), tolerance=1e-6)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    kernel = np.sqrt(1j * fresnel) * np.exp(-1j * np.pi * fresnel * (nodes[:, None] - nodes) ** 2)
    exact = np.linalg.eigvals(kernel * weights)
    assert solution[lam] == pytest.approx(exact[np.argsort(-np.abs(exact))[:6]], rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_arnoldi_finds_what_qr_finds(seed, monkeypatch):
    a, b, k = np.random.default_rng(seed).uniform([0.5, -1, 6], [2, 1, 10])
    lam = wanted(4, "largest")
    equation = ie.Eq(ie.integral((a * Min(X, Y) + b * cos(k * (X - Y))) * U(Y), Y), lam * U(X))
    plain = ie.solve(equation)[lam]
    monkeypatch.setattr("ieqframe.limits.ALL_EIGENVALUES_SIZE", 0)
    fast = ie.solve(equation)
    assert fast.history[-1].method == "eigenpairs/arnoldi"
    assert fast[lam] == pytest.approx(plain, rel=1e-8)


def test_a_potential_of_many_wells_gets_its_grid_from_the_coefficient():
    line = ie.Interval(0, 1500)
    x, u, lam = line.variable("x"), ie.Unknown("u", line), wanted(2, "smallest")
    operator = -u(x).diff(x, 2) + (2 + cos(2 * x) + x**2 / 1e5) * u(x)
    solution = ie.solve([ie.Eq(operator, lam * u(x)), ie.Eq(u(0), 0), ie.Eq(u(1500), 0)], tolerance=1e-6)
    # In a sine basis on the first tenth of the range, beyond which the modes have died away.
    k, points = np.pi / 150 * np.arange(1, 500), (np.arange(3000) + 0.5) / 20
    basis = np.sin(np.outer(k, points)) / np.sqrt(1500)
    matrix = np.diag(k**2) + basis * (2 + np.cos(2 * points) + points**2 / 1e5) @ basis.T
    assert solution[lam] == pytest.approx(np.linalg.eigvalsh(matrix)[:2], rel=1e-6)
