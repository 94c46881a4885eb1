"""Equations on a space as users meet them: known solutions, refusals, results and the conformance suite."""

import math

import numpy as np
import pytest
import sympy
from sympy import exp, pi, sqrt

import ieqframe as ie
from ieqframe import testing

SPACE = ie.Space(3)
p, q = SPACE.variables("p q")


def square(vector):
    return ie.dot(vector, vector)


class TestBall(testing.ManifoldSuite):
    manifold = ie.Space(3, cutoff=2)


class TestWithFrequencies(testing.ManifoldSuite):
    manifold = ie.Space(4, measure="momentum", frequency_axes=1)


@pytest.mark.parametrize(("dimension", "charges"), [(2, [0.5, 1.5]), (3, [1, 2])])
def test_coulombs_kernel_is_singular_where_the_momenta_meet(dimension, charges):
    space = ie.Space(dimension, measure="momentum")
    p, q = space.variables("p q")
    u, charge = ie.Unknown("u", space), ie.Unknown("Z", eigenvalues=2, order="smallest")
    potential = 2 * pi / sqrt(square(p - q)) if dimension == 2 else 4 * pi / square(p - q)
    equation = ie.Eq((square(p) + 1) / 2 * u(p), charge * ie.integral(potential * u(q), q))
    assert ie.solve(equation, tolerance=1e-6)[charge] == pytest.approx(charges, rel=1e-6)


def test_a_massless_photon_leaves_the_wave_function_alone_in_landau_gauge():
    space = ie.Space(4, cutoff=1, measure="momentum")
    p, q = space.variables("p q")
    A, k = ie.Unknown("A", space, start=2), p - q
    trace = ie.dot(p, q) + 2 * ie.dot(p, k) * ie.dot(q, k) / square(k)
    loop = ie.integral(trace / square(k) * A(q) / (square(q) * A(q) ** 2 + 0.1), q)
    solution = ie.solve(ie.Eq(A(p), 1 + 20 * loop / square(p)), tolerance=1e-6)
    assert solution[A]([[0.01, 0, 0, 0], [0, 0.6, 0.7, 0]]) == pytest.approx(1, abs=1e-7)


def test_a_subtraction_at_any_vector_with_values_beyond_the_cutoff():
    space = ie.Space(3, cutoff=7)
    p, q = space.variables("p q")
    u = ie.Unknown("u", space, outside=lambda p: exp(-square(p)))
    for point, length in (([0.6, 0, 0.8], 1), ([0, 0, 0], 0)):
        known = (pi / 2) ** 1.5 * (exp(-square(p) / 2) - math.exp(-length / 2))
        right = exp(-square(p)) + (ie.integral(u(q) * u(p - q), q) - known) / 20
        solution = ie.solve(ie.Eq(u(p), ie.subtracted(right.expand(deep=False), p, at=point)), tolerance=1e-6)
        assert solution[u]([0, 1, 0]) == pytest.approx(1 / math.e, rel=1e-6)


@pytest.fixture(scope="module")
def on_a_product():
    time, plane = ie.Interval(0, 1), ie.Space(2)
    (t, s), (p, q) = time.variables("t s"), plane.variables("p q")
    u = ie.Unknown("u", time * plane, variables="t p")
    memory = ie.integral(ie.integral(u(s, q) * exp(-square(p - q)), q), s)
    equation = ie.Eq(u(t, p), t * (exp(-square(p)) - pi / 40 * exp(-square(p) / 2) + memory / 10))
    return ie.solve(ie.System(equation, {"late": u(1, p), "mass": ie.integral(u(1, p), p)}, tolerance=1e-5))


def test_functions_take_vectors_also_in_a_result_file(on_a_product, tmp_path):
    on_a_product.save(tmp_path / "u.nc")
    for solution in (on_a_product, ie.open_result(tmp_path / "u.nc")):
        assert solution["u"](0.5, [[0.6, 0.8], [0, 0]]) == pytest.approx([0.5 / math.e, 0.5], rel=1e-5)
        assert solution["late"]([-1, 0]) == pytest.approx(1 / math.e, rel=1e-5)
        assert solution["mass"] == pytest.approx(math.pi, rel=1e-5)
        with pytest.raises(ie.InputError, match="vector of 2 components"):
            solution["late"](1.0)


def test_tables_and_plots_run_along_the_length(on_a_product):
    table = on_a_product.tabulate("late")
    assert table.values == pytest.approx(np.exp(-(table.axes[0]["p"] ** 2)), abs=1e-5)
    (curve,) = (line for axes in on_a_product.plot().axes for line in axes.lines)
    assert curve.get_ydata() == pytest.approx(np.exp(-(curve.get_xdata() ** 2)), abs=1e-5)


def test_a_frequency_axis_and_a_sum_that_is_spelt_out(tmp_path):
    space = ie.Space(3, cutoff=2, frequency_axes=1)
    p, q = space.variables("p q")
    u = ie.Unknown("u", space, weight=lambda p: 1 + square(p))
    right = p[0] * (1 + square(p)) * (1 + p[1] ** 2 + p[2] ** 2 + ie.integral(q[1] * u(q), q))
    ie.solve(ie.Eq(u(p), right)).save(tmp_path / "u.nc")
    solution, points = ie.open_result(tmp_path / "u.nc"), np.array([[-0.5, 1, 1], [0, 0, 0], [1, 0, 0]])
    assert solution["u"](points) == pytest.approx([-4.875, 0, 2])
    assert solution.evaluate(p[1] * u([-p[0], p[2], p[1]]))(points) == pytest.approx([4.875, 0, 0])


@pytest.mark.parametrize(
    "term",
    [
        lambda u: p[0],
        lambda u: u(p + ie.Vector([0, 1, 0])),
        lambda u: ie.integral(q[2] ** 2 * exp(-square(p - q)) * u(q), q),
        lambda u: p[0] ** 2 + p[1] ** 2 + 1.001 * p[2] ** 2,
    ],
)
def test_an_equation_without_the_symmetry_is_refused(term):
    u = ie.Unknown("u", SPACE)
    with pytest.raises(ie.InputError, match=r"Equation gap lacks the symmetry.*'p'"):
        ie.solve(ie.Eq(u(p), 1 + term(u) / 10, name="gap"))


def test_other_refusals():
    u, v = ie.Unknown("u", SPACE), ie.Unknown("v", SPACE * SPACE)
    plain = ie.Eq(u(p), exp(-square(p)))
    faults = {
        "Equation 1 lacks the symmetry": ie.Eq(v(p, q), ie.dot(p, q)),
        "output 'o' lacks": ie.System(plain, {"o": p[0] * u(p)}),
        "start of 'w' lacks": ie.Eq(ie.Unknown("w", SPACE, start=lambda p: p[1])(p), 1),
        "cannot be differentiated": ie.Eq(sum(sympy.diff(u(p), x, 2) for x in p), u(p)),
    }
    for message, problem in faults.items():
        with pytest.raises(ie.InputError, match=message):
            ie.solve(problem)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "'dimension' is required"),
        ({"dimension": 0}, "for 'dimension'"),
        ({"dimension": 3, "cutoff": math.nan}, "for 'cutoff'"),
        ({"dimension": 3, "frequency_axes": 2}, "for 'frequency_axes'"),
        ({"dimension": 1, "frequency_axes": 1}, "dimension of 2 or more"),
        ({"dimension": 3, "dimensions": 3}, "Did you mean 'dimension'"),
    ],
)
def test_bad_fields(fields, message):
    with pytest.raises(ie.InputError, match=message):
        ie.Space(**fields)
