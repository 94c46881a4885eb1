"""Solutions that break at each multiple of a delay, against the method of steps."""

import math

import pytest

import ieqframe as ie
from ieqframe import Eq

line = ie.Interval(0, 10)
x = line.variable("x")
u = ie.Unknown("u", line, outside=0)

ARGUMENTS = {
    "one delay": [lambda t: t - 1],
    "a hundred steps": [lambda t: t - 0.1],
    "two that are incommensurate": [lambda t: t - 1, lambda t: t - math.sqrt(2)],
    "growing": [lambda t: 0.9 * t - 1],
    "not linear": [lambda t: t - 1 - t**2 / 50],
    "advanced": [lambda t: t + 0.7],
}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_solution_that_jumps_at_each_delay(name):
    arguments = ARGUMENTS[name]
    share = 0.95 / len(arguments)

    def stepped(t):
        return 1 + share * sum(stepped(argument(t)) for argument in arguments) if 0 <= t <= 10 else 0

    solution = ie.solve(Eq(u(x), 1 + share * sum(u(argument(x)) for argument in arguments)))
    points = [0.05, 3.33, 7.77, 9.95]
    assert solution[u](points) == pytest.approx(list(map(stepped, points)), rel=1e-9)


def test_a_neutral_equation_has_a_kink_at_each_delay():
    solution = ie.solve([Eq(u(x).diff(x), 1 + u(x - 0.5).diff(x) / 2), Eq(u(0))])
    assert solution[u](10) == pytest.approx(19 + 0.5**20, rel=1e-9)


def test_the_jumps_are_followed_on_an_infinite_range():
    time = ie.Interval(0, math.inf)
    t, w = time.variable("t"), ie.Unknown("w", time, outside=0)
    assert ie.solve(Eq(w(t), 1 + w(t - 1) / 2))[w](12.5) == pytest.approx(2 - 0.5**12, rel=1e-9)
