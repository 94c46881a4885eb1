import numpy as np
import pytest

from ieqframe import registry
from ieqframe.solvers import factors
from ieqframe.solvers.linear.sor import SOR


def random_matrix(size, diagonal=0.0):
    return np.random.default_rng(size).normal(size=(size, size)) + diagonal * np.eye(size)


@pytest.mark.parametrize("name", ["lu", "sor", "gauss-jordan", "gmres"])
def test_a_dominant_diagonal_with_zeros_on_the_right(name):
    matrix, right = random_matrix(30, diagonal=20), np.arange(30.0) % 3
    inverse = registry.linear_solvers[name]().prepare(matrix)
    assert inverse(right)[0] == pytest.approx(np.linalg.solve(matrix, right), abs=1e-7)
    assert not inverse(0 * right)[0].any()


@pytest.mark.parametrize("name", ["lu", "gauss-jordan"])
@pytest.mark.parametrize("size", [2, 48, 131])
def test_elimination_pivots(name, size):
    matrix, exact = random_matrix(size), np.arange(1.0, size + 1)
    np.fill_diagonal(matrix, 0)
    assert registry.linear_solvers[name]().prepare(matrix)(matrix @ exact)[0] == pytest.approx(exact)


@pytest.mark.parametrize("name", ["lu", "sor", "gauss-jordan", "gmres"])
@pytest.mark.parametrize("last_row", [0.0, 1.0, np.nan])
def test_a_singular_or_undefined_matrix_raises(name, last_row):
    matrix = random_matrix(9)
    matrix[-1] = last_row * (matrix[0] / 3 + matrix[1])
    with pytest.raises(np.linalg.LinAlgError), np.errstate(all="ignore"):
        registry.linear_solvers[name]().prepare(matrix)(np.ones(9))


def test_sor_is_the_textbook_sweep_with_the_averaged_criterion():
    matrix, right, x = random_matrix(8, diagonal=6), np.arange(1.0, 9), np.zeros(8)
    sweeps, error = 0, np.inf
    while error >= 1e-4:
        sweeps, error = sweeps + 1, 0
        for i in range(8):
            defect = 0.8 * (right[i] - matrix[i] @ x)
            x[i] += defect / matrix[i, i]
            error += abs(defect / right[i]) / 8
    answer, count = SOR(tolerance=1e-4).prepare(matrix)(right)
    assert count == sweeps
    assert answer == pytest.approx(x, rel=1e-12)


def test_large_matrices_are_factorised_with_the_same_verdicts(monkeypatch):
    monkeypatch.setattr("ieqframe.limits.EXPLICIT_INVERSE_SIZE", 5)
    matrix, exact = random_matrix(20), np.arange(1.0, 21)
    assert factors.Factors(matrix).solve(matrix @ exact) == pytest.approx(exact)
    matrix[-1] = matrix[0] / 3 + matrix[1]
    with pytest.raises(factors.SingularMatrixError):
        factors.Factors(matrix).solve(exact)
