import itertools
from collections import Counter

import numpy as np
import pytest

import ieqframe as ie

TWO_PI = 2 * np.pi


def test_shells_hold_as_many_momenta_as_jacobi_found():
    grid = ie.Torus([TWO_PI] * 4, 36, symmetry="shells", zero_mode=False).discretise(0)
    assert grid.squares.tolist() == list(range(1, 1297))
    for square in (1, 2, 7, 64, 1000, 1296):
        assert grid.counts[square - 1] == 8 * sum(
            d for d in range(1, square + 1) if square % d == 0 and d % 4
        )


@pytest.mark.parametrize("radius", range(2, 30))
def test_the_boundary_is_included(radius):
    grid = ie.Torus([TWO_PI * radius / 2.47] * 4, 2.47, symmetry="shells").discretise(0)
    assert grid.size == radius**2 + 1


@pytest.mark.parametrize(
    ("options", "seen"),
    [
        ({}, tuple),
        ({"symmetry": "cubic"}, lambda k: (abs(k[0]), *sorted(abs(k[1:])))),
        ({"symmetry": "shells"}, lambda k: (k @ k,)),
        ({"symmetry": "shells", "frequency_axes": 1}, lambda k: (abs(k[0]), k @ k)),
        ({"symmetry": "cubic", "frequency_axes": 2}, lambda k: abs(k)),
        ({"symmetry": "cubic", "boundary": [0.5, 0.25, 0.25]}, lambda k: (abs(k[0]), *sorted(k[1:]))),
        ({"symmetry": "shells", "boundary": [0, 0.5, 0.5]}, lambda k: (k @ k,)),
        ({"symmetry": "shells", "boundary": [-0.1, 0, 0.25], "frequency_axes": 1}, lambda k: (k[0], k @ k)),
    ],
)
def test_nodes_are_the_classes_of_the_listed_momenta(options, seen):
    lengths = np.array([TWO_PI / 2, TWO_PI, TWO_PI])
    grid = ie.Torus(lengths.tolist(), 4.1, **options).discretise(0)
    box = (
        TWO_PI
        * (np.array(list(itertools.product(range(-6, 7), repeat=3))) + options.get("boundary", 0))
        / lengths
    )
    momenta = box[(box**2).sum(axis=1) < 4.1**2]

    def classes(points):
        return [tuple(np.round(seen(point), 9)) for point in points]

    assert dict(zip(classes(grid.nodes), grid.counts, strict=True)) == Counter(classes(momenta))
    assert classes(grid.interpolation(momenta) @ grid.nodes) == classes(momenta)
    points, weights = grid.quadrature()
    assert sorted(points.round(9).tolist()) == sorted(momenta.round(9).tolist())
    assert weights == pytest.approx(1 / lengths.prod())
    assert grid.covers(box).sum() == len(momenta)
    assert not grid.covers(momenta + 0.01).any()


def test_between_is_linear_in_the_square_at_one_frequency():
    grid = ie.Torus([2, TWO_PI, TWO_PI], 5, symmetry="shells", frequency_axes=1, zero_mode=False).discretise(
        0
    )
    values = grid.squares**2 + 100 * grid.nodes[:, 0]
    at_rest, moving = grid.between(np.array([[0, 3**0.5, 0], [-np.pi, 0, 0.5]])) @ values
    assert at_rest == pytest.approx((4 + 16) / 2)
    assert moving == pytest.approx(0.75 * np.pi**4 + 0.25 * (np.pi**2 + 1) ** 2 + 100 * np.pi)
    for point, complaint in [([0, 0.5, 0], "outside"), ([0, 5.1, 0], "outside"), ([1, 2, 0], "frequency")]:
        with pytest.raises(ie.InputError, match=complaint):
            grid.between(np.array([point]))
    assert grid.transfer(np.array([[0, 0.5, 0], [0, 9, 0], [1, 0, 0]])) @ values == pytest.approx([1, 625, 1])


def test_a_power_law_is_carried_below_the_lowest_shell():
    grid = ie.Torus([TWO_PI] * 2, 5, symmetry="shells", zero_mode=False).discretise(0)
    points = np.array([[0.3, 0], [1.7, 0.1]])
    assert grid.transfer_logarithm(points) @ np.log(grid.squares) == pytest.approx(np.log([0.09, 2.9]))


def test_only_a_large_torus_has_a_smaller_box():
    assert ie.Torus([TWO_PI] * 4, 8, symmetry="shells").discretise(0).coarser() is None
    torus = ie.Torus([TWO_PI] * 4, 36, symmetry="shells", frequency_axes=1)
    grid = torus.discretise(2)
    small = torus.discretise(grid.coarser())
    assert grid.finer() is None
    assert small.lattice.spacing == pytest.approx([1, 3, 3, 3])
    assert small.interpolation(np.array([[0, 1.0, 0, 0]])) @ small.squares == pytest.approx(1)


def test_labels():
    def names(**options):
        return list(ie.Torus([4, 5], 4, **options).discretise(0).labels("p"))

    assert names() == ["p2", "p_0", "p_1"]
    assert names(symmetry="shells") == ["p2"]
    assert names(symmetry="shells", frequency_axes=1) == ["p2", "p_0", "p_spatial"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"lengths": []}, "'lengths'"),
        ({"lengths": [1, -1]}, "'lengths'"),
        ({"cutoff": float("inf")}, "'cutoff'"),
        ({"cutoff": 1e200}, "'cutoff' must lie"),
        ({"cutoff": 0.1, "zero_mode": False}, "lowest momentum"),
        ({"cutoff": 0.1, "boundary": "antiperiodic"}, "lowest momentum"),
        ({"boundary": "anitperiodic"}, "Did you mean 'antiperiodic'"),
        ({"boundary": ["periodic"]}, "'boundary' has 1"),
        ({"boundary": float("nan")}, "'boundary'"),
        ({"frequency_axes": 3}, "'frequency_axes'"),
        ({"symmetry": "round"}, "'symmetry'"),
        ({"cutof": 1}, "Did you mean 'cutoff'"),
    ],
)
def test_bad_fields_are_named(options, complaint):
    with pytest.raises(ie.InputError, match=complaint):
        ie.Torus(**{"lengths": [5, 5], "cutoff": 3} | options)
