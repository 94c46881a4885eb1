import math

import numpy as np
import pytest
import sympy
from sympy import Abs, cos, exp, log, oo, pi, sin, sqrt

import ieqframe as ie
from ieqframe import Eq, Interval, Unknown, integral


def setting(lower=0, upper=1, **options):
    line = Interval(lower, upper)
    return Unknown("u", line, **options), *line.variables("x y")


def assert_gives(equations, output, exact, tolerance=1e-9, **options):
    solution = ie.solve(ie.System(equations, {"answer": output}), tolerance=tolerance, **options)
    assert solution["answer"] == pytest.approx(exact, rel=10 * tolerance, abs=0)
    assert abs(solution["answer"] - exact) <= 10 * solution.errors["answer"] + 1e-14 * abs(exact)
    return solution


def test_a_spot_in_a_kernel_that_neither_variable_shows_alone():
    u, x, y = setting()
    width = 1e-3
    spot = exp(-((x - 0.3) ** 2 + (y - 0.6) ** 2 + (x - 0.3) * (y - 0.6)) / width**2) / width**2
    assert_gives(
        Eq(u(x), 1 + integral(spot * u(y), y) / 10), integral(u(y), y), 1 + math.pi / (5 * math.sqrt(3)), 1e-7
    )


def test_a_peak_in_a_source_that_an_unknown_places():
    (u, x, y), place = setting(), Unknown("a", start=0.2)
    peak = 1 / (1e-5 * sympy.cosh((x - place) / 1e-5))
    equations = [Eq(place**3, 0.613**3), Eq(u(x), 1 + peak + integral(u(y), y) / 2)]
    assert_gives(equations, u(0.1), 2 + math.pi, 1e-8)


def test_each_term_of_a_sum_may_hide_a_peak():
    (u, x, y), n = setting(), Interval(1, 3).variable("n")
    comb = ie.summation(exp(-(((y - n / math.pi) / 1e-4) ** 2)), n, 1, 3) / (1e-4 * sqrt(pi))
    assert_gives(Eq(u(x), 1 + integral(comb * u(y), y) / 6), u(0.5), 2)


def test_a_delay_carries_a_layer_along():
    u, x, _ = setting(0, 2, outside=0)
    assert_gives(Eq(u(x), exp(-x / 1e-7) + u(x - 1) / 2), integral(u(x), x), 1.5e-7, 1e-6)


def test_an_output_may_read_where_errors_are_otherwise_averaged():
    u, x, y = setting()
    memory = integral(exp((y - x) / 1e-9) * u(y), y, 0, x) / 2e-9
    assert_gives(Eq(u(x), 1 + memory), u(1e-9), 2 - math.exp(-0.5), 1e-5)


@pytest.mark.parametrize("stiffness", [1e4, 1e11])
def test_the_layer_of_a_stiff_equation(stiffness):
    u, x, _ = setting(start=1)
    equations = [Eq(u(x).diff(x) / stiffness, 1 - u(x) ** 2), Eq(u(0), 0)]
    assert_gives(equations, u(1 / stiffness), math.tanh(1))


def test_an_equation_that_is_zero_over_zero_at_its_end_raises_no_alarm():
    u, x, y = setting(0, 2)
    mean = integral(u(y), y, 1 - x / 2, 1 + x / 2) / x
    solution = assert_gives(Eq(u(x), x + mean / 2), u(1), 2)
    assert solution.space.size < 50


def test_a_straight_line_raises_no_alarm_in_its_second_derivative():
    u, x, _ = setting(0, 2)
    flux = ie.where(Abs(x - 1) < 0.1, 0.1, 1) * u(x).diff(x)
    assert_gives([Eq(flux.diff(x), 0), Eq(u(0), 0), Eq(u(2), 3)], u(0.5), 1.5 / 3.8)


def test_a_resonance_that_the_solution_does_not_excite_is_refused():
    u, x, _ = setting()
    equation = Eq(u(x).diff(x, 2) + (30 * pi) ** 2 * (u(x) - 1), 0)
    with pytest.raises(ie.ConvergenceError):
        ie.solve([equation, Eq(u(0), 1), Eq(u(1), 1)])


def test_a_hidden_mode_of_a_positive_kernel():
    u, x, y = setting(0, 2 * math.pi)
    value = Unknown("value", eigenvalues=2)
    kernel = 5 + cos(x - y) + 3 * cos(25 * (x - y))
    solution = ie.solve(Eq(integral(kernel * u(y), y), value * u(x)))
    assert solution[value] == pytest.approx([10 * math.pi, 3 * math.pi], rel=1e-9)


def test_an_operator_that_is_too_fine_to_resolve_is_noted():
    u, x, y = setting()
    solution = assert_gives(Eq(u(x), 1 + integral(sin(2000 * pi * y) * u(y), y)), u(0.5), 1, 1e-6)
    assert any("operator is not resolved" in note for note in solution.notes)


def test_a_seed_grows_on_a_half_line():
    u, t, s = setting(0, oo, start=lambda t: 1 / (1 + exp(t - 18)))
    equation = Eq(u(t), 1 - 1e-8 - integral(u(s) * (1 - u(s)), s, 0, t))
    assert_gives(equation, u(20), 1 / (1 + math.exp(20) / (1e8 - 1)), 1e-4)


def test_a_march_counts_the_rounding_of_its_long_sums():
    u, x, y = setting(0, 300)
    system = ie.System(Eq(u(x), 1 - integral((x - y) * u(y), y, 0, x)), {"end": u(300)})
    iterates = []
    ie.solve(system, progress=lambda _, iterate: iterates.append(iterate()))
    for start in (iterates[len(iterates) // 2], iterates[-1]):
        solution, points = ie.solve(system, start=start), np.linspace(0, 300, 2001)
        assert abs(solution["end"] - math.cos(300)) <= 10 * solution.errors["end"]
        assert np.abs(solution[u](points) - np.cos(points)).max() <= 10 * solution.error


@pytest.mark.parametrize(
    ("integrand", "exact"),
    [
        (lambda y: y**-1.2 / (1 + y / 1e19), 4.999152906815755),
        (lambda y: 1 / (y**1.2 + y**2.2 / 1e19), 4.999152906815755),
        (lambda y: y**-2 + exp(-((log(y / 1e30) / 0.01) ** 2)) / (0.01 * sqrt(pi) * y), 2),
        (lambda y: log(1 + 1 / y) - 1 / y, 1 - 2 * math.log(2)),
    ],
)
def test_the_far_end_of_a_tail(integrand, exact):
    value, y = Unknown("a"), Interval(1, oo).variable("y")
    assert_gives(Eq(value, integral(integrand(y), y)), value, exact)


def test_a_divergence_that_surfaces_late():
    value, y = Unknown("a"), Interval(1, oo).variable("y")
    with pytest.raises(ie.ConvergenceError, match="divergent"):
        ie.solve(Eq(value, integral(y**-3 + 1e-30 / y, y)))


def test_cancellation_in_an_unknown_is_repaired_and_noted():
    u, x, _ = setting()
    solution = assert_gives(Eq(exp(u(x)) - 1, 1e-20 * (1 + x)), u(1), 2e-20)
    assert any("more precisely" in note for note in solution.notes)


def test_cancellation_in_an_output_is_repaired():
    u, x, y = setting()
    assert_gives(Eq(u(x), 1 + x), integral(1 - cos(u(y) / 2**40), y) * 2**80, 7 / 6)


def test_cancellation_between_integrals_is_in_the_estimate():
    value, y = Unknown("a"), Interval(0, 1).variable("y")
    with pytest.raises(ie.ConvergenceError, match="ounding"):
        ie.solve(Eq(value, 1 + 2**30 * (integral(exp(y), y) - integral(exp(1 - y), y))))


def test_the_ends_of_a_narrow_window_are_only_as_good_as_doubles():
    value, y = Unknown("a"), Interval(0, 1).variable("y")
    window = integral(ie.where(Abs(sin(y) - 0.5) < 1e-9, 1e9, 0), y)
    solution = assert_gives(Eq(value, window), value, 4 / math.sqrt(3), 1e-6)
    assert solution.errors["answer"] > 1e-8


def test_a_slit_that_no_panel_can_hold_is_refused():
    u, x, y = setting()
    slit = ie.where(Abs(x - 0.37) < 1e-13, 1e13, 0)
    with pytest.raises(ie.ConvergenceError):
        ie.solve(Eq(u(x), 1 + slit + integral(u(y), y) / 2))


def test_what_cannot_be_searched_is_noted():
    u, x, y = setting()
    solution = ie.solve(Eq(u(x), 1 + integral(exp(-((x - u(y)) ** 2)), y) / 10))
    assert any("could not all be sought" in note for note in solution.notes)


@pytest.mark.parametrize("argument", [0.5 + 0.1j, np.array([0.5 + 0.1j]), [0.2, 0.5 + 0.1j], sympy.I])
def test_an_argument_that_is_not_real_is_right_or_refused(argument):
    u, x, _ = setting()
    explicit, kinked = (ie.solve(Eq(u(x), side))[u] for side in (x, abs(x - 0.3)))
    assert np.allclose(explicit(argument), np.asarray(argument, complex), rtol=1e-12)
    assert kinked(np.array([0.5 + 0j])) == pytest.approx([0.2])
    with pytest.raises(ie.InputError):
        kinked(argument)
    with pytest.raises(ie.InputError, match="real"):
        explicit("half")


def test_a_far_feature_does_not_hide_a_near_one():
    value, y = Unknown("a"), Interval(0, oo).variable("y")
    assert_gives(Eq(value, integral(exp(-y) + 2e-14 / (1 + y / 1e14) ** 3, y)), value, 2)


def test_a_kink_far_out_on_a_half_line():
    u, x, y = setting(0, oo)
    profile = exp(-x) + sympy.Max(0, 1 - Abs(x - 1e7) / 1e3) / 1e3
    assert_gives(Eq(u(x), profile * (1 + integral(u(y), y) / 4)), u(0), 2)


def test_a_moving_limit_passes_a_narrow_window():
    u, x, y = setting()
    rate = ie.where(sin(5 * y) > math.cos(1e-4), 2.5e4, 0)
    assert_gives(Eq(u(x), 1 + integral(rate * u(y), y, 0, x)), u(1), math.e, 1e-6)


def test_a_peak_that_moves_by_more_than_its_width_in_the_last_steps():
    (u, x, y), place = setting(), Unknown("a", start=0.479)
    peak = 1 / (2e-9 * sympy.cosh((y - place) / 1e-9) ** 2)
    assert_gives([Eq(place**3, 0.523**3), Eq(u(x), 1 + integral(peak * u(y), y) / 2)], u(0.7), 2, 1e-4)


def test_a_denominator_that_cancels_to_nothing():
    value, y = Unknown("a"), Interval(0, 1).variable("y")
    assert_gives(Eq(value, integral(y**2 / (exp(y / 2**60) - 1), y) / 2**60), value, 0.5)


def test_a_trace_keeps_its_precision():
    class Faint(ie.Model):
        rate: float = 1.0

        def system(self):
            u, x, _ = setting()
            return ie.System(Eq(u(x), self.rate * 2**70 * log(1 + x / 2**70)), {"end": u(1)})

    branch = ie.trace(Faint(), "rate", 1, 2)
    assert [point["end"] for point in branch.solutions] == pytest.approx(
        [p.model.rate for p in branch.solutions]
    )


def test_the_least_of_lengths_beside_the_start_of_a_half_line():
    value, y = Unknown("a"), Interval(0, oo).variable("y")
    assert_gives(Eq(value, integral(1e29 * exp(-1e29 * y) + exp(-y), y)), value, 2)


@pytest.mark.parametrize("is_source", [False, True])
def test_a_window_between_the_halves_of_a_double_root(is_source):
    u, x, y = setting()
    height, width = 1e5, 2 * math.acos(1 - 2**-32) / 5
    window = ie.where(sin(5 * x) > 1 - 2**-32, height, 0)
    if is_source:
        assert_gives(Eq(u(x), window + integral(u(y), y) / 2), u(0.9), height * width, 1e-4)
    else:
        assert_gives(Eq(u(x), integral(window, x)), u(0.9), height * width, 1e-4)
