"""What the framework relies on in a manifold and its grids."""

import json
from typing import Any

import cloudpickle
import numpy as np

from ieqframe.arrays import Array, dense
from ieqframe.equations.equation import Eq
from ieqframe.manifolds.base import Grid, Manifold
from ieqframe.studies.solve import solve
from ieqframe.symbolic.domain import ends
from ieqframe.symbolic.integrals import integral
from ieqframe.symbolic.unknowns import Unknown
from ieqframe.testing import references
from ieqframe.testing.references import values_of
from ieqframe.testing.report import NotApplicableError, require

_MOST_POINTS = 300


class ManifoldSuite:
    """Inherit it in a test class, and set `manifold` to an instance."""

    manifold: Manifold

    def test_identity(self) -> None:
        """It is a value: a copy, even in another process, is the same manifold."""
        manifold = self.manifold
        copy = cloudpickle.loads(cloudpickle.dumps(manifold))
        require(copy == manifold and hash(copy) == hash(manifold), "A copy does not equal the original")
        require(manifold.region.region == manifold.region, "The region of its region is another one")
        require(
            manifold.has_vector_points or manifold.dimension == 1, "Points that are numbers have dimension 1"
        )

    def test_nodes(self) -> None:
        for grid in self._grids(2):
            shape = (grid.size, self.manifold.dimension)
            require(
                np.shape(grid.nodes) == shape, f"The nodes have the shape {np.shape(grid.nodes)}, not {shape}"
            )
            require(grid.size and np.isfinite(grid.nodes).all(), "There are no nodes, or some are not finite")
            require(len(np.unique(grid.nodes, axis=0)) == grid.size, "Two nodes are the same point")
            require(np.all(grid.covers(grid.nodes)), "covers() refuses a node")
            for label, column in grid.labels("x").items():
                require(np.shape(column) == (grid.size,), f"The label {label} needs one value for each node")

    def test_resolutions(self) -> None:
        """A result file stores a resolution as JSON, and an error estimate needs a grid that is finer."""
        for grid in self._grids(2):
            again = self.manifold.discretise(json.loads(json.dumps(grid.resolution)))
            require(np.array_equal(again.nodes, grid.nodes), "A grid's resolution rebuilds other nodes")
            for name, sign in (("finer", 1), ("bisected", 1), ("coarser", -1)):
                if (resolution := getattr(grid, name)()) is not None:
                    size = self.manifold.discretise(resolution).size
                    require(sign * size > sign * grid.size, f"{name}() has {size} nodes, after {grid.size}")
            if (knots := grid.knots()) is not None:
                is_whole = tuple(knots.edges[[0, -1]]) == ends(self.manifold)
                require(
                    is_whole and np.all(np.diff(knots.edges) > 0), "knots() must rise from limit to limit"
                )
        first, second = self._grids(2)
        is_exact = np.array_equal(first.nodes, second.nodes)
        require(
            is_exact or first.finer() is not None, "finer() says that level 0 is exact, but level 1 differs"
        )

    def test_reading_at_nodes(self) -> None:
        """Otherwise an equation at the nodes would not determine the values there."""
        for grid in self._grids(2):
            rows = _some(grid.size)
            values = np.random.default_rng(0).normal(size=grid.size)
            for read in (grid.interpolation, grid.between, grid.transfer):
                matrix, shape = read(grid.nodes[rows]), (len(rows), grid.size)
                require(matrix.shape == shape, f"{read.__name__}() has the shape {matrix.shape}, not {shape}")
                error = np.abs(matrix @ values - values[rows]).max()
                require(error < 1e-8, f"At a node, {read.__name__}() misses that node's value by {error:.2g}")

    def test_interpolation_converges(self) -> None:
        *grids, finest = self._grids(3)
        points = np.concatenate([p[_some(len(p))] for p in (finest.nodes, finest.quadrature()[0])])
        require(
            all(np.all(grid.covers(points)) for grid in grids), "covers() refuses a point of a finer grid"
        )
        point = self.manifold.variable("x")
        for function in references.smooth_functions(self.manifold, point):
            exact = values_of(function, point, points)
            read = (grid.interpolation(points) @ values_of(function, point, grid.nodes) for grid in grids)
            errors = [np.abs(values - exact).mean() for values in read]
            require(
                errors[1] <= 0.9 * errors[0] + 1e-9 * np.abs(exact).max(),
                f"Interpolating {function} is off by {errors[0]:.2g} at level 0,"
                f" and still by {errors[1]:.2g} at level 1",
            )

    def test_derivative(self) -> None:
        """It is the slope of what `interpolation` gives."""
        (grid,) = self._grids(1)
        if type(grid).derivative is Grid.derivative:
            raise NotApplicableError("its functions cannot be differentiated")
        points, values = grid.nodes[_some(grid.size)], np.random.default_rng(0).normal(size=grid.size)
        gaps = np.array([np.partition(np.abs(grid.nodes - p).max(axis=1), 1)[1] for p in points])
        series = grid.to_series()
        for orders in np.eye(self.manifold.dimension, dtype=int):
            step = 1e-4 * gaps[:, None] * orders
            if not np.all(grid.covers(points + step)):
                raise NotApplicableError("a step along a coordinate leaves the manifold")
            change = dense(grid.interpolation(points + step) - grid.interpolation(points - step)) @ values
            slope = grid.derivative(points, orders.tolist()) @ (values if series is None else series @ values)
            error = np.abs(2e-4 * gaps * slope - change).max() / np.abs(change).max()
            require(
                error < 1e-4, f"derivative(points, {orders.tolist()}) differs from differences by {error:.2g}"
            )

    def test_quadrature_converges(self) -> None:
        point = self.manifold.variable("x")
        decay = references.decay(self.manifold, point)
        functions = [decay * function for function in references.smooth_functions(self.manifold, point)]
        sums = np.array([[_sum(grid, function, point) for function in functions] for grid in self._grids(3)])
        first, second = np.abs(np.diff(sums, axis=0)).max(axis=1)
        require(
            second <= first + 1e-9 * np.abs(sums).max(),
            f"Integrals change by {first:.2g} from level 0 to 1, and by more, {second:.2g}, from 1 to 2",
        )

    def test_known_integrals(self) -> None:
        """The weights against an independent reference, alone and as an equation uses them."""
        point, grid = self.manifold.variable("x"), self._grids(3)[-1]
        known = references.known_integrals(self.manifold, point)
        if not known:
            raise NotApplicableError(
                "the manifold has no known_integrals(), so nothing tells if its weights are right"
            )
        for function, exact in known.items():
            size = max(abs(exact), _sum(grid, abs(function), point).real)
            assembled = references.integrated(function, point, self.manifold, grid.resolution)
            for way, value in (("quadrature()", _sum(grid, function, point)), ("integral()", assembled)):
                require(
                    abs(value - exact) <= 1e-8 * size,
                    f"The integral of {function} is {exact:.10g}, but {way} gives {value:.10g}",
                )

    def test_solves_an_equation(self) -> None:
        """u = g + g ∫ w u / 2∫ w g has the solution 2g."""
        manifold = self.manifold
        x, y = manifold.variables("x y")
        g, w = (references.surely_smooth(manifold, point) for point in (x, y))
        u, weight = Unknown("u", manifold), w * references.decay(manifold, y)
        equation = Eq(u(x), g + g * integral(weight * u(y), y) / (2 * integral(weight * w, y)))
        solution = solve(equation, tolerance=1e-4)
        nodes = self._grids(2)[1].nodes
        nodes = nodes[_some(len(nodes))]
        exact = 2 * values_of(g, x, nodes)
        error = np.abs(solution[u](nodes if manifold.has_vector_points else nodes[:, 0]) - exact).max()
        require(
            error <= 1e-3 * np.abs(exact).max(), f"The solution of a linear equation is off by {error:.2g}"
        )

    def _grids(self, count: int) -> list[Grid]:
        return [self.manifold.discretise(level) for level in range(count)]


def _some(count: int) -> Array:
    return np.sort(np.random.default_rng(0).permutation(count)[:_MOST_POINTS])


def _sum(grid: Grid, function: Any, point: Any) -> Any:
    points, weights = grid.quadrature()
    shape = (len(weights), grid.nodes.shape[1])
    require(np.shape(points) == shape, "quadrature() needs one point for each weight")
    require(np.isfinite(weights).all(), "A quadrature weight is not finite")
    return weights @ values_of(function, point, points)
