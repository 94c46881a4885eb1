import re

import pytest
import sympy

import ieqframe as ie
from ieqframe.symbolic.functions import FUNCTIONS
from ieqframe.symbolic.latex import typeset

LINE = ie.Interval(0, 1)
x, y = LINE.variables("x y")
u = ie.Unknown("u", LINE)
TORUS = ie.Torus([6] * 3, 2)
k, q = TORUS.variables("k q")
D = ie.Unknown("D", TORUS)


def plain(expression):
    """Without the frame, and without the sizes of brackets."""
    code = typeset([(expression, 0)]).removeprefix(r"$$\begin{aligned} ").partition(" &= ")[0]
    return re.sub(r"\\left|\\right", "", code)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (x + ie.integral(y * u(y), y) / 2, r"x + \frac{1}{2} \int_{0}^{1} y u(y) \, \mathrm{d}y"),
        ((1 + x) * ie.integral(u(y) + 1, y, 0, x), r"(x + 1) \int_{0}^{x} (u(y) + 1) \, \mathrm{d}y"),
        (ie.integral(u(y), y) ** 2, r"(\int_{0}^{1} u(y) \, \mathrm{d}y)^{2}"),
        (ie.principal_value(u(y), y), r"\mathrm{P}\!\!\int_{0}^{1} u(y) \, \mathrm{d}y"),
        (ie.summation(x**y, y, 0, 3), r"\sum_{y = 0}^{3} x^{y}"),
        (u(x).diff(x, 2) ** 3, "u''(x)^{3}"),
        (ie.integral(D(q) * D(k - q), q), r"\int D(q) D(k - q) \, \mathrm{d}q"),
        (ie.dot(k, k - q) ** 2, r"(k \cdot (k - q))^{2}"),
        (ie.dot(k[1:], k[1:]) + D([k[1], k[0], 0]), r"{\vec{k}}^{2} + D(({k}_{1}, {k}_{0}, 0))"),
        (ie.where(x < y, 1, x), r"\begin{cases} 1 & \text{if } x \lt y \\ x & \text{otherwise} \end{cases}"),
        (FUNCTIONS["min"](x, y) * FUNCTIONS["abs"](x), r"|{x}| \min(x, y)"),
        (ie.Unknown("lambda_max") - 2.5e-9, r"{\lambda}_{\mathrm{max}} - 2.5 \cdot 10^{-9}"),
        (x ** sympy.Float(2.5e-9), r"x^{2.5 \cdot 10^{-9}}"),
    ],
)
def test_as_on_paper(expression, expected):
    assert plain(expression) == expected


@pytest.mark.parametrize("name", [r"\href{a}{b}", "$$<script>", "a&b%", "`*[x](y)\n#", "{}", "input"])
def test_a_name_stays_text(name):
    variable = LINE.variable(name)
    for expression in (ie.Unknown(name), ie.Unknown(name, LINE)(x), TORUS.variable(name)[0], variable):
        code = re.sub(r"\\(text|mathrm)\{\w+\}|\\unicode\{x\w+\}", "", plain(expression))
        assert re.sub(r"\(x\)|_\{0\}", "", code) in ("", "{}", "{{}}")


@pytest.mark.parametrize("name", ie.registry.models.names())
def test_every_model_is_typeset(name):
    system = ie.load(name).system()
    code = system._repr_latex_()
    assert code.count("&=") == len(system.equations)
    assert code.count("{") == code.count("}")
    assert code.count(r"\left") == code.count(r"\right")
    assert not re.search(r"operatorname\{[A-Z]|[<>]", code)
