"""One Gauss rule gives what exact solutions and adaptive rules do, or refuses."""

import math

import numpy as np
import pytest
from sympy import Abs, I, cos, exp, sin, sqrt, tanh

import ieqframe as ie
from ieqframe import Eq, Unknown, integral, testing

line = ie.GaussInterval(0, 1)
x, y = line.variables("x y")
u = Unknown("u", line)
PLACES = np.linspace(0, 1, 7)


def test_a_kernel_that_does_not_separate():
    source = exp(x) - (exp(x + 1) - 1) / (x + 1) / 4
    system = ie.System(Eq(u(x), source + integral(exp(x * y) * u(y), y) / 4), {"middle": u(0.5)})
    solution = ie.solve(system)
    assert solution[u](PLACES) == pytest.approx(np.exp(PLACES), 1e-12)
    assert abs(solution["middle"] - math.exp(0.5)) <= solution.errors["middle"] < 1e-9
    testing.assert_model(system)


def test_three_nested_integrals_equal_the_sum_over_all_points():
    a, b, c, d = np.random.default_rng(0).uniform(-1, 1, 4)
    cosines = ie.GaussInterval(-1, 1)
    z, w, v = cosines.variables("z w v")
    f = Unknown("f", line * cosines, complex=True)

    def kernel(x, z, y, w, v, exp=exp, i=I):
        gap = x * z - y * v
        return exp(-(gap**2) + i * a * x * w) * (gap**2 + b * (1 - v**2) * z + c * i * v**3 * y) + d * x * w

    nest = integral(integral(integral(kernel(x, z, y, w, v) * f(y, w), v), w), y)
    solution = ie.solve(Eq(f(x, z), 1 + x * z + nest / 5), tolerance=1e-6)

    nodes, weights = np.polynomial.legendre.leggauss(16)
    Y, W, V = np.meshgrid((nodes + 1) / 2, nodes, nodes, indexing="ij")
    terms = kernel(0.3, -0.6, Y, W, V, np.exp, 1j) * solution[f](Y, W)
    total = np.einsum("ijk,i,j,k", terms, weights / 2, weights, weights)
    assert solution[f](0.3, -0.6) == pytest.approx(1 - 0.18 + total / 5, 1e-7)


def test_an_unknown_number_in_the_kernel():
    a = Unknown("a", start=0.5)
    equations = [Eq(u(x), integral(exp(a * x * y) * (1 + y), y)), Eq(u(1), math.e)]
    assert ie.solve(equations, solver="newton")[a] == pytest.approx(1, 1e-10)


def test_unknowns_outside_and_inside_an_integral():
    solution = ie.solve(Eq(u(x), 1 + integral((u(x) + x * y) * u(y) ** 2, y) / 10))
    line = ie.Interval(0, 1)
    s, t = line.variables("s t")
    v = Unknown("v", line)
    adaptive = ie.solve(Eq(v(s), 1 + integral((v(s) + s * t) * v(t) ** 2, t) / 10))
    assert solution[u](PLACES) == pytest.approx(adaptive[v](PLACES), 1e-9)


def test_an_unknown_inside_the_kernel():
    solution = ie.solve(Eq(u(x), 2 - sin(2 * x) / 4 + integral(sin(x * u(y)), y) / 4))
    assert solution[u](PLACES) == pytest.approx(2, 1e-10)


def test_a_kink_and_a_moving_limit_get_adaptive_rules():
    volterra = ie.solve(Eq(u(x), 1 - integral((x - y) * u(y), y, 0, x)))
    assert volterra[u](PLACES) == pytest.approx(np.cos(PLACES), 1e-10)
    kinked = ie.solve(Eq(u(x), 1 - (x**2 + (1 - x) ** 2) / 2 + integral(Abs(x - y) * u(y), y)))
    assert kinked[u](PLACES) == pytest.approx(1, 1e-10)


def test_an_output_that_cancels_is_judged_by_its_terms():
    z = line.variable("z")
    nothing = integral(integral((y - z) * cos(y * z) * u(y) * u(z), z), y)
    solution = ie.solve(ie.System(Eq(u(x), 1 + integral(x * y * u(y), y)), {"nothing": nothing}))
    assert abs(solution["nothing"]) <= solution.errors["nothing"] < 1e-12


def test_an_eigenvalue():
    lam = Unknown("lam", eigenvalues=1)
    solution = ie.solve(Eq(lam * u(x), integral(cos(x - y) * u(y), y)))
    assert solution[lam] == pytest.approx([(1 + math.sin(1)) / 2], 1e-12)


@pytest.mark.parametrize("feature", [exp(-(((x - 0.3) / 1e-4) ** 2)), 1 / (1 + 1e10 * (x - 0.3) ** 2)])
@pytest.mark.parametrize("where", ["source", "weight"])
def test_a_narrow_peak_is_refused(feature, where):
    source, weight = (feature, 1) if where == "source" else (0, 1 + feature.subs(x, y))
    with pytest.raises(ie.InputError, match=r"= 0\.3 a known term changes too abruptly"):
        ie.solve(Eq(u(x), 1 + source + integral(weight * u(y), y) / 2))


def test_a_peak_that_the_nodes_see_is_resolved():
    solution = ie.solve(Eq(u(x), tanh(8 * (x - 0.5)) + 1 + integral(u(y), y) / 2))
    assert solution[u](PLACES) == pytest.approx(np.tanh(8 * (PLACES - 0.5)) + 2, 1e-9)


@pytest.mark.parametrize(
    "right",
    [
        Abs(x - 0.3) + integral(u(y), y) / 2,
        1 + integral(u(y) / sqrt(y), y) / 4,
        1 + 1e3 * integral(exp(-(((x - y) / 1e-4) ** 2)) * u(y), y),
    ],
    ids=["kink", "singularity", "ridge"],
)
def test_what_one_polynomial_cannot_follow_is_refused(right):
    with pytest.raises(ie.IeqframeError):
        ie.solve(Eq(u(x), right), tolerance=1e-6)


def test_digits_that_multiplying_out_loses_are_in_the_error():
    far = ie.GaussInterval(1e4, 1e4 + 1)
    s, t = far.variables("s t")
    v = Unknown("v", far)
    source = 1 - ((s - 1e4) ** 3 - (s - 1e4 - 1) ** 3) / 3
    system = ie.System(Eq(v(s), source + integral((s - t) ** 2 * v(t), t)), {"middle": v(1e4 + 0.5)})
    solution = ie.solve(system, tolerance=1e-5)
    assert abs(solution["middle"] - 1) <= solution.errors["middle"]


def test_a_part_that_is_only_rounding_gets_no_panel():
    f = Unknown("f", line * line, complex=True)
    figure = ie.solve(Eq(f(x, y), I * cos(x * y) + 1e-15 * x)).plot()
    assert [axes.get_title() for axes in figure.axes if axes.get_title()] == ["imaginary part"]


class Weighted(ie.Model):
    a: float = 1
    b: float = 1

    def system(self):
        right = 1 + integral(exp(-self.a * x * y) * cos(self.b * y) * u(y), y) / 2
        return ie.System(Eq(u(x), right), {"middle": u(0.5)})


def test_a_prepared_model_follows_its_parameters():
    solution = ie.prepare(Weighted, ["a", "b"]).solve(a=1.02, b=0.97)
    assert solution["middle"] == pytest.approx(ie.solve(Weighted(a=1.02, b=0.97))["middle"], 1e-9)
    above, below = (ie.solve(Weighted(a=1.02, b=0.97 + step))["middle"] for step in (1e-3, -1e-3))
    assert solution.derivative("middle", "b") == pytest.approx((above - below) / 2e-3, 1e-5)


def test_a_model_file(tmp_path):
    (path := tmp_path / "u.toml").write_text(
        """
        manifolds.line = { type = "gauss-interval", lower = 0, upper = 1 }
        unknowns.u = { of = "x", on = "line" }
        equations.both = "u(x) = x/3 + integral(x*y*u(y), y, line) + integral(x*y*u(y), y, 0, 1)"
        """
    )
    assert ie.solve(ie.load(path))["u"](PLACES) == pytest.approx(PLACES)


def test_a_result_file_keeps_the_manifold(tmp_path):
    solution = ie.solve(Eq(u(x), 1 + integral(cos(x * y) * u(y), y) / 2))
    solution.save(tmp_path / "u.nc")
    assert ie.open_result(tmp_path / "u.nc")["u"](PLACES) == pytest.approx(solution[u](PLACES), 1e-14)


@pytest.mark.parametrize("limits", [(1, 0), (0, math.inf), (0, math.nan)])
def test_impossible_limits(limits):
    with pytest.raises(ie.InputError):
        ie.GaussInterval(*limits)
