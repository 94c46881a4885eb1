"""Error estimates read outputs at perturbed states, with the graphs of the solution where those serve."""

import pytest

import ieqframe as ie
from ieqframe.solution.solution import nearby


def test_outputs_follow_the_state_even_where_it_moves_a_jump():
    line = ie.Interval(0, 1)
    x, u = line.variable("x"), ie.Unknown("u", line)
    outputs = {"square": ie.integral(u(x) ** 2, x), "above": ie.integral(ie.where(u(x) > 0.4, 1, 0), x)}
    solution, shift = ie.solve(ie.System(ie.Eq(u(x), x), outputs)).changed(known_outputs=None), 1e-6
    assert solution.outputs == pytest.approx({"square": 1 / 3, "above": 0.6})
    moved = nearby(solution, (solution.states[0] + shift,)).outputs
    assert [(moved[name] - solution[name]) / shift for name in outputs] == pytest.approx([1, 1], rel=1e-3)
