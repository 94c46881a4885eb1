"""Each property passes on kernels that have it, however they round, and catches one that lacks it."""

import math
import re

import numpy as np
import pytest
import sympy
from sympy import Rational, exp, log, sqrt

import ieqframe as ie
from ieqframe import testing
from ieqframe.codegen import numpy_backend, printer, wide
from ieqframe.symbolic.functions import FUNCTIONS, Modulus
from ieqframe.symbolic.special import SPECIAL_FUNCTIONS, argument_counts

PLANE, UNIT, RAY = ie.Euclidean(2), ie.Interval(0, 1), ie.Interval(0, math.inf)
dot = ie.dot


def kernel(formula, *domains, reference=None, **declared):
    members = {"expression": staticmethod(formula), "reference": reference and staticmethod(reference)}
    return type("K", (ie.Kernel,), {**members, "domains": domains, **declared})()


def complaint(*arguments, **options):
    with pytest.raises(AssertionError) as failure:
        testing.assert_kernel(*arguments, **{"examples": 60, **options})
    return str(failure.value)


@pytest.fixture
def fresh_code():
    numpy_backend.formula.cache_clear()
    yield
    numpy_backend.formula.cache_clear()


def sine_squared(k, q):
    return 1 - dot(k, q) ** 2 / (dot(k, k) * dot(q, q))


SOUND = {
    "cancels when collinear": kernel(
        lambda k, q: sine_squared(k, q) / dot(k - q, k - q),
        *(PLANE, PLANE),
        reference=lambda k, q: (k[0] * q[1] - k[1] * q[0]) ** 2 / (dot(k, k) * dot(q, q) * dot(k - q, k - q)),
        symmetric=True,
        rotation_invariant=True,
        mass_dimension=-2,
        sign="positive",
    ),
    "cancels when tiny": kernel(lambda x, y: 1 / (sqrt(x + y) - sqrt(x)), RAY, RAY, sign="positive"),
    "overflows on the way": kernel(
        lambda x: exp(x) / (1 + exp(x)) ** 2, RAY, reference=lambda x: 1 / (2 * sympy.cosh(x / 2)) ** 2
    ),
    "oscillates when huge": kernel(lambda x, y: sympy.sin(x * y) / (1 + x), RAY, RAY),
    "has kinks": kernel(
        lambda x, y: sympy.Min(x, y) * (1 - sympy.Max(x, y)) + abs(x - y), UNIT, UNIT, symmetric=True
    ),
    "is singular": kernel(lambda x, y: -log(abs(x - y)) / sqrt(x * (1 - x)), UNIT, UNIT, sign="positive"),
    "is complex": kernel(
        lambda x, y: exp(sympy.I * abs(x - y)) / sqrt(x + y + sympy.I), UNIT, UNIT, symmetric=True
    ),
    "has float constants": kernel(
        lambda x: 0.1 * x - 0.3 * x**2, RAY, reference=lambda x: x * (1 - 3 * x) / 10
    ),
    "has a float dimension": kernel(lambda x, y: (x + y) ** Rational(1, 3), RAY, RAY, mass_dimension=1 / 3),
    "turns in some axes": kernel(
        lambda k: k[0] * dot(k[1:], k[1:]), ie.Euclidean(3), rotation_invariant=(1, 2)
    ),
    "lives on a torus": kernel(
        lambda k: 1 / dot(k, k), ie.Torus([5, 7], 4, boundary=0.25), rotation_invariant=True
    ),
}


@pytest.mark.parametrize("name", SOUND)
def test_no_false_alarm(name):
    testing.assert_kernel(SOUND[name], examples=40)


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_every_function_agrees_with_high_precision(name):
    leading = {"atan2": [-1], "beta": [2.5], "polygamma": [2], "mod": [3], "min": [0.5], "max": [0.5]}
    orders = argument_counts(FUNCTIONS[name])[-1] - 1 if name in SPECIAL_FUNCTIONS else 0
    first = map(sympy.S, leading.get(name, [14.0, 2.5, 1.5][:orders]))
    function = FUNCTIONS[name](*first, sympy.Symbol("x", real=True))
    line = ie.Interval(1.1, 3) if name in ("acosh", "zeta") else ie.Interval(0.1, 0.9)
    testing.assert_kernel(
        kernel(lambda x: function.subs(sympy.Symbol("x", real=True), x), line), "code", examples=4
    )


def test_code_that_overflows_on_the_way_to_a_finite_value(monkeypatch):
    damped = kernel(lambda x: sympy.besseli(0, x) * exp(-x), RAY)
    testing.assert_kernel(damped, "finite")
    monkeypatch.setattr(wide, "Wide", type("Plain", (), {"__new__": lambda cls, values: values}))
    assert "finite: " in complaint(damped, "finite")


def test_an_asymmetric_kernel():
    message = complaint(kernel(lambda x, y: x * y**2, UNIT, UNIT, symmetric=True))
    assert "symmetric: K(0.5, 0.25) = 0.03125, but K(0.25, 0.5) = 0.0625" in message


def test_a_counterexample_shrinks_to_small_whole_numbers():
    wrong = kernel(
        lambda k, q: dot(k, q) / dot(k, k), PLANE, PLANE, reference=lambda k, q: dot(k, q) / dot(q, q)
    )
    k, q = re.search(r"reference: K\(\[(.*?)\], \[(.*?)\]\)", complaint(wrong)).groups()
    assert {abs(float(component)) for component in f"{k},{q}".split(",")} <= {0, 1, 2}


@pytest.mark.parametrize(
    ("name", "faulty"),
    [
        ("rotation_invariant", kernel(lambda k: k[0] ** 4 + k[1] ** 4, PLANE, rotation_invariant=True)),
        ("rotation_invariant", kernel(lambda k: k[1], ie.Euclidean(3), rotation_invariant=(1, 2))),
        ("rotation_invariant", kernel(lambda x: x, UNIT, rotation_invariant=True)),
        ("mass_dimension", kernel(lambda k: 1 / (dot(k, k) + 1e-6), PLANE, mass_dimension=-2)),
        ("mass_dimension", kernel(lambda k: dot(k, k), PLANE, mass_dimension=0)),
        ("sign", kernel(lambda k, q: dot(k, q), PLANE, PLANE, sign="positive")),
        ("sign", kernel(lambda x: 1 + sympy.I * x, UNIT, sign="positive")),
        ("reference", kernel(lambda x: x, UNIT, reference=lambda x: x * (1 + 1e-10))),
        ("finite", kernel(lambda x, y: log(x - y), UNIT, UNIT)),
        ("finite", kernel(lambda k, q: 1 / sine_squared(k, q), PLANE, PLANE)),
    ],
)
def test_a_false_claim(name, faulty):
    message = complaint(faulty, name)
    assert f"{name}: " in message
    assert "not tested" not in message


def test_wrong_generated_code(monkeypatch, fresh_code):
    monkeypatch.setitem(printer._ELEMENTARY, "tanh", "(np.tanh({}) + 1e-11)")
    assert "generated code gives" in complaint(kernel(sympy.tanh, UNIT), "code")


def test_a_wrong_derivative(monkeypatch, fresh_code):
    monkeypatch.setattr(Modulus, "_eval_derivative", lambda self, symbol: self.args[0].diff(symbol))
    message = complaint(kernel(lambda x, y: abs(x - 3 * y), UNIT, UNIT), "derivatives")
    assert "is -1.0, but the generated derivative gives 1" in message


def test_assuming_narrows_the_domain():
    testing.assert_kernel(
        kernel(lambda x, y: log(x - y), UNIT, UNIT), examples=30, assuming=lambda x, y: x > y
    )


def test_a_reference_may_be_an_integral_or_a_sum():
    t = UNIT.variable("t")
    average = lambda x: ie.integral(exp(x * t), t)  # noqa: E731
    testing.assert_kernel(
        kernel(lambda x: (exp(x) - 1) / x, UNIT, reference=average), "reference", examples=5
    )
    assert "its reference gives" in complaint(
        kernel(lambda x: exp(x / 2), UNIT, reference=average), "reference"
    )
    series = kernel(lambda x: ie.summation(x**t, t, 0, 4), UNIT, reference=lambda x: (1 - x**5) / (1 - x))
    testing.assert_kernel(series, examples=10)


def test_a_kernel_from_data():
    nodes = np.linspace(0, 1, 6)
    spline = ie.Interpolant.through("f", nodes, nodes**3)
    testing.assert_kernel(kernel(spline, ie.Interval(0.1, 1), reference=lambda x: x**3), examples=10)
    assert "reference" in complaint(kernel(spline, UNIT, reference=lambda x: x**2))


@pytest.mark.parametrize(
    "untestable",
    [
        kernel(lambda x: x),
        kernel(lambda x: x * sympy.Symbol("a"), UNIT),
        kernel(lambda x: x, UNIT, reference=lambda x: log(x - 2)),
    ],
)
def test_what_was_not_tested_does_not_pass(untestable):
    assert "not tested" in complaint(untestable, examples=10)


def test_bad_requests():
    plain = kernel(lambda x: x, UNIT)
    for arguments, words in [
        ((plain, "finit"), "'finite'"),
        ((plain, "sign"), "declare"),
        ((type(plain),), "instance"),
    ]:
        with pytest.raises(ie.InputError, match=words):
            testing.assert_kernel(*arguments)
