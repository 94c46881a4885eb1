"""Functions of a whole number: all their values, or on an endless range a piecewise polynomial with tails."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Mask, Matrix, by_rows
from ieqframe.manifolds.base import Grid, Resolution
from ieqframe.manifolds.integers import tails
from ieqframe.manifolds.integers.mesh import NARROWEST, ORDER_STEP, IntegerMesh
from ieqframe.manifolds.integers.panels import panel
from ieqframe.resources import require_memory
from ieqframe.symbolic.indexed import WHOLE

_BYTES_PER_NODE = 200

_TAIL_NODES = 4.0 ** np.linspace(-1, 0, 5)
"""A tail is continued from the nodes nearest to these fractions of the reach."""

_TAIL_PROBES = 2.0 ** np.arange(1, 7)
"""It is judged at these multiples."""

_DIED_AWAY = 1e-13
"""Of a function's typical size. Smaller values that follow no power are rounding errors."""

_SUM_NODES = 10

_SAME_POWER = 0.02

_LOCAL = 1 / 8
"""A panel narrower than this fraction of its distance from the origin holds a feature of its own."""


class IntegerGrid(Grid):
    def __init__(self, resolution: Resolution, numbers: Array, lower: float, upper: float) -> None:
        super().__init__(resolution, numbers[:, None])
        self.lower, self.upper = lower, upper

    @property
    @abstractmethod
    def rough_places(self) -> Array:
        """Where its functions may change from one number to the next, so that a sum must look at each."""

    def covers(self, points: Array) -> Mask:
        whole = np.round(points[:, 0])
        with np.errstate(invalid="ignore"):
            return (np.abs(points[:, 0] - whole) <= WHOLE) & (whole >= self.lower) & (whole <= self.upper)

    def _nearest(self, points: Array) -> Array:
        return np.asarray(np.clip(np.round(points[:, 0]), self.lower, self.upper))


class FiniteGrid(IntegerGrid):
    """Every number is a node, so it is exact."""

    def __init__(self, lower: float, upper: float) -> None:
        require_memory(_BYTES_PER_NODE * (upper - lower), f"A family of {upper - lower + 1:,.0f} members")
        super().__init__(0, np.arange(lower, upper + 1), lower, upper)

    @property
    def rough_places(self) -> Array:
        return self.nodes[::NARROWEST, 0]

    def interpolation(self, points: Array) -> Matrix:
        columns = (self._nearest(points) - self.lower).astype(np.intp)
        return by_rows(np.ones(len(points)), columns, np.arange(len(points) + 1), self.size)

    def quadrature(self) -> tuple[Array, Array]:
        return self.nodes, np.ones(self.size)

    def finer(self) -> None:
        return None


class SequenceGrid(IntegerGrid):
    """Beyond the panels, its functions fall off with the `powers` toward the lower and the upper end."""

    def __init__(self, mesh: IntegerMesh, powers: Sequence[float] = (0, 0)) -> None:
        self.mesh, self.powers = mesh, powers
        self._widths = np.diff(mesh.edges)
        self._panels = [panel(w, NARROWEST if w <= NARROWEST else mesh.order) for w in self._widths.tolist()]
        counts = [len(own.offsets) for own in self._panels]
        self._first = np.cumsum([0, *counts])
        self._is_dense = np.repeat(self._widths <= NARROWEST, counts)
        numbers = np.repeat(mesh.edges[:-1], counts) + np.concatenate([own.offsets for own in self._panels])
        super().__init__(mesh.resolution, numbers, mesh.lower, mesh.upper)

    @property
    def rough_places(self) -> Array:
        around = np.pad(self._widths, 1, constant_values=np.inf)
        middles = self.mesh.edges[:-1] + self._widths // 2
        is_narrowest = self._widths <= np.minimum(around[:-2], around[2:])
        is_narrowest &= self._widths < _LOCAL * np.abs(middles - self.mesh.origin)
        return np.asarray(middles[is_narrowest | (self._widths <= NARROWEST)])

    def for_unknown(self, name: str | None, derivatives: int) -> "SequenceGrid":
        powers = self.mesh.powers.get(name or "")
        return self if powers is None else SequenceGrid(self.mesh, powers)

    def interpolation(self, points: Array) -> Matrix:
        numbers, codes = np.unique(self._nearest(points), return_inverse=True)
        cuts = np.searchsorted(numbers, self.mesh.edges)
        blocks = [self._tail(0, numbers[: cuts[0]])]
        for place, own in enumerate(self._panels):
            offsets = numbers[cuts[place] : cuts[place + 1]] - self.mesh.edges[place]
            blocks.append((own.interpolation(offsets), np.arange(*self._first[place : place + 2])))
        blocks.append(self._tail(1, numbers[cuts[-1] :]))
        data = np.concatenate([values.ravel() for values, _ in blocks])
        columns = np.concatenate([np.tile(own, len(values)) for values, own in blocks])
        lengths = np.concatenate([[0], *(np.full(len(values), len(own)) for values, own in blocks)])
        matrix = sparse.csr_array((data, columns, np.cumsum(lengths)), shape=(len(numbers), self.size))
        matrix.eliminate_zeros()
        return matrix[codes]

    def node_weights(self) -> Array:
        return np.asarray(np.abs(np.concatenate([own.weights for own in self._panels])))

    def quadrature(self) -> tuple[Array, Array]:
        points, weights, start = (
            [self.nodes[:, 0]],
            [own.weights for own in self._panels],
            self.mesh.reach + 1,
        )
        for end in self.mesh.open_ends:
            points.append(self.mesh.origin - end + (2 * end - 1) * tails.sum_nodes(start, _SUM_NODES))
            weights.append(tails.sum_weights(start, _SUM_NODES, 2.0)[0])
        return np.concatenate(points)[:, None], np.concatenate(weights)

    def typical(self, values: Array) -> float:
        """The far values of a function that grows say nothing of its size."""
        dense = float(np.abs(values[self._is_dense]).mean())
        return dense or super().typical(values)

    def finer(self) -> Resolution:
        return replace(self.mesh.farther(), order=self.mesh.order + ORDER_STEP).resolution

    def with_features(self, places: Array, widths: Array) -> Resolution | None:
        mesh = self.mesh
        for place in places.tolist():
            mesh = mesh.toward(place)
        return mesh.resolution if len(mesh.edges) > len(self.mesh.edges) else None

    def refined(self, functions: Sequence[tuple[str, Array]], tolerance: float) -> Resolution | None:
        mesh, powers = self.mesh, dict(self.mesh.powers)
        is_rough, is_short, has_turned = np.zeros(len(self._panels), dtype=bool), False, False
        for name, values in functions:
            old = self.mesh.powers.get(name, [0.0, 0.0])
            new = [self._power(end, values, old[end]) if end in mesh.open_ends else 0.0 for end in (0, 1)]
            # A function that can be summed probably is, and then an error counts once for each number.
            is_summable = all(new[end] > 1 for end in mesh.open_ends)
            mass = max(float((self.node_weights() @ np.abs(values)).max()), 1.0) if is_summable else np.inf
            is_rough |= self._panel_errors(values) * np.maximum(self._widths / mass, 1) > tolerance
            is_short |= any(self._tail_error(e, new[e], values, mass) > tolerance for e in mesh.open_ends)
            has_turned |= bool(np.abs(np.subtract(new, old)).max() > _SAME_POWER)
            # A power that is only nearly right leaves a logarithm, which no series follows.
            is_astray = (self._tail_error(e, old[e], values, mass) > tolerance for e in mesh.open_ends)
            has_turned |= new != old and any(is_astray)
            powers[name] = new
        mesh = mesh.farther() if is_short else mesh
        mesh = mesh.with_edges((self.mesh.edges[:-1] + self._widths // 2)[is_rough])
        has_changed = has_turned or len(mesh.edges) > len(self.mesh.edges)
        return replace(mesh, powers=powers).resolution if has_changed else None

    def _panel_errors(self, values: Array) -> Array:
        parts = zip(self._panels, np.split(values, self._first[1:-1]), strict=True)
        return np.array([np.abs(own.null_rules @ v).max() / max(np.abs(v).max(), 1) for own, v in parts])

    def _distances(self, end: int, numbers: Array) -> Array:
        return np.asarray((2 * end - 1) * (numbers - self.mesh.origin + end))

    def _anchors(self, end: int) -> tuple[Indices, Array]:
        """The nodes that a tail is continued from, and their distances."""
        distances = self._distances(end, self.nodes[:, 0])
        nearest = np.abs(distances - self.mesh.reach * _TAIL_NODES[:, None]).argmin(axis=1)
        return nearest, distances[nearest]

    def _tail(self, end: int, numbers: Array) -> tuple[Array, Indices]:
        if not len(numbers):
            return np.zeros((0, 0)), np.zeros(0, np.intp)
        columns, distances = self._anchors(end)
        return tails.continuation(distances, self.powers[end], self._distances(end, numbers)), columns

    def _power(self, end: int, values: Array, before: float) -> float:
        """The slowest that any column follows."""
        rows, distances = self._anchors(end)
        sizes = np.abs(values[rows])
        powers = tails.measured_powers(distances, sizes)
        # Logarithms in the corrections, and the last grid's tail, blur a whole power.
        powers = np.where(np.abs(powers - powers.round()) < 1 / self.mesh.reach, powers.round(), powers)
        is_steep = sizes[-1] < sizes[0] * _TAIL_NODES[0] ** (tails.STEEPEST / 2)
        is_gone = is_steep | (np.isnan(powers) & (sizes.max(axis=0) < _DIED_AWAY))
        powers = np.where(is_gone, tails.STEEPEST, powers)
        # What is only rounding beside the other columns must not set the power for all.
        powers = powers[sizes[-1] >= _DIED_AWAY * sizes[-1].max()]
        return float(np.where(np.isnan(powers), min(before, 0.0), powers).min(initial=tails.STEEPEST))

    def _tail_error(self, end: int, power: float, values: Array, mass: float) -> float:
        """What the last term of the series adds."""
        (rows, distances), probes = self._anchors(end), self.mesh.reach * _TAIL_PROBES
        best = tails.continuation(distances, power, probes) @ values[rows]
        lesser = tails.continuation(distances[1:], power, probes) @ values[rows[1:]]
        errors = (
            np.abs(best - lesser)
            + np.abs(values[rows[-1]]) * (power == tails.STEEPEST) / _TAIL_PROBES[:, None] ** 2
        )
        return float((errors / np.maximum(np.abs(best), 1) * np.maximum(probes / mass, 1)[:, None]).max())
