"""A stranger's manifold on the real line, made of public names alone, can do what an interval can."""

import math

import numpy as np
import pytest
import sympy
from numpy.polynomial import chebyshev, legendre
from scipy import sparse
from scipy.optimize import brentq
from sympy import Abs, cos, exp, log, sin, sqrt

import ieqframe as ie
from ieqframe import Eq, Unknown, integral, testing
from ieqframe.cli import main


class Segment(ie.Manifold):
    """The least that a plugin must write: one polynomial, whose degree doubles with each level."""

    left: float = 0
    right: float = 1

    @property
    def dimension(self):
        return 1

    @property
    def limits(self):
        return self.left, self.right

    def discretise(self, resolution):
        return SegmentGrid(self, resolution)


class SegmentGrid(ie.Grid):
    def __init__(self, segment, level, extra=0):
        self.segment, self.half = segment, (segment.right - segment.left) / 2
        self.local, self.weights = legendre.leggauss(8 * 2**level + extra)
        self.to_chebyshev = np.linalg.inv(chebyshev.chebvander(self.local, len(self.local) - 1))
        super().__init__(level, segment.left + self.half * (self.local[:, None] + 1))

    def quadrature(self):
        return self.nodes, self.half * self.weights

    def interpolation(self, points):
        return self.derivative(points, [0])

    def derivative(self, points, orders):
        series = chebyshev.chebder(self.to_chebyshev, orders[0], 1 / self.half)
        return (
            chebyshev.chebvander((points[:, 0] - self.segment.left) / self.half - 1, len(series) - 1) @ series
        )

    def for_unknown(self, name, derivatives):
        return SegmentGrid(self.segment, self.resolution, derivatives)


class Spline(Segment):
    """Polynomials between knots, which the equations may place."""

    def discretise(self, resolution):
        plain = isinstance(resolution, int)
        return SplineGrid(
            *((np.linspace(self.left, self.right, 2**resolution + 1), 8) if plain else resolution)
        )


class SplineGrid(ie.Grid):
    def __init__(self, edges, order):
        self.panels = ie.Knots(np.array(edges, dtype=float), order)
        self.widths, (self.local, self.weights) = np.diff(edges), legendre.leggauss(order)
        nodes = self.panels.edges[:-1, None] + self.widths[:, None] * (self.local + 1) / 2
        super().__init__(self.with_edges(edges), nodes.reshape(-1, 1))

    def knots(self):
        return self.panels

    def with_edges(self, edges, order=None):
        return [list(map(float, edges)), order or self.panels.order]

    def finer(self):
        return self.with_edges(np.union1d(self.panels.edges, self.panels.edges[:-1] + self.widths / 2))

    def quadrature(self):
        return self.nodes, np.outer(self.widths / 2, self.weights).ravel()

    def interpolation(self, points):
        order, panel = self.panels.order, self.panels.panel_of(points[:, 0])
        local = 2 * (points[:, 0] - self.panels.edges[panel]) / self.widths[panel] - 1
        rows = legendre.legvander(local, order - 1) @ np.linalg.inv(legendre.legvander(self.local, order - 1))
        columns = panel[:, None] * order + np.arange(order)
        starts = np.arange(len(points) + 1) * order
        return sparse.csr_array((rows.ravel(), columns.ravel(), starts), shape=(len(points), self.size))


@pytest.fixture(params=[Segment, Spline])
def kind(request):
    return request.param


def on(line, **options):
    return (*line.variables("x y"), Unknown("u", line, **options))


def assert_solves(equations, exact, tolerance=1e-9, points=(0.05, 0.3, 0.9)):
    solution = ie.solve(equations, tolerance=tolerance)
    expected = exact(np.array(points))
    error = np.abs(solution["u"](np.array(points)) - expected).max() / np.abs(expected).max()
    assert error <= min(tolerance, 10 * solution.error + 1e-13)
    return solution


def test_a_volterra_equation(kind):
    x, y, u = on(kind(right=6))
    assert_solves(Eq(u(x), 1 - integral((x - y) * u(y), y, 0, x)), np.cos, points=(0.1, 3, 6))


def test_a_bound_is_checked_between_the_nodes(kind):
    line = kind()
    x, u = line.variable("x"), Unknown("u", line, minimum=0)
    assert ie.solve(Eq(u(x), 1 - cos(x - 0.37)))[u](0.37) == pytest.approx(0, abs=1e-12)
    with pytest.raises(ie.ConvergenceError, match=r"reaches -1e-06 at 0\.37\."):
        ie.solve(Eq(u(x), 1 - cos(x - 0.37) - 1e-6))


def test_a_logarithmic_kernel(kind):
    x, y, u = on(kind())
    # The integral of y·ln|x − y| over y from 0 to 1.
    image = x**2 * log(x) / 2 + (1 - x**2) * log(1 - x) / 2 - x / 2 - sympy.Rational(1, 4)
    assert_solves(Eq(u(x), x - image + integral(log(Abs(x - y)) * u(y), y)), lambda x: x)


def test_a_volterra_equation_of_the_first_kind(kind):
    x, y, u = on(kind())
    assert_solves(Eq(integral(exp(x - y) * u(y), y, 0, x), sin(x)), lambda x: np.cos(x) - np.sin(x), 1e-8)


def test_abels_equation(kind):
    x, y, u = on(kind())
    assert_solves(Eq(integral(u(y) / sqrt(x - y), y, 0, x), 4 * x * sqrt(x) / 3), lambda x: x)


def test_a_singular_fredholm_equation_of_the_first_kind():
    x, y, u = on(Segment(left=-1), weight=lambda x: 1 / sqrt(1 - x**2))
    equation = Eq(integral(log(Abs(x - y)) * u(y), y), -sympy.pi * (x + log(2)))
    solution = assert_solves(equation, lambda x: (1 + x) / np.sqrt(1 - x**2), 1e-8)
    assert solution.notes == ("On a SegmentGrid, features and modes finer than the grid are not sought.",)


def test_a_smoothing_equation_of_the_first_kind_is_regularised_and_says_how(kind):
    x, y, u = on(kind())
    equation = Eq(integral(exp(-Abs(x - y)) * u(y), y), 2 - exp(-x) - exp(x - 1))
    notes = " ".join(assert_solves(equation, np.ones_like, 1e-5).notes)
    assert "regularised" in notes
    assert "the square is penalised" in notes


def test_an_eigenproblem(kind):
    x, y, u = on(kind())
    value = Unknown("value", eigenvalues=3)
    solution = ie.solve(Eq(integral(sympy.Min(x, y) * u(y), y), value * u(x)))
    waves = np.pi * np.array([0.5, 1.5, 2.5])
    assert solution[value] == pytest.approx(waves**-2.0, rel=1e-9)
    assert [f(0.3) for f in solution[u]] == pytest.approx(np.sqrt(2) * np.sin(0.3 * waves))


def test_derivatives():
    x, y, u = on(Segment())
    assert_solves([Eq(u(x).diff(x), -integral(u(y), y, 0, x)), Eq(u(0), 1)], np.cos)


def test_equations_on_parts_of_the_range():
    u = Unknown("u", Spline())
    (x,), (y,) = Spline(right=0.4).variables("x"), Spline(left=0.4).variables("y")
    solution = ie.solve([Eq(u(x), x), Eq(u(y), y + integral(u(x), x))])
    assert solution[u](np.array([0.39, 0.41])) == pytest.approx([0.39, 0.49], rel=1e-12)


def test_the_equations_place_knots():
    x, y, u = on(Spline())
    equation = Eq(u(x), Abs(x - 0.3) + integral(u(y), y) / 2)
    assert assert_solves(equation, lambda x: np.abs(x - 0.3) + 0.29).tabulate("u").values.size == 32


def test_a_kink_that_one_polynomial_cannot_hold_is_no_answer(monkeypatch):
    monkeypatch.setattr("ieqframe.limits.COLLOCATION_SIZE", 60)
    x, y, u = on(Segment())
    with pytest.raises(ie.ConvergenceError, match="tolerance"):
        ie.solve(Eq(u(x), Abs(x - 0.3) + integral(u(y), y) / 2))


def test_beyond_its_limits_a_function_needs_an_outside_value():
    x, _, u = on(Segment())
    with pytest.raises(ie.InputError, match="not in its domain"):
        ie.solve(Eq(u(x), x + u(x + 1) / 2))
    x, _, u = on(Segment(), outside=4)
    assert_solves(Eq(u(x), x + u(x + 1.5) / 2), lambda x: x + 2)


class Bratu(ie.Model):
    strength: float = 1
    length: float = 1

    def system(self):
        x, y, u = on(Segment(right=self.length))
        green = sympy.Min(x, y) * (1 - sympy.Max(x, y) / self.length)
        equation = Eq(u(x), self.strength * integral(green * exp(u(y)), y))
        return ie.System(equation, {"middle": u(self.length / 2)})


@pytest.mark.parametrize(("parameter", "stop", "power"), [("strength", 4, 1), ("length", 2.5, 2)])
def test_a_branch_through_a_fold(parameter, stop, power):
    z = brentq(lambda z: z * math.tanh(z) - 1, 1, 2, xtol=1e-15)
    branch = ie.trace(Bratu(), parameter, 1, stop)
    (fold,) = branch.folds
    assert fold.parameter**power == pytest.approx(8 / math.sinh(z) ** 2, rel=1e-9)
    assert fold.solution["middle"] == pytest.approx(2 * math.log(math.cosh(z)), rel=1e-6)
    upper = brentq(lambda z: 8 * z**2 / math.cosh(z) ** 2 - 1, z, 10, xtol=1e-15)
    assert branch.solutions[-1]["middle"] == pytest.approx(2 * math.log(math.cosh(upper)), rel=1e-8)


def test_a_result_is_saved_reopened_drawn_and_compared(kind, tmp_path):
    x, y, u = on(kind())
    ie.solve(ie.System(Eq(u(x), 1 + integral(u(y), y, 0, x)), {"end": u(1)})).save(tmp_path / "result.nc")
    opened = ie.open_result(tmp_path / "result.nc")
    assert opened["end"] == pytest.approx(math.e, rel=1e-12)
    assert opened["u"](0.37) == pytest.approx(math.exp(0.37), rel=1e-12)
    assert opened.system.unknowns[0].domains == (kind(),)
    (curve,) = opened.plot().axes[0].lines
    assert curve.get_ydata() == pytest.approx(np.exp(curve.get_xdata()))
    (table := tmp_path / "data.csv").write_text(f"x,u,error\n0,1.1,0.1\n1,{math.e},0.1\n")
    assert ie.compare(opened, table, "u").chi2 == pytest.approx(1)


def test_a_model_file(tmp_path, monkeypatch):
    monkeypatch.setitem(ie.registry.manifolds._added, "segment", Segment)
    (path := tmp_path / "model.toml").write_text("""
        [manifolds.rod]
        type = "segment"
        right = 2
        [unknowns]
        u = { of = "x", on = "rod" }
        [equations]
        growth = "u(x) = 1 + integral(u(y), y, 0, x)"
        [outputs]
        total = "integral(u(y), y, rod)"
    """)
    assert ie.solve(ie.load(path))["total"] == pytest.approx(math.exp(2) - 1, rel=1e-12)
    assert main(["check", str(path)]) == 0


def test_a_product_with_an_interval():
    segment, line = Segment(), ie.Interval(0, 1)
    (x, y), (s, t), u = segment.variables("x y"), line.variables("s t"), Unknown("u", segment * line)
    solution = ie.solve(Eq(u(x, s), cos(x) * s - sin(x) / 2 + integral(integral(u(y, t), t), y, 0, x)))
    assert solution[u](0.4, 0.7) == pytest.approx(0.7 * math.cos(0.4), rel=1e-10)


class TestSegment(testing.ManifoldSuite):
    manifold = Segment(left=-1, right=2)


class TestSpline(testing.ManifoldSuite):
    manifold = Spline()
