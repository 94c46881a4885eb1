"""An equation's residual at some points, with its rounding errors and the scale to judge both on."""

from functools import cached_property

import numpy as np

from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.lowering import Lowering
from ieqframe.graph.base import ORDINARY, Evaluation, Jacobian, Node
from ieqframe.graph.rounding import rounding_errors
from ieqframe.solvers.factors import irregular

_CANCELLED = 1e-8
"""Local terms this far below those that are rounded have cancelled, as in a·(1 − ∫…) = 0 at the solution."""


class Residual:
    """`change` is a smooth change of the state by about its own size."""

    def __init__(self, lowering: Lowering, node: Node, change: Array) -> None:
        self._node, self._change = node, change
        self._evaluation = Evaluation(lowering.state, lowering.source)
        self.values = self._evaluation.value(node)

    @cached_property
    def rounding(self) -> Array:
        return finite_size(rounding_errors(self._node, self._evaluation))

    @cached_property
    def noise(self) -> Array:
        """What rounding the state does to it, which a derivative magnifies toward the ends of a panel."""
        state = self._evaluation.state
        jitters = ORDINARY * np.abs(state) * irregular(2 * len(state)).reshape(2, -1)
        changes = (self._jacobian.apply(jitter, through_integrals=False) for jitter in jitters)
        return np.maximum(*map(finite_size, changes))

    @cached_property
    def _jacobian(self) -> Jacobian:
        return Jacobian(self._node, self._evaluation)

    @cached_property
    def sizes(self) -> Array:
        """Of the terms that hold unknowns. A rough error meets only those outside integrals, if any."""
        local = finite_size(self._jacobian.apply(self._change, through_integrals=False))
        if len(local) > 1 and local.max() > _CANCELLED * self.rounding.max() / EPSILON:
            return local
        # A condition may be blind to every smooth change, by its symmetry.
        changes = (self._change, self._change * irregular(len(self._change)))
        whole, rough = (finite_size(self._jacobian.apply(change)) for change in changes)
        return np.asarray(np.max([local, whole, rough], axis=0))


class WorstMember:
    """For a family, at each point the residual of the member that is furthest off."""

    def __init__(self, residual: Residual, count: int) -> None:
        self._residual, sizes = residual, finite_size(residual.values).reshape(count, -1)
        self._index = sizes.argmax(axis=0) * sizes.shape[1] + np.arange(sizes.shape[1])
        self.values = residual.values[self._index]

    @property
    def rounding(self) -> Array:
        return np.asarray(self._residual.rounding[self._index])

    @property
    def noise(self) -> Array:
        return np.asarray(self._residual.noise[self._index])

    @property
    def sizes(self) -> Array:
        return np.asarray(self._residual.sizes[self._index])


def finite_size(values: Array) -> Array:
    """Zero where there is no value, which a probe beside a singular point must be allowed."""
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def relative(errors: Array, sizes: Array) -> Array:
    return np.asarray(errors / np.where(sizes > 0, sizes, np.inf))
