import numpy as np
import pytest
import sympy
from scipy.special import erfcx

import ieqframe as ie

line = ie.Interval(0, 1)
x, y = line.variables("x y")
u = ie.Unknown("u", line)


@pytest.fixture(scope="module")
def solution():
    """u = 3x/2."""
    outputs = {"end": u(1), "double": 2 * u(x)}
    return ie.solve(ie.System(ie.Eq(u(x), x + ie.integral(x * y * u(y), y)), outputs))


def test_any_expression_is_read_with_its_arguments_in_the_order_of_their_names(solution):
    points = np.array([0.2, 1])
    assert solution.evaluate(ie.integral(u(y), y)) == pytest.approx(0.75)
    assert solution.evaluate(y * u(x).diff(x) + x)(points[:, None], points) == pytest.approx(
        1.5 * points + points[:, None]
    )


def test_a_table_holds_the_values_at_its_labels(solution):
    table = solution.tabulate("double")
    assert table.values == pytest.approx(3 * table.axes[0]["x"])


def test_a_wrong_name_or_point_is_refused(solution):
    with pytest.raises(ie.InputError, match="Did you mean 'end'"):
        solution["ends"]
    with pytest.raises(ie.InputError, match="not in its domain"):
        solution[u](1.1)


def test_beside_a_singular_point_values_come_from_the_equation():
    abel = ie.solve(ie.Eq(u(x), 1 - ie.integral(u(y) / sympy.sqrt(x - y), y, 0, x)))
    points = np.array([1e-14, 1e-10, 1e-7])
    assert abel[u](points) == pytest.approx(erfcx(np.sqrt(np.pi * points)), rel=1e-10)
