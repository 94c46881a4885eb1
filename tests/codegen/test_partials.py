import pytest
import sympy
from sympy import atan2, besselj, cosh, erf, exp, log, sqrt

from ieqframe.codegen.numpy_backend import placeholder
from ieqframe.codegen.partials import partial_derivative
from ieqframe.symbolic.functions import Modulus, RealPart, Where

x, y = placeholder(0), placeholder(1)


@pytest.mark.parametrize(
    "expression",
    [
        x - 1 / (1 - x * y),
        log(1 + exp(-x)) / cosh(x - y),
        sqrt(x * y) * x**0.3 + x**y + 2**x + y**x,
        besselj(2, x * y) * erf(x) + atan2(x, y),
        Where(x > y, x**2, Modulus(x * y)) * RealPart(exp(sympy.I * x)),
        exp(y) + 3,
        sympy.zeta(x) + sympy.zeta(x * y),
    ],
)
@pytest.mark.parametrize("symbol", [x, y])
def test_they_are_those_of_sympy(expression, symbol):
    assert partial_derivative(expression, symbol) == expression.diff(symbol)
