"""Meshes and their grids by themselves."""

import json
import math

import numpy as np
import pytest
from hypothesis import given

import ieqframe as ie
from ieqframe import testing
from ieqframe.manifolds.interval.mesh import Mesh


def refined(line, function, tolerance):
    grid = line.discretise(0)
    for _ in range(40):
        values = function(grid.nodes)
        if (resolution := grid.refined([("f", values / grid.typical(values))], tolerance)) is None:
            return grid.for_unknown("f", 0)
        grid = line.discretise(resolution)
    raise AssertionError("the refinement does not end")


@given(testing.intervals())
def test_a_chart_has_its_inverse_and_its_slope(line):
    mesh = line.discretise(1).mesh
    panels, local = np.arange(mesh.count)[:, None], np.array([-0.9, -0.2, 0.6])
    points = mesh.points(panels, local)
    assert (mesh.panel_of(points) == panels).all()
    assert mesh.local(panels, points) == pytest.approx(local + 0 * points, abs=1e-9)
    slope = (mesh.points(panels, local + 1e-5) - mesh.points(panels, local - 1e-5)) / 2e-5
    assert mesh.stretch(panels, points) == pytest.approx(slope, rel=1e-5)


@given(testing.intervals())
def test_a_resolution_survives_json_and_bisection_doubles_it(line):
    grid = line.discretise(0)
    text = json.dumps(grid.bisected(), allow_nan=False)
    halved = line.discretise(json.loads(text))
    assert halved.size == 2 * grid.size
    assert halved.knots().edges[::2].tolist() == grid.knots().edges.tolist()
    assert {*line.breaks, line.lower, line.upper} <= set(grid.knots().edges)


@pytest.mark.parametrize(
    ("edges", "logarithmic", "stretched"),
    [
        ([0, 1, 4], False, [2, 4, 10]),
        ([1, 10, 100], True, [1, 100, 1e4]),
        ([0, 2, math.inf], False, [3, 5, math.inf]),
    ],
)
def test_a_mesh_follows_its_ends(edges, logarithmic, stretched):
    mesh = Mesh(np.array(edges, dtype=float), logarithmic=logarithmic)
    assert mesh.stretched(stretched[0], stretched[-1]).edges == pytest.approx(stretched)


def test_a_polynomial_asks_for_nothing():
    assert refined(ie.Interval(0, 1), lambda x: 1 + x**9, 1e-13).size == 16


@pytest.mark.parametrize(
    ("line", "function", "points"),
    [
        (ie.Interval(0, 1), lambda x: np.cos(80 * x), np.linspace(0, 1, 99)),
        (ie.Interval(-1, 1), lambda x: 1 / (1 + 1e4 * x**2), np.linspace(-1, 1, 999)),
        (ie.Interval(0, 1), lambda x: 1 + np.sqrt(x), np.geomspace(1e-4, 1, 99)),
        (ie.Interval(0, math.inf), lambda x: (1 + x) ** -1.5, np.geomspace(1e-3, 1e6, 99)),
        (ie.Interval(1e-6, 1e6, scale="log"), lambda x: 1 / (1 + x), np.geomspace(1e-6, 1e6, 99)),
    ],
)
def test_refinement_reaches_the_tolerance_between_the_nodes(line, function, points):
    grid = refined(line, function, 1e-9)
    assert grid.interpolation(points[:, None]) @ function(grid.nodes[:, 0]) == pytest.approx(
        function(points), abs=1e-8
    )
    assert grid.size < 700


@pytest.mark.parametrize(
    ("line", "function", "powers"),
    [
        (ie.Interval(0, 1), lambda x: (1 + x) / np.sqrt(x), (-0.5, 0)),
        (ie.Interval(0, math.inf), lambda x: np.hypot(1, x), (0, 1)),
        (ie.Interval(0, math.inf), lambda x: np.exp(-(x**2)), (0, -math.inf)),
    ],
)
def test_the_powers_at_the_ends_are_learnt(line, function, powers):
    assert refined(line, function, 1e-9).knots().powers == powers


def test_continuity_vanishes_for_a_smooth_function_alone():
    grid = ie.Interval(0, 1, breaks=(0.5,)).discretise(0).for_unknown(None, 2)
    jumps, x = grid.continuity() @ grid.to_series(), grid.nodes[:, 0]
    assert jumps @ np.exp(x) == pytest.approx([0, 0], abs=1e-12)
    assert jumps @ np.abs(x - 0.5) == pytest.approx([0, -2 * 0.25], abs=1e-12)  # times the half width


@pytest.mark.parametrize("order", [1, 2])
def test_the_sobolev_basis_is_orthonormal_in_the_derivative(order):
    grid = ie.Interval(0, 2, breaks=(0.3, 1)).discretise(0)
    null, rest = grid.sobolev_basis(order)
    slopes = np.sqrt(grid.node_weights())[:, None] * (
        grid.derivative(grid.nodes, (order,)) @ grid.to_series()
    )
    assert null.shape[1] == order
    assert np.abs(slopes @ null).max() < 1e-9
    assert (slopes @ rest).T @ (slopes @ rest) == pytest.approx(np.eye(rest.shape[1]), abs=1e-9)


@pytest.mark.parametrize(
    ("line", "function", "tolerance", "most"),
    [
        (ie.Interval(0, 1), np.sqrt, 1e-6, 2),
        (ie.Interval(0, 1), lambda x: 1 + x + np.sqrt(1 - x), 1e-6, 2),
        (ie.Interval(0, math.inf), lambda x: np.exp(-x), 1e-2, 1),
    ],
)
def test_a_steady_power_or_decay_is_followed_in_long_strides(line, function, tolerance, most):
    grid, rounds = line.discretise(0), 0
    while resolution := grid.refined([("f", function(grid.nodes))], tolerance):
        grid, rounds = line.discretise(resolution), rounds + 1
    assert rounds <= most
    points = np.linspace(1e-3, 0.999, 50)[:, None]
    found = grid.interpolation(points) @ function(grid.nodes)
    assert np.abs(found - function(points)).max() < tolerance
