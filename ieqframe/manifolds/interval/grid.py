"""The grid of an interval: a polynomial on each panel, as in spectral elements, held at Gauss points."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Mask, Matrix, by_rows
from ieqframe.manifolds import polynomials
from ieqframe.manifolds.base import Grid, Knots, Manifold, Powers, Resolution
from ieqframe.manifolds.interval.growth import FASTEST_DECAY
from ieqframe.manifolds.interval.mesh import Mesh
from ieqframe.manifolds.interval.refinement import first_unresolved, refined_mesh
from ieqframe.manifolds.interval.sobolev import sobolev_basis
from ieqframe.symbolic.domain import ends

_OFF_EDGE = 1e-3
"""Of the way from Radau's points to Gauss's. About so much of a panel's error passes into the next."""


class PanelGrid(Grid):
    """Values at the Gauss points of each panel. Nothing ties neighbouring panels, so functions may jump.

    wrap: 1 if functions are periodic, −1 if antiperiodic, and otherwise 0.
    smoothness: a function differentiated m times gets m more nodes a panel, and m conditions a joint.
    growth: in the end panels the polynomial is multiplied by these powers; −∞ where the function is zero.
    """

    is_adaptive = True

    def __init__(
        self, mesh: Mesh, wrap: int = 0, smoothness: int = 0, growth: tuple[float, float] = (0, 0)
    ) -> None:
        self.mesh, self.wrap, self.smoothness, self.growth = mesh, wrap, smoothness, growth
        self.order = mesh.order + smoothness
        self._local, self._weights = polynomials.gauss(self.order)
        self._panels = np.arange(mesh.count)[:, None]
        super().__init__(mesh.resolution, mesh.nodes(self.order).reshape(-1, 1))

    def for_unknown(self, name: str | None, derivatives: int) -> "PanelGrid":
        left, right = (0, 0) if name is None else self.mesh.growth.get(name, (0, 0))
        floor = FASTEST_DECAY if derivatives else -np.inf
        variant = (derivatives, (max(left, floor), max(right, floor)))
        is_same = type(self) is PanelGrid and variant == (self.smoothness, self.growth)
        return self if is_same else PanelGrid(self.mesh, self.wrap, *variant)

    def decaying(self, name: str, allowed: Sequence[Powers | None]) -> "PanelGrid":
        sides = zip(self.growth, self.mesh.growth.get(name, (0, 0)), allowed, strict=True)
        left, right = (powers.chosen(learnt) if powers else own for own, learnt, powers in sides)
        return _DecayingGrid(self.mesh, self.wrap, self.smoothness, (left, right))

    def collocation_points(self, side: int) -> Array:
        """Nearly Radau's, which include that end of each panel, where an equation may have no value."""
        if not side:
            return self.nodes
        radau = np.sort(side * polynomials.radau(self.order))
        is_far = np.isinf(self.mesh.edges[1:] if side > 0 else self.mesh.edges[:-1])
        local = np.where(is_far[:, None], self._local, radau + _OFF_EDGE * (self._local - radau))
        return self.mesh.points(self._panels, local).reshape(-1, 1)

    def quadrature(self) -> tuple[Array, Array]:
        return self.nodes, self._quadrature_weights

    @cached_property
    def _quadrature_weights(self) -> Array:
        stretch = self.mesh.stretch(self._panels, self.nodes.reshape(-1, self.order))
        return np.asarray(stretch * self._weights).ravel()

    def covers(self, points: Array) -> Mask:
        if self.wrap:
            return np.asarray(np.isfinite(points[:, 0]))
        lower, upper = self.mesh.edges[[0, -1]]
        slack = 1e-13 * self.mesh.extent * (not self.mesh.is_logarithmic[0])
        lower, upper = lower - slack - 1e-13 * abs(lower), upper + slack + 1e-13 * abs(upper)
        return np.asarray((points[:, 0] >= lower) & (points[:, 0] <= upper))

    def interpolation(self, points: Array) -> Matrix:
        panel, x, sign = self._located(points)
        rows = polynomials.lagrange(self._local, self.mesh.local(panel, x))
        if any(self.growth):
            far = np.flatnonzero(self._power(panel))
            nodes = self.nodes.reshape(-1, self.order)
            at_nodes = self._envelope(self._panels, nodes)[panel[far]]
            rows[far] *= self._envelope(panel[far], x[far])[:, None] / at_nodes
            # Where a function has died away, its values at the nodes are all that is left of it.
            dead = far[np.isneginf(self._power(panel[far]))]
            rows[dead] = x[dead, None] == nodes[panel[dead]]
        return self._matrix(panel, rows if sign is None else rows * sign[:, None])

    def to_series(self) -> Matrix:
        envelope = self._envelope(self._panels, self.nodes.reshape(-1, self.order))
        rows = polynomials.to_legendre(self.order) / envelope[:, None, :]
        return self._matrix(np.repeat(self._panels, self.order), rows.reshape(-1, self.order))

    def derivative(self, points: Array, orders: Sequence[int]) -> Matrix:
        panel, x, sign = self._located(points)
        return self._derivative(panel, x, orders[0], 1.0 if sign is None else sign)

    def continuity(self) -> Matrix:
        if not self.smoothness:
            return super().continuity()
        edges, left = self.mesh.edges, np.arange(self.mesh.count - (not self.wrap))
        right = (left + 1) % self.mesh.count
        sign = np.where(right == 0, self.wrap, 1)
        width = np.minimum(self.mesh.stretch(left, edges[left + 1]), self.mesh.stretch(right, edges[right]))
        jumps = [
            self._derivative(left, edges[left + 1], order, width**order)
            - self._derivative(right, edges[right], order, sign * width**order)
            for order in range(self.smoothness)
        ]
        return sparse.vstack(jumps, format="csr")

    def typical(self, values: Array) -> float:
        sizes = np.abs(values) if values.ndim == 1 else np.abs(values).reshape(self.size, -1).mean(axis=1)
        if self.mesh.is_infinite.any():
            distance = self.nodes[:, 0] - self.mesh.centre
            # Judged without the outermost panels, whose growth may not be known yet.
            inner = np.repeat(~self.mesh.is_infinite, self.order)
            power = np.maximum(np.where(distance < 0, *self.growth), 0)
            sizes = sizes * self.shares()  # or a pole would make every error look small
            return float(np.max((sizes / (1 + np.abs(distance) / self.mesh.unit) ** power)[inner]) / 4)
        return float(sizes @ self._quadrature_weights / self.mesh.extent)

    def shares(self) -> Array:
        return np.repeat(self.mesh.shares, self.order)

    def finer(self) -> Resolution:
        farther = self.mesh.points(np.flatnonzero(self.mesh.is_infinite), np.zeros(1))
        order = self.mesh.order + min(self.mesh.order // 4, 4)
        return replace(self.mesh.with_edges(farther), order=order).resolution

    def refined(self, functions: Sequence[tuple[str, Array]], tolerance: float) -> Resolution | None:
        mesh = refined_mesh(self.mesh, functions, tolerance)
        return None if mesh is None else mesh.resolution

    def bisected(self) -> Resolution:
        return self.mesh.bisected(1).resolution

    def carried_to(self, manifold: Manifold) -> Resolution:
        return self.mesh.stretched(*ends(manifold)).resolution

    def knots(self) -> Knots:
        return Knots(self.mesh.edges, self.mesh.order, self.growth, self.mesh.logarithmic)

    def with_edges(self, edges: Array, order: int | None = None) -> Resolution:
        is_whole = edges[-1] == self.mesh.edges[-1]
        growth = {name: (own[0], own[1] if is_whole else 0.0) for name, own in self.mesh.growth.items()}
        if self.mesh.is_infinite.any() and is_whole:
            edges = np.union1d(edges, np.setdiff1d(self.mesh.reaching(edges).edges, self.mesh.edges))
        return replace(self.mesh, edges=edges, order=order or self.mesh.order, growth=growth).resolution

    def with_features(self, places: Array, widths: Array) -> Resolution | None:
        mesh = self.mesh
        # A logarithmic panel sees whatever is as wide as its distance from zero.
        is_unseen = ~mesh.is_logarithmic[mesh.panel_of(places)] | (widths < places)
        places, widths = places[is_unseen], widths[is_unseen]
        features = tuple(dict.fromkeys([*mesh.features, *zip(places.tolist(), widths.tolist(), strict=True)]))
        graded = replace(mesh.with_edges(self.knots().toward(places, widths)), features=features)
        is_same = graded.count == mesh.count and np.all(graded.shares < 2 * mesh.shares)
        return None if is_same else graded.resolution

    def with_power(self, name: str, end: int, power: float) -> Resolution | None:
        left, right = self.mesh.growth.get(name, (0, 0))
        # The two ends must not share a panel.
        mesh = self.mesh.bisected(self.mesh.count == 1)
        return replace(
            mesh, growth={**mesh.growth, name: (left, power) if end else (power, right)}
        ).resolution

    def with_unit(self, length: float) -> Resolution | None:
        mesh, (lower, upper) = self.mesh, self.mesh.edges[[0, -1]]
        if mesh.logarithmic:
            return None
        # A first mesh has two edges of its own toward each infinite end.
        breaks = mesh.edges[1 + 2 * np.isinf(lower) : mesh.count - 2 * np.isinf(upper)]
        return replace(Mesh.first(lower, upper, breaks, False, length), order=mesh.order).resolution

    def first_unresolved(
        self, functions: Sequence[tuple[str, Array]], tolerance: float, first: int, end: float
    ) -> tuple[Array, list[float]]:
        return first_unresolved(self.mesh, functions, tolerance, first, end)

    def sobolev_basis(self, order: int) -> tuple[Array, Array] | None:
        joints = max(order, self.smoothness)
        return sobolev_basis(self, self.mesh, self.wrap, order, joints) if joints else None

    def _located(self, points: Array) -> tuple[Indices, Array, Array | None]:
        """Each point's panel, its image in the range, and the sign that it picks up on the way there."""
        lower, upper = self.mesh.edges[[0, -1]]
        x, sign = points[:, 0], None
        if self.wrap:
            turns = np.where((x < lower) | (x > upper), np.floor((x - lower) / (upper - lower)), 0)
            x, sign = x - turns * (upper - lower), np.where(turns % 2, self.wrap, 1)
        x = np.minimum(np.maximum(x, lower), upper)
        return self.mesh.panel_of(x), x, sign

    def _power(self, panel: Indices) -> Array:
        return np.asarray(self._powers[panel])

    @cached_property
    def _powers(self) -> Array:
        powers = np.zeros(self.mesh.count)
        powers[-1], powers[0] = self.growth[::-1]
        return powers

    def _finite_power(self, panel: Indices) -> Array:
        return np.asarray(np.where(self._powers == -np.inf, FASTEST_DECAY, self._powers)[panel])

    def _envelope(self, panel: Indices, points: Array) -> Array:
        return np.asarray(np.abs(points - self.mesh.origin(panel)) ** self._finite_power(panel))

    def _derivative(self, panel: Indices, points: Array, order: int, factor: Array | float) -> Matrix:
        """With the envelope E, a function is E·P(t), and its derivative is E·(P′/stretch + P·E′/E)."""
        rows = np.polynomial.legendre.legvander(self.mesh.local(panel, points), self.order - 1)
        step = polynomials.differentiation(self.order)
        plain = ~(self.mesh.is_infinite | self.mesh.is_logarithmic)[panel]
        stretch, series = self.mesh.stretch(panel[plain], points[plain])[:, None], rows[plain]
        rows[plain] = series @ np.linalg.matrix_power(step, order) / stretch**order
        if len(poles := np.flatnonzero(plain & (self._power(panel) != 0))):
            # Leibniz's rule, since E′/E is no polynomial at a finite end.
            own, ratio = np.cumsum(plain)[poles] - 1, np.ones(len(poles))
            for k in range(1, order + 1):
                ratio *= (self._power(panel[poles]) - k + 1) / (
                    points[poles] - self.mesh.origin(panel[poles])
                )
                lower = series[own] @ np.linalg.matrix_power(step, order - k) / stretch[own] ** (order - k)
                rows[poles] += math.comb(order, k) * ratio[:, None] * lower
        to_values = np.polynomial.legendre.legvander(self._local, self.order - 1)
        for index in np.unique(panel[~plain]):
            nodes, own = self.nodes.reshape(-1, self.order)[index], panel == index
            slope = self._finite_power(index) / (nodes - self.mesh.origin(index))
            at_nodes = to_values @ step / self.mesh.stretch(index, nodes)[:, None]
            at_nodes += slope[:, None] * to_values
            once = polynomials.to_legendre(self.order) @ at_nodes
            rows[own] = rows[own] @ np.linalg.matrix_power(once, order)
        return self._matrix(panel, rows * (factor * self._envelope(panel, points))[:, None])

    def _matrix(self, panel: Indices, rows: Array) -> Matrix:
        columns = panel.astype(np.int32)[:, None] * self.order + np.arange(self.order, dtype=np.int32)
        starts = np.arange(len(panel) + 1, dtype=np.int32) * self.order
        return by_rows(rows, columns, starts, self.size)


class _DecayingGrid(PanelGrid):
    """Its envelope makes a function vanish at infinity, which would leave a condition there with no effect.

    That condition must still use up one of the nodes that derivatives add. So infinity reads the last
    coefficient of its panel's series, which is as good as zero for any function that the panel resolves.
    """

    def interpolation(self, points: Array) -> Matrix:
        rows = super().interpolation(points)
        return rows if (last := self._last_terms(points)) is None else rows + last @ self.to_series()

    def derivative(self, points: Array, orders: Sequence[int]) -> Matrix:
        rows = super().derivative(points, orders)
        return rows if (last := self._last_terms(points)) is None else rows + last

    def _last_terms(self, points: Array) -> Matrix | None:
        if not (self.smoothness and np.isinf(points).any()):
            return None
        panel = self.mesh.panel_of(points[:, 0])
        far = np.flatnonzero(np.isinf(points[:, 0]) & (self._power(panel) < 0))
        scale = self._envelope(panel[far], self.mesh.edges[np.where(panel[far], -2, 1)])
        return sparse.csr_array((scale, (far, (panel[far] + 1) * self.order - 1)), (len(points), self.size))
