"""Equations with known answers that each need one of the engine's special means."""

import math

import numpy as np
import pytest
import sympy
from scipy import integrate, optimize, special
from sympy import Abs, cos, cosh, exp, log, oo, pi, sin, sqrt

import ieqframe as ie
from ieqframe import Eq, Interval, Unknown, integral


def setting(lower=0, upper=1, **options):
    line = Interval(lower, upper)
    return Unknown("u", line, **options), *line.variables("x y")


def assert_gives(equations, output, exact, **options):
    solution = ie.solve(ie.System(equations, {"answer": output}), **options)
    assert abs(solution["answer"] - exact) <= 10 * solution.errors["answer"] + 1e-13 * abs(exact)
    assert solution["answer"] == pytest.approx(exact, rel=2e-9, abs=1e-14)
    return solution


def test_the_first_example():
    line = ie.Interval(0, 1)
    x, y = line.variables("x y")
    u = ie.Unknown("u", line)
    solution = ie.solve(ie.Eq(u(x), x + ie.integral(x * y * u(y), y)))
    assert solution[u](0.5) == pytest.approx(0.75, abs=1e-14)
    assert solution.error < 1e-13


def test_wiener_hopf_solution_that_tends_to_a_constant():
    u, x, y = setting(0, oo)
    assert_gives(
        Eq(u(x), 1 + integral(exp(-Abs(x - y)) * u(y), y) / 4), u(1), 2 - (2 - 2**0.5) * math.exp(-(0.5**0.5))
    )


def test_driving_term_that_overflows_far_out():
    u, x, y = setting(-oo, oo, start=cosh)
    equation = Eq(u(x), cosh(x) - integral(log(1 + exp(-u(y))) / cosh(x - y), y) / pi)
    grid = np.linspace(-6, 6, 241)
    energy = np.cosh(grid)
    for _ in range(100):
        energy = (
            np.cosh(grid) - (1 / np.cosh(grid[:, None] - grid)) @ np.log1p(np.exp(-energy)) * 0.05 / np.pi
        )
    solution = assert_gives(equation, u(0), energy[120])
    assert ie.solve(equation, start=solution)[u](1.0) == pytest.approx(energy[140], rel=1e-9)


def test_driving_term_that_cancels_under_the_integral():
    u, x, y = setting(-oo, oo)
    loop = integral(exp(-(y**2)) * (u(y) - cosh(y)), y) / (2 * sqrt(pi))
    assert_gives(Eq(u(x), cosh(x) + 1 + loop), u(0), 3)


def test_high_moment_of_a_decaying_solution():
    u, x, y = setting(0, oo, positive=True, start=lambda x: exp(-x))
    equation = Eq(2 * u(x), (2 - x) * exp(-x) + integral(u(y) * u(x - y), y, 0, x))
    assert_gives(equation, integral(y**2 * u(y), y), 2)


def test_fractional_power_tail():
    u, x, y = setting(1, oo)
    assert_gives(Eq(u(x), x**-1.5 * (1 + integral(u(y), y) / 4)), u(2), 2**-0.5)


def test_fermi_function_at_low_temperature():
    u, x, y = setting(0, 2)
    assert_gives(Eq(u(x), 1 + integral(u(y) / (1 + exp((y - 1.0) / 0.001)), y) / 2), u(1), 2)


def test_gap_that_is_exponentially_small():
    _, _, y = setting()
    gap = Unknown("gap", start=0.1, positive=True)
    assert_gives(Eq(1, 0.05 * integral(1 / sqrt(y**2 + gap**2), y)), 1e9 * gap, 1e9 / math.sinh(20))


def test_start_at_which_the_derivative_is_infinite():
    u, x, y = setting()
    assert_gives(Eq(u(x), 1 + integral(sqrt(u(y)), y, 0, x)), u(1), 2.25)


def test_narrow_kernel():
    u, x, y = setting()
    source = 1 - (sympy.erf(x / 1e-4) + sympy.erf((1 - x) / 1e-4)) / 4
    assert_gives(
        Eq(u(x), source + integral(exp(-((x - y) ** 2) / 1e-8) * u(y), y) / 2e-4 / sqrt(pi)), u(0), 1
    )


def test_boundary_layer():
    u, x, y = setting()
    assert_gives(
        [Eq(1e-8 * u(x).diff(x, 2), u(x) - 1), Eq(u(0), 0), Eq(u(1), 0)], integral(u(y), y), 1 - 2e-4
    )


def test_condition_at_infinity():
    u, x, _ = setting(0, oo)
    assert_gives([Eq(u(x).diff(x, 2), u(x)), Eq(u(0), 1), Eq(u(oo), 0)], u(1), math.exp(-1))


def test_sympy_can_print_and_lambdify_our_expressions():
    u, x, y = setting()
    assert sympy.lambdify((x, y), x - y)(3, 1) == 2
    assert r"\int" in sympy.latex(x + integral(u(y), y))
    assert "integral" in sympy.pretty(x + integral(u(y), y))


def test_delay_with_a_history():
    u, x, _ = setting(0, 5, outside=1)
    exact = sum((-1) ** k * (6 - k) ** k / math.factorial(k) for k in range(7))
    assert_gives([Eq(u(x).diff(x), -u(x - 1)), Eq(u(0), 1)], u(5), exact)


def test_kink_whose_place_is_part_of_the_answer():
    u, x, y = setting()
    assert_gives(Eq(u(x), x - 0.365 + 13 / 58 * integral(Abs(u(y)), y)), u(1), 0.7)


def test_jump_whose_place_is_part_of_the_answer():
    u, x, y = setting()
    # With u = x² + c, the jump is at √(1/2 − c).
    exact = optimize.brentq(lambda c: c - (1 - math.sqrt(0.5 - c)) / 4, 0, 0.4, xtol=1e-15)
    solution = assert_gives(Eq(u(x), x**2 + integral(sympy.Heaviside(u(y) - 0.5), y) / 4), u(0), exact)
    assert solution.iterations < 12


def test_unknown_limit():
    u, x, y = setting(0, 2)
    a = Unknown("a", start=1)
    assert_gives([Eq(u(x), 1 + integral(u(y), y, 0, x)), Eq(integral(u(y), y, 0, a), 2)], a, math.log(3))


def test_unknown_as_its_own_argument():
    u, x, y = setting(start=0.3)
    assert_gives(Eq(u(x), x / 2 - x**2 / 8 + integral(u(u(y)), y, 0, x)), u(1), 0.5)


def test_equations_on_parts_of_the_range():
    u, _, y = setting(0, 2)
    a, b = Interval(0, 0.7).variable("a"), Interval(0.7, 2).variable("b")
    assert_gives([Eq(u(a), a), Eq(u(b), integral(u(y), y, 0, 0.7))], u(1), 0.245)


def test_abel_transform_is_inverted_from_the_outside_in():
    u, x, y = setting()
    assert_gives(
        Eq(2 * integral(u(y) * y / sqrt(y**2 - x**2), y, x, 1), 4 / 3 * (1 - x**2) ** 1.5), u(0.5), 0.75
    )


def test_first_kind_equations_that_run_in_opposite_directions():
    u, x, y = setting(0, 20)
    v = Unknown("v", *u.domains)
    forward = Eq(integral(u(y), y, 0, x), sin(5 * x))
    backward = Eq(integral(v(y), y, x, 20), sin(5 * x) - sin(100))
    assert_gives([forward, backward], u(1) - v(1), 10 * math.cos(5))


def test_tautochrone_whose_solution_is_unbounded():
    u, x, y = setting()
    assert_gives(Eq(integral(u(y) / sqrt(x - y), y, 0, x), 1), u(0.5), 2**0.5 / math.pi)


def test_unbounded_solution_at_an_end_that_is_not_zero():
    u, x, y = setting(1, 3)
    exact = math.sin(0.37 * math.pi) / math.pi * (1 + math.e * special.gammainc(0.37, 1) * math.gamma(0.37))
    assert_gives(Eq(integral(u(y) / (x - y) ** 0.37, y, 1, x), exp(x - 1)), u(2), exact)


def test_solution_that_is_exactly_zero():
    u, x, y = setting()
    assert_gives(Eq(u(x), integral(x * y * u(y), y)), integral(u(y), y), 0)


def test_caputo_derivative():
    u, x, y = setting()
    derivative = integral(u(y).diff(y) / sqrt(x - y), y, 0, x) / sqrt(pi)
    assert_gives([Eq(derivative, -u(x)), Eq(u(0), 1)], u(1), special.erfcx(1))


def test_value_at_the_singular_point_itself_and_a_note_about_it():
    u, x, y = setting()
    solution = assert_gives(Eq(u(x), 1 - integral(u(y) / sqrt(y - x), y, x, 1)), u(1), 1)
    assert solution[u](1 - 2.0**-40) == pytest.approx(special.erfcx(math.sqrt(math.pi * 2.0**-40)), abs=1e-10)
    assert any("singular or very steep at 1" in note for note in solution.notes)


def test_periodic_logarithmic_and_hilbert_kernels():
    circle = Interval(0, 2 * math.pi, periodic=True)
    x, y = circle.variables("x y")
    u = Unknown("u", circle)
    logarithmic = integral(log(Abs(2 * sin((x - y) / 2))) * u(y), y)
    assert_gives(Eq(u(x), cos(2 * x) * (1 + pi / 2) + logarithmic), u(1), math.cos(2))
    hilbert = ie.principal_value(sympy.cot((y - x) / 2) * u(y), y) / (2 * pi)
    assert_gives(Eq(u(x), cos(x) + sin(x) + hilbert), u(1), math.cos(1))


def test_removable_singularities():
    u, x, y = setting()
    assert_gives(Eq(u(x), x**2 - (x + 0.5) / 5 + integral((u(x) - u(y)) / (x - y), y) / 5), u(0.5), 0.25)
    assert_gives(Eq(u(x), x + x * integral(u(y) / y, y) / 2), u(1), 2)


def test_integrand_that_vanishes_at_the_solution():
    u, x, y = setting()
    assert_gives(Eq(u(x), 1 + integral(x * y * (u(y) - 1), y)), u(1), 1)


@pytest.mark.parametrize("eta", [0.1, 0.35])
def test_hard_spheres_stay_on_the_branch_of_the_dilute_gas(eta):
    solution = ie.solve(ie.load("hard-spheres").with_parameters(eta=eta))
    assert solution["contact"] == pytest.approx((1 + eta / 2) / (1 - eta) ** 2, rel=1e-3)


def test_positive_unknown_with_a_steep_tail():
    u, x, y = setting(0, 10, positive=True)
    assert_gives(Eq(u(x), 1 - 2 * integral(u(y), y, 0, x)), u(1), math.exp(-2))


def test_output_that_vanishes_by_symmetry():
    u, x, y = setting(-1, 1)
    assert_gives(Eq(u(x), x + integral(x * y * u(y), y)), integral(u(y), y), 0)


def test_units_do_not_matter():
    u, x, y = setting(0, 1e-9)
    solution = ie.solve(Eq(u(x), 1e-20 + 1e9 * integral(u(y), y, 0, x)))
    assert solution[u](1e-9) / 1e-20 == pytest.approx(math.e, rel=1e-12)


def test_sum_over_integers():
    u, x, y = setting()
    n = u.domains[0].variable("n")
    assert_gives(Eq(u(x), 1 + ie.summation(x**n, n, 0, 3) * integral(u(y), y) / 10), u(0), 1 + 2.4 / 19)


def test_subtraction_on_an_interval():
    u, x, y = setting()
    solution = ie.solve(Eq(u(x), ie.subtracted(2 + integral(x * u(y), y), x, at=0.25)))
    assert solution[u]([0.25, 1.0]) == pytest.approx([2, 4], rel=1e-12)


def test_long_run_marches_and_never_forms_a_large_matrix():
    u, x, y = setting(0, 300)
    solution = assert_gives(
        Eq(u(x), 1 - integral((x - y) * u(y), y, 0, x)), u(299), math.cos(299), tolerance=1e-9
    )
    assert "Solved by marching." in solution.notes
    assert max(step.size for step in solution.history) <= 700 < solution.space.size


def test_marching_through_a_nonlinear_oscillation():
    u, x, y = setting(0, 30, start=0.5)
    memory = integral((x - y) * exp(y - x) * u(y), y, 0, x)
    solution = ie.solve([Eq(u(x).diff(x), 2 * u(x) * (1 - memory)), Eq(u(0), 0.5)], tolerance=1e-7)
    chain = integrate.solve_ivp(
        lambda t, s: [2 * s[0] * (1 - s[2]), s[0] - s[1], s[1] - s[2]],
        (0, 30),
        [0.5, 0, 0],
        "DOP853",
        rtol=1e-12,
        atol=1e-14,
    )
    assert solution[u](30) == pytest.approx(chain.y[0, -1], rel=1e-7)


def test_easier_model_supplies_the_start():
    class Root(ie.Model):
        target: float = 5

        def system(self):
            a = Unknown("a", start=1)
            return ie.System(Eq(sqrt(a - self.target + 3), math.sqrt(3)), {"a": a})

        def easier(self):
            return self.with_parameters(target=self.target - 2) if self.target > 3 else None

    assert ie.solve(Root()).outputs["a"] == pytest.approx(5, rel=1e-9)
