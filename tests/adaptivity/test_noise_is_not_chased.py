"""What only looks like many waves must not cost many panels."""

import math

import pytest
from sympy import cos, log, pi, tanh

import ieqframe as ie

line = ie.Interval(0, 1)
x, y = line.variables("x y")


def sizes_of(solution):
    return [step.size for step in solution.history]


def test_a_source_that_rounding_makes_a_staircase():
    u = ie.Unknown("u", line)
    solution = ie.solve(ie.Eq(u(x), 2**43 * log(1 + x / 2**43) + ie.integral(u(y), y) / 2))
    assert solution[u](1) == pytest.approx(1.5, rel=1e-9)
    assert max(sizes_of(solution)) < 2000


@pytest.mark.parametrize(("height", "width"), [(1, 4e-9), (3.36e-27, 4.63e-9), (7.1, 3e-11)])
def test_a_layer_whose_tail_cancels_in_a_march_over_many_decades(height, width):
    u = ie.Unknown("u", line)
    solution = ie.solve(ie.Eq(u(x), height * (1 - tanh(x / width) ** 2)), time_limit=60)
    assert solution[u](width / 2) / height == pytest.approx(1 / math.cosh(0.5) ** 2, rel=1e-9)
    assert max(sizes_of(solution)) < 2000


def test_a_cosine_that_is_confined_to_a_narrow_window():
    u, value, width = ie.Unknown("u", line), ie.Unknown("value", eigenvalues=1), 1e-6

    def bump(t):
        return ie.where(t < width, cos(pi * t / width / 2), 0)

    solution = ie.solve(ie.Eq(ie.integral(bump(x) * bump(y) * u(y), y), value * u(x)), tolerance=1e-7)
    assert solution[value] == pytest.approx([width / 2], rel=1e-7)
