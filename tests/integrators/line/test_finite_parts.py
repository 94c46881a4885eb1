"""Hadamard's finite part, against closed forms."""

import numpy as np
import pytest
from scipy.special import beta, eval_chebyu, expi
from sympy import Abs, cos, exp, log, oo, pi, sin, sqrt

import ieqframe as ie
from ieqframe import finite_part

chord = ie.Interval(-1, 1)
x, y = chord.variables("x y")
X = np.array([-0.999, -0.3, 0.0, 0.61])
P = np.array([0.01, 0.4, 1.0, 7.0])

CAUCHY = np.exp(X) * (expi(1 - X) - expi(-1 - X))
SECOND = CAUCHY - np.e / (1 - X) - 1 / np.e / (1 + X)
THIRD = (SECOND - np.e / (1 - X) ** 2 + 1 / np.e / (1 + X) ** 2) / 2

CASES = {
    "a simple pole": (exp(y) / (y - x), -1, 1, X, CAUCHY),
    "a double pole": (exp(y) / (y - x) ** 2, -1, 1, X, SECOND),
    "a triple pole": (exp(y) / (y - x) ** 3, -1, 1, X, THIRD),
    "reversed": (exp(y) / (y - x) ** 2, 1, -1, X, -SECOND),
    "a weight": (sqrt(1 - y**2) * (4 * y**2 - 1) / (y - x) ** 2, -1, 1, X, -3 * np.pi * eval_chebyu(2, X)),
    "periodic": (cos(3 * y) / sin((y - x) / 2) ** 2, -pi, pi, X, -12 * np.pi * np.cos(3 * X)),
    "a chord that cancels": (cos(3 * y) / (1 - cos(y - x)), -pi, pi, X, -6 * np.pi * np.cos(3 * X)),
    "the whole line": (1 / (1 + y**2) / (y - x) ** 2, -oo, oo, X, np.pi * (X**2 - 1) / (1 + X**2) ** 2),
    "a modulus": (1 / Abs(y - x), -1, 1, X, np.log(1 - X**2)),
    "a fraction inside": (Abs(y - x) ** -1.5, -1, 1, X, -2 / np.sqrt(1 - X) - 2 / np.sqrt(1 + X)),
    "a fraction at a limit": (sqrt(y) * (x - y) ** -1.3, 0, x, P, P**0.2 * beta(1.5, -0.3)),
    "Euler's gamma": (y**-2.5 * exp(-x * y), 0, oo, P, P**1.5 * 4 * np.sqrt(np.pi) / 3),
    "a pole at a limit": (exp(-x * y) / y**2, 0, oo, P, P * (np.log(P) + np.euler_gamma - 1)),
    "no pole": (y * x, 0, 1, X, X / 2),
}


@pytest.mark.parametrize("name", CASES)
def test_closed_forms(name, integrated):
    integrand, lower, upper, points, exact = CASES[name]
    assert integrated(finite_part(integrand, y, lower, upper), x, points) == pytest.approx(exact, 2e-9, 1e-10)


def test_a_logarithm_at_the_pole_is_refused(integrated):
    with pytest.raises(ie.ConvergenceError, match="not with a logarithm"):
        integrated(finite_part(log(Abs(y - x)) / (y - x) ** 2, y), x, X)


def test_a_principal_value_at_a_double_pole_suggests_it(integrated):
    with pytest.raises(ie.ConvergenceError, match="a finite part may be meant"):
        integrated(ie.principal_value(1 / (y - x) ** 2, y), x, X)


def test_an_unknown_limit_is_refused():
    a = ie.Unknown("a", start=1)
    with pytest.raises(ie.InputError, match="must be known"):
        ie.solve(ie.Eq(finite_part(1 / y, y, 0, a), 1))


def test_a_crack_in_a_file(tmp_path):
    (path := tmp_path / "crack.toml").write_text(
        '[unknowns]\nu = { of = "x", on = [-1, 1], weight = "sqrt(1 - x^2)" }\n'
        '[equations]\ntraction = "fp(u(s)/(s - x)^2, s, -1, 1) = -pi*(1 + x)"\n'
        '[outputs]\nopening = "u(0.6)"\n'
    )
    model = ie.load(path)
    assert r"\mathrm{f.p.}" in model._repr_latex_()
    ie.solve(model).save(tmp_path / "crack.nc")
    result = ie.open_result(tmp_path / "crack.nc")
    assert result.outputs["opening"] == pytest.approx(1.04, 1e-10)
    assert r"\mathrm{f.p.}" in result.system._repr_latex_()


def test_a_lifting_line():
    """An elliptic wing has an elliptic load."""
    load = ie.Unknown("G", chord, weight=lambda x: sqrt(1 - x**2))
    prandtl = ie.Eq(load(x), sqrt(1 - x**2) * (1 + finite_part(load(y) / (y - x) ** 2, y) / 4))
    assert ie.solve(prandtl)[load](0.0) == pytest.approx(1 / (1 + np.pi / 4), 1e-9)
