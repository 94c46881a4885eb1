"""Which equation determines which unknown, and how far cancellation may be blamed for a small one."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.optimize import linear_sum_assignment
from sympy import cos, exp, sqrt

import ieqframe as ie
from ieqframe.assembly.balance import assignment, matched
from ieqframe.assembly.scales import typical_sizes


@settings(max_examples=100)
@given(st.integers(1, 7), st.integers(0, 3), st.integers(0, 10**6))
def test_the_assignment_is_the_cheapest(rows, spare, seed):
    costs = np.random.default_rng(seed).integers(-9, 9, (rows, rows + spare))
    columns = assignment(costs)
    assert len(set(columns)) == rows
    assert costs[np.arange(rows), columns].sum() == costs[linear_sum_assignment(costs)].sum()


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_the_matching_ignores_units(unit):
    # u′ = c, u(0) = 0, u(1) = 1: no condition reads c, so the differential equation determines it.
    coefficients = np.array([[1, unit], [1, 0], [unit, 0]])
    assert matched(coefficients, [2, 1]).tolist() == [1, 0, 0]


def test_an_equation_without_coefficients_determines_nothing():
    assert matched(np.array([[0.0, 0.0], [0.0, 2.0]]), [1, 1]).tolist() == [-1, 1]


line = ie.Interval(0, 1)
x, y = line.variables("x y")
u, v = ie.Unknown("u", line), ie.Unknown("v", line)
GROWTH = ie.Eq(u(x), 1 + ie.integral(u(y), y, 0, x))


def sizes_of_v(*equations):
    """Its own size, and the one that it is judged on."""
    solution = ie.solve([GROWTH, *equations])
    space, (state,) = solution.space, solution.states
    return space.typical(v, state), typical_sizes(space, state)[v]


@pytest.mark.parametrize(
    "equations",
    [
        [ie.Eq(v(x), 1e-20 * u(x))],
        [ie.Eq(v(x), 1e-20 * sqrt(x))],
        [ie.Eq(v(x).diff(x), 300 * cos(300 * x) * u(x)), ie.Eq(v(0), 0)],
        [ie.Eq(v(x).diff(x, 2), 1e6 * exp(-1000 * x) * u(x)), ie.Eq(v(0), 1), ie.Eq(v(1), 1)],
    ],
)
def test_an_unknown_in_which_little_cancels_is_judged_by_itself(equations):
    own, judged = sizes_of_v(*equations)
    assert judged == own


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_an_unknown_that_cancels_is_judged_on_its_terms(unit):
    own, judged = sizes_of_v(ie.Eq(v(x), unit * (u(x) - exp(x))))
    assert own < 1e-13 * unit
    assert 1e-5 * unit < judged < 1e-2 * unit
