"""Eigenproblems with a background, and those in which a scalar is tuned to a prescribed eigenvalue."""

import math

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq
from sympy import I, cos, exp, pi

import ieqframe as ie
from ieqframe import Eq, Unknown, integral
from ieqframe.methods.eigen.tuning import NoRootError, Secant

line = ie.Interval(0, 1)
x, y = line.variables("x y")
f, u = Unknown("f", line), Unknown("u", line, start=1)
lam = Unknown("lam", eigenvalues=1)
ROOT = Eq(u(x), x + integral(u(y) ** 2, y) / 4)
"""u = x + c, with 4c = 1/3 + c + c²."""
C = (3 - math.sqrt(9 - 4 / 3)) / 2


class Threshold(ie.Model):
    """∫ a² u(y) dy = 1."""

    strength: float = 1

    def system(self):
        a = Unknown("a", positive=True)
        mode = Eq(lam * f(x), self.strength * a**2 * integral(u(y) * f(y), y))
        return ie.System([ROOT, mode, Eq(lam, 1)], {"a": a})


def test_the_spectrum_about_a_nonlinear_background():
    solution = ie.solve(ie.System([ROOT, Eq(lam * f(x), integral(u(x) * u(y) * f(y), y))], {"lam": lam}))
    (value,), (error,) = solution["lam"], solution.errors["lam"]
    assert abs(value - 4 * C) <= error + 1e-15 < 1e-9
    assert solution[u][0](0.5) == pytest.approx(0.5 + C, 1e-12)


def test_several_modes_of_a_differential_equation_with_its_background():
    v, mu = Unknown("v", line), Unknown("mu", eigenvalues=3, order="smallest")
    background = [Eq(v(x).diff(x), v(x) ** 2), Eq(v(0), 0.5)]  # v = 1/(2 − x)
    modes = [Eq(-f(x).diff(x, 2), mu * v(x) ** 2 * f(x)), Eq(f(0), 0), Eq(f(1), 0)]
    exact = 1 / 4 + (np.pi * np.arange(1, 4) / math.log(2)) ** 2
    assert ie.solve([*background, *modes])[mu] == pytest.approx(exact, 1e-9)


def test_a_complex_pair_leaves_its_background_real():
    pair, positive = Unknown("pair", eigenvalues=2), Unknown("positive", positive=True)
    turning = integral(positive * sympy.sin(2 * pi * (x - y)) * f(y), y)
    solution = ie.solve([Eq(positive**2, 4), Eq(pair * f(x), turning)])
    assert solution[pair] == pytest.approx([1j, -1j], 1e-9)
    assert solution["positive"] == pytest.approx([2, 2])


def test_the_operator_may_differentiate_its_background():
    solution = ie.solve([ROOT, Eq(lam * f(x), u(x).diff(x) * integral(u(y) * f(y), y))])
    assert solution[lam] == pytest.approx([0.5 + C], 1e-9)


def test_an_eigenvalue_whose_real_part_alone_is_the_prescribed_one_is_refused():
    a = Unknown("a", start=1)
    kernel = a * cos(2 * pi * (x - y)) + sympy.sin(2 * pi * (x - y))
    with pytest.raises(ie.ConvergenceError, match="not real"):
        ie.solve([Eq(lam * f(x), integral(kernel * f(y), y)), Eq(lam, 1)])


def test_a_prescribed_eigenvalue_gives_plain_numbers(tmp_path):
    solution = ie.solve(Threshold())
    assert abs(solution["a"] - (0.5 + C) ** -0.5) <= solution.errors["a"] < 1e-9
    assert solution[f](0.3) == pytest.approx(1)
    solution.save(tmp_path / "a.nc")
    assert ie.open_result(tmp_path / "a.nc")["a"] == solution["a"]


@pytest.mark.slow
def test_it_can_be_differentiated_and_traced():
    solution = ie.solve(Threshold(), tolerance=1e-8)
    assert solution.derivative("a", "strength") == pytest.approx(-solution["a"] / 2, 1e-5)
    branch = ie.trace(Threshold(), "strength", 1.5, 2, until={"a": 1}, tolerance=1e-8)
    assert branch.target.parameter == pytest.approx(1 / (0.5 + C), 1e-6)


def test_the_binding_energy_of_a_well():
    """The eigenvalue is the inverse depth at which a square well binds with the energy −κ²."""
    kappa = Unknown("kappa", positive=True, start=3)
    green = exp(-kappa * sympy.Abs(x - y)) / (2 * kappa)
    solution = ie.solve([Eq(lam * f(x), 4 * integral(green * f(y), y)), Eq(lam, 1)])
    k = brentq(lambda k: k * math.tan(k / 2) - math.sqrt(4 - k**2), 0, 2)
    assert solution[kappa] == pytest.approx(math.sqrt(4 - k**2), 1e-9)


def test_an_eigenvalue_that_is_never_reached():
    a = Unknown("a", start=1)
    with pytest.raises(ie.ConvergenceError, match="No 'a' was found that gives lam = 3"):
        ie.solve([Eq(lam * f(x), (2 + cos(a) / 2) * integral(f(y), y)), Eq(lam, 3)])


@pytest.mark.parametrize(
    ("condition", "message"),
    [(Eq(lam, 1), "a real scalar unknown must be free"), (Eq(lam**2, 2), "a real number")],
)
def test_a_condition_that_cannot_be_met_so(condition, message):
    with pytest.raises(ie.InputError, match=message):
        ie.solve([Eq(lam * f(x), integral(f(y), y)), condition])


class Disc(ie.Model):
    """The denominator vanishes within the square once a > 1."""

    target: float

    def system(self):
        side = ie.GaussInterval(-1, 1)
        s, t, v, w = side.variables("s t v w")
        g, a = Unknown("g", side * side, complex=True), Unknown("a", positive=True, start=0.3)
        mode = Eq(lam * g(s, t), integral(integral(g(v, w) / (2 - a + v + I * w), w), v))
        return ie.System([mode, Eq(lam, self.target)], {"a": a}, tolerance=1e-6)

    def explain_failure(self, error):
        return "The charge has entered." * (error.status == "pole")


def test_the_search_stops_at_a_pole_and_the_model_explains_it():
    nodes, weights = np.polynomial.legendre.leggauss(60)
    at_half = (weights @ (1 / (1.5 + nodes[:, None] + 1j * nodes)) @ weights).real
    assert ie.solve(Disc(target=at_half))["a"] == pytest.approx(0.5, 1e-7)
    with pytest.raises(ie.ConvergenceError, match=r"'a' vanishes .* at a = 1\. The charge") as caught:
        ie.solve(Disc(target=5))
    assert caught.value.status == "pole"


@pytest.mark.parametrize("seed", range(20))
def test_the_secant_method_finds_a_root_or_its_wall(seed):
    root, wall, start, power = np.exp(np.random.default_rng(seed).uniform(-1, 1.2, 4))
    calls = []

    def function(value):
        calls.append(value)
        return (value / root) ** power - 1

    try:
        found = Secant(is_positive=True).root(function, lambda value: value < wall, start, 1e-12)
    except NoRootError as end:
        assert root > 0.99 * wall
        assert end.wall == pytest.approx(wall, 0.01)
    else:
        assert found == calls[-1] == pytest.approx(root, 1e-10)
    assert max(calls) < wall
