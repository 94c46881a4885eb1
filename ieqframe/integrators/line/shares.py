"""An inner integral need only be as accurate as its weight in the outermost one asks."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.expression import Expr


@dataclass(frozen=True)
class Shares:
    """How much the rows of an integral count in the outermost one, which `owns` each.

    Such a row may be off by the tolerance times `fraction` of its owner's total, over its own `weight`.
    """

    owner: Indices
    weight: Array
    totals: Array
    fraction: float

    @classmethod
    def outermost(cls, size: int) -> Self:
        return cls(np.arange(size), np.ones(size), np.zeros(size), 1.0)

    @classmethod
    def of(cls, integral: Expr, frame: Frame) -> Self | None:
        """Those that an outer integral has left on the frame."""
        shares: Self | None = frame.nodes.get((cls, integral))
        return shares

    def leave(self, integral: Expr, frame: Frame) -> None:
        frame.nodes[type(self), integral] = self

    def __getitem__(self, rows: Indices) -> Self:
        return replace(self, owner=self.owner[rows], weight=self.weight[rows])

    def passed(self, rows: Indices, weights: Array, factor: Array) -> Self:
        """To an inner integral with this factor, on panels of these rows. A probe counts as its neighbour."""
        width = weights.shape[1]
        weights = np.abs(weights[:, np.clip(np.arange(width), 1, width - 2)] * factor)
        weights *= self.weight[rows, None]
        return type(self)(
            np.repeat(self.owner[rows], width), weights.ravel(), self.totals, self.fraction / width
        )

    def floor(self, magnitudes: Array) -> Array:
        """The least scale for each row's errors. Their magnitudes raise the totals."""
        weighted = np.bincount(self.owner, self.weight * magnitudes, len(self.totals))
        np.fmax(self.totals, np.where(weighted < np.inf, weighted, 0.0), out=self.totals)
        return np.asarray((self.fraction * self.totals)[self.owner] / self.weight)
