"""A rough result and a fine one feed the same model. The estimate must cover the difference."""

import math
from functools import cache

import numpy as np
import pytest
import sympy

import ieqframe as ie

LINE, HALF = ie.Interval(0, 1), ie.Interval(0, math.inf)
x, y, z = LINE.variables("x y z")
t, s = HALF.variables("t s")
u, v, w = ie.Unknown("u", LINE), ie.Unknown("v", LINE * LINE), ie.Unknown("w", HALF)
c, eigenvalue = ie.Unknown("c"), ie.Unknown("eigenvalue", eigenvalues=2)


@cache
def earlier(tolerance):
    equations = [
        ie.Eq(v(x, y), 2 + sympy.sin(5 * x * y) + ie.integral(x * v(z, y), z) / 2),
        ie.Eq(w(t), 1 / (1 + t**2)),
        ie.Eq(c, v(0.9, 0.9)),
    ]
    outputs = {"marginal": ie.integral(v(x, y), y), "corner": v(1, 1)}
    return ie.solve(ie.System(equations, outputs), tolerance=tolerance)


MODELS = {
    "kernel": lambda known: ie.Eq(u(x), 1 + ie.integral(known("v")(x, y) * u(y), y) / 9),
    "near resonance": lambda known: ie.Eq(u(x), 1 + ie.integral(known("v")(x, y) * u(y), y) / 3.24),
    "ratio": lambda known: ie.Eq(u(x), known("v")(x, 1) / known("v")(x, 0.97)),
    "second derivative": lambda known: ie.Eq(u(x), known("v")(x, 1).diff(x, 2)),
    "output": lambda known: ie.Eq(u(x), known("marginal")(x) + known("corner") * known("c")),
    "tail": lambda known: ie.Eq(u(x), ie.integral(known("w")(x + s), s)),
    "eigenvalue": lambda known: ie.Eq(eigenvalue * u(x), ie.integral(known("v")(x, y) * u(y), y)),
    "first kind": lambda known: ie.Eq(ie.integral(sympy.log(abs(x - y)) * u(y), y), known("v")(x, 1)),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_error_of_an_earlier_result_is_carried(name):
    rough, fine = (
        ie.solve(ie.System(MODELS[name](earlier(tolerance).known), {"half": u(0.5)}), tolerance=1e-8)
        for tolerance in (1e-3, 1e-10)
    )
    assert np.all(np.abs(np.subtract(rough["half"], fine["half"])) < rough.errors["half"])
    assert np.all(np.array(rough.errors["half"]) > 10 * np.array(fine.errors["half"]))
    assert any("include the error of the earlier result's" in note for note in rough.notes)
    assert not any("do not include" in note for note in rough.notes + fine.notes)


def test_the_carried_error_is_the_derivative_times_the_earlier_one():
    old = earlier(1e-3)
    solution = ie.solve(ie.System(ie.Eq(c, 1000 * old.known("corner")), {"c": c}))
    assert solution.errors["c"] == pytest.approx(1000 * old.errors["corner"], rel=1e-3)
    cancelled = ie.solve(ie.System(ie.Eq(c, 1 + old.known("corner") - old.known("corner")), {"c": c}))
    assert cancelled.errors["c"] < 1e-13


def test_weights_logarithms_and_outside_values_come_along_and_are_saved(tmp_path):
    root = ie.Unknown("root", LINE, weight=1 / sympy.sqrt(x), outside=7)
    steep = ie.Unknown("steep", LINE, logarithmic=True, start=sympy.exp(-40 * x))
    old = ie.solve([ie.Eq(root(x), (1 + x) / sympy.sqrt(x)), ie.Eq(steep(x), sympy.exp(-40 * x))])
    outputs = {"f": old.known("steep")(x) * old.known("root")(x + 1.5), "c": c}
    ie.solve(ie.System(ie.Eq(c, ie.integral(old.known("root")(x), x)), outputs)).save(tmp_path / "new.nc")
    new = ie.open_result(tmp_path / "new.nc")
    assert new["c"] == pytest.approx(2 + 2 / 3, rel=1e-12)
    assert new["f"](0.9) == pytest.approx(7 * math.exp(-36), rel=1e-8)


def test_a_function_on_a_lattice_keeps_its_symmetry():
    lattice = ie.Lattice(sites=(4, 4), symmetry="cubic")
    (k, q), g = lattice.variables("k q"), ie.Unknown("g", lattice)
    band = ie.solve(ie.Eq(g(k), sympy.cos(k[0]) + sympy.cos(k[1]))).known("g")
    solution = ie.solve(ie.Eq(g(k), ie.integral(band(k - q) * band(q), q)))
    assert solution[g]([0, math.pi / 2]) == pytest.approx(0.5)


def test_a_function_on_a_space_takes_vectors():
    space = ie.Space(dimension=3)
    (k, q), g = space.variables("k q"), ie.Unknown("g", space)
    gaussian = ie.solve(ie.Eq(g(k), sympy.exp(-ie.dot(k, k))), tolerance=1e-6).known("g")
    solution = ie.solve(ie.Eq(g(k), ie.integral(gaussian(k - q) * gaussian(q), q)), tolerance=1e-6)
    assert solution[g]([0, 0.6, 0.8]) == pytest.approx((math.pi / 2) ** 1.5 * math.exp(-0.5))


def test_what_cannot_be_used_is_refused():
    old = earlier(1e-3)
    with pytest.raises(ie.InputError, match="takes 2 coordinate"):
        old.known("v")(x)
    with pytest.raises(ie.InputError, match="Did you mean 'marginal'"):
        old.known("margin")
    with pytest.raises(ie.InputError, match="reaches from 0 to 1 and from 0 to 1"):
        ie.solve(ie.Eq(u(x), old.known("v")(x, 2 * x)))
    with pytest.raises(ie.InputError, match="Use one that has converged"):
        old.changed(status="not converged").known("v")
    with pytest.raises(ie.InputError, match="several eigenpairs"):
        ie.solve(MODELS["eigenvalue"](old.known)).known("u")


def test_an_error_that_cannot_be_carried_is_named():
    old = earlier(1e-3)
    solution = ie.solve(
        ie.Eq(c, sympy.sqrt(old["corner"] + old.errors["corner"] / 2 - old.known("corner"))), tolerance=1e-4
    )
    assert any("do not include the error of the earlier result's 'corner'" in note for note in solution.notes)
