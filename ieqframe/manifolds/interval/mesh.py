"""A partition of an interval into panels, each with a chart from [−1, 1]."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.manifolds.polynomials import gauss

ORDER = 16
"""Nodes in a panel, unless a mesh says otherwise."""

GRAIN = 1e-4

_OF_MEAN_WIDTH = 0.1
"""Among thousands of panels, the grain is no more than this. An ordinary one would else count as narrow."""

_WIDENING = 16.0


@dataclass(frozen=True)
class Mesh:
    """Finite panels are linear in x, or in ln x if `logarithmic`; infinite ones in 1/(x − centre).

    growth: for each unknown, the powers of the distance from `origin` that it follows in the two end panels.
    unit: the length that an infinite range is measured in.
    features: the place and the width of each narrow one that is known.
    dimension: that of the vectors whose lengths it holds. Weaker poles at the first edge are integrable.
    """

    edges: Array
    order: int = ORDER
    logarithmic: bool = False
    centre: float = 0.0
    growth: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    unit: float = 1.0
    features: tuple[tuple[float, float], ...] = ()
    dimension: int = 1

    @classmethod
    def first(
        cls, lower: float, upper: float, breaks: Iterable[float], logarithmic: bool, unit: float = 1.0
    ) -> "Mesh":
        inner = [point for point in breaks if lower < point < upper]
        finite = [point for point in (lower, *inner, upper) if np.isfinite(point)] or [0.0]
        centre = finite[0 if np.isfinite(lower) else -1]
        if np.isinf([lower, upper]).all():
            centre = float(np.median(finite))
        steps = np.array([2.0, 8.0]) * max(unit, 1e-3 * abs(centre))
        left = finite[0] - steps if np.isinf(lower) else []
        right = finite[-1] + steps if np.isinf(upper) else []
        edges = np.unique([lower, *left, *finite, *right, upper])
        if logarithmic:
            top = edges[np.isfinite(edges)][-1]
            bottom = lower or 1e-4 * edges[1]
            count = int(np.log10(top / bottom) / 2.5) + 2
            edges = np.union1d(edges, np.geomspace(bottom, top, count)[lower > 0 : -1])
        return cls(edges, logarithmic=logarithmic, centre=0.0 if logarithmic else centre, unit=unit)

    @classmethod
    def from_resolution(cls, resolution: Mapping[str, Any]) -> "Mesh":
        growth = {name: tuple(map(float, powers)) for name, powers in resolution["growth"].items()}
        edges = np.array([float(edge) for edge in resolution["edges"]])
        features = tuple((float(place), float(width)) for place, width in resolution.get("features", ()))
        return cls(**{**resolution, "edges": edges, "growth": growth, "features": features})

    @property
    def resolution(self) -> dict[str, Any]:
        return {
            "edges": _plain(self.edges.tolist()),
            "order": self.order,
            "logarithmic": self.logarithmic,
            "centre": self.centre,
            "growth": {name: _plain(powers) for name, powers in self.growth.items()},
            **({"unit": self.unit} if self.unit != 1 else {}),
            **({"features": [list(feature) for feature in self.features]} if self.features else {}),
        }

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def is_infinite(self) -> Array:
        return np.asarray(np.isinf(np.diff(self.edges)))

    @cached_property
    def is_logarithmic(self) -> Array:
        return np.asarray(self.logarithmic & (self.edges[:-1] > 0) & ~self.is_infinite)

    @cached_property
    def extent(self) -> float:
        """The length of the finite part."""
        return float(np.ptp(self.edges[np.isfinite(self.edges)]))

    @cached_property
    def shares(self) -> Array:
        """How much each panel's error counts: in full, unless it is narrower than `GRAIN` of the range.

        No polynomial follows a solution up to a singular point, so errors are averaged over that distance.
        Near a feature the range is only as long as the way there.
        """
        length = min(self.extent, 10 * self.unit) if self.is_infinite.any() else self.extent
        lengths = self.edges[1:] if self.logarithmic else np.full(self.count, length)
        for place, width in self.features:
            distances = np.abs(np.clip(place, self.edges[:-1], self.edges[1:]) - place)
            lengths = np.minimum(lengths, np.maximum(distances, width))
        grain = min(GRAIN, _OF_MEAN_WIDTH / self.count)
        return np.asarray(np.minimum(np.diff(self.edges) / np.minimum(grain * lengths, 1e300), 1))

    def origin(self, panel: Indices | int) -> Array:
        """From where an end panel measures growth: its end, or the centre if that is infinite."""
        end = np.where(panel == 0, self.edges[0], self.edges[-1])
        return np.where(np.isinf(end), self.centre, end)

    def panel_of(self, points: Array) -> Indices:
        """An edge belongs to the panel that it closes."""
        return np.asarray(self.edges[1:-1].searchsorted(points))

    def points(self, panel: Indices, local: Array) -> Array:
        """The chart. The arguments broadcast."""
        a, b, fraction = self.edges[panel], self.edges[panel + 1], (local + 1) / 2
        with np.errstate(all="ignore"):
            points: Array = a + (b - a) * fraction
            if self.logarithmic:
                points = np.where(self.is_logarithmic[panel], a * (b / a) ** fraction, points)
            if self.is_infinite.any():
                points = np.where(np.isinf(b), self.centre + (a - self.centre) / (1 - fraction), points)
                points = np.where(np.isinf(a), self.centre + (b - self.centre) / fraction, points)
        return np.asarray(points)

    def nodes(self, order: int) -> Array:
        """So many Gauss points in each panel, one row for each."""
        return self.points(np.arange(self.count)[:, None], gauss(order)[0])

    def local(self, panel: Indices, points: Array) -> Array:
        """The inverse of the chart."""
        a, b = self.edges[panel], self.edges[panel + 1]
        with np.errstate(all="ignore"):
            fraction = (points - a) / (b - a)
            if self.logarithmic:
                fraction = np.where(self.is_logarithmic[panel], np.log(points / a) / np.log(b / a), fraction)
            if self.is_infinite.any():
                fraction = np.where(np.isinf(b), 1 - (a - self.centre) / (points - self.centre), fraction)
                fraction = np.where(np.isinf(a), (b - self.centre) / (points - self.centre), fraction)
        return np.asarray(2 * fraction - 1)

    def stretch(self, panel: Indices, points: Array) -> Array:
        """dx/dt of the chart, at points x."""
        a, b = self.edges[panel], self.edges[panel + 1]
        with np.errstate(all="ignore"):
            slope = np.where(self.is_logarithmic[panel], points * np.log(b / a), b - a)
            inner = np.abs(np.where(np.isinf(b), a, b) - self.centre)
            return np.where(self.is_infinite[panel], (points - self.centre) ** 2 / inner, slope) / 2

    def with_edges(self, more: Iterable[float]) -> "Mesh":
        return replace(self, edges=np.union1d(self.edges, list(more)))

    def reaching(self, more: Array) -> "Mesh":
        """With more edges, and panels that widen steadily on the way to those that lie far out."""
        mesh = self.with_edges(more)
        for panel, end in ((0, 1), (-1, -2)):
            if self.is_infinite[panel]:
                near, far = self.edges[end] - self.centre, mesh.edges[end] - self.centre
                steps = self.centre + near * _WIDENING ** np.arange(1, np.log(far / near) / np.log(_WIDENING))
                gaps = np.abs(steps[:, None] - mesh.edges).min(axis=1)
                mesh = mesh.with_edges(steps[gaps > np.abs(steps - self.centre) / 2])
        return mesh

    def stretched(self, lower: float, upper: float) -> "Mesh":
        """The same panels between other ends."""
        old, new = self.edges[[0, -1]], np.array([lower, upper])
        if np.array_equal(old, new):
            return self
        if not np.isfinite([old, new]).all():
            shift = lower - old[0] if np.isfinite(old[0]) else upper - old[1]
            edges, centre = self.edges + shift, self.centre + shift * (not self.logarithmic)
        elif self.logarithmic and old[0] > 0 and lower > 0:
            edges, centre = np.exp(np.interp(np.log(self.edges), np.log(old), np.log(new))), self.centre
        else:
            edges, centre = np.interp(self.edges, old, new), lower * (not self.logarithmic)
        edges[[0, -1]] = new
        return replace(self, edges=edges, centre=centre)

    def bisected(self, times: int) -> "Mesh":
        mesh = self
        for _ in range(times):
            mesh = mesh.with_edges(mesh.points(np.arange(mesh.count), np.zeros(1)))
        return mesh


def _plain(numbers: Iterable[float]) -> list[float | str]:
    """JSON has no infinity."""
    return [number if math.isfinite(number) else str(number) for number in numbers]
