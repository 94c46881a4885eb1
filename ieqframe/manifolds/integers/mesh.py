"""How an endless run of whole numbers is cut into panels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ieqframe.arrays import Array
from ieqframe.manifolds.base import Resolution

NARROWEST = 16
"""The width of the panels at a feature. All their numbers are nodes."""

ORDER_STEP, REACH_STEP = 4, 4
"""From one level to the next: more nodes in a panel, and the factor by which the panels reach farther."""

FARTHEST = 2.0**44
"""Panels end here, so that sums and differences of nodes are still exact."""

_FIRST_ORDER, _FIRST_REACH = 12, 256


@dataclass(frozen=True)
class IntegerMesh:
    """Panel i holds the numbers from `edges[i]` up to, but without, `edges[i + 1]`.

    powers: by an unknown's name, those with which it falls off toward the lower and the upper end.
    """

    lower: float
    upper: float
    edges: Array
    order: int
    powers: Mapping[str, list[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, lower: float, upper: float, resolution: Resolution) -> Self:
        if not isinstance(resolution, int):
            return cls(lower, upper, np.array(resolution["edges"]), resolution["order"], resolution["powers"])
        mesh = cls(lower, upper, np.zeros(0), _FIRST_ORDER + ORDER_STEP * resolution)
        return mesh.with_edges(_ladder(mesh.origin, _FIRST_REACH * REACH_STEP**resolution))

    @property
    def resolution(self) -> Resolution:
        return {"edges": self.edges.tolist(), "order": self.order, "powers": dict(self.powers)}

    @property
    def origin(self) -> float:
        """The edge from which the distances in a tail count."""
        return next(filter(math.isfinite, (self.lower, self.upper + 1)), 0.0)

    @property
    def open_ends(self) -> list[int]:
        """0 for the lower end and 1 for the upper, if it is infinite."""
        return [end for end, limit in enumerate((self.lower, self.upper)) if math.isinf(limit)]

    @property
    def reach(self) -> float:
        return float(np.abs(self.edges - self.origin).max())

    def with_edges(self, more: Array) -> Self:
        return replace(self, edges=np.union1d(self.edges, np.clip(more, self.lower, self.upper + 1)))

    def farther(self) -> Self:
        if self.reach >= FARTHEST:
            return self
        ladder = _ladder(self.origin, self.reach * REACH_STEP)
        return self.with_edges(ladder[np.abs(ladder - self.origin) > self.reach])

    def toward(self, place: float) -> Self:
        """With narrow panels around a place, and far enough beyond it for a tail to begin."""
        mesh, distance = self, abs(place - self.origin)
        if not (self.lower <= place <= self.upper and distance < FARTHEST / _FIRST_REACH):
            return self
        while mesh.reach < 2 * REACH_STEP * distance:
            mesh = mesh.farther()
        if np.diff(mesh.edges)[np.searchsorted(mesh.edges, place, "right") - 1] <= NARROWEST:
            return mesh
        centre = self.origin + NARROWEST * round((place - self.origin) / NARROWEST)
        return mesh.with_edges(_ladder(centre, NARROWEST))


def _ladder(centre: float, reach: float) -> Array:
    steps = NARROWEST * 2.0 ** np.arange(round(math.log2(reach / NARROWEST)) + 1)
    return np.asarray(centre + np.concatenate([-steps, [0], steps]))
