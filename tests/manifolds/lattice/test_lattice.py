"""The lattice as a manifold: its momenta, its symmetry, its errors and its files."""

import numpy as np
import pytest
from sympy import cos, pi, sin

import ieqframe as ie
from ieqframe import testing


class TestPlain(testing.ManifoldSuite):
    manifold = ie.Lattice([4, 3])


class TestCubic(testing.ManifoldSuite):
    manifold = ie.Lattice([4, 4, 1], boundary=["antiperiodic", "antiperiodic", 0.2], symmetry="cubic")


def dyson(zone, term=lambda u, k, q: u(q) * u(k - q)):
    k, q = zone.variables("k q")
    u = ie.Unknown("u", zone, start=0.2)
    equation = ie.Eq(u(k) * (6 - sum(map(cos, k))), 1 + ie.integral(term(u, k, q), q) / 50)
    return u, ie.System(equation, {"mean": ie.integral(u(k), k)})


@pytest.mark.parametrize(
    ("sites", "boundary", "expected"),
    [(4, "periodic", [-2, 0, 2, 4]), (4, "antiperiodic", [-3, -1, 1, 3]), (2, 0.75, [-1, 3]), (1, 0.5, [4])],
)
def test_the_momenta_rise_to_pi(sites, boundary, expected):
    grid = ie.Lattice([sites], boundary=boundary).discretise(0)
    assert grid.nodes[:, 0] == pytest.approx(np.pi / 4 * np.array(expected))


@pytest.mark.parametrize(
    ("sites", "boundary", "size"),
    [
        ([6, 6], 0, 10),
        ([5, 5, 5], 0, 10),
        ([4, 6], 0, 12),
        ([4, 4], 0.5, 3),
        ([3, 3], 0.5, 3),
        ([3, 3], 0.2, 6),
    ],
)
def test_cubic_symmetry_keeps_fewer_values_and_the_same_answer(sites, boundary, size):
    def term(u, k, q):
        return u(q) ** 2 * u(k) / (4 - sum(map(cos, k - q)))

    (u, whole), (v, reduced) = (
        dyson(ie.Lattice(sites, boundary=boundary, symmetry=own), term) for own in ("none", "cubic")
    )
    points = u.domains[0].discretise(0).nodes
    assert v.domains[0].discretise(0).size == size
    assert ie.solve(reduced)[v](points) == pytest.approx(ie.solve(whole)[u](points), rel=1e-9)


@pytest.mark.parametrize(
    "term",
    [
        lambda u, k, q: u(q) * u(k - q + ie.Vector([pi, pi])),
        lambda u, k, q: u(q) * u(k + q + ie.Vector([np.pi, -np.pi])),
        lambda u, k, q: ie.dot(q, q) * u(q) * u(k - q),
        lambda u, k, q: (sin(k[0]) * sin(q[0]) + sin(k[1]) * sin(q[1])) * u(q) * u(k - q),
    ],
)
def test_what_has_the_symmetry_is_accepted(term):
    whole, reduced = (dyson(ie.Lattice([4, 4], symmetry=own), term)[1] for own in ("none", "cubic"))
    assert ie.solve(reduced).outputs["mean"] == pytest.approx(ie.solve(whole).outputs["mean"], rel=1e-9)


@pytest.mark.parametrize(
    "term",
    [
        lambda u, k, q: u(q) * cos(k[0]),
        lambda u, k, q: u(q) * (sin(k[0]) + sin(k[1])),
        lambda u, k, q: u(q) * u(k - q + ie.Vector([pi, 0])),
        lambda u, k, q: u(q) * u(k - q + ie.Vector([pi / 2, pi / 2])),
        lambda u, k, q: ie.dot(k, q) * u(q),  # the zone holds π, but not −π
    ],
)
def test_what_lacks_the_symmetry_is_refused(term):
    with pytest.raises(ie.InputError, match="lacks the symmetry 'cubic'"):
        ie.solve(dyson(ie.Lattice([4, 4], symmetry="cubic"), term)[1])


def test_an_argument_wraps_but_must_be_a_momentum():
    u, system = dyson(ie.Lattice([4, 3]))
    solution = ie.solve(system)
    assert solution[u]([-7 * np.pi, 4 * np.pi / 3]) == solution[u]([np.pi, -2 * np.pi / 3])
    with pytest.raises(ie.InputError, match=r"0\.1"):
        solution[u]([0.1, 0])


def test_a_difference_of_twisted_momenta_is_not_one_of_them():
    with pytest.raises(ie.InputError, match="not in its domain"):
        ie.solve(dyson(ie.Lattice([4], boundary="antiperiodic"))[1])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "'sites' is required"),
        ({"sites": [4, 0]}, "'sites'"),
        ({"sites": [2.5]}, "'sites'"),
        ({"sites": [4], "boundary": [0, 0]}, "has 2 entries"),
        ({"sites": [4], "boundary": "antiperiodc"}, "antiperiodic"),
        ({"sites": [4], "symmetry": "shells"}, "'symmetry'"),
    ],
)
def test_bad_fields_are_named(fields, message):
    with pytest.raises(ie.InputError, match=message):
        ie.Lattice(**fields)


def test_a_lattice_that_cannot_fit_is_refused():
    with pytest.raises(ie.IeqframeError, match="A lattice of"):
        ie.solve(dyson(ie.Lattice([10**4] * 4))[1])


def test_a_result_is_stored_drawn_and_starts_another_lattice(tmp_path):
    u, system = dyson(ie.Lattice([6, 6], symmetry="cubic"))
    solution = ie.solve(system)
    solution.save(tmp_path / "u.nc")
    again = ie.open_result(tmp_path / "u.nc")
    assert again["u"]([np.pi, -np.pi / 3]) == solution[u]([np.pi / 3, np.pi])
    assert again.plot().axes
    larger = ie.solve(dyson(ie.Lattice([16, 16]))[1], start=again)
    assert larger.outputs["mean"] == pytest.approx(solution.outputs["mean"], rel=1e-4)


def test_check_passes():
    testing.assert_model(ie.load("sunset").with_parameters(L=6))
