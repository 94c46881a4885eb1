"""One of the two sets of grids on which a re-solve is made, and the Jacobian there."""

import copy
from typing import Self

import numpy as np
from scipy.linalg import lapack

from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.scales import scales
from ieqframe.assembly.space import StateSpace
from ieqframe.graph.tape import Values
from ieqframe.methods.response import direction
from ieqframe.solvers.broyden import broyden
from ieqframe.solvers.factors import equilibrate, irregular, require_regular
from ieqframe.solvers.history import Outcome, Step
from ieqframe.studies.prepare.replay import Replay

_POLISHING_STEPS, _NEWTON_STEPS = 3, 12
_ITERATION_MARGIN = 30


class Side:
    """One set of grids, with the root at the symbols' own `values`.

    inverse: takes a residual to the change that mends it, in units of `scale`.
    disturbance: a residual that calls for a generic change of relative size one.
    noise: the relative size of such a change that rounding leaves.
    tangents: the root's derivative by each parameter, as columns.
    """

    def __init__(self, replay: Replay, space: StateSpace, state: Array, values: Array) -> None:
        self.replay, self.space, self.tape = replay, space, replay.equations
        self.scale = scales(space, state)
        given = self.tape.given(values)
        self.rows, columns, matrix = equilibrate(self.tape.jacobian(self.tape.at(given, state)))
        require_regular(matrix, inverse := np.linalg.inv(matrix))
        self.inverse = -(columns / self.scale)[:, None] * inverse * self.rows
        generic = direction(space, state) * (1 + irregular(len(state)) / 2)
        generic /= np.abs(generic / self.scale).max()
        self.disturbance = matrix @ (generic / columns) / self.rows
        sizes: list[float] = []
        for _ in range(_POLISHING_STEPS):
            step = self.inverse @ self.tape.results(self.tape.at(given, state))[0]
            state, sizes = state + step * self.scale, [*sizes, float(np.abs(step).max())]
        self.state, self.noise = state, max(*sizes[1:], EPSILON)
        (slopes,) = self.tape.push(self.tape.at(given, state), None, np.eye(len(values)))
        self.tangents = self.scale[:, None] * (self.inverse @ slopes)

    def target(self, tolerance: float) -> float:
        """The relative step at which an iteration may end."""
        return max(tolerance / _ITERATION_MARGIN, 4 * self.noise)

    def broyden(self, given: Values, x: Array, target: float) -> Outcome | None:
        tape = self.tape
        return broyden(lambda x: tape.results(tape.at(given, x))[0], self.inverse, x, self.scale, target)

    def newton(self, given: Values, x: Array, target: float) -> "tuple[Outcome, SideFactors] | None":
        """None unless every step is shorter than the last."""
        history, before = [], 1.0
        for _ in range(_NEWTON_STEPS):
            factors = SideFactors(self, given, x)
            step = -factors.solve(factors.residual)
            size, left = float(np.abs(step).max()), float(np.abs(factors.residual).max())
            if not size < before:
                return None
            x, before = x + step * self.scale, size
            history.append(Step("newton", len(x), left, size))
            if size <= target:
                return Outcome(x, step * self.scale, left, tuple(history)), factors
        return None

    def with_replay(self, replay: Replay) -> Self:
        """For equations that differ little."""
        twin = copy.copy(self)
        twin.replay, twin.tape = replay, replay.equations
        return twin


class SideFactors:
    """The Jacobian at x, for changes in units of the side's scale. If it is singular, they are not finite."""

    def __init__(self, side: Side, given: Values, x: Array) -> None:
        self.values = values = side.tape.at(given, x)
        self._side, (self.residual,) = side, side.tape.results(values)
        with np.errstate(all="ignore"):
            matrix = side.tape.jacobian(values) * side.scale * side.rows[:, None]
        self._lu, self._pivots, _ = lapack.dgetrf(matrix, overwrite_a=True)

    def solve(self, right: Array) -> Array:
        return np.asarray(lapack.dgetrs(self._lu, self._pivots, self._side.rows * right)[0])

    @property
    def sign(self) -> int:
        """Of the determinant. It is another on the far side of a fold."""
        swaps = np.count_nonzero(self._pivots != np.arange(len(self._pivots)))
        return -1 if (swaps + np.count_nonzero(self._lu.diagonal() < 0)) % 2 else 1

    def growth(self) -> float:
        """Of the response to a generic disturbance, over that at the anchor."""
        return max(1.0, float(np.abs(self.solve(self._side.disturbance)).max()))
