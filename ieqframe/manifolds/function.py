"""A known function that is given by its values on grids: what an earlier result holds of an unknown."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Mask, Matrix, dense
from ieqframe.manifolds.base import Grid, Manifold, Powers, Resolution, as_manifold
from ieqframe.symbolic.domain import Domain, ends
from ieqframe.symbolic.numerical import NumericalFunction, Orders, as_parts, from_parts

_BLOCK = 1 << 20
"""Entries of a partly contracted table at a time."""


@dataclass(frozen=True)
class GridChoice:
    """How to make an unknown's grid again. The last three are the arguments of `Grid`'s variants."""

    manifold: Manifold
    resolution: Resolution
    name: str | None
    derivatives: int
    decay: Sequence[Powers | None] = ()

    @cached_property
    def grid(self) -> Grid:
        grid = self.manifold.discretise(self.resolution).for_unknown(self.name, self.derivatives)
        return grid.decaying(self.name or "", self.decay) if self.decay else grid


class GridFunction(NumericalFunction):
    """`table` has an axis for each grid; with none, it is a number.

    `changes` are ways in which the table may be wrong. They are as large as its relative `error` allows.
    """

    def __init__(
        self,
        name: str,
        choices: Sequence[GridChoice],
        table: Array,
        error: float = 0.0,
        changes: Sequence[Array] = (),
    ) -> None:
        self.choices, self.table, self._error, self._changes = tuple(choices), table, error, changes
        self.domains = tuple(choice.manifold for choice in choices)
        self.dimension = sum(domain.dimension for domain in self.domains)
        self.complex = bool(np.iscomplexobj(table))
        self.uncertainty = f"the earlier result's '{name}'"

    def split(self, flat: Any) -> list[Any]:
        """Flat coordinates as one point for each domain."""
        edges = np.cumsum([0, *(domain.dimension for domain in self.domains)])
        return [flat[first:last] for first, last in pairwise(edges)]

    def evaluate(self, points: Array, orders: Orders) -> Array:
        if not self.choices:
            return np.full(len(points), self.table)
        table = self.table
        for axis, own in enumerate(self.split(orders)):
            if any(own) and (to_series := self.choices[axis].grid.to_series()) is not None:
                lines = np.moveaxis(table, axis, 0)
                series = to_series @ lines.reshape(len(lines), -1)
                table = np.moveaxis(series.reshape(-1, *lines.shape[1:]), 0, axis)
        rows = max(_BLOCK // max(math.prod(table.shape[1:]), 16), 1)
        blocks = (points[first : first + rows] for first in range(0, len(points), rows))
        return np.concatenate([table.ravel()[:0], *(self._contracted(table, own, orders) for own in blocks)])

    def _contracted(self, table: Array, points: Array, orders: Orders) -> Array:
        first, *others = map(_basis, self.choices, self.split(points.T), self.split(orders))
        values = first @ table.reshape(len(table), -1)
        for matrix in others:
            values = np.einsum("pi,pij->pj", dense(matrix), values.reshape(*matrix.shape, -1))
        return np.asarray(values[:, 0])

    def covers(self, points: Array) -> Mask:
        is_covered = np.ones(len(points), dtype=bool)
        for choice, own in zip(self.choices, self.split(points.T), strict=True):
            is_covered &= choice.grid.covers(own.T)
            # A grid that does not say what it covers must still not be read beyond its limits.
            if (limits := ends(choice.manifold)) and not choice.manifold.wraps:
                slack = 1e-12 * sum(abs(end) for end in limits if math.isfinite(end))
                is_covered &= (own[0] >= limits[0] - slack) & (own[0] <= limits[1] + slack)
        return is_covered

    @property
    def reach(self) -> str:
        if not all(map(ends, self.domains)):
            return "the earlier result has no value there"
        ranges = ("from {:g} to {:g}".format(*ends(domain)) for domain in self.domains)
        return f"the earlier result reaches {' and '.join(ranges)}"

    def panels(self, axis: int) -> tuple[Any, ...] | None:
        owners = [choice for choice in self.choices for _ in range(choice.manifold.dimension)]
        knots = owners[axis].grid.knots()
        return None if knots is None else (knots.edges, knots.order, knots.powers, knots.logarithmic)

    def neighbours(self, visible: float) -> list[tuple[NumericalFunction, float]]:
        factor = max(visible / self._error, 1.0) if self._error else 1.0
        tables = (self.table + factor * change for change in self._changes)
        return [(GridFunction(self.name, self.choices, table), factor) for table in tables]

    def as_node(self, place_of: Callable[[Domain], int]) -> list[Any]:
        choices = [
            [place_of(c.manifold), c.resolution, c.name, c.derivatives, [p and astuple(p) for p in c.decay]]
            for c in self.choices
        ]
        return ["result", self.name, choices, *as_parts(self.table)]

    @classmethod
    def from_node(cls, domains: Mapping[int, Domain], name: str, axes: Any, *parts: Any) -> Self:
        choices = [
            GridChoice(
                as_manifold(domains[place]), resolution, own, int(order), [p and Powers(*p) for p in decay]
            )
            for place, resolution, own, order, decay in axes
        ]
        if (table := from_parts(*parts)).shape != tuple(choice.grid.size for choice in choices):
            raise ValueError("the grids and the table do not match")
        return cls(name, choices, table)


def _basis(choice: GridChoice, columns: Array, orders: Orders) -> Matrix:
    grid = choice.grid
    return sparse.csr_array(
        grid.derivative(columns.T, orders) if any(orders) else grid.interpolation(columns.T)
    )
