"""A causal system on its last few panels, with everything before them held fixed."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Mask, Matrix
from ieqframe.assembly.collocation import collocation_points
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.distributions.matching import Matching
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.scales import positive_components, scales
from ieqframe.assembly.space import StateSpace, is_within
from ieqframe.graph.base import Constant, Input, Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear, selection
from ieqframe.methods.marching.timeline import time_of, times_of
from ieqframe.methods.start import generic_state
from ieqframe.symbolic.domain import is_index
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.unknowns import Unknown


def ending_at(space: StateSpace, edges: Array) -> StateSpace:
    """The same unknowns on these panels, which may cover only the beginning of the range."""
    region = time_of(space)
    return space.at({region: space.grid(region).with_edges(edges)})


def is_after(space: StateSpace, time: float) -> Mask:
    """Which values of a state belong to later times."""
    return space.state(lambda unknown: (times_of(space, unknown) > time) * (1 + 1j)) > 0


class Window(DiscreteSystem):
    """The values and equations after the time `since`. Side conditions belong to the first window.

    If it `is_stiff`, all collocation points lean forward. Gauss's would never damp a mismatch at a joint.
    """

    def __init__(
        self, space: StateSpace, state: Array, tolerance: float, since: float, is_stiff: bool = False
    ) -> None:
        super().__init__(space, state, tolerance)
        self._since, self._is_stiff, self._state = since, is_stiff, state
        is_active = is_after(space, since)
        self._is_first = bool(is_active.all())
        self.active: Indices = np.flatnonzero(is_active)
        self.size = len(self.active)
        self.variable = Input(self.size)
        past = Constant(np.where(is_active, 0.0, state))
        whole = linear(
            (selection(self.active, space.size).T.tocsr(), self.variable),
            (sparse.eye_array(space.size, format="csr"), past),
        )
        # The rules must suit what the solution will be, and a constant or a zero is too special.
        generic = np.where(is_active, generic_state(space, state), state)
        self.lowering = Lowering(space, generic, tolerance, self.variable if self._is_first else whole)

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
        times = [point[0] for point in block.points if not is_index(point[0].domain)]
        if not times:
            return super().rows(expression, place) if self._is_first else Constant(np.zeros(0))
        side, (time,) = block.side or int(self._is_stiff), times
        key = (block.points, side)
        if key not in self.lowering.point.nodes:
            points = self.space.grid(self.space.structure.host(time)).collocation_points(side)
            is_own = is_within(time.domain, points) & (points[:, 0] > self._since)
            frame = Frame()
            for point in block.points:
                own = points[is_own] if point == (time,) else collocation_points(self.space, block, point)
                frame = frame.crossed(point, own)
            self.lowering.point.nodes[key] = frame
        return self.lowering.node(expression, self.lowering.point.nodes[key])

    def matchings(self) -> list[Matching]:
        return [matching for matching in super().matchings() if self._since <= matching.place]

    def _jumps(self, unknown: Unknown, axis: int) -> Matrix:
        jumps, nodes = super()._jumps(unknown, axis), self.space.grids[unknown][axis].nodes[:, 0]
        return jumps[np.flatnonzero(abs(jumps) @ (nodes > self._since))] if jumps.shape[0] else jumps
