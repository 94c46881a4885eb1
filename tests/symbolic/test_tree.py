import json

import numpy as np
import pytest
import sympy
from hypothesis import given, settings, strategies as st

import ieqframe as ie
from ieqframe.symbolic import tree
from ieqframe.symbolic.functions import FUNCTIONS, normalised
from ieqframe.symbolic.special import SPECIAL_FUNCTIONS, argument_counts

line = ie.Interval(0, 1)
x, y = line.variables("x y")
u, c = ie.Unknown("u", line), ie.Unknown("c")


def round_trip(expression):
    encoder = tree.Encoder()
    root = encoder.add(expression)
    nodes = json.loads(json.dumps(encoder.nodes, allow_nan=False))
    return tree.decode(nodes, encoder.unknowns, encoder.domains)[root]


@pytest.mark.parametrize(
    "expression",
    [
        sympy.Rational(-3, 7) + 0.1 * x + sympy.pi * sympy.I * c + sympy.E,
        sympy.Float("1e-400") * x + sympy.Float(10) ** 350,
        u(x).diff(x, 2) * u(x - y),
        ie.where((x > 0) & ~((y <= 1) | sympy.Eq(x, 2)), abs(u(x)), sympy.oo),
        sympy.Piecewise((x, x < 1)) + sympy.Max(x, y),
        sympy.elliptic_e(x, y) + sympy.LambertW(x, -1) + sympy.besselj(1, 5000) + sympy.exp(-2000),
        sympy.zeta(2 * x).diff(x, 2) + sympy.besselk(x, y).diff(x) + FUNCTIONS["legendre"](20.0, x).diff(x),
        ie.dot(k := ie.Euclidean(3).variable("k"), k - [1, 0, 0]),
    ],
    ids=str,
)
def test_an_expression_comes_back_equal(expression):
    assert round_trip(expression) == normalised(expression)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_comes_back(name):
    count = (
        argument_counts(FUNCTIONS[name])[-1] if name in SPECIAL_FUNCTIONS else 1 + (name in ("atan2", "mod"))
    )
    expression = FUNCTIONS[name](*(x, y, x + 1, y + 1)[:count])
    assert round_trip(expression) == expression


def test_no_kind_of_format_1_is_lost():
    kinds = """
        exp log sin cos tan cot sec csc asin acos atan atan2 sinh cosh tanh coth sech csch asinh acosh atanh
        erf erfc erfi erfinv gamma loggamma polygamma beta factorial zeta expint Ei Si Ci besselj bessely
        besseli besselk hankel1 hankel2 airyai airybi airyaiprime airybiprime elliptic_k elliptic_e legendre
        chebyshevt chebyshevu hermite laguerre LambertW abs re im conj arg sign floor
        + * ^ tuple dot where < <= > >= == != and or not xor integral pv sum at read interpolated
    """
    assert set(kinds.split()) <= tree.OPERATIONS.keys()


def test_bound_variables_stay_apart_from_all_others():
    original = ie.integral(y * ie.principal_value(u(y) / (y - x), y), y) + ie.summation(u(1 / y), y, 1, 3)
    copy = round_trip(original)
    assert str(copy) == str(original)
    assert copy.free_symbols == {x, u}
    bound, bound_before = (e.atoms(type(x)) - {x} for e in (copy, original))
    assert len(bound) == 3
    assert not bound & bound_before


def test_an_interpolant_keeps_its_numbers():
    points = np.linspace(0, 1, 6)
    copy = round_trip(ie.Interpolant.through("f", points, points**3 + 1j * points)(x)).function
    assert copy.values(np.array([0.3])) == pytest.approx(0.027 + 0.3j)


def test_a_shared_subexpression_is_written_once():
    expression = x
    for _ in range(12):
        expression = sympy.sin(expression) + sympy.cos(expression)
    encoder = tree.Encoder()
    encoder.add(expression)
    assert len(encoder.nodes) == 1 + 3 * 12


def test_an_unknown_function_is_refused_by_name():
    with pytest.raises(ie.InputError, match="mystery"):
        round_trip(sympy.Function("mystery")(x))


X, NINE, BILLION = ["variable", "x", None, None, 0], ["rational", 9, 1], ["rational", 10**9, 1]


@pytest.mark.parametrize(
    ("nodes", "complaint"),
    [
        ([["Symbol", "x"]], "malformed"),
        ([["sin", "1 + 1"]], "malformed"),
        ([["rational", "1 + 1", 1]], "malformed"),
        ([X, ["sin", 1]], "malformed"),
        ([X, ["sin", -1]], "malformed"),
        ([["unknown", 3]], "malformed"),
        ([X, ["tuple", 0], ["integral", 0, 1, 0]], "malformed"),
        ([X, NINE, ["tuple", 1], ["read", 0, 2, 0]], "malformed"),
        ([NINE, ["^", 0, 0], ["^", 0, 1]], "power is too large"),
        ([NINE, ["exp", 0], ["exp", 1], ["exp", 2]], "too large"),
        ([X, BILLION, ["legendre", 1, 0]], "order"),
        ([NINE, *(["*", n, n] for n in range(20))], "too long"),
        ([X, *(["sin", n] for n in range(500))], "nested"),
        ([X, *(["tuple", n, n] for n in range(60))], "parts"),
    ],
)
def test_a_bad_tree_is_refused(nodes, complaint):
    with pytest.raises(ie.InputError, match=complaint):
        tree.decode(nodes, [u], [line])


def test_a_huge_factorial_is_not_multiplied_out():
    assert tree.decode([BILLION, ["factorial", 0]], [], [])[1].is_Float


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(st.sampled_from(sorted(tree.OPERATIONS)), st.lists(st.integers(0, 6), max_size=3)),
        max_size=4,
    )
)
def test_any_tree_gives_expressions_or_an_input_error(operations):
    nodes = [X, NINE, ["unknown", 0], ["float", -0.5], *([kind, *places] for kind, places in operations)]
    try:
        parts = tree.decode(nodes, [u], [line])
    except ie.InputError:
        return
    assert all(isinstance(part, sympy.Basic) for part in parts)
