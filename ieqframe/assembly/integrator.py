"""How sums over a whole manifold are done. A kind of grid may register a faster way than the general one."""

from functools import singledispatch
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear
from ieqframe.manifolds.base import Grid
from ieqframe.resources import require_memory
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Integral

if TYPE_CHECKING:
    from ieqframe.assembly.lowering import Lowering

BYTES_PER_PAIR = 200
"""What a graph typically holds for each pair of an external point and a quadrature point."""


class Strategy:
    """The general way, which asks of a grid only its nodes and its quadrature. There is one per lowering."""

    def __init__(self, grid: Grid, lowering: "Lowering") -> None:
        self.grid, self.lowering = grid, lowering
        self._frames: dict[tuple[Variable, ...], Frame] = {}

    def prepare(self, residuals: list[tuple[Expr, tuple[Variable, ...]]]) -> None:
        """Told of all the equations on this grid before any is restricted, in case they can share work."""

    def fixed_point(self, left: Expr, right: Expr, residual: Expr, point: tuple[Variable, ...]) -> Expr:
        """A residual of the form left − right that, once restricted, has the same roots as `residual`."""
        return left - right

    def integrate(self, integral: Integral, frame: Frame) -> Node:
        """An integral over the whole manifold, at each point of the frame."""
        points, weights = self.grid.quadrature()
        pairs = frame.size * len(points)
        require_memory(pairs * BYTES_PER_PAIR, f"An integral over {pairs:,} pairs of points")
        integrand = self.lowering.node(integral.body, frame.crossed(integral.variables, points))
        rule = (np.tile(weights, frame.size), np.arange(pairs), np.arange(frame.size + 1) * len(points))
        return linear((sparse.csr_array(rule, shape=(frame.size, pairs)), integrand), integrates=True)

    def restrict(self, expression: Expr, point: tuple[Variable, ...]) -> Node:
        """A function of one point of the manifold, as one value for each node of the grid."""
        if point not in self._frames:
            self._frames[point] = Frame.of(point, self.grid.nodes)
        return self.lowering.node(expression, self._frames[point])


@singledispatch
def strategy_for(grid: Grid, lowering: "Lowering") -> Strategy:
    return Strategy(grid, lowering)
