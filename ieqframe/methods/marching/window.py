"""A causal system on its last few panels, with everything before them held fixed."""

from functools import cached_property

import numpy as np

from ieqframe.arrays import Array, Indices, Mask, Matrix
from ieqframe.assembly.collocation import collocation_points
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.distributions.matching import Matching
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.scales import positive_components, scales
from ieqframe.assembly.space import StateSpace
from ieqframe.graph.base import Constant, Input, Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear, selection
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.unknowns import Unknown


class Window(DiscreteSystem):
    """The values and equations after the time `since`. Side conditions belong to the first window."""

    def __init__(
        self, space: StateSpace, state: Array, tolerance: float, since: float, is_first: bool
    ) -> None:
        super().__init__(space, state, tolerance)
        self._since, self._is_first, self._state = since, is_first, state
        is_active = space.state(lambda unknown: (space.nodes(unknown)[:, 0] > since) * (1 + 1j)) > 0
        self.active: Indices = np.flatnonzero(is_active)
        self.size = len(self.active)
        self.variable = Input(self.size)
        past = np.flatnonzero(~is_active)
        whole = linear(
            (selection(self.active, space.size).T.tocsr(), self.variable),
            (selection(past, space.size).T.tocsr(), Constant(state[past])),
        )
        self.lowering = Lowering(space, state, tolerance, whole)

    def whole(self, x: Array) -> Array:
        """The state of all times."""
        state = self._state.copy()
        state[self.active] = x
        return state

    @cached_property
    def positive(self) -> Mask:
        return positive_components(self.space)[self.active]

    def scale(self, x: Array) -> Array:
        # Only the first window has the side conditions, without which the equations cannot be weighed.
        return super().scale(x) if self._is_first else scales(self.space, self.whole(x))[self.active]

    def rows(self, expression: Expr, place: int) -> Node:
        block = self.space.structure.blocks[place]
        if not block.points:
            return super().rows(expression, place) if self._is_first else Constant(np.zeros(0))
        key = (block.points, block.side)
        if key not in self.lowering.point.nodes:
            points = collocation_points(self.space, block, block.points[0])
            self.lowering.point.nodes[key] = Frame.of(block.points[0], points[points[:, 0] > self._since])
        return self.lowering.node(expression, self.lowering.point.nodes[key])

    def matchings(self) -> list[Matching]:
        return [matching for matching in super().matchings() if self._since <= matching.place]

    def _jumps(self, unknown: Unknown, axis: int) -> Matrix:
        jumps, nodes = super()._jumps(unknown, axis), self.space.nodes(unknown)[:, 0]
        return jumps[np.flatnonzero(abs(jumps) @ (nodes > self._since))] if jumps.shape[0] else jumps
