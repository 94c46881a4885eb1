"""What has no answer gets a message that says why, never a number."""

import math

import pytest
from sympy import Abs, I, cos, exp, log, oo, sin, sqrt, tanh

import ieqframe as ie
from ieqframe import Eq, Interval, Unknown, integral

line, ray = Interval(0, 1), Interval(0, oo)
x, y = line.variables("x y")
s, t = ray.variables("s t")
u, v, w = Unknown("u", line), Unknown("v", line), Unknown("w", ray)


@pytest.mark.parametrize(
    ("equation", "place"),
    [
        (Eq(u(x), 1 + integral(u(y) / Abs(x - y), y)), r"at y = (\S+), for x = \1"),
        (Eq(u(x), 1 + integral(u(y) / y, y)), "at y = 0"),
        (Eq(u(x), 1 + integral(u(y) / (y - 0.3), y)), "at y = 0.3.*principal value"),
        (Eq(u(x), 1 + integral(u(y) / (1 - y) ** 1.2, y)), "at y = 1"),
        (Eq(u(x), 1 + integral(u(y) / (cos(y) - y) ** 2, y)), "at y = 0.739085"),
        (Eq(u(x), 1 + ie.principal_value(u(y) / (x - y) ** 2, y)), "at y = "),
        (Eq(u(x), 1 + ie.principal_value(u(y) / Abs(x - y), y)), "at y = "),
        (Eq(w(s), 1 + integral(w(t) / (1 + t), t)), "as t goes to infinity"),
    ],
)
def test_divergent_integral_is_located(equation, place):
    with pytest.raises(ie.ConvergenceError, match=f"divergent.*{place}") as failure:
        ie.solve(equation)
    assert failure.value.status == "divergent"
    assert failure.value.solution is None


def test_first_kind_equation_whose_sides_disagree_at_the_start():
    with pytest.raises(ie.ConvergenceError, match="not integrable at 0, or holds a delta function"):
        ie.solve(Eq(integral(u(y), y, 0, x), 1 + x))


def test_divergent_output():
    with pytest.raises(ie.ConvergenceError, match=r"divergent.*y = 0"):
        ie.solve(ie.System(Eq(u(x), 1), {"moment": integral(u(y) / y, y)}))


def test_singular_operator():
    with pytest.raises(ie.ConvergenceError, match="operator is singular") as failure:
        ie.solve(ie.System(Eq(u(x), x + 3 * integral(x * y * u(y), y)), {"end": u(1)}))
    assert failure.value.solution.outputs == {}


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ([Eq(u(x).diff(x), integral(u(y), y))], "Too few conditions"),
        ([Eq(u(x), 1 + integral(u(y), y) / 2), Eq(u(0), 1)], "Too many conditions"),
        ([Eq(u(x), v(x))], "Too few equations"),
        ([Eq(u(x), 1), Eq(u(x), 2)], "Too many equations"),
        ([Eq(u(x), I)], "is complex, but no unknown is"),
        ([Eq(u(x), 1 + integral(u(x - y), y))], r"u\(x - y\) is read at .* not in its domain"),
        ([Eq(u(x), u)], "is a function and needs its argument"),
        ([Eq(x, 1)], "holds no unknown"),
    ],
)
def test_ill_stated_system(equations, message):
    with pytest.raises(ie.InputError, match=message):
        ie.solve(equations)


def test_text_is_never_evaluated():
    with pytest.raises(ie.InputError, match="Expected a number or a SymPy expression"):
        Eq(u(x), "1 + x")


def test_value_that_is_not_finite_is_named():
    with pytest.raises(ie.ConvergenceError, match=r"not finite is log\(u\(y\)\)"):
        ie.solve(Eq(u(x), 1 + integral(log(u(y)), y)))


def test_positive_unknown_never_ends_at_zero():
    p = Unknown("p", ray, positive=True, start=lambda s: exp(-s))
    with pytest.raises(ie.ConvergenceError, match="toward zero"):
        ie.solve(Eq(p(s), exp(-s) * integral(tanh(p(t)), t) / 2))


def test_positive_unknown_never_ends_at_zero_beside_one_that_does_not():
    p = Unknown("p", line, positive=True)
    with pytest.raises(ie.ConvergenceError):
        ie.solve([Eq(p(x), integral(tanh(p(y)) * u(y), y) / 4), Eq(u(x), 1 + tanh(p(x)))])


def test_tolerance_below_rounding_gives_the_best_answer():
    with pytest.raises(ie.ConvergenceError, match="rounding") as failure:
        ie.solve(ie.System(Eq(u(x), 1 + integral(u(y), y, 0, x)), {"e": u(1)}), tolerance=1e-17)
    best = failure.value.solution
    assert best.status == "tolerance not met"
    assert abs(best["e"] - math.e) <= 10 * best.errors["e"] < 1e-12


def test_endless_oscillation_is_not_passed_as_converged():
    with pytest.raises(ie.ConvergenceError, match="oscillate") as failure:
        ie.solve(Eq(u(x), 1 + u(x) * integral(sin(t + 1 / (1 + t)) / sqrt(1 + t), t) / 4))
    assert failure.value.status == "tolerance not met"


def test_blow_up_is_located():
    time = Interval(0, 2)
    f, (now, then) = Unknown("f", time), time.variables("now then")
    with pytest.raises(ie.ConvergenceError, match=r"cannot be continued beyond (1|0\.9999)"):
        ie.solve(Eq(f(now), 1 + integral(f(then) ** 2, then, 0, now)), tolerance=1e-6)


def test_a_grid_that_turns_singular_is_not_taken_for_an_equation_without_a_solution():
    with pytest.raises(ie.ConvergenceError, match=r"regular on \d+ values.*larger tolerance") as caught:
        ie.solve(ie.load("abel-first-kind"), tolerance=1e-13)
    assert "no solution" not in str(caught.value)
