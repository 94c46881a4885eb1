import numpy as np
import pytest
import sympy
from hypothesis import given, strategies as st
from scipy.interpolate import CubicSpline

import ieqframe as ie

LINE = ie.Interval(0, 1)
x, y = LINE.variables("x y")
u = ie.Unknown("u", LINE)


@given(st.lists(st.integers(2, 7), min_size=1, max_size=3), st.integers(0, 1000))
def test_rows_in_any_order_give_the_product_of_cubic_splines(lengths, seed):
    random = np.random.default_rng(seed)
    axes = [np.cumsum(random.uniform(0.2, 1, length)) for length in lengths]
    table = random.normal(size=lengths) + 1j * random.normal(size=lengths)
    order = random.permutation(table.size)
    columns = tuple(own.ravel()[order] for own in np.meshgrid(*axes, indexing="ij"))
    point, orders = [random.uniform(own[0], own[-1]) for own in axes], random.integers(0, 3, len(axes))
    expected = table
    for axis, coordinate, derivative in zip(axes, point, orders, strict=True):
        expected = CubicSpline(axis, expected)(coordinate, derivative)
    for points, values in ((columns, table.ravel()[order]), (tuple(axes), table)):
        found = ie.Interpolant.through("f", points, values).evaluate(np.array([point]), tuple(orders))
        assert found[0] == pytest.approx(expected, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        (([0, 0, 1], [0, 1, 0]), [1, 2, 3], "no value at argument 1 = 1.0, argument 2 = 1.0"),
        (([0, 0, 1, 1, 0], [0, 1, 0, 1, 1]), [1, 2, 3, 4, 5], "twice, at entry 1 and entry 4"),
        (([0, 1], [0, 1, 2]), np.ones((3, 2)), r"shape \(3, 2\)"),
        (([0, 1], [0, 1]), [[1, 2], [3, np.nan]], "finite values"),
        (([0, 1], [5]), [[1], [2]], "along each argument"),
        ([0, 1, 1], [1, 2, 3], "distinct points"),
    ],
)
def test_a_table_that_is_no_grid_is_refused(points, values, message):
    with pytest.raises(ie.InputError, match=message):
        ie.Interpolant.through("f", points, values)


def second_kind(kernel):
    return ie.System(ie.Eq(u(x), 1 + ie.integral(kernel * u(y), y) / 4), {"mean": ie.integral(u(x), x)})


@pytest.mark.parametrize("count", [4, 6, 12])
def test_the_estimate_covers_the_interpolation(count, tmp_path):
    axis = np.linspace(0, 1, count)
    table = ie.Interpolant.through("K", (axis, axis), np.cos(3 * np.outer(axis, axis)))
    system = second_kind(table(x, y))
    solution = ie.solve(ie.System(system.equations, {**system.outputs, "row": table(x, 0.3)}))
    error = abs(solution["mean"] - ie.solve(second_kind(sympy.cos(3 * x * y)))["mean"])
    assert error / 2 < solution.errors["mean"] < 300 * error
    assert any("the interpolation of 'K'" in note for note in solution.notes)
    solution.save(tmp_path / "result.nc")
    assert ie.open_result(tmp_path / "result.nc")["row"](0.77) == solution["row"](0.77)


def test_a_fine_table_costs_no_fine_grid():
    axis = np.linspace(0, 1, 101)
    table = ie.Interpolant.through("K", (axis, axis), np.exp(-np.outer(axis, axis)))
    assert ie.solve(second_kind(table(x, y))).space.size < 100


def test_a_single_row_of_a_long_table_is_not_missed():
    values = np.ones((401, 2))
    values[333] = 50
    table = ie.Interpolant.through("K", (np.linspace(0, 1, 401), [0, 1]), values)
    solution = ie.solve(second_kind(table(x, y)), tolerance=1e-6)
    assert solution["mean"] == pytest.approx(1 / (1 - (1 + 49 / 400) / 4), rel=1e-6)


def test_nothing_is_extrapolated():
    table = ie.Interpolant.through("K", ([0, 1], [0, 0.9]), np.ones((2, 2)))
    with pytest.raises(ie.InputError, match=r"from 0 to 1 and from 0 to 0\.9"):
        ie.solve(second_kind(table(x, y)))
