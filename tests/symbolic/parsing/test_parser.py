import math
import re

import pytest
import sympy
from hypothesis import assume, given, settings, strategies as st

from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Euclidean, Variable
from ieqframe.symbolic.functions import FUNCTIONS, where
from ieqframe.symbolic.parsing import limits
from ieqframe.symbolic.parsing.evaluation import Evaluator
from ieqframe.symbolic.parsing.grammar import parse, parse_equation
from ieqframe.symbolic.parsing.tree import Source
from ieqframe.symbolic.parsing.usage import Abbreviation, Survey
from ieqframe.symbolic.parsing.vocabulary import Vocabulary
from ieqframe.symbolic.vectors import dot

x, y, a, mu = map(Variable, ("x", "y", "a", "mu"))
k, q = Euclidean(3).variables("k q")
VARIABLES = {"x": x, "y": y, "a": a, "mu": mu, "k": k, "q": q}


def read(text, definitions=(), **declared):
    """`definitions` holds (name, arguments, body)."""
    vocabulary = Vocabulary(
        values=frozenset(declared) | {name for name, arguments, _ in definitions if not arguments},
        functions=frozenset(name for name, arguments, _ in definitions if arguments),
        variables=frozenset(VARIABLES),
    )
    survey = Survey(
        {
            name: Abbreviation(tuple(arguments), parse(Source(body), vocabulary.binding(arguments)))
            for name, arguments, body in definitions
        }
    )
    tree = parse(Source(text), vocabulary)
    survey(tree)
    return Evaluator(survey, {name: sympy.Integer(n) for name, n in declared.items()})(tree, VARIABLES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("a^x^y", a ** (x**y)),
        ("a**-x", a**-x),
        ("x - y - a", x - y - a),
        ("x/y/a", x / (y * a)),
        ("x/y*a", x * a / y),
        ("2E-3", sympy.Float(0.002)),
        ("1/2", sympy.Rational(1, 2)),
        ("μ + µ", 2 * mu),
        ("2πx", 2 * sympy.pi * x),
        ("x² − y⁻¹", x**2 - 1 / y),
        ("x·y × a ÷ 2", x * y * a / 2),
        ("ln(x)", sympy.log(x)),
        ("2x^2", 2 * x**2),
        ("x^2 y", x**2 * y),
        ("a(x + y)^2", a * (x + y) ** 2),
        ("(x + 1)(y + 1)", (x + 1) * (y + 1)),
        ("x +\r\n\t y\u00a0", x + y),
        ("sin²(x) + cos^2(y)", sympy.sin(x) ** 2 + sympy.cos(y) ** 2),
        ("½√x", sympy.sqrt(x) / 2),
        ("|x − |y||", FUNCTIONS["abs"](x - FUNCTIONS["abs"](y))),
        ("where(0 < x ≤ 1, 1, y)", where(sympy.And(sympy.Lt(0, x), x <= 1), 1, y)),
        ("where(x < 0 or y > 0 and a > 0, 1, 2)", where((x < 0) | ((y > 0) & (a > 0)), 1, 2)),
        ("where(2.0 == 2, 1, 1/0)", 1),
        ("dot(k - q, [1, 0, 2])", k[0] - q[0] + 2 * k[2] - 2 * q[2]),
        ("2k·q + k^2", 2 * dot(k, q) + dot(k, k)),
        ("dot(k[1:], k[:2])", dot(k[1:], k[:2])),
        ("diff(x^3*y, x, 2)", 6 * x * y),
        ("diff(dot(k, k), k[1])", 2 * k[1]),
        ("sin'(x)", sympy.cos(x)),
    ],
)
def test_text_is_read_as_meant(text, expected):
    assert read(text) == expected


def test_a_declared_name_wins_over_a_built_in_one():
    declared = {"gamma": 2, "lambda": 3, "E": 5, "I": 7, "S": 11, "N": 13, "beta": 17}
    assert read("gamma*lambda*E*I*S*N*beta", **declared) == 510510
    assert read("gamma(1 + 3) + builtin.gamma(4) + builtin.I", **declared) == 14 + sympy.I
    assert read("2E - 3", **declared) == 7
    with pytest.raises(InputError, match=r"builtin\.beta"):
        read("beta(1, 2)", **declared)


def test_arguments_shadow_other_names_and_reach_no_further():
    definitions = [("f", ["c"], "c + g(1)"), ("g", ["z"], "c*z")]
    assert read("f(100)", definitions, c=5) == 105


def test_an_abbreviation_takes_its_variables_from_where_it_is_used():
    assert not read("integral(r, x, 0, 1)", [("r", [], "x^2")]).free_symbols


def test_a_bound_variable_does_not_capture_an_argument():
    value = read("F(y)", [("F", ["z"], "integral(z*y, y, 0, 1)")])
    assert value.body == y * value.variables[0]
    assert value.free_symbols == {y}


def test_a_definition_is_differentiated_before_it_is_evaluated():
    definitions = [("d", ["s", "t"], "diff(s^2*t, s)"), ("f", ["s"], "s^3"), ("D", ["g", "s"], "diff(g, s)")]
    assert read("d(x, x)", definitions) == 2 * x**2
    assert float(read("f''(2) + d(3, 1)", definitions)) == 18
    assert read("D(x^2, x)", definitions) == 2 * x


def test_a_definition_used_twice_is_one_integral():
    assert read("F(x) - F(x)", [("F", ["z"], "integral(z*y, y, 0, 1)")]) == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1/(1 + exp(1000))", 0.0),
        ("(1 + 1/10^6)^(10^6)", 2.7182804693193769),
        ("chebyshevt(50, 0.3)", math.cos(50 * math.acos(0.3))),
        ("polygamma(200, 199)/1e-87", -1.06037509095535),
        ("factorial(20)", math.factorial(20)),
    ],
)
def test_extreme_constants_keep_their_value(text, expected):
    assert float(read(text)) == pytest.approx(expected, rel=1e-13)


def test_a_steep_exponential_is_not_split_into_factors_that_overflow():
    assert read("exp((x - 1)/0.001)").args == (1000.0 * x - 1000,)


@pytest.mark.parametrize(
    ("text", "underlined", "message"),
    [
        ("1 + 1/2x", "1/2x", "1/(2*x) or (1/2)*x"),
        ("1/a(x + y)", "1/a(x + y)", "ambiguous"),
        ("a^2x", "a^2x", "a^(2*x) or a^2*x"),
        ("2*sinn(x)", "sinn", "Did you mean 'sin'?"),
        ("1 +\n  xy", "xy", "'x*y'"),
        ("e^x", "e", "exp(x)"),
        ("np.sin(x)", "np.sin", "Did you mean 'sin'?"),
        ("sin x", "sin", "needs its argument"),
        ("sin^-1(x)", "sin", "exponent after"),
        ("sin(x, y)", "sin(x, y)", "takes 1 argument"),
        ("2*(x + y", "(", "not closed"),
        ("x + y)", ")", "No bracket"),
        ("x + * y", "*", "missing"),
        ("1,5", ",", "decimals with a point"),
        ("1 000", "000", "operator is missing"),
        ("x < 1", "<", "where("),
        ("2*(x < 1)", "(x < 1)", "where("),
        ("where(x, 1, 2)", "x", "comparison"),
        ("integral(x, 0, 1)", "integral", "must name its variable"),
        ("integral(x, y, 1)", "1", "two limits or a manifold"),
        ("x + 1/(2 - 2)", "1/(2 - 2)", "divides by zero"),
        ("1/(log(2) + log(3) - log(6))", "1/(log(2) + log(3) - log(6))", "divides by zero"),
        ("k + 1", "k + 1", "vector and a number"),
        ("k*q", "k*q", "dot(a, b)"),
        ("k[3]", "k[3]", "0 to 2"),
        ("diff(x, 2)", "2", "Expected a variable"),
        ("sum(x, n, 0, 1.5)", "sum(x, n, 0, 1.5)", "whole numbers"),
        ("\\frac{1}{2}", "\\", "LaTeX"),
        ("__import__('os')", "__import__", "Unknown name"),
    ],
)
def test_a_slip_is_underlined_and_explained(text, underlined, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        read(text)
    *_, line, marks = str(caught.value).split("\n")
    assert line[marks.index("^") : len(marks)] == underlined


@pytest.mark.parametrize("text", ["x", "x = y = 1", "x < y", "= x", "x ="])
def test_an_equation_has_two_sides(text):
    with pytest.raises(InputError):
        parse_equation(Source(text), Vocabulary(variables=frozenset("xy")))


DOUBLING = [("f0", ["z"], "sin(z)"), *((f"f{n + 1}", ["z"], f"f{n}(f{n}(z)) + z") for n in range(40))]
FANNING = [("d0", [], "x"), *((f"d{n + 1}", [], f"d{n}*(1 + d{n})") for n in range(60))]
CHAIN = [*((f"d{n}", [], f"d{n + 1}") for n in range(2000)), ("d2000", [], "x")]


@pytest.mark.parametrize(
    ("text", "definitions"),
    [
        ("x+" * limits.LENGTH + "x", ()),
        ("(" * 5000 + "x" + ")" * 5000, ()),
        ("sin(" * 5000 + "x" + ")" * 5000, ()),
        ("-" * 5000 + "x", ()),
        ("√" * 5000 + "x", ()),
        ("x^" * 5000 + "x", ()),
        ("9^9^9^9", ()),
        ("1e999", ()),
        ("9" * 5000, ()),
        ("x^1000000", ()),
        ("((2x)^9999)^9999", ()),
        ("exp(10^17*log(2))", ()),
        ("exp(exp(exp(exp(10))))", ()),
        ("factorial(10^9)", ()),
        ("legendre(10^6, x)", ()),
        ("zeta(1/2 + 10^15*I)", ()),
        ("diff(x, x, 1000)", ()),
        ("sum(n, n, 1, 10^12)", ()),
        ("min(y, " * 40 + "x" + ")" * 40, ()),
        ("f40(x)", DOUBLING),
        ("d60", FANNING),
        ("d0", CHAIN),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_passes_a_limit_is_refused(text, definitions):
    with pytest.raises(InputError, match="limit"):
        read(text, definitions)


def test_real_sizes_are_far_within_the_limits():
    assert len(read(" + ".join(f"x^{n}" for n in range(1, 1001))).args) == 1000
    assert read("sin(" * 50 + "x" + ")" * 50).count(sympy.sin) == 50
    assert read("d0", [*((f"d{n}", [], f"d{n + 1} + 1") for n in range(80)), ("d80", [], "x")]) == x + 80


def test_a_circular_definition_is_named():
    with pytest.raises(InputError, match="f → g → f"):
        read("1", [("f", ["z"], "g(z)"), ("g", ["z"], "f(z) + 1")])


# A drawn expression is its text, the precedence of its outermost operator, and its value in Python.
POINT = {x: 0.7, y: 1.3, mu: 0.4}
LEAVES = st.sampled_from(
    [
        (text, 4, value)
        for text, value in {"x": 0.7, "y": 1.3, "μ": 0.4, "π": math.pi, "3": 3, "25E-1": 2.5}.items()
    ]
)


def bracketed(part, precedence):
    return part[0] if part[1] >= precedence else f"({part[0]})"


@st.composite
def compounds(draw, parts):
    left, right = draw(parts), draw(parts)
    sign = draw(
        st.sampled_from(["+", "-", "−", "*", "·", "×", "/", "^", "**", "²", "negative", "cos", "max"])
    )
    space = draw(st.sampled_from(["", " ", "\n  "]))

    def joined(precedence, left_needs, right_needs, value):
        assume(1e-3 < abs(value) < 1e3)
        return (
            space.join([bracketed(left, left_needs), sign, bracketed(right, right_needs)]),
            precedence,
            value,
        )

    if sign in "+-−":
        return joined(0, 0, 1, left[2] + right[2] if sign == "+" else left[2] - right[2])
    if sign in "*·×/":
        return joined(1, 1, 2, left[2] / right[2] if sign == "/" else left[2] * right[2])
    if sign in ("^", "**"):
        assume(left[2] > 0 and abs(right[2]) < 10)
        return joined(3, 4, 2, left[2] ** right[2])
    return {
        "²": (f"{bracketed(left, 4)}²", 3, left[2] ** 2),
        "negative": (f"-{bracketed(left, 2)}", 2, -left[2]),
        "cos": (f"cos({left[0]})", 4, math.cos(left[2])),
        "max": (f"max({left[0]},{space}{right[0]})", 4, max(left[2], right[2])),
    }[sign]


@settings(max_examples=150)
@given(compounds(st.recursive(LEAVES, compounds, max_leaves=8)))
def test_text_with_the_fewest_brackets_has_the_value_of_its_tree(drawn):
    text, _, value = drawn
    point = {variable: sympy.Float(number) for variable, number in POINT.items()}
    assert complex(read(text).xreplace(point)) == pytest.approx(value, rel=1e-8)


PIECES = [
    *"xyk012.()[],:+-*/^<=|'²√·e I",
    "inf",
    "sin(",
    "where(",
    "integral(",
    "diff(",
    "sum(",
    "dot(",
    "max(",
]


@settings(max_examples=200)
@given(st.one_of(st.lists(st.sampled_from(PIECES), max_size=12).map("".join), st.text(max_size=8)))
def test_any_text_gives_a_value_or_a_marked_message(text):
    try:
        value = read(text)
    except InputError as error:
        assert str(error).endswith("^")
    else:
        assert not sympy.Tuple(*(value if isinstance(value, type(k)) else [value])).has(sympy.nan, sympy.zoo)
