"""Changing the unit of a variable, of an unknown or of an equation changes no answer.

In each model L is the unit of x, A that of u, and B that of v or of a scalar. The outputs are pure numbers.
"""

import json
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st

import ieqframe as ie

TOLERANCE = 1e-9
FINITE, HALF_LINE, WHOLE_LINE = '[0, "L"]', '[0, "inf"]', '["-inf", "inf"]'


def function(on=FINITE, more=""):
    return f'{{ of = "x", on = {on}{more and ", " + more} }}'


@dataclass(frozen=True)
class Model:
    equations: list
    outputs: list
    unknowns: dict = field(default_factory=lambda: {"u": function()})
    method: str = "auto"

    def text(self, units, factors):
        """Each equation is multiplied through by a factor, taken in turn."""
        equations = [
            " = ".join(f"{factors[index % len(factors)]}*({side})" for side in equation.split(" = "))
            for index, equation in enumerate(self.equations)
        ]
        tables = {
            "solver": {"tolerance": TOLERANCE, "method": json.dumps(self.method)},
            "parameters": units,
            "unknowns": self.unknowns,
            "equations": {f"e{index}": json.dumps(text) for index, text in enumerate(equations)},
            "outputs": {f"o{index}": json.dumps(text) for index, text in enumerate(self.outputs)},
        }
        return "".join(
            f"[{title}]\n" + "".join(f"{key} = {value}\n" for key, value in table.items())
            for title, table in tables.items()
        )


PAIR = {"u": function(), "v": function()}
STARTED_PAIR = {"u": function(more='start = "A"'), "v": function(more='start = "B"')}
BOTH = ["u(0.3*L)/A", "v(0.7*L)/B"]
LARGEST, SMALLEST = '{ eigenvalues = 2, order = "largest" }', '{ eigenvalues = 2, order = "smallest" }'
COUPLED = [
    "u(x) = A*(1 + integral(exp(-x*y/L^2)*v(y)/B, y, 0, L)/(3*L))",
    "v(x) = B*(cos(40*x/L) + integral(sin((x + y)/L)*u(y)/A, y, 0, L)/(2*L))",
]
COUPLED_NONLINEAR = [
    "u(x) = A*(1 + integral(exp(-x*y/L^2)*(v(y)/B)^2, y, 0, L)/(5*L))",
    "v(x) = B*(1/(1 + 100*(x/L)^2) + integral(u(y)*v(y)/(A*B), y, 0, L)/(4*L))",
]

MODELS = {
    "fredholm": Model(
        ["u(x) = A*cos(9*x/L) + integral(exp(-abs(x - y)/L)*u(y), y, 0, L)/(2*L)"], ["u(L/3)/A"]
    ),
    "weakly singular": Model(["u(x) = A - integral(u(y)/sqrt(L*(x - y)), y, 0, x)"], ["u(L)/A"]),
    "volterra": Model(["u(x) = A - 400*integral((x - y)*u(y), y, 0, x)/L^2"], ["u(L)/A"]),
    "volterra of the first kind": Model(
        ["integral(exp((x - y)/L)*u(y), y, 0, x) = A*L*sin(x/L)"], ["u(L/2)/A"]
    ),
    "integro-differential": Model(
        ["L*u'(x) + 2*u(x) + 5*integral(u(y), y, 0, x)/L = A", "u(0) = 0"], ["u(L)/A", "L*u'(L/2)/A"]
    ),
    "boundary values": Model(
        ["L^2*u''(x) = 400*u(x) - integral(u(y), y, 0, L)/L", "u(0) = A", "L*u'(L) = A"], ["u(L)/A"]
    ),
    "nonlinear": Model(
        ["u(x) = A + integral(cos((x - y)/L)*u(y)^2, y, 0, L)/(5*A*L)"],
        ["u(L)/A"],
        {"u": function(more='start = "A"')},
    ),
    "nonlinear from zero": Model(
        ["u(x) = 3*A*integral(min(x, y)*(L - max(x, y))*exp(u(y)/A), y, 0, L)/L^3"], ["u(L/2)/A"]
    ),
    "saturating from zero": Model(["u(x) = A*(5*x/L - 9*integral(tanh(u(y)/A), y, 0, x)/L)"], ["u(L)/A"]),
    "positive": Model(
        ["A/u(x) = 1 - 0.45*integral(y*u(y)/(x + y), y, 0, L)/(A*L)"],
        ["u(L)/A"],
        {"u": function(more='positive = true, start = "A"')},
    ),
    "half line": Model(
        ["u(x) = A*exp(-x/L) + integral(u(y)/(1 + ((x + y)/L)^2), y, 0, inf)/(3*L)"],
        ["u(L)/A"],
        {"u": function(HALF_LINE)},
    ),
    "whole line": Model(
        ["u(x) = A*exp(-(x/L)^2) + integral(exp(-((x - y)/L)^2)*u(y)^2, y, -inf, inf)/(9*A*L)"],
        ["u(0)/A"],
        {"u": function(WHOLE_LINE)},
    ),
    "coupled": Model(COUPLED, BOTH, PAIR),
    "coupled by relaxation": Model(COUPLED, BOTH, PAIR, "fixed-point"),
    "coupled nonlinear": Model(COUPLED_NONLINEAR, BOTH, STARTED_PAIR),
    "coupled nonlinear from zero": Model(COUPLED_NONLINEAR, BOTH, PAIR),
    "coupled by anderson": Model(COUPLED_NONLINEAR, BOTH, PAIR, "anderson"),
    "coupled by krylov": Model(COUPLED_NONLINEAR, BOTH, PAIR, "newton-krylov"),
    "coupled differential": Model(
        ["L*u'(x)/A = 20*v(x)/B", "L*v'(x)/B = -20*u(x)/A + exp(x/L)", "u(0) = A", "v(L)/B = u(L)/A"],
        BOTH,
        PAIR,
    ),
    "predator and prey": Model(
        ["L*u'(x) = 30*u(x)*(1 - v(x)/B)", "L*v'(x) = 30*v(x)*(u(x)/A - 1)", "u(0) = 2*A", "v(0) = B"],
        BOTH,
        STARTED_PAIR,
    ),
    "uncoupled": Model(
        ["u(x) = A + integral(u(y), y, 0, x)/L", "v(x) = B*sqrt(x/L) + integral(v(y), y, 0, L)/(2*L)"],
        BOTH,
        PAIR,
    ),
    "scalar": Model(
        ["u(x) = A*exp(c*x/(B*L)) + integral(u(y), y, 0, x)/L", "integral(u(y), y, 0, L) = 3*A*L"],
        ["u(L)/A", "c/B"],
        {"u": function(), "c": "{}"},
    ),
    "scalars alone": Model(
        ["integral(exp(a*y/(A*L)), y, 0, L) = L*(1 + c/B)", "(c/B)^3 + a/A = 2"],
        ["a/A", "c/B"],
        {"a": '{ start = "A" }', "c": '{ start = "B" }'},
    ),
    "vanishing difference": Model(
        ["u(x) = A + integral(u(y), y, 0, x)/L", "v(x) = B*(u(x)/A - exp(x/L))"], BOTH, PAIR
    ),
    "vanishing drift": Model(
        ["u(x) = A + integral(u(y), y, 0, x)/L", "L*v'(x) = B*(u(x)/A - exp(x/L))", "v(0) = 0"], BOTH, PAIR
    ),
    "vanishing moment": Model(
        ["u(x) = A*exp(cos(2*pi*x/L)) + c*A/B", "c = B*integral(sin(2*pi*y/L)*u(y), y, 0, L)/(A*L)"],
        ["u(L)/A", "c/B"],
        {"u": function(), "c": "{}"},
    ),
    "vanishing multiplier": Model(
        ["L*u'(x)/A = cos(x/L) + c/B", "u(0) = 0", "u(L) = A*sin(1)"],
        ["u(L/2)/A", "c/B"],
        {"u": function(), "c": "{}"},
    ),
    "vanishing multipliers": Model(
        [
            "u(x)/A = exp(x/L) + a/B + c*x/(A*L)",
            "integral(u(y), y, 0, L) = A*L*(exp(1) - 1)",
            "integral(y*u(y), y, 0, L) = A*L^2",
        ],
        ["u(L/2)/A", "a/B", "c/A"],
        {"u": function(), "a": "{}", "c": "{}"},
    ),
    "vanishing projection": Model(
        [
            "u(x) = A + integral(u(y), y, 0, x)/L",
            "v(x) = B*integral(sin(2*pi*y/L)*exp(x/L + cos(2*pi*y/L)), y, 0, L)/L",
        ],
        BOTH,
        PAIR,
    ),
    "undriven": Model(
        ["v(x) = integral(cos(x*y/L^2)*v(y), y, 0, L)/(2*L)", "u(x) = A*(exp(x/L) + 7*v(x)/B)"],
        BOTH,
        {"v": function(), "u": function()},
    ),
    "dying out": Model(
        [
            "u(x) = A*(1 + integral(exp(-x*y/L^2)*(v(y)/B)^2, y, 0, L)/L)",
            "v(x) = integral(cos(x*y/L^2)*v(y)/((u(y)/A)^2 + (v(y)/B)^2), y, 0, L)/(2*L)",
        ],
        BOTH,
        STARTED_PAIR,
    ),
    "extinct": Model(
        ["L*v'(x) = v(x)*(u(x)/A - 2)", "L*u'(x) = A - u(x)*(x/L + 9*v(x)/B)", "u(0) = A", "v(0) = 0"],
        BOTH,
        {"v": function(), "u": function()},
    ),
    "vanishing chain": Model(
        [
            "u(x) = A + integral(u(y), y, 0, x)/L",
            "L^2*v''(x) = B*(u(x)/A - exp(x/L))",
            "v(0) = 0",
            "v'(L) = 0",
            "c = A*v(L)/B",
        ],
        [*BOTH, "c/A"],
        {**PAIR, "c": "{}"},
    ),
    "vanishing value": Model(
        ["u(x) = A*sin(2*x/L - 1) + integral(u(y), y, 0, L)/(2*L)", "c = B*u(L/2)/A"],
        ["u(L)/A", "c/B"],
        {"u": function(), "c": "{}"},
    ),
    "vanishing on a half line": Model(
        ["u(x) = A*exp(-x/L)*(1 + integral(u(y), y, 0, inf)/(A*L))/2", "v(x) = B*(u(x)/A - exp(-x/L))"],
        BOTH,
        {"u": function(HALF_LINE), "v": function(HALF_LINE)},
    ),
    "faint influence": Model(
        ["u(x) = A*(1 + 1e-25*v(x)/B)", "v(x) = B*sqrt(x/L) + integral(v(y), y, 0, L)/(2*L)"], BOTH, PAIR
    ),
    "layer beside a slope": Model(
        ["L*u'(x) = A*v(x)/B", "L^2*v''(x) = 1e6*B*exp(-1000*x/L)", "u(0) = A", "v(0) = B", "v(L) = B"],
        ["u(L)/A", "v(L/1000)/B"],
        PAIR,
    ),
    "scalar from zero": Model(["atan(a/A - 30) = 0"], ["a/A"], {"a": "{}"}),
    "implicit from zero": Model(["atan(u(x)/A - 5) = integral(x*exp(-u(y)/A), y, 0, L)/(3*L^2)"], ["u(L)/A"]),
    "kernel that follows the unknown": Model(
        ["u(x) = A*(1 + integral(exp(-(u(y)/A)^2 - (30*(x - y)/L)^2), y, 0, L)/L)"], ["u(L)/A"]
    ),
    "driven eigenfunction": Model(
        ["integral(min(x, y)*u(y), y, 0, L)/L^2 = c*u(x)", "B*cos(20*x/L)*u(x)/A = v(x)"],
        ["c", "(v(0.7*L)/B)/(u(0.3*L)/A)"],
        {**PAIR, "c": LARGEST},
    ),
    "integral eigenvalues": Model(
        ["B*integral(exp(-abs(x - y)/L)*u(y), y, 0, L)/L = c*u(x)"], ["c/B"], {"u": function(), "c": LARGEST}
    ),
    "characteristic values": Model(
        ["u(x) = c*integral((1 + 3*x*y/L^2)*u(y), y, 0, L)/(B*L)"], ["c/B"], {"u": function(), "c": SMALLEST}
    ),
    "differential eigenvalues": Model(
        ["-B*L^2*u''(x) + 50*B*x*u(x)/L = c*u(x)", "u(0) = 0", "u'(L) = 0"],
        ["c/B"],
        {"u": function(), "c": SMALLEST},
    ),
    "eigenvalue zero": Model(
        ["-B*L^2*u''(x) = c*u(x)", "u'(0) = 0", "u'(L) = 0"], ["c/B"], {"u": function(), "c": SMALLEST}
    ),
    "eigenvalues on a line": Model(
        ["-L^2*u''(x) + (x/L)^2*u(x) = c*u(x)/B", "u(-inf) = 0", "u(inf) = 0"],
        ["c/B"],
        {"u": function(WHOLE_LINE), "c": SMALLEST},
    ),
    "coupled eigenfunctions": Model(
        [
            "integral(exp(-abs(x - y)/L)*(u(y) + A*v(y)/B), y, 0, L)/L = c*u(x)",
            "integral((2 + cos(30*x/L))*(B*u(y)/A + y*v(y)/L), y, 0, L)/L = c*v(x)",
        ],
        ["c", "(v(0.7*L)/B)/(u(0.3*L)/A)"],
        {**PAIR, "c": LARGEST},
    ),
    "eigenfunction and its slope": Model(
        ["L*u'(x)/A = v(x)/B", "-L*v'(x)/B = c*(1 + x/L)*u(x)/A", "u(0) = 0", "v(L) = 0"],
        ["c", "(v(0.7*L)/B)/(u(0.3*L)/A)"],
        {**PAIR, "c": SMALLEST},
    ),
    "uncoupled eigenfunctions": Model(
        ["integral(min(x, y)*u(y), y, 0, L)/L^2 = c*u(x)", "integral(x*y*v(y), y, 0, L)/L^3 = c*v(x)"],
        ["c"],
        {**PAIR, "c": LARGEST},
    ),
}

units = st.integers(-300, 300).map(lambda tenths: float(f"{10 ** (tenths / 10):.3g}"))


@pytest.fixture(scope="module")
def solve(tmp_path_factory):
    path = tmp_path_factory.mktemp("units") / "model.toml"

    def solve(name, L=1, A=1, B=1, factors=(1,)):
        path.write_text(MODELS[name].text({"L": L, "A": A, "B": B}, factors))
        return ie.solve(ie.load(path))

    return cache(solve)


def assert_same(solution, plain):
    for name, value in plain.outputs.items():
        allowed = TOLERANCE * np.maximum(np.abs(value), 1)
        assert np.all(np.abs(np.subtract(solution[name], value)) <= 2 * allowed)
        assert np.all(solution.errors[name] <= allowed)


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=3)
@given(A=units, B=units, factors=st.tuples(units, units, units))
@example(A=1e30, B=1e-30, factors=(1e-30, 1e30, 1))
@example(A=1e-30, B=1e30, factors=(1, 1e-30, 1e30))
def test_the_units_of_unknowns_and_equations(solve, name, A, B, factors):
    assert_same(solve(name, A=A, B=B, factors=factors), solve(name))


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=2)
@given(L=units, A=units, B=units)
@example(L=1e-30, A=1, B=1)
@example(L=1e30, A=1, B=1)
def test_the_unit_of_the_variable(solve, name, L, A, B):
    assert_same(solve(name, L, A, B), solve(name))
