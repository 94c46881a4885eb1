import numpy as np
import pytest

import ieqframe as ie
from ieqframe.assembly.resolutions import bisected, resolving
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure

line, box = ie.Interval(0, 2), ie.Torus([2 * np.pi], 2)
x, y, k = *line.variables("x y"), box.variable("k")
u, z, t = ie.Unknown("u", line * line), ie.Unknown("z", line, complex=True), ie.Unknown("t", box)
SPACE = StateSpace(
    Structure(ie.System([ie.Eq(u(x, y), x), ie.Eq(z(x), 1), ie.Eq(t(k), 1)])), {line: 0, box: 0}
)


def state_on(space, wave=1):
    return space.state(lambda unknown: np.exp(1j * wave * space.nodes(unknown).sum(axis=1)))


def test_a_complex_value_takes_two_places():
    assert SPACE.size == 16 * 16 + 2 * 16 + 5
    assert SPACE.values(z, state_on(SPACE)) == pytest.approx(np.exp(1j * SPACE.nodes(z)[:, 0]))


def test_a_state_is_carried_to_other_grids_and_exact_ones_stay():
    finer = bisected(SPACE, [z, t])
    assert finer.size == 32 * 32 + 2 * 32 + 5
    assert finer.state_from(SPACE, state_on(SPACE)) == pytest.approx(state_on(finer), abs=1e-12)
    assert finer.transfer_matrix(SPACE) @ state_on(SPACE) == pytest.approx(state_on(finer), abs=1e-12)
    assert bisected(SPACE, [t]) is None


def test_grids_are_made_to_resolve_a_known_state():
    space, state = resolving(SPACE, lambda space: state_on(space, wave=30), 1e-8, rounds=10)
    points = np.linspace(0, 2, 77)[:, None]
    assert space.basis(z, points) @ space.values(z, state) == pytest.approx(
        np.exp(30j * points[:, 0]), abs=1e-7
    )


def test_an_equation_on_part_of_a_range_uses_the_grid_around_it():
    assert SPACE.structure.host(ie.Interval(0.5, 1).variable("s")) == line
    assert SPACE.structure.host(ie.Interval(1, 3).variable("s")) == ie.Interval(1, 3)
