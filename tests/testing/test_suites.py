"""Every built-in manifold and solver conforms, and a faulty one does not."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given, settings
from pydantic import Field

import ieqframe as ie
from ieqframe import registry, testing

MANIFOLDS = {
    "plain": ie.Interval(-1, 2),
    "periodic": ie.Interval(0, 3, periodic=True),
    "antiperiodic": ie.Interval(0, 3, antiperiodic=True),
    "logarithmic": ie.Interval(1e-4, 1e3, scale="log"),
    "half line": ie.Interval(1, math.inf),
    "line": ie.Interval(-math.inf, math.inf),
    "twisted": ie.Torus([5, 7], 4, boundary=[0.25, "antiperiodic"]),
    "cubic": ie.Torus([6] * 3, 3.5, symmetry="cubic", zero_mode=False),
    "thermal": ie.Torus([3, 6, 6, 6], 3.5, symmetry="shells", frequency_axes=1),
    "lattice": ie.Lattice([4, 6]),
    "integers": ie.Integers(-2, 5),
    "space": ie.Space(3, 2),
    "gauss": ie.GaussInterval(-1, 2),
}


def built_in(plugins):
    return [name for name in plugins.names() if plugins[name].__module__.startswith("ieqframe.")]


class TestManifolds(testing.ManifoldSuite):
    @pytest.fixture(autouse=True, params=MANIFOLDS)
    def _each(self, request):
        self.manifold = MANIFOLDS[request.param]


class TestSolvers(testing.SolverSuite):
    @pytest.fixture(autouse=True, params=built_in(registry.solvers))
    def _each(self, request):
        self.solver = registry.solvers[request.param]()


def test_every_built_in_manifold_is_listed():
    names = set(built_in(registry.manifolds)) - {"space-line"}  # a space's own part, named for result files
    assert {registry.manifolds[name] for name in names} == set(map(type, MANIFOLDS.values()))


@settings(max_examples=10)
@given(testing.manifolds())
def test_the_weights_of_any_manifold(manifold):
    suite = testing.ManifoldSuite()
    suite.manifold = manifold
    suite.test_known_integrals()


class Circle(ie.Manifold):
    """Its one coordinate has a seam, across which the suite's own functions jump."""

    has_vector_points: ClassVar[bool] = False
    fault: str = ""

    @property
    def dimension(self):
        return 1

    def discretise(self, resolution):
        return CircleGrid(resolution, self.fault)

    def known_integrals(self, angle):
        return {1: 2 * math.pi}


class CircleGrid(ie.Grid):
    def __init__(self, level, fault):
        self.fault, count = fault, 8 * 2 ** (level * (fault != "stuck")) + 1
        super().__init__(level, 2 * np.pi * np.arange(count)[:, None] / count)

    def quadrature(self):
        return self.nodes, np.full(self.size, 2 * np.pi / (self.size - (self.fault == "weight")))

    def interpolation(self, points):
        angles = points * (-1 if self.fault == "mirrored" else 1) - self.nodes.T
        return sum(np.cos(m * angles) for m in range(-(self.size // 2), self.size // 2 + 1)) / self.size


class TestCircle(testing.ManifoldSuite):
    manifold = Circle()


@pytest.mark.parametrize(
    ("fault", "test"),
    [
        ("weight", "known_integrals"),
        ("mirrored", "reading_at_nodes"),
        ("mirrored", "interpolation_converges"),
        ("stuck", "resolutions"),
    ],
)
def test_a_faulty_manifold(fault, test):
    suite = testing.ManifoldSuite()
    suite.manifold = Circle(fault=fault)
    with pytest.raises(AssertionError):
        getattr(suite, f"test_{test}")()


class Faulty(ie.Solver):
    fault: str
    calls: list = Field(default_factory=list)

    def step(self, task, state):
        self.calls.append(None)
        correction = -state.residual * (0.5 if self.fault == "memory" and len(self.calls) > 15 else 1)
        if self.fault == "ratio":
            correction *= np.sum(correction**2) / np.sum(correction**2)
        x = np.add(state.x, correction, out=state.x if self.fault == "in place" else None)
        return replace(state, x=x, residual=task.problem.residual(x), correction=correction)


@pytest.mark.parametrize(
    ("fault", "test"),
    [
        ("in place", "steps_leave_their_input_alone"),
        ("memory", "runs_are_independent"),
        ("ratio", "start_at_the_solution"),
        ("ignores signs", "positive_unknown"),
    ],
)
def test_a_faulty_solver(fault, test):
    suite = testing.SolverSuite()
    suite.solver = Faulty(fault=fault)
    with pytest.raises((AssertionError, ie.ConvergenceError)):
        getattr(suite, f"test_{test}")()
