"""Eigenpairs against closed forms and dense matrices."""

import subprocess
import sys

import numpy as np
import pytest
import sympy
from scipy.special import iv
from sympy import Abs, I, Min, cos, exp, log, sin

import ieqframe as ie
from ieqframe import Eq, Interval, System, Unknown, integral

FREQUENCIES = (np.arange(40) + 0.5) * np.pi
"""Brownian motion has the eigenvalues 1/ω² and the eigenfunctions √2 sin ωx."""


def setting(lower, upper, count, order="largest", periodic=False, **fields):
    line = Interval(lower, upper, periodic=periodic)
    return *line.variables("x y"), Unknown("f", line, **fields), Unknown("mu", eigenvalues=count, order=order)


def check(solution, name, exact, rtol=1e-9):
    error = np.abs(np.array(solution[name]) - exact)
    assert np.all(error <= 10 * np.array(solution.errors[name]) + 1e-15 * np.abs(exact).max())
    assert error.max() <= rtol * np.abs(exact).max()


@pytest.mark.parametrize("count", [1, 5, 20])
def test_eigenfunctions_have_unit_norm_and_a_positive_first_peak(count):
    x, y, f, mu = setting(0, 1, count)
    solution = ie.solve(System(Eq(integral(Min(x, y) * f(y), y), mu * f(x)), {"mu": mu, "at": f(0.3)}))
    check(solution, "mu", FREQUENCIES[:count] ** -2.0)
    check(solution, "at", np.sqrt(2) * np.sin(0.3 * FREQUENCIES[:count]))


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_the_eigenvalue_may_stand_on_either_side_and_have_any_size(scale):
    x, y, f, mu = setting(0, 1, 3, "smallest")
    image = scale * integral(Min(x, y) * f(y), y)
    for equation in (Eq(mu * image, f(x)), Eq(image, f(x) / mu)):
        check(ie.solve(System(equation, {"mu": mu})), "mu", FREQUENCIES[:3] ** 2 / scale)


def test_a_weight_is_part_of_the_norm():
    x, y, f, mu = setting(0, 1, 2, weight=lambda x: x)
    solution = ie.solve(System(Eq(integral(Min(x, y) * f(y), y), mu * f(x)), {"at": f(0.3)}))
    check(solution, "at", np.sqrt(2) * np.sin(0.3 * FREQUENCIES[:2]))


def test_a_weight_whose_square_is_not_integrable_is_noted():
    x, y, f, mu = setting(-1, 1, 3, weight=lambda x: 1 / sympy.sqrt(1 - x**2))
    equation = Eq(-integral(log(Abs(x - y)) * f(y), y), mu * sympy.sqrt(1 - x**2) * f(x))
    solution = ie.solve(System(equation, {"mu": mu}))
    check(solution, "mu", np.pi * np.array([1, np.log(2), 0.5]))
    assert any("not integrable" in note for note in solution.notes)


def test_side_conditions_and_a_zero_eigenvalue():
    x, _, f, mu = setting(0, np.pi, 4, "smallest")
    equation, slope = Eq(-f(x).diff(x, 2), mu * f(x)), f(x).diff(x)
    check(ie.solve(System([equation, Eq(f(0)), Eq(f(np.pi))], {"mu": mu})), "mu", np.arange(1, 5) ** 2)
    free = [equation, Eq(slope.subs(x, 0)), Eq(slope.subs(x, np.pi))]
    check(ie.solve(System(free, {"mu": mu})), "mu", np.arange(4) ** 2)


def test_a_multiplier_holds_a_constraint():
    x, y, f, mu = setting(0, 1, 4)
    equations = [Eq(integral(Min(x, y) * f(y), y) + Unknown("c"), mu * f(x)), Eq(integral(f(y), y))]
    check(ie.solve(System(equations, {"mu": mu})), "mu", (np.arange(1, 5) * np.pi) ** -2.0)


def test_coupled_functions_share_the_norm_and_opposite_eigenvalues_keep_their_order():
    x, y, f, mu = setting(0, 1, 4)
    g = Unknown("g", f.domains[0])
    equations = [Eq(integral(Min(x, y) * a(y), y), mu * b(x)) for a, b in ((f, g), (g, f))]
    solution = ie.solve(System(equations, {"mu": mu, "half": integral(g(y) ** 2, y)}))
    check(solution, "mu", np.outer(FREQUENCIES[:2] ** -2.0, [1, -1]).ravel())
    check(solution, "half", np.full(4, 0.5))


def test_repeated_eigenvalues_have_orthonormal_eigenfunctions():
    x, y, f, mu = setting(0, 2 * np.pi, 6, periodic=True)
    solution = ie.solve(System(Eq(integral(exp(cos(x - y)) * f(y), y), mu * f(x)), {"mu": mu}))
    check(solution, "mu", 2 * np.pi * iv([0, 1, 1, 2, 2, 3], 1))
    values = np.array([mode(np.arange(32) * np.pi / 16) for mode in solution[f]])
    np.testing.assert_allclose(values @ values.T * np.pi / 16, np.eye(6), atol=1e-9)
    assert any("repeated" in note for note in solution.notes)


def test_eigenvalues_that_nearly_coincide():
    x, y, f, mu = setting(-1, 1, 6)
    kernel = sin(15 * (x - y)) / (sympy.pi * (x - y))
    nodes, weights = np.polynomial.legendre.leggauss(60)
    matrix = 15 / np.pi * np.sinc(15 / np.pi * (nodes[:, None] - nodes)) * np.sqrt(np.outer(weights, weights))
    solution = ie.solve(System(Eq(integral(kernel * f(y), y), mu * f(x)), {"mu": mu}))
    np.testing.assert_allclose(solution["mu"], np.linalg.eigvalsh(matrix)[:-7:-1], rtol=1e-12)


def test_real_equations_with_complex_pairs():
    x, y, f, mu = setting(0, 2 * np.pi, 3, periodic=True)
    solution = ie.solve(System(Eq(integral(exp(cos(x - y - 0.3)) * f(y), y), mu * f(x)), {"mu": mu}))
    check(solution, "mu", 2 * np.pi * iv([0, 1, 1], 1) * np.exp([0, 0.3j, -0.3j]))
    assert solution[f][1](1.0) == pytest.approx(np.exp(-1j) / np.sqrt(2 * np.pi))


def test_a_hermitian_kernel_keeps_real_eigenvalues():
    x, y, f, mu = setting(0, 1, 3, complex=True)
    equation = Eq(integral(exp(I * (x - y)) * Min(x, y) * f(y), y), mu * f(x))
    solution = ie.solve(System(equation, {"mu": mu}))
    check(solution, "mu", FREQUENCIES[:3] ** -2.0)
    assert np.isrealobj(solution["mu"])


def test_the_whole_line():
    x, y, f, mu = setting(-np.inf, np.inf, 4)
    kernel, total = exp(-(x**2) / 2 - y**2 / 2 - (x - y) ** 2), 1.5 + np.sqrt(1.25)
    solution = ie.solve(System(Eq(integral(kernel * f(y), y), mu * f(x)), {"mu": mu}))
    check(solution, "mu", np.sqrt(np.pi / total) / total ** np.arange(4))


def test_narrow_eigenfunctions_are_not_taken_for_spurious_ones():
    x, _, f, mu = setting(-1, 1, 3, "smallest")
    equation = Eq(-f(x).diff(x, 2) + 1e8 * (x - 0.2) ** 2 * f(x), mu * f(x))
    check(ie.solve(System([equation, Eq(f(-1)), Eq(f(1))], {"mu": mu})), "mu", np.array([1e4, 3e4, 5e4]))


def test_a_product_of_intervals():
    line = Interval(0, 1)
    x, y, a, b = line.variables("x y a b")
    f, g, mu = Unknown("f", line * line), Unknown("g", line), Unknown("mu", eigenvalues=3)
    first, second, _ = ie.solve(Eq(integral(exp(x * a) * g(a), a), mu * g(x)))[mu]
    equation = Eq(integral(integral(exp(x * a + y * b) * f(a, b), b), a), mu * f(x, y))
    np.testing.assert_allclose(ie.solve(equation)[mu], [first**2, first * second, first * second], rtol=1e-9)


@pytest.mark.parametrize(("cutoff", "method"), [(4, "qr"), (12, "arnoldi")])
@pytest.mark.parametrize("order", ["largest", "smallest"])
def test_a_torus_against_its_matrix(cutoff, method, order):
    torus = ie.Torus(lengths=[2 * np.pi] * 2, cutoff=cutoff)
    k, q = torus.variables("k q")
    f, mu = Unknown("f", torus), Unknown("mu", eigenvalues=6, order=order)
    kinetic = order == "smallest"
    image = int(kinetic) * ie.dot(k, k) * f(k) - integral(f(q) / (1 + ie.dot(k - q, k - q)), q)
    solution = ie.solve(System(Eq(image, mu * f(k)), {"mu": mu, "norm": integral(f(q) ** 2, q)}))

    momenta = np.array([(i, j) for i in range(-12, 13) for j in range(-12, 13) if i * i + j * j <= cutoff**2])
    kernel = 1 / (1 + np.sum((momenta[:, None] - momenta) ** 2, axis=2)) / (2 * np.pi) ** 2
    exact = np.linalg.eigvalsh(kinetic * np.diag(np.sum(momenta**2, axis=1)) - kernel)
    np.testing.assert_allclose(solution["mu"], exact[:6], rtol=1e-11)
    np.testing.assert_allclose(solution["norm"], 1, rtol=1e-11)
    assert solution.history[-1].method == f"eigenpairs/{method}"


@pytest.mark.parametrize(
    ("order", "left"),
    [
        ("smallest", lambda x, y, f: integral(Min(x, y) * f(y), y)),
        ("smallest", lambda x, y, f: integral(exp(-((x - y) ** 2)) * f(y), y)),
        ("smallest", lambda x, y, f: integral(x * y * f(y), y)),
        ("largest", lambda x, y, f: integral(x * y * f(y), y)),
        ("largest", lambda x, y, f: integral(f(y), y, 0, x)),
        ("largest", lambda x, y, f: x * f(x) + integral(f(y), y)),
    ],
)
def test_eigenvalues_that_do_not_exist_are_a_failure(order, left):
    x, y, f, mu = setting(0, 1, 2, order)
    with pytest.raises(ie.ConvergenceError, match=r"do not seem to exist|no eigenvalues"):
        ie.solve(Eq(left(x, y, f), mu * f(x)))


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (lambda f, mu: mu * f + 1, "exactly one unknown"),
        (lambda f, mu: mu * f**2, "linear in its eigenfunctions"),
        (lambda f, mu: exp(mu) * f, "linear in its eigenfunctions"),
        (lambda f, mu: mu**2 * f, "higher power"),
        (lambda f, mu: (mu + Unknown("nu", eigenvalues=1)) * f, "One may"),
    ],
)
def test_other_forms_are_refused(right, message):
    x, y, f, mu = setting(0, 1, 2)
    with pytest.raises(ie.InputError, match=message):
        ie.solve(Eq(integral(Min(x, y) * f(y), y), right(f(x), mu)))


def test_jumps_that_a_derivative_cannot_see_give_no_false_eigenvalue():
    line = Interval(0, 1, breaks=[0.5])
    (x, y), f, mu = line.variables("x y"), Unknown("f", line), Unknown("mu", eigenvalues=1, order="smallest")
    with pytest.raises(ie.ConvergenceError, match="Integrate by parts"):
        ie.solve(Eq(integral(exp(x * y) * f(y).diff(y), y), mu * f(x)))


def test_a_missing_condition_is_refused():
    x, _, f, mu = setting(0, 1, 2, "smallest")
    with pytest.raises(ie.InputError, match="Too few"):
        ie.solve([Eq(-f(x).diff(x, 2), mu * f(x)), Eq(f(0))])


def test_a_small_problem_leaves_scipy_linalg_alone():
    code = "import sys, ieqframe as ie; ie.solve(ie.load('karhunen-loeve'))"
    code += "; print('scipy.linalg' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
