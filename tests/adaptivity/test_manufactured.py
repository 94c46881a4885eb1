"""Choose a solution, derive its equation in closed form, and hold both the answer and its estimate to it."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings, strategies as st
from sympy import Abs, I, cos, exp, log, oo, pi, sin, sqrt

import ieqframe as ie
from ieqframe import Eq, Interval, Unknown, integral

few = settings(max_examples=4)


def between(lower, upper):
    return st.integers(0, 1000).map(lambda n: lower + (upper - lower) * n / 1000)


def setting(lower=0, upper=1, interval=None, **options):
    line = Interval(lower, upper, **(interval or {}))
    return Unknown("u", line, **options), *line.variables("x y")


def check(equations, exact, tolerance=1e-9):
    """`exact` maps expressions to their true values."""
    outputs = {str(index): expression for index, expression in enumerate(exact)}
    solution = ie.solve(ie.System(equations, outputs), tolerance=tolerance)
    assert solution.error <= tolerance
    for name, value in zip(outputs, map(complex, exact.values()), strict=True):
        error, estimate = abs(solution.outputs[name] - value), solution.errors[name]
        assert error <= 10 * estimate + 1e-13 * abs(value)
        assert estimate <= tolerance * max(abs(value), 1)
    return solution


@few
@given(between(0.2, 1.2), between(0.5, 9), st.sampled_from([1e-4, 1e-9, 1e-12]))
def test_nonlinear_fredholm(a, b, tolerance):
    u, x, y = setting(start=1)
    known = ((exp(2 * a + I * b) - 1) / (2 * a + I * b)).evalf()
    source = exp(a * x) - (cos(b * x) * sympy.re(known) + sin(b * x) * sympy.im(known)) / 20
    equation = Eq(u(x), source + integral(cos(b * (x - y)) * u(y) ** 2, y) / 20)
    solution = check(equation, {u(0.3): math.exp(0.3 * a)}, tolerance)
    points = np.linspace(0, 1, 101)
    assert np.abs(solution[u](points) / np.exp(a * points) - 1).max() <= 10 * solution.error + 1e-14


@few
@given(between(0.3, 2), between(1, 5))
def test_coupled_volterra(a, end):
    u, x, y = setting(0, end)
    v = Unknown("v", *u.domains)
    equations = [
        Eq(u(x), sin(a * x) - sin(a * x) ** 2 / (2 * a) + integral(u(y) * v(y), y, 0, x)),
        Eq(v(x), 1 - a * integral(u(y), y, 0, x)),
    ]
    check(equations, {u(end): math.sin(a * end), v(end / 2): math.cos(a * end / 2)})


@few
@given(between(0.2, 2), between(0.2, 2))
def test_nonlinear_volterra_of_the_first_kind(a, b):
    u, x, y = setting(start=1)
    equation = Eq(
        integral(exp(b * (y - x)) * u(y) ** 2, y, 0, x), (exp(2 * a * x) - exp(-b * x)) / (2 * a + b)
    )
    check(equation, {u(1): math.exp(a), u(0.2): math.exp(0.2 * a)})


@few
@given(between(0.2, 2), between(-0.4, 0.4))
def test_mixed_volterra_and_fredholm_with_a_scalar_constraint(a, b):
    u, x, y = setting(start=1)
    c = Unknown("c", start=1)
    total = math.expm1(a) / a
    equations = [
        Eq(u(x), 1 - b * x * total + c * integral(u(y), y, 0, x) + b * x * integral(u(y), y)),
        Eq(integral(u(y), y), total),
    ]
    check(equations, {c: a, u(1): math.exp(a)})


@few
@given(st.integers(1, 4), between(0.5, 2))
def test_derivatives_with_side_conditions(order, a):
    u, x, y = setting()
    source = a**order * exp(a * x) - x * math.expm1(2 * a) / (20 * a)
    conditions = [Eq(u(x).diff(x, n).subs(x, n % 2), a**n * math.exp(a * (n % 2))) for n in range(order)]
    main = Eq(u(x).diff(x, order), source + x * integral(u(y) ** 2, y) / 10)
    check([main, *conditions], {u(0.5): math.exp(a / 2), u(x).diff(x).subs(x, 0.5): a * math.exp(a / 2)})


@few
@given(between(0.5, 6), between(-0.4, 0.4))
def test_complex_and_not_holomorphic(k, b):
    u, x, y = setting(complex=True)
    source = exp(I * k * x) - b * x * (1 - exp(-I * k)) / (I * k)
    equation = Eq(u(x), source + b * x * integral(Abs(u(y)) ** 2 * sympy.conjugate(u(y)), y))
    check(equation, {u(0.7): np.exp(0.7j * k)})


@few
@given(between(-3, 3))
def test_half_line_at_any_scale(decades):
    a = 10**decades
    u, x, y = setting(0, oo)
    equation = Eq(
        u(x), exp(-a * x) - 1 / (4 * a * x + 8) + a / 4 * integral(exp(-a * a * x * y) * u(y) ** 2, y)
    )
    check(equation, {u(1 / a): math.exp(-1), a * integral(u(y), y): 1})


@few
@given(between(0.3, 3), between(-5, 5))
def test_whole_line_with_algebraic_tails(width, centre):
    u, x, y = setting(-oo, oo)

    def lorentzian(w, t):
        return w / (w**2 + t**2) / pi

    source = lorentzian(width, x - centre) - lorentzian(width + 1, x - centre) / 2
    check(Eq(u(x), source + integral(lorentzian(1, x - y) * u(y), y) / 2), {integral(u(y), y): 1})


@few
@given(st.integers(1, 6), between(0.1, 0.9))
def test_periodic_and_antiperiodic_convolution(n, b):
    u, x, y = setting(0, math.pi, {"antiperiodic" if n % 2 else "periodic": True})
    source = n * cos(n * x) + sin(n * x) * (2 - b * pi / 2)
    equation = Eq(u(x).diff(x) + 2 * u(x), source + b * integral(cos(n * y) * u(x - y), y))
    check(equation, {u(4): math.sin(4 * n), u(-1): math.sin(-n)})


@settings(max_examples=2)
@given(between(0.2, 1), between(-1, -0.2))
def test_product_of_intervals_with_nested_integrals(a, b):
    first, second = Interval(0, 1), Interval(0, 2)
    (x, s), (y, t) = first.variables("x s"), second.variables("y t")
    u = Unknown("u", first * second)
    known = (exp(2 * a * x) - 1) / (2 * a) * math.expm1(4 * b) / (2 * b)
    nested = integral(integral(u(s, t) ** 2, s, 0, x), t)
    check(Eq(u(x, y), exp(a * x + b * y) + y * (nested - known) / 20), {u(1, 0.5): math.exp(a + b / 2)})


@few
@given(between(0.3, 2))
def test_unknown_read_at_a_difference(a):
    u, x, y = setting(start=1)
    check(Eq(u(x), exp(-a * x) * (1 + x) - integral(u(x - y) * u(y), y, 0, x)), {u(1): math.exp(-a)})


@few
@given(between(0.1, 0.9), between(0.2, 0.8))
def test_kinks_and_jumps_are_found(kink, jump):
    u, x, y = setting()
    exact = Abs(x - kink) + ie.where(x**3 + x < jump**3 + jump, 1, 0)
    total = (kink**2 + (1 - kink) ** 2) / 2 + jump
    equation = Eq(u(x), exact + x * (integral(u(y), y) - total))
    check(equation, {u(jump - 1e-6): exact.subs(x, jump - 1e-6), u(1): 1 - kink})


@few
@given(between(0.1, 0.9), between(-5, -1))
def test_narrow_peaks_are_found(place, decades):
    u, x, y = setting()
    width = 10**decades / 2
    mass = (math.erf(place / width) + math.erf((1 - place) / width)) / 2
    peak = exp(-(((x - place) / width) ** 2)) / (width * sqrt(pi))
    check(Eq(u(x), peak + integral(u(y), y) / 2), {integral(u(y), y): 2 * mass})


@few
@given(between(1, 12))
def test_unknown_solved_for_through_its_logarithm(a):
    u, x, y = setting(0, 3, logarithmic=True, start=lambda x: exp(0.8 * a * x))
    solution = check(Eq(u(x), 1 + a * integral(u(y), y, 0, x)), {u(0.1): math.exp(0.1 * a)})
    assert solution[u](3) == pytest.approx(math.exp(3 * a), rel=1e-9)


@few
@given(between(0.5, 3))
def test_torus(mass):
    box = ie.Torus([5, 7], 4)
    k, q = box.variables("k q")
    momenta = [(2 * math.pi * i / 5, 2 * math.pi * j / 7) for i in range(-9, 10) for j in range(-9, 10)]
    tadpole = sum((a * a + b * b + mass) ** -2 for a, b in momenta if a * a + b * b <= 16) / 35
    u = Unknown("u", box, positive=True)
    check(Eq(1 / u(k), ie.dot(k, k) + mass - (integral(u(q) ** 2, q) - tadpole) / 4), {u([0, 0]): 1 / mass})


@settings(max_examples=6)
@given(between(0.05, 0.95), between(0.2, 2), st.booleans())
def test_abel_kernel_with_a_singular_solution(alpha, beta, first_kind):
    u, x, y = setting()
    factor = math.gamma(1 - alpha) * math.gamma(beta + 1) / math.gamma(beta + 2 - alpha)
    memory = integral(u(y) / (x - y) ** alpha, y, 0, x) - factor * x ** (beta + 1 - alpha)
    check(Eq(memory, 0) if first_kind else Eq(u(x), x**beta - memory), {u(0.01): 0.01**beta, u(1): 1})


@few
@given(between(0.05, 0.95))
def test_nonlinear_equation_singular_on_the_diagonal(alpha):
    u, x, y = setting(start=1)
    a = 1 - alpha
    known = (1 + x) * (x**a + (1 - x) ** a) / a + ((1 - x) ** (a + 1) - x ** (a + 1)) / (a + 1)
    equation = Eq(u(x), sqrt(1 + x) - a / 10 * (integral(u(y) ** 2 / Abs(x - y) ** alpha, y) - known))
    check(equation, {u(0.4): math.sqrt(1.4)})


@settings(max_examples=6)
@given(between(0.05, 0.95), st.one_of(between(0, 1), st.just(1.0)))
def test_singularity_at_any_place(alpha, place):
    u, x, y = setting()
    a = 1 - alpha
    known = (1 + place) * (place**a + (1 - place) ** a) / a + ((1 - place) ** (a + 1) - place ** (a + 1)) / (
        a + 1
    )
    equation = Eq(u(x), 1 + x - x * (integral(u(y) / Abs(y - place) ** alpha, y) - known))
    check(equation, {u(0.9): 1.9})


@few
@given(between(0.1, 1), between(0.5, 2))
def test_logarithmic_kernel(b, slope):
    u, x, y = setting()
    plain = x * log(x) + (1 - x) * log(1 - x) - 1
    moment = x * plain + ((1 - x) ** 2 * (2 * log(1 - x) - 1) - x**2 * (2 * log(x) - 1)) / 4
    equation = Eq(u(x), 1 + slope * x + b * (integral(log(Abs(x - y)) * u(y), y) - plain - slope * moment))
    check(equation, {u(0.3): 1 + 0.3 * slope})


@few
@given(between(0.05, 0.5))
def test_principal_value(b):
    u, x, y = setting(-1, 1)
    known = 2 * x + (1 - x**2) * log((1 + x) / (1 - x))
    check(Eq(u(x), 1 - x**2 + b * (ie.principal_value(u(y) / (x - y), y) - known)), {u(0.5): 0.75})
