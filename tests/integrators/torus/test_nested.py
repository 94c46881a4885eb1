"""Sums over frequencies whose terms are integrals on a line."""

import numpy as np
import pytest
from sympy import exp

import ieqframe as ie

TIME = ie.Torus(lengths=[4.0], cutoff=5.0, boundary="antiperiodic", symmetry="cubic")
LINE = ie.Interval(0, 1)
N, L = TIME.variables("n l")
P, Q = LINE.variables("p q")
U = ie.Unknown("u", TIME * LINE)


def loop(factor):
    return ie.integral(ie.integral(factor * exp(-((N[0] - L[0]) ** 2) - P * Q) * U(L, Q), Q), L)


def test_an_odd_integral_over_an_odd_factor_has_the_symmetry():
    solution = ie.solve(ie.Eq(U(N, P), 1 + loop(L[0]) / N[0]))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    frequencies, points = np.pi / 4 * np.arange(-5, 6, 2), (nodes + 1) / 2
    n, p = (own.ravel() for own in np.meshgrid(frequencies, points, indexing="ij"))
    kernel = n / n[:, None] * np.exp(-((n[:, None] - n) ** 2) - np.outer(p, p)) * np.tile(weights, 6) / 8
    exact = np.linalg.solve(np.eye(len(n)) - kernel, np.ones(len(n)))
    assert solution.evaluate(U([n[40]], p[40])) == pytest.approx(exact[40], rel=1e-8)


@pytest.mark.parametrize("term", [loop(L[0]), loop(1 + L[0]) / N[0], loop(1) / N[0], exp(loop(L[0]))])
def test_what_lacks_the_symmetry_is_refused(term):
    with pytest.raises(ie.InputError, match="lacks the symmetry"):
        ie.solve(ie.Eq(U(N, P), 1 + term))
