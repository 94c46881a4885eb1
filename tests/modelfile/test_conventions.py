"""Built-in functions have the conventions of the manual, on constants and on variables alike."""

import cmath
import math
import re
from pathlib import Path

import mpmath as mp
import pytest

import ieqframe as ie
from ieqframe.symbolic.parsing.builtins import CALLABLE

X = 0.3
VALUES = {
    "log(x, 2) + log2(x) + log10(x)": 2 * math.log2(X) + math.log10(X),
    "atan2(x, -1)": math.atan2(X, -1),
    "sinc(x)": math.sin(X) / X,
    "mod(-x, 2) + floor(-x) + ceil(x) + sign(-x)": 0.7,
    "heaviside(x - 0.3)": 0.5,
    "arg(x - I)": cmath.phase(X - 1j),
    "erfi(x)": 2 / mp.sqrt(mp.pi) * mp.quad(lambda t: mp.exp(t**2), [0, X]),
    "factorial(x)": math.gamma(1 + X),
    "beta(x, 2)": 1 / (X * (X + 1)),
    "polygamma(1, x)": mp.zeta(2, X),
    "expint(2, x)": mp.quad(lambda t: mp.exp(-X * t) / t**2, [1, mp.inf]),
    "Si(x)": mp.quad(mp.sinc, [0, X]),
    "besselj(1, x) + besselk(2, x)": mp.besselj(1, X) + mp.besselk(2, X),
    "im(hankel1(0, x))": mp.bessely(0, X),
    "elliptic_k(x)": mp.quad(lambda t: (1 - X * mp.sin(t) ** 2) ** -0.5, [0, mp.pi / 2]),
    "elliptic_e(x)": mp.quad(lambda t: (1 - X * mp.sin(t) ** 2) ** 0.5, [0, mp.pi / 2]),
    "hermite(2, x) + laguerre(1, x) + chebyshevu(1, x)": 4 * X**2 - 2 + 1 - X + 2 * X,
    "legendre(60, x)": mp.legendre(60, X),
    "chebyshevt(60, -x)": math.cos(60 * math.acos(-X)),
    "hermite(20, x)": mp.hermite(20, X),
    "LambertW(x*exp(x))": X,
}


@pytest.fixture(scope="module")
def solution(tmp_path_factory):
    path = tmp_path_factory.mktemp("conventions") / "model.toml"
    constants = [re.sub(r"\bx\b", str(X), text) for text in VALUES]
    outputs = (f'"f{n}(x)" = "{text}"\nc{n} = "{constants[n]}"' for n, text in enumerate(VALUES))
    path.write_text(
        '[unknowns]\nu = { of = "x", on = [0, 1] }\n[equations]\nmain = "u(x) = 1"\n[outputs]\n'
        + "\n".join(outputs)
    )
    return ie.solve(ie.load(path))


@pytest.mark.parametrize(("n", "text"), list(enumerate(VALUES)))
def test_a_function_has_its_convention(solution, n, text):
    assert [solution[f"f{n}"](X), solution[f"c{n}"]] == pytest.approx([float(VALUES[text])] * 2, rel=1e-11)


def test_the_manual_lists_every_function():
    manual = (Path(__file__).parents[2] / "docs" / "expressions.md").read_text(encoding="utf-8")
    assert set(re.findall(r"`(\w+)[`(]", manual)) >= CALLABLE
