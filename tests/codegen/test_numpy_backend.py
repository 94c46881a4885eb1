import mpmath
import numpy as np
import pytest
import sympy

from ieqframe.codegen.numpy_backend import Compiled, formula, placeholder
from ieqframe.errors import InputError

x = placeholder(0)


@pytest.mark.parametrize("point", [-2000.0, -720.0, 0.3, 400.0, 711.0, 5000.0])
def test_overflow_on_the_way_does_not_spoil_the_result(point):
    expressions = [
        sympy.log(1 + sympy.exp(x)),
        sympy.exp(x) / (1 + sympy.exp(x)) ** 2,
        sympy.sinh(x) / sympy.cosh(x - 1),
        sympy.exp(x - 11) / sympy.cosh(x),
    ]
    for expression in expressions:
        with mpmath.workdps(1000):
            exact = float(sympy.lambdify(x, expression, "mpmath")(mpmath.mpf(point)))
        assert Compiled([expression], [x])(np.array([point]))[0][0] == pytest.approx(
            exact, rel=1e-11, abs=1e-300
        )


def test_common_subexpressions_are_shared_and_names_stay_out_of_the_source():
    hostile = sympy.Symbol("__import__('os')")
    source = Compiled(
        [sympy.exp(hostile**2) + 1, 1 / sympy.exp(hostile**2 + sympy.exp(hostile**2))], [hostile]
    ).source
    assert source.count("**2") == 1
    assert "import" not in source


def test_unknown_function_is_refused():
    with pytest.raises(InputError, match="No code can be generated"):
        Compiled([sympy.Function("f")(x)], [x])


def test_inputs_broadcast_even_where_they_overflow():
    y = placeholder(1)
    rows, columns = np.array([[0.0], [800.0]]), np.array([[1.0, 2.0, 3.0]])
    ratio = formula(sympy.exp(x + y) / (1 + sympy.exp(x)), (False, False)).value([rows, columns])
    assert ratio == pytest.approx(np.exp(columns) * [[0.5], [1.0]], rel=1e-12)
    assert formula(sympy.besselj(0, y), (False, False)).value([rows, columns]).shape == (2, 3)
