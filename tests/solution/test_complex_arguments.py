import cmath
import math
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, strategies as st
from scipy.integrate import quad

import ieqframe as ie

LINE = ie.Interval(0, 1)
x, y = LINE.variables("x y")
u, v = ie.Unknown("u", LINE), ie.Unknown("v", LINE, complex=True)
LOVE = ie.Eq(u(x), 1 + ie.integral(u(y) / (1 + (x - y) ** 2), y) / 4)


def entire(unknown=u):
    """Its solution is `exact`."""
    return ie.Eq(2 * unknown(x), 2 * sympy.exp(x) + ie.integral(2 * x * y * unknown(y), y))


def exact(z):
    return np.exp(z) + 1.5 * z


@cache
def solved(equation):
    return ie.solve(equation)


ENTIRE = entire()


@given(st.complex_numbers(max_magnitude=8).filter(lambda z: abs(z.imag) > 1e-9))
def test_a_solution_is_read_anywhere_in_the_plane(z):
    assert solved(ENTIRE)[u](z) == pytest.approx(exact(z), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"logarithmic": True}, {"weight": 1 + x}, {"outside": 0}], ids=lambda own: str(list(own))
)
def test_outputs_have_estimates_however_the_unknown_is_held(options, tmp_path):
    w = ie.Unknown("w", LINE, **options)
    outputs = {"im": sympy.im(w(1 + sympy.I)), "slope": w(x).diff(x).subs(x, sympy.I), "f": w(x) ** 2}
    if "outside" in options:
        del outputs["slope"]
    solution = ie.solve(ie.System(entire(w), outputs))
    expected = {"im": exact(1 + 1j).imag, "slope": cmath.exp(1j) + 1.5}
    for name in solution.outputs:
        assert abs(solution[name] - expected[name]) <= 10 * solution.errors[name] < 1e-7
    solution.save(tmp_path / "result.nc")
    assert ie.open_result(tmp_path / "result.nc")["f"]([0.5, 2j]) == pytest.approx(
        exact(np.array([0.5, 2j])) ** 2
    )


def test_other_equations_read_it_at_known_and_at_unknown_points():
    c = ie.Unknown("c", start=0.3)
    solution = ie.solve(
        [ENTIRE, ie.Eq(v(x), ie.integral(u(x + sympy.I * y), y)), ie.Eq(sympy.im(u(sympy.I * c)), 1)]
    )
    assert solution[v](0.4) == pytest.approx(quad(lambda t: exact(0.4 + 1j * t), 0, 1, complex_func=True)[0])
    assert math.sin(solution[c]) + 1.5 * solution[c] == pytest.approx(1)
    assert solution[v](0.4j) == pytest.approx(
        quad(lambda t: exact(0.4j + 1j * t), 0, 1, complex_func=True)[0]
    )


@pytest.mark.parametrize("z", [0.3 + 0.5j, 0.3 - 0.999j, 4 + 2j])
def test_it_reaches_up_to_a_pole_and_past_its_side(z):
    f = solved(LOVE)[u]
    polynomial = np.polynomial.Chebyshev.interpolate(f, 30, (0, 1))
    integral = quad(lambda t: polynomial(t) / (1 + (z - t) ** 2), 0, 1, points=[0.3], complex_func=True)[0]
    assert f(z) == pytest.approx(1 + integral / 4, rel=1e-7)


@pytest.mark.parametrize(
    "z", [0.3 + 1.000001j, 0.5 - 30j, pytest.param([0.2j, 0.1 + 0.9j, 0.9 - 1.1j], marks=pytest.mark.slow)]
)
def test_beyond_a_pole_it_is_refused(z):
    with pytest.raises(ie.InputError, match="a pole or a branch point crosses"):
        solved(LOVE)[u](z)


@pytest.mark.slow
def test_so_are_an_output_and_an_equation_beyond_it():
    with pytest.raises(ie.InputError, match=r"no value of 'u' at 0\.5\+1\.2j"):
        ie.solve(ie.System(LOVE, {"far": u(0.5 + 1.2j)}))
    with pytest.raises(ie.InputError, match="a pole or a branch point crosses"):
        ie.solve([LOVE, ie.Eq(v(x), ie.integral(u(x + 1.2j * y), y))])
    c = ie.Unknown("c", start=1.3)
    with pytest.raises(ie.InputError, match="a pole or a branch point crosses"):
        ie.solve([LOVE, ie.Eq(c + sympy.re(u(0.5 + sympy.I * c)) / 100, 1.3)])


@pytest.mark.parametrize(
    ("right", "reason"),
    [
        (1 + ie.integral(abs(x - y) * u(y), y), r"abs\(x - y\), which is not analytic"),
        (1 + ie.integral(u(y), y, 0, x), "moves with 'x'"),
        (1 + u(x) ** 2 / 9, "no equation gives it explicitly"),
        (1 + ie.integral(u(x * y), y) / 2, "at complex arguments in turn"),
        (1 + ie.integral(ie.external(np.cos)(x * y) * u(y), y) / 2, "real arguments only"),
        (sympy.log(1 + 25 * (x - 0.4) ** 2), "crosses a cut"),
        (1 + ie.principal_value((y - y**2) ** 3 * u(y) / (x - y), y, 0, 1) / 9, "was not found analytic"),
    ],
)
def test_what_is_no_continuation_is_refused_with_the_reason(right, reason):
    solution = ie.solve(ie.Eq(u(x), right), tolerance=1e-6)
    with pytest.raises(ie.InputError, match=reason):
        solution[u](0.4 + 0.5j)


def test_on_a_half_line_it_is_read_however_far_out():
    half = ie.Interval(0, math.inf)
    (t, s), w = half.variables("t s"), ie.Unknown("w", half)
    solution = ie.solve(ie.Eq(w(t), ie.integral(sympy.exp(-s) / (1 + t + s), s)))
    for z in (-3 + 0.1j, 1e12 + 1j):
        assert solution[w](z) == pytest.approx(complex(mpmath.exp(1 + z) * mpmath.e1(1 + z)), rel=1e-8, abs=0)


def test_a_pole_is_seen_to_cross_where_the_density_is_below_rounding():
    """The residue exp(−60(z − i/100)²) is 10⁻²¹ where the pole crosses, and about 1 at this argument."""
    kernel = sympy.exp(-60 * y**2) / (1e-4 + (x - y) ** 2)
    solution = ie.solve(ie.Eq(u(x), ie.integral(kernel, y)), tolerance=1e-6)
    with pytest.raises(ie.InputError, match="a pole or a branch point crosses"):
        solution[u](0.9 + 0.9j)


@pytest.mark.slow
def test_an_earlier_result_is_continued_as_far_as_its_own_equation_allows():
    known = solved(LOVE).known("u")
    assert ie.solve(ie.Eq(v(x), known(x + 0.5j)))[v](0.3) == pytest.approx(solved(LOVE)[u](0.3 + 0.5j))
    with pytest.raises(ie.InputError, match="a pole or a branch point crosses"):
        ie.solve(ie.Eq(v(x), known(x + 1.5j)))


class Plates(ie.Model):
    gap: float = 1.0
    has_output: bool = True

    def system(self):
        equation = ie.Eq(u(x), 1 + ie.integral(u(y) / (self.gap**2 + (x - y) ** 2), y) / 4)
        return ie.System(equation, {"off": sympy.re(u(0.3 + 0.9j))} if self.has_output else {})


@pytest.mark.slow
def test_a_prepared_model_notices_when_a_parameter_brings_the_pole():
    prepared = ie.prepare(Plates(), "gap")
    slope = (prepared.solve(gap=1.0001)["off"] - prepared.solve(gap=0.9999)["off"]) / 2e-4
    assert prepared.solve().derivative("off", "gap") == pytest.approx(slope, rel=1e-5)
    with pytest.raises(ie.InputError, match="a pole or a branch point crosses"):
        prepared.solve(gap=0.89)
    replayed = ie.prepare(Plates(has_output=False), "gap").solve(gap=1.01)
    assert replayed[u](0.3 + 0.9j).real == pytest.approx(prepared.solve(gap=1.01)["off"])


@pytest.mark.slow
def test_the_quark_at_complex_momenta_though_its_kernel_has_a_pole_that_cancels():
    solution = ie.solve(ie.load("quark-gap"))
    momenta = np.sqrt([0.1 + 0.2j, -0.14])
    assert solution["A"](momenta) == pytest.approx(
        [1.379373439818 + 0.074134709352j, 1.191158975144], rel=1e-7
    )
    assert solution["B"](momenta) == pytest.approx(
        [0.488713405554 - 0.09270328993j, 0.595706971666], rel=1e-7
    )
