"""Equations on infinite ranges whose grids must know from the start how their unknown falls."""

import math

import pytest
from scipy.special import ai_zeros
from sympy import Rational, atan, cos, exp, oo, pi, sqrt, tanh

import ieqframe as ie
from ieqframe import Eq, Interval, System, Unknown, at, integral

HALF = Interval(0, oo)
r, s = HALF.variables("r s")


def check(equations, value, exact):
    solution = ie.solve(System(equations, {"value": value}))
    assert abs(solution["value"] - exact) <= min(10 * solution.errors["value"], 1e-9 * abs(exact))
    return solution


FIRST_KIND = {
    "a tail": (1, exp(-r), math.exp(-1)),
    "a slow tail": (1, (1 + r) ** -0.3, 0.3 * 2**-1.3),
    "Abel's transform": (2 * s / sqrt(s**2 - r**2), sqrt(pi) * exp(-(r**2)), math.exp(-1)),
    "Plummer's sphere": (2 * s / sqrt(s**2 - r**2), Rational(4, 3) / (1 + r**2) ** 2, 2**-2.5),
    "a kernel that grows": ((1 + s) ** 2, (r**2 + 4 * r + 5) * exp(-r), math.exp(-1)),
    "a solution that stays": (exp(r - s), 1 + exp(-r) / 2, 1 + math.exp(-1)),
    "terms that cancel": (1, pi / 2 - atan(r), 0.5),
    "a damped wave": (1, exp(-r) * cos(3 * r), math.exp(-1) * (math.cos(3) + 3 * math.sin(3))),
    "a kernel that underflows": (exp(-s), (r + 1) * exp(-r), 1),
    "a kernel that vanishes": (s - r, exp(-r), math.exp(-1)),
}


@pytest.mark.parametrize("name", FIRST_KIND)
def test_first_kind_from_infinity(name):
    (kernel, right, exact), u = FIRST_KIND[name], Unknown("u", HALF)
    check(Eq(integral(kernel * u(s), s, r, oo), right), u(1), exact)


def test_first_kind_along_the_whole_line():
    line = Interval(-oo, oo)
    (x, y), u = line.variables("x y"), Unknown("u", line)
    check(Eq(integral(u(y), y, -oo, x), 1 + tanh(x)), u(1), math.cosh(1) ** -2)


def test_astronomical_units():
    u, radius = Unknown("u", HALF), 3e19
    check(Eq(integral(u(s), s, r, oo), radius / (1 + r / radius) ** 0.5), u(3 * radius), 1 / 16)


def test_a_right_side_that_does_not_fall_is_refused():
    u = Unknown("u", HALF)
    with pytest.raises(ie.InputError, match="fall too slowly"):
        ie.solve(Eq(integral(u(s), s, r, oo), 1 + exp(-r)))


def test_hydrogen(tmp_path):
    psi, mu = Unknown("psi", HALF, start=exp(-0.9 * r) / 2), Unknown("mu", start=-0.45)
    slope = psi(r).diff(r)
    equation = Eq(mu * psi(r), -slope.diff(r) / 2 - slope / r - psi(r) / r)
    norm = Eq(4 * pi * integral(s**2 * psi(s) ** 2, s), 1)
    solution = check([equation, Eq(at(slope, r, 0), -psi(0)), Eq(psi(oo), 0), norm], mu, -0.5)
    assert solution.evaluate(4 * pi * integral(s**4 * psi(s) ** 2, s)) == pytest.approx(3, rel=1e-9)
    solution.save(tmp_path / "state.nc")
    assert ie.open_result(tmp_path / "state.nc")["psi"](2) == pytest.approx(math.exp(-2) / math.pi**0.5)


def test_a_linear_potential():
    u, mu = Unknown("u", HALF, start=r * exp(-(r**2) / 3)), Unknown("mu", start=2)
    conditions = [Eq(u(0), 0), Eq(u(oo), 0), Eq(integral(s**2 * u(s) ** 2, s), 1)]
    check([Eq(mu * u(r), r * u(r) - u(r).diff(r, 2)), *conditions], mu, -ai_zeros(1)[0][0])


def test_a_first_order_system_with_a_level_end():
    u, slope = Unknown("u", HALF, start=r * exp(-(r**2) / 3)), Unknown("v", HALF, start=exp(-(r**2)))
    mu = Unknown("mu", start=2.8)
    equations = [Eq(u(r).diff(r), slope(r)), Eq(slope(r).diff(r), (r**2 - mu) * u(r))]
    norm = Eq(integral(s**2 * (u(s) ** 2 + slope(s) ** 2), s), 1)
    check([*equations, Eq(u(0), 0), Eq(at(u(r).diff(r), r, oo), 0), norm], mu, 3)


def test_a_norm_of_a_slow_power():
    u, c = Unknown("u", HALF, start=(1 + r) ** -2), Unknown("c", start=1)
    check([Eq(u(r).diff(r), -c * (1 + r) ** -2.5), Eq(u(oo), 0), Eq(integral(u(s), s), 2)], c, 1.5)
