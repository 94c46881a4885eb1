"""The grid of an interval: a polynomial on each panel of a mesh."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Mask, Matrix
from ieqframe.manifolds import polynomials
from ieqframe.manifolds.base import Grid, Resolution
from ieqframe.manifolds.mesh import Mesh
from ieqframe.manifolds.refinement import refined_mesh


class PanelGrid(Grid):
    """Values at the Gauss points of each panel. Nothing ties neighbouring panels, so functions may jump.

    wrap: 1 if functions are periodic, −1 if antiperiodic, and otherwise 0.
    smoothness: a function differentiated m times gets m more nodes in each panel, and m conditions at each joint.
    growth: on the infinite panels the polynomial is multiplied by these powers of |x|.
    """

    def __init__(
        self, mesh: Mesh, wrap: int = 0, smoothness: int = 0, growth: tuple[float, float] = (0, 0)
    ) -> None:
        self.mesh, self.wrap, self.smoothness, self.growth = mesh, wrap, smoothness, growth
        self.order = mesh.order + smoothness
        self._local, self._weights = polynomials.gauss(self.order)
        self._panels = np.arange(mesh.count)[:, None]
        super().__init__(mesh.resolution, mesh.points(self._panels, self._local).reshape(-1, 1))

    def for_unknown(self, name: str, derivatives: int) -> "PanelGrid":
        return PanelGrid(self.mesh, self.wrap, derivatives, self.mesh.growth.get(name, (0, 0)))

    def radau_points(self) -> Array:
        points = self.mesh.points(self._panels, polynomials.radau(self.order))
        points[:, -1] = self.mesh.edges[1:]
        return np.where(self.mesh.is_infinite[:, None], self.nodes.reshape(points.shape), points).reshape(
            -1, 1
        )

    def quadrature(self) -> tuple[Array, Array]:
        stretch = self.mesh.stretch(self._panels, self.nodes.reshape(-1, self.order))
        return self.nodes, (stretch * self._weights).ravel()

    def covers(self, points: Array) -> Mask:
        if self.wrap:
            return np.asarray(np.isfinite(points[:, 0]))
        lower, upper = self.mesh.edges[[0, -1]]
        slack = 1e-13 * self.mesh.extent * (not self.mesh.is_logarithmic[0])
        return np.asarray(
            (points[:, 0] >= lower - slack - 1e-13 * abs(lower))
            & (points[:, 0] <= upper + slack + 1e-13 * abs(upper))
        )

    def interpolation(self, points: Array) -> Matrix:
        return self.derivative(points, (0,))

    def derivative(self, points: Array, orders: Sequence[int]) -> Matrix:
        lower, upper = self.mesh.edges[[0, -1]]
        x, sign = points[:, 0], None
        if self.wrap:
            turns = np.where((x < lower) | (x > upper), np.floor((x - lower) / (upper - lower)), 0)
            x, sign = x - turns * (upper - lower), np.where(turns % 2, self.wrap, 1)
        x = np.clip(x, lower, upper)
        return self._rows(self.mesh.panel_of(x), x, orders[0], sign)

    def continuity(self) -> Matrix:
        if not self.smoothness:
            return super().continuity()
        edges, left = self.mesh.edges, np.arange(self.mesh.count - (not self.wrap))
        right = (left + 1) % self.mesh.count
        sign = np.where(right == 0, self.wrap, 1)
        width = np.minimum(self.mesh.stretch(left, edges[left + 1]), self.mesh.stretch(right, edges[right]))
        jumps = [
            self._rows(left, edges[left + 1], order, width**order)
            - self._rows(right, edges[right], order, sign * width**order)
            for order in range(self.smoothness)
        ]
        return sparse.vstack(jumps, format="csr")

    def typical(self, values: Array) -> float:
        sizes = np.abs(values).reshape(self.size, -1).mean(axis=1)
        if self.mesh.is_infinite.any():
            distance = self.nodes[:, 0] - self.mesh.centre
            # Judged without the outermost panels, whose growth may not be known yet.
            inner = np.repeat(~self.mesh.is_infinite, self.order)
            power = np.maximum(np.where(distance < 0, *self.growth), 0)
            return float(np.max((sizes / (1 + np.abs(distance)) ** power)[inner]) / 4)
        return float(np.average(sizes, weights=self.quadrature()[1]))

    def shares(self) -> Array:
        return np.repeat(self.mesh.shares, self.order)

    def roughness(self, values: Array) -> float:
        """The largest relative jump between neighbouring panels."""
        ends = polynomials.lagrange(self._local, np.array([-1.0, 1.0])) @ values.reshape(
            self.mesh.count, self.order, -1
        )
        finite = ~(self.mesh.is_infinite[:-1] | self.mesh.is_infinite[1:])
        size = np.maximum(np.abs(ends[1:, 0]), self.typical(values) or 1.0)
        return float((np.abs(ends[1:, 0] - ends[:-1, 1]) / size)[finite].max(initial=0))

    def finer(self) -> Resolution:
        return replace(self.mesh, order=self.mesh.order + min(self.mesh.order // 4, 4)).resolution

    def refined(self, functions: Sequence[tuple[str, Array]], tolerance: float) -> Resolution | None:
        mesh = refined_mesh(self.mesh, functions, tolerance)
        return None if mesh is None else mesh.resolution

    def _envelope(self, panel: Indices, points: Array) -> Array:
        power = np.where(self.mesh.is_infinite[panel], np.where(panel == 0, *self.growth), 0)
        return np.asarray(np.abs(points - self.mesh.centre) ** power)

    def _rows(self, panel: Indices, points: Array, derivative: int, factor: Array | None) -> Matrix:
        rows = polynomials.lagrange(self._local, self.mesh.local(panel, points))
        if derivative or any(self.growth):
            rows = self._transformed(rows, panel, points, derivative)
        if factor is not None:
            rows *= factor[:, None]
        columns = panel.astype(np.int32)[:, None] * self.order + np.arange(self.order, dtype=np.int32)
        starts = np.arange(len(points) + 1, dtype=np.int32) * self.order
        return sparse.csr_array((rows.ravel(), columns.ravel(), starts), shape=(len(points), self.size))

    def _transformed(self, rows: Array, panel: Indices, points: Array, derivative: int) -> Array:
        """With the envelope E, a function is E·P(t), and its derivative is E·(P′/stretch + P·E′/E)."""
        nodes = self.nodes.reshape(-1, self.order)
        if derivative:
            plain = ~(self.mesh.is_infinite | self.mesh.is_logarithmic)[panel]
            step = polynomials.differentiation(self.order)
            stretch = self.mesh.stretch(panel[plain], points[plain])[:, None]
            rows[plain] = rows[plain] @ np.linalg.matrix_power(step, derivative) / stretch**derivative
            for index in np.unique(panel[~plain]):
                power = self.growth[int(index > 0)] if self.mesh.is_infinite[index] else 0
                operator = step / self.mesh.stretch(index, nodes[index])[:, None]
                operator += np.diag(power / (nodes[index] - self.mesh.centre))
                rows[panel == index] = rows[panel == index] @ np.linalg.matrix_power(operator, derivative)
        far = np.flatnonzero(self.mesh.is_infinite[panel])
        rows[far] *= (
            self._envelope(panel[far], points[far])[:, None] / self._envelope(self._panels, nodes)[panel[far]]
        )
        return rows
