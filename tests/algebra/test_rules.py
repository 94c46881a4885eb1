"""Known identities, the form of the results, and mistakes."""

import subprocess
import sys

import numpy as np
import pytest
import sympy
from sympy import I

import ieqframe as ie
from ieqframe import algebra as al
from ieqframe.algebra import contract, delta, gamma, gamma5, slash, trace, transverse, vector

d = sympy.Symbol("d")
mu, nu, rho, sigma = al.indices("mu nu rho sigma")
alpha, beta = al.indices("alpha, beta", d)
p, q, r, s, t = ie.Euclidean(4).variables("p q r s t")
short = ie.Euclidean(3).variable("k")
x = ie.Interval(0, 1).variable("x")


def test_identities_in_a_symbolic_dimension():
    assert contract(delta(alpha, alpha)) == d
    assert contract(transverse(p, alpha, beta) ** 2) == d - 1
    assert contract(transverse(p, alpha, beta) * al.longitudinal(-2 * p, alpha, beta)) == 0
    [factor] = al.coefficients(gamma(alpha) * slash(p) * gamma(alpha), [slash(p)])
    assert sympy.expand(factor) == 2 - d


def test_the_dimension_may_be_a_sum():
    a, b = al.indices("a b", 4 - 2 * d)
    assert sympy.expand(contract(transverse(p, a, b) * delta(a, b))) == 3 - 2 * d


def test_the_conventions_of_gamma5_and_epsilon():
    axes = np.eye(4, dtype=int).tolist()
    assert trace(gamma5 * slash(axes[0]) * slash(axes[1]) * slash(axes[2]) * slash(axes[3])) == 4
    four = trace(gamma5 * gamma(mu) * gamma(nu) * gamma(rho) * gamma(sigma))
    assert contract(four * al.epsilon(mu, nu, rho, sigma)) == 4 * 24


def test_results_stay_in_scalar_products():
    k = p - q
    assert trace(slash(p) * slash(k)) == 4 * ie.dot(p, k)
    assert contract(vector([0, *p[1:]], mu) * vector(q, mu)) == ie.dot(p[1:], q[1:])
    assert trace(al.inverse(I * slash(p) * x + 2)) == 8 / (ie.dot(p, p) * x**2 + 4)


def test_a_factor_cancels_the_pole_of_a_projector():
    kernel = contract(ie.dot(q - p, q - p) * vector(r, mu) * transverse(p - q, mu, nu) * vector(s, nu))
    assert kernel.xreplace(dict(zip(q, p, strict=True))) == 0


@pytest.mark.parametrize(
    "basis",
    [
        [gamma5 * c for c in (I, slash(q), slash(p) * ie.dot(p, q), slash(q) * slash(p))],
        [1 + I * slash(p), slash(q) / sympy.sqrt(ie.dot(q, q)), slash(p)],
        [delta(mu, nu), *(vector(a, mu) * vector(b, nu) for a in (p, q) for b in (p, q))],
    ],
)
def test_amplitudes_come_back_bare_from_a_basis_that_is_not_orthogonal(basis):
    amplitudes = list(sympy.symbols(f"f:{len(basis)}"))
    assert al.coefficients(sum(f * c for f, c in zip(amplitudes, basis, strict=True)), basis) == amplitudes


def test_a_common_i_is_divided_out():
    first, second = al.project(
        I * slash(p) * x + d, I * slash(p) * (1 + d) + I * slash(p) * d**2, [slash(p), 1]
    )
    assert (first.left, first.right, second.left, second.right) == (x, 1 + d + d**2, d, 0)


def test_numpy_numbers_are_scalars():
    assert trace(np.float64(0.5) * slash(p) ** 2 - np.int64(1)) == 2.0 * ie.dot(p, p) - 4


def test_a_tensor_prints_its_terms():
    assert repr(al.integral(x * gamma5 * gamma(mu), x)) == "Tensor(integral((x)*gamma5*gamma(mu), x, 0, 1))"


MISTAKES = {
    "mu occurs three times": [
        lambda: vector(p, mu) * vector(q, mu) * vector(r, mu),
        lambda: gamma(mu) * (gamma(mu) * slash(p) * gamma(mu) + 1),
        lambda: delta(mu, mu) * gamma(mu),
        lambda: al.epsilon(mu, mu, mu, nu),
    ],
    "free indices differ": [
        lambda: gamma(mu) + gamma(nu),
        lambda: 1 - vector(p, mu),
        lambda: (gamma(mu) - gamma(mu)) + slash(p),
        lambda: al.project(gamma(mu), gamma(nu), [gamma(mu)]),
        lambda: al.coefficients(gamma(mu), [gamma(mu), 1]),
    ],
    "singular: covariant 3": [
        lambda: al.coefficients(1, [slash(p), slash(q), slash(p - q), 1]),
        lambda: al.coefficients(1, [slash(p), 1, 0]),
        lambda: al.coefficients(1, [slash(p), 1, slash(p) * sympy.Function("f")(x)]),
        lambda: al.coefficients(1, [slash(p), slash(q), slash(0.1 * p + 0.7 * q)]),
        lambda: al.coefficients(
            delta(mu, nu), [delta(mu, nu), transverse(p, mu, nu), al.longitudinal(p, mu, nu)]
        ),
    ],
    "singular: covariant 5": [lambda: al.coefficients(1, map(slash, (p, q, r, s, t)))],
    "four dimensions only": [
        lambda: gamma5 * gamma(alpha),
        lambda: slash(short) + gamma5,
        lambda: al.epsilon(*al.indices("a b c d", 5)),
    ],
    "3 components meets": [
        lambda: vector(short, mu),
        lambda: slash(short) * slash(p),
        lambda: slash(short) * gamma(mu),
    ],
    "dimension 4 meets one of dimension d": [lambda: delta(mu, alpha)],
    "has no inverse": [
        lambda: al.inverse(1 + gamma5),
        lambda: al.inverse(slash(p) + slash(q) - slash(p + q)),
        lambda: al.inverse(gamma(mu)),
    ],
    "holds an integral": [
        lambda: al.inverse(1 + al.integral(x * slash(p), x)),
        lambda: al.coefficients(1, [al.integral(x, x)]),
    ],
    "is no scalar": [lambda: contract(vector(p, mu)), lambda: contract(slash(p) ** 2)],
    "inverse": [lambda: 1 / slash(p), lambda: slash(p) / slash(q), lambda: slash(p) ** -1],
    "needs an index or a slash": [lambda: gamma(mu) * p],
    "Expected a scalar": [lambda: gamma(mu) * sympy.eye(4)],
    "Expected an index": [lambda: gamma(0)],
    "Expected a vector": [lambda: slash(x), lambda: vector(mu, p)],
    "not Tensor": [lambda: ie.Eq(slash(p), 1), lambda: ie.integral(slash(p), x)],
    "no projector": [lambda: transverse([0, 0, 0, 0], mu, nu)],
    "must be positive": [lambda: al.indices("a", 0)],
    "A basis is a list": [lambda: al.coefficients(1, []), lambda: al.coefficients(1, gamma5)],
    "is not a variable": [lambda: al.integral(gamma5, p - q)],
}


@pytest.mark.parametrize(("message", "mistake"), [(m, f) for m, own in MISTAKES.items() for f in own])
def test_a_mistake_is_named(message, mistake):
    with pytest.raises(ie.InputError, match=message):
        mistake()


def test_the_framework_does_not_import_the_algebra():
    code = "import sys; from ieqframe import System, solve; assert 'ieqframe.algebra' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_scalar_product_loses_a_variable_that_cancels():
    a, b, c, y = ie.Interval(-1, 1).variables("a b c y")
    n = ie.Vector([0, y, sympy.sqrt(1 - y**2), 0])
    e = ie.Vector([1, 0, 0, 0])
    assert trace(slash(a * e + b * n) * slash(c * e + b * n)) == 4 * (a * c + b**2)
    polar = ie.Vector([sympy.cos(a), sympy.sin(a), 0, 0])
    assert trace(slash(b * polar) ** 2) == 4 * b**2
