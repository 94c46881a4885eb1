import copy
import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import sympy
from scipy import interpolate, special

import ieqframe as ie
from ieqframe import testing

LINE = ie.Interval(0, 1)
x, y = LINE.variables("x y")
u = ie.Unknown("u", LINE)


def solved(right, outputs=None, **options):
    return ie.solve(ie.System(ie.Eq(u(x), right), outputs or {"half": u(0.5)}), **options)


def second_kind(kernel):
    return 1 + ie.integral(kernel * u(y), y) / 2


def assert_same(numerical, formula, **options):
    found, expected = solved(numerical, **options), solved(formula, **options)
    assert abs(found["half"] - expected["half"]) <= 10 * (found.errors["half"] + expected.errors["half"])


def test_a_scipy_function_is_a_kernel_and_its_result_opens(tmp_path):
    hypergeometric = ie.external(special.hyp2f1)
    kernel = hypergeometric(1 / 2, 1 / 3, 3 / 2, -x * y)
    solution = solved(second_kind(kernel), {"half": u(0.5), "row": kernel.subs(y, 1) * u(x)})
    assert solution["half"] == pytest.approx(1.95266068616916, rel=1e-13)
    assert any("cannot look inside" in note and "'hyp2f1'" in note for note in solution.notes)

    solution.save(tmp_path / "first.nc")
    with pytest.warns(UserWarning, match="'row' is left out"):
        ie.open_result(tmp_path / "first.nc").save(tmp_path / "again.nc")
    opened = ie.open_result(tmp_path / "again.nc")
    assert (opened["half"], opened[u](0.3), opened.notes) == (
        solution["half"],
        solution[u](0.3),
        solution.notes,
    )
    with pytest.raises(ie.InputError, match="'hyp2f1', which is Python code"):
        opened["row"](0.3)


@pytest.mark.parametrize(
    ("numerical", "formula"),
    [
        (ie.external(special.k0, singular=0)(abs(x - y)), sympy.besselk(0, abs(x - y))),
        pytest.param(
            ie.external(lambda a, b: np.abs(a - b) ** -0.5 / 2, singular=lambda a, b: a - b)(x, y),
            abs(x - y) ** -0.5 / 2,
            marks=pytest.mark.slow,
        ),
        (ie.external(np.minimum, kinks=lambda a, b: a - b)(x, y), sympy.Min(x, y)),
        (
            ie.external(lambda a: 1e5 * ((a > 0.3) & (a < 0.30001)), jumps=[0.3, 0.30001])(y),
            ie.where((y > 0.3) & (y < 0.30001), 1e5, 0),
        ),
    ],
    ids=["logarithm", "root of two arguments", "kink", "narrow window"],
)
def test_declared_places_are_integrated_as_those_of_a_formula(numerical, formula):
    assert_same(second_kind(numerical), second_kind(formula))


@pytest.mark.parametrize("derivatives", [(), [None, None, lambda a, b, c: -a * b * np.exp(-a * b * c)]])
def test_an_unknown_may_be_an_argument(derivatives):
    f = ie.external(lambda a, b, c: np.exp(-a * b * c), derivatives=derivatives)
    assert_same(
        x + ie.integral(f(x, y, u(y)), y), x + ie.integral(sympy.exp(-x * y * u(y)), y), solver="newton"
    )


def test_differences_stay_within_a_domain_that_the_function_enforces():
    square = ie.external(interpolate.interp1d([0, 1, 2, 3], [0, 1, 4, 9], kind=2))
    assert_same(x + ie.integral(x * square(u(y)), y) / 9, x + ie.integral(x * u(y) ** 2, y) / 9)


@pytest.mark.parametrize("order", [1, 2])
def test_the_error_of_differences_is_in_the_estimate(order):
    solution = solved(ie.external(np.sin)(3 * x).diff(x, order))
    exact = 3**order * math.sin(1.5 + order * math.pi / 2)
    assert abs(solution["half"] - exact) <= 3 * solution.errors["half"] < 1e-8


def test_given_derivatives_are_used_and_may_have_their_own():
    cosine = ie.external(np.cos, derivatives=lambda a: -np.sin(a))
    solution = solved(ie.external(np.sin, derivatives=cosine)(x).diff(x, 2), tolerance=1e-13)
    assert solution["half"] == pytest.approx(-math.sin(0.5), rel=1e-14)


def test_complex_values():
    v, wave = ie.Unknown("v", LINE, complex=True), ie.external(lambda a: np.exp(1j * a), complex=True)
    solution = ie.solve(ie.Eq(v(x), wave(x) + ie.integral(wave(x - y) * v(y), y) / 2))
    assert solution[v](0.4) == pytest.approx(2 * np.exp(0.4j), rel=1e-9)


def test_a_vector_has_its_components_along_the_second_axis():
    lattice = ie.Lattice(sites=(3, 4), symmetry="none")
    k, g = lattice.variable("k"), ie.Unknown("g", lattice)
    f = ie.external(lambda p, s: s * np.cos(p[:, 0]) + np.sin(p[:, 1]))
    solution = ie.solve(ie.Eq(g(k), f(k, 3)))
    assert solution[g]([2 * np.pi / 3, np.pi / 2]) == pytest.approx(-0.5)
    cubic = ie.Lattice(sites=(4, 4), symmetry="cubic")
    k, g = cubic.variable("k"), ie.Unknown("g", cubic)
    with pytest.raises(ie.InputError, match="its symmetry cannot be seen"):
        ie.solve(ie.Eq(g(k), f(k, 3)))


def test_a_function_is_called_afresh_in_each_solve():
    strength = [1.0]
    kernel = ie.external(lambda a, b: strength[0] + 0 * a)(x, y)
    assert solved(second_kind(kernel))["half"] == pytest.approx(2)
    strength[0] = 1.5
    assert solved(second_kind(kernel))["half"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda: ie.external(math.exp)(x), "numpy.vectorize"),
        (lambda: ie.external(lambda a: 1 if a > 0.5 else 0)(x), "numpy.vectorize"),
        (lambda: ie.external(np.sum)(x), "one value for each entry"),
        (lambda: ie.external(lambda a: None)(x), "must return numbers"),
        (lambda: ie.external(lambda a: 1j * a)(x), "complex=True"),
        (lambda: ie.external(np.sin)(sympy.I * x), "must be real"),
        (lambda: ie.external(np.sin)(np.ones(3)), "call its own function"),
        (lambda: ie.external(np.sin, derivatives=np.sin)(x).diff(x), "but differences give"),
        (lambda: ie.external(np.hypot, derivatives=np.sin)(x, x), "one for each argument"),
        (lambda: ie.external(np.hypot, singular=0)(x, x), "lambda x, y: x - y"),
        (lambda: ie.external(np.hypot, kinks=lambda a, b: a < b)(x, x), "not as a comparison"),
        (lambda: ie.external(np.sign, jumps=0)(x - 0.5).diff(x), "holds a delta"),
        (lambda: ie.external(np.abs, kinks=0)(x - 0.5).diff(x, 2), "holds a delta"),
        (lambda: ie.external("sin")(x), "takes a function"),
    ],
)
def test_misuse_is_named(term, message):
    with pytest.raises(ie.InputError, match=message):
        solved(term())


@pytest.mark.parametrize(
    "call",
    [
        lambda: special.hyp2f1(1 / 2, 1 / 3, 3 / 2, x),
        lambda: special.j0(ie.Unknown("c")),
        lambda: np.exp(u(x)),
        lambda: math.cos(x),
        lambda: interpolate.CubicSpline([0, 1], [0, 1])(x),
    ],
)
def test_a_symbol_in_a_function_of_numbers_points_to_external(call):
    with pytest.raises(TypeError, match=r"ie\.external\(function\)"):
        call()


@pytest.mark.parametrize("function", [special.j0, np.exp, math.cos, lambda t: np.interp(t, [0, 1], [0, 1])])
def test_so_does_a_formula_in_code_that_the_framework_calls(function):
    class Kernel(ie.Kernel):
        def expression(self, x, y):
            return function(x * y)

    class Equation(ie.Equation):
        def residual(self):
            return u(x) - function(2 * x)

    class Model(ie.Model):
        def system(self):
            return ie.System(ie.Eq(u(x), function(2 * x)))

    v = ie.Unknown("v", ie.Interval(0, 1), weight=lambda x: function(2 * x))
    for call in (
        lambda: Kernel()(x, y),
        lambda: ie.System(Equation()),
        Model().system,
        lambda: ie.solve(ie.Eq(v(x), 1)),
    ):
        with pytest.raises(ie.InputError, match=r"ie\.external\(function\)"):
            call()


def test_sympy_s_own_classes_are_left_alone():
    assert not hasattr(sympy.Expr, "__array_ufunc__")
    assert sympy.Expr.__float__.__module__ == "sympy.core.expr"


def test_numpy_and_sympy_mix_as_they_did():
    two = np.float64(2)
    assert (two * x, two < x, two == x) == (2.0 * x, x > 2.0, False)
    assert list(np.array([1, 2]) * x) == list(x * np.array([1, 2])) == [x, 2 * x]
    assert np.isclose(sympy.Integer(2), two)
    with pytest.raises(TypeError) as caught:
        np.exp(sympy.Symbol("t"))
    assert "external" not in str(caught.value)


@dataclass(frozen=True)
class Screened(ie.NumericalKernel):
    mass: float = 1.0

    domains = (LINE, LINE)
    symmetric = True

    def function(self, a, b):
        return np.exp(-self.mass * np.abs(a - b))

    def kinks(self, a, b):
        return a - b

    def reference(self, a, b):
        return sympy.exp(-self.mass * abs(a - b))


def test_a_kernel_may_supply_a_numpy_function():
    kernel = Screened(2.0)
    assert kernel(x, y) == kernel(x, y) != copy.copy(kernel)(x, y)
    assert pickle.loads(pickle.dumps(kernel)) == kernel
    assert_same(second_kind(kernel(x, y)), second_kind(kernel.reference(x, y)))


def test_such_a_kernel_is_held_to_what_it_declares():
    class Lopsided(Screened):
        def function(self, a, b):
            return super().function(a, b) * (1 + 1e-6 * a)

    testing.assert_kernel(Screened(), examples=15)
    with pytest.raises(AssertionError, match="symmetric"):
        testing.assert_kernel(Lopsided(), "symmetric", examples=15)


def test_a_model_file_reaches_it_only_by_its_registered_name(tmp_path, monkeypatch):
    text = '[kernels.K]\ntype = "{}"\nmass = 2\n[unknowns]\nu = {{ of = "x", on = [0, 1] }}\n'
    text += '[equations]\na = "u(x) = 1 + integral(K(x, y)*u(y), y, 0, 1)/2"\n[outputs]\nhalf = "u(1/2)"\n'
    ie.registry.kernels.register("screened-in-numpy", Screened)
    (path := tmp_path / "model.toml").write_text(text.format("screened-in-numpy"))
    assert ie.solve(ie.load(path))["half"] == pytest.approx(
        solved(second_kind(Screened(2).reference(x, y)))["half"]
    )
    path.write_text(text.format("scipy.special:k0"))
    with pytest.raises(ie.InputError, match="special:k0"):
        ie.load(path)


class Coupled(ie.Model):
    """u = 1/(1 − inner·outer/2). One parameter is inside the Python code."""

    inner: float = 1.0
    outer: float = 1.0

    def system(self):
        kernel = ie.external(lambda a, b: self.inner + 0 * a)(x, y)
        return ie.System(ie.Eq(u(x), second_kind(self.outer * kernel)), {"half": u(0.5)})


@pytest.mark.parametrize("name", ["inner", "outer"])
def test_a_parameter_may_be_prepared_and_differentiated_by_wherever_it_stands(name):
    solution = ie.prepare(Coupled(), [name]).solve(**{name: 1.02})
    assert solution["half"] == pytest.approx(1 / 0.49, rel=1e-9)
    assert solution.derivative("half", name) == pytest.approx(0.5 / 0.49**2, rel=1e-6)
    assert any("cannot look inside" in note for note in solution.notes)
