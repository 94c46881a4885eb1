"""A family against the same unknowns written out one by one."""

import math

import numpy as np
import pytest
import sympy
from sympy import I, cos, exp, log, sin, tanh

import ieqframe as ie
from ieqframe import limits
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.graph.base import ordered
from ieqframe.methods.start import generic_state

LINE = ie.Interval(0, 1)
x, y = LINE.variables("x y")

# Each takes the member i, the family u(i, x), a function that sums over members, and two arrays.
COUPLINGS = {
    "neighbours": lambda i, u, total, a, c: (
        ie.integral(exp(-((x - y) ** 2)) * (u(i - 1, y) + u(i + 1, y)), y) / 4
    ),
    "matrix inside": lambda i, u, total, a, c: ie.integral(
        cos(x * y) * total(lambda j: c[i, j] * tanh(u(j, y))), y
    ),
    "Volterra": lambda i, u, total, a, c: total(
        lambda j: c[i, j] * ie.integral((x - y) * sin(u(j, y)), y, 0, x)
    ),
    "logarithmic": lambda i, u, total, a, c: a[i] * ie.integral(log(abs(x - y)) * u(i + 1, y), y) / 4,
    "own kernels": lambda i, u, total, a, c: total(
        lambda j: ie.integral(exp(-c[i, j] * x * y) * u(j, y), y) / 9
    ),
    "own kinks": lambda i, u, total, a, c: ie.integral(x * y * abs(y - a[i]) * u(i, y), y),
    "two kernels": lambda i, u, total, a, c: (
        ie.integral(x * u(i, y) + a[i] * y * exp(x) * cos(u(i - 1, y)), y) / 3
    ),
    "convolution": lambda i, u, total, a, c: ie.integral(exp(-y) * u(i - 1, x - y), y, 0, x),
    "quadratic": lambda i, u, total, a, c: u(i, x) * ie.integral(u(i + 1, y) / (3 + x + y), y) / 4,
    "complex": lambda i, u, total, a, c: ie.integral(exp(3 * I * x * y) * u(i + 1, y), y) / 2,
    "local": lambda i, u, total, a, c: total(lambda j: c[i, j] * sin(u(j, x))),
}


def family(name, count, a, c):
    members = ie.Integers(0, count - 1)
    i, j = members.variables("i j")
    u = ie.Unknown("u", members * LINE, outside=0.5, complex=name == "complex")
    a, c = ie.IndexedArray("a", a), ie.IndexedArray("c", c)
    return u, ie.Eq(u(i, x), cos(a[i] + x) + COUPLINGS[name](i, u, lambda f: ie.integral(f(j), j), a, c))


def written_out(name, count, a, c):
    unknowns = [ie.Unknown(f"u{i}", LINE, complex=name == "complex") for i in range(count)]

    def u(i, point):
        return unknowns[i](point) if 0 <= i < count else sympy.Float(0.5)

    def total(term):
        return sum(map(term, range(count)))

    return unknowns, [
        ie.Eq(u(i, x), cos(a[i] + x) + COUPLINGS[name](i, u, total, a, c)) for i in range(count)
    ]


def drawn(name, count):
    random = np.random.default_rng(list(COUPLINGS).index(name))
    return random.uniform(0.1, 0.9, count), random.uniform(-1, 1, (count, count)) / count


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "logarithmic")) for name in COUPLINGS]
)
def test_a_family_equals_its_members_written_out(name):
    count, points = 3, np.array([0.013, 0.4, 0.93])
    (u, equation), (unknowns, equations) = (
        f(name, count, *drawn(name, count)) for f in (family, written_out)
    )
    together, apart = ie.solve(equation, tolerance=1e-7), ie.solve(equations, tolerance=1e-7)
    expected = np.array([apart[own](points) for own in unknowns])
    assert together[u](np.arange(count)[:, None], points) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", ["neighbours", "matrix inside", "Volterra", "complex", "two kernels"])
def test_members_share_one_matrix_whose_derivative_is_right(name):
    space = ie.solve(family(name, 4, *drawn(name, 4))[1], tolerance=1e-4).space
    state = generic_state(space, np.ones(space.size))
    problem, change = DiscreteSystem(space, state, 1e-8), np.random.default_rng(0).normal(size=space.size)
    assert any(type(node).__name__ == "ForEachMember" and node.integrates for node in ordered(problem.root))
    difference = (problem.residual(state + 1e-6 * change) - problem.residual(state - 1e-6 * change)) / 2e-6
    jacobian = problem.linearise(state)
    assert jacobian.apply(change) == pytest.approx(difference, abs=1e-7)
    assert jacobian.matrix() @ change == pytest.approx(difference, abs=1e-7)


def test_a_narrow_source_of_one_member_is_found():
    members = ie.Integers(0, 4)
    i, u = members.variable("i"), ie.Unknown("u", members * LINE)
    source = 1 + ie.where(sympy.Eq(i, 3), exp(-(((x - 0.1234 * i) / 1e-4) ** 2)) * 1e4, 0)
    solution = ie.solve(ie.Eq(u(i, x), source + ie.integral(u(i, y), y) / 2), tolerance=1e-7)
    assert solution[u]([2, 3], 0.9) == pytest.approx([2, 2 + math.sqrt(math.pi)], rel=1e-7)


def test_a_narrow_feature_in_one_members_density_is_integrated():
    members = ie.Integers(1, 4)
    i, u = members.variable("i"), ie.Unknown("u", members * LINE)
    peak = exp(-(((y - 0.21 * i) / 1e-4) ** 2)) * 1e3
    solution = ie.solve(ie.Eq(u(i, x), 1 + ie.integral((1 + peak) * u(i, y), y) / 2))
    assert solution[u]([1, 4], 0.5) == pytest.approx(2 / (1 - math.sqrt(math.pi) / 10), rel=1e-8)


def test_terms_that_diverge_one_by_one_are_kept_together():
    members = ie.Integers(0, 1)
    (i, j), u = members.variables("i j"), ie.Unknown("u", members * LINE)
    difference = ie.integral(ie.integral((2 * j - 1) * u(j, y), j) / y, y)
    solution = ie.solve(ie.System(ie.Eq(u(i, x), 1 + i * x), {"d": difference}), tolerance=1e-6)
    assert solution.outputs["d"] == pytest.approx(1, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("time_first", [False, True])
def test_a_family_marches_to_its_blow_up(time_first):
    members, time = ie.Integers(1, 2), ie.Interval(0, 1)
    i, (t, s) = members.variable("i"), time.variables("t s")
    unknown = ie.Unknown("u", time * members if time_first else members * time)
    u = (lambda i, t: unknown(t, i)) if time_first else unknown
    with pytest.raises(ie.ConvergenceError, match=r"beyond 0\.(5|49999).*blows up"):
        ie.solve(ie.Eq(u(i, t), i + ie.integral(u(i, s) ** 2, s, 0, t)), tolerance=1e-5)


@pytest.mark.slow
def test_a_driving_term_for_each_member_is_taken_out(tmp_path):
    members, rapidities, masses = ie.Integers(0, 1), ie.Interval(-math.inf, math.inf), [1, 1.6]
    (i, j), (t, s) = members.variables("i j"), rapidities.variables("t s")
    energy, apart = ie.Unknown("e", members * rapidities), [ie.Unknown(n, rapidities) for n in "ab"]

    def dressing(own):
        return ie.integral(log(1 + exp(-own)) / sympy.cosh(t - s), s) / 9

    driven = ie.IndexedArray("m", masses)[i] * sympy.cosh(t) - ie.summation(dressing(energy(j, s)), j)
    ie.solve(ie.Eq(energy(i, t), driven), tolerance=1e-5).save(tmp_path / "tba.nc")
    total = sum(dressing(own(s)) for own in apart)
    equations = [ie.Eq(own(t), mass * sympy.cosh(t) - total) for own, mass in zip(apart, masses, strict=True)]
    expected = ie.solve(equations, tolerance=1e-5)["b"]([0, 5])
    assert ie.open_result(tmp_path / "tba.nc")["e"](1, [0, 5]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("reach", [1, 2])
def test_a_chain_is_inverted_block_by_block(reach, monkeypatch):
    monkeypatch.setattr(limits, "FAMILY_JACOBIAN_SIZE", 0)
    members = ie.Integers(0, 14)
    i, u, v = members.variable("i"), *(ie.Unknown(name, LINE * members, outside=0) for name in "uv")
    coupled = ie.integral(cos(x - y) * (v(y, i - 1) + u(y, i + reach) ** 2), y) / 4
    space = ie.solve([ie.Eq(u(x, i), x / 3 + coupled), ie.Eq(v(x, i), sin(u(x, i)))], tolerance=1e-3).space
    state, right = generic_state(space, np.ones(space.size)), np.random.default_rng(0).normal(size=space.size)
    jacobian = DiscreteSystem(space, state, 1e-6).linearise(state)
    assert jacobian.preconditioner(anew=False) is None
    assert 1e-10 < np.abs(jacobian.apply(jacobian.preconditioner(anew=True)(right)) - right).max() < 1e-5
    # Blocks that are not well conditioned keep all their digits.
    monkeypatch.setattr("ieqframe.integrators.integers.bands._WELL_CONDITIONED", 1)
    assert jacobian.apply(jacobian.preconditioner(anew=True)(right)) == pytest.approx(right, abs=1e-10)
    entries = sum(len(rows) ** 2 for rows in jacobian.preconditioner(anew=False)._rows)
    monkeypatch.setattr("ieqframe.integrators.integers.bands.memory", lambda: entries)
    assert jacobian.preconditioner(anew=True) is None


def test_derivatives_with_a_condition_for_each_member():
    members = ie.Integers(0, 3)
    i, u = members.variable("i"), ie.Unknown("u", members * LINE, outside=0)
    first = ie.where(i < 1, 1, 0)
    solution = ie.solve([ie.Eq(u(i, x).diff(x), u(i - 1, x) - u(i, x)), ie.Eq(u(i, 0), first)])
    assert solution[u](range(4), 1) == pytest.approx(np.array([1, 1, 1 / 2, 1 / 6]) / math.e, rel=1e-9)


def test_equations_may_hold_on_parts_of_the_range():
    members = ie.Integers(0, 10)
    i, u = ie.Integers(1, 9).variable("i"), ie.Unknown("u", members)
    solution = ie.solve([ie.Eq(u(i - 1) + u(i + 1) - 2 * u(i), 2), ie.Eq(u(0), 0), ie.Eq(u(10), 100)])
    assert solution[u](range(11)) == pytest.approx(np.arange(11) ** 2, abs=1e-10)


def test_the_eigenvalues_of_a_matrix():
    matrix = np.random.default_rng(0).normal(size=(5, 5))
    members, matrix = ie.Integers(0, 4), matrix @ matrix.T
    (i, j), v, mu = members.variables("i j"), ie.Unknown("v", members), ie.Unknown("mu", eigenvalues=3)
    solution = ie.solve(ie.Eq(mu * v(i), ie.summation(sympy.Matrix(matrix)[i, j] * v(j), j)))
    assert solution[mu] == pytest.approx(np.linalg.eigvalsh(matrix)[:1:-1], rel=1e-10)


def test_a_matrix_equation_equals_its_indexed_form():
    coupling, members = np.array([[0.3, -0.2], [0.1, 0.4]]), ie.Integers(0, 1)
    i, j, k = members.variables("i j k")
    g = ie.Unknown("g", members * members * LINE)
    product = ie.summation(sympy.Array(coupling)[i, k] * g(k, j, y), k)
    indexed = ie.solve(ie.Eq(g(i, j, x), sympy.eye(2)[i, j] + ie.integral(product, y, 0, x)))
    entries = [[ie.Unknown(f"g{row}{column}", LINE) for column in range(2)] for row in range(2)]
    at_x, at_y = (sympy.Matrix([[own(point) for own in row] for row in entries]) for point in (x, y))
    matrix = ie.solve(ie.Eq(at_x, sympy.eye(2) + ie.integral(sympy.Matrix(coupling) * at_y, y, 0, x)))
    exact = sum(np.linalg.matrix_power(coupling, n) / math.factorial(n) for n in range(20))
    assert indexed[g]([[0], [1]], [0, 1], 1) == pytest.approx(exact, rel=1e-9)
    assert np.array([[matrix[own](1) for own in row] for row in entries]) == pytest.approx(exact, rel=1e-9)


def test_matrices_of_two_shapes_are_refused():
    with pytest.raises(ie.InputError, match="2×2 and 2×1"):
        ie.Eq(sympy.eye(2) * ie.Unknown("c"), sympy.ones(2, 1))


def test_kroneckers_delta_gives_an_inverse_matrix():
    matrix, states = np.array([[1, 2, 0], [0, 1, 3], [2, 0, 1]]), ie.Integers(0, 2)
    (a, b, c), inverse = states.variables("a b c"), ie.Unknown("inverse", states * states)
    product = ie.summation(ie.IndexedArray("matrix", matrix)[a, c] * inverse(c, b), c)
    solution = ie.solve(ie.Eq(product, sympy.KroneckerDelta(a, b)))
    assert solution[inverse](*np.indices((3, 3))) == pytest.approx(np.linalg.inv(matrix))
