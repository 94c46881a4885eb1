"""Derivatives from the graph of equations whose parameters are symbols."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ieqframe.arrays import EPSILON, Array
from ieqframe.errors import ConvergenceError
from ieqframe.graph.tape import Tape
from ieqframe.solvers.factors import irregular
from ieqframe.studies.prepare.replays import Replays
from ieqframe.studies.prepare.side import SideFactors

_MOST_DOUBT = 0.1
"""A derivative that changes by more, within the error of the solution, is that beside a fold."""


def no_derivative(parameter: str) -> ConvergenceError:
    return ConvergenceError(
        f"There is no derivative by '{parameter}' here: within the error of the solution, the linearised"
        " equations are singular, as they are at a fold, at a branch point or at a repeated eigenvalue.",
        status="singular",
    )


def uncertain(tangent: Array, scale: Array, error: float) -> Array:
    """A change of the state by its relative error, the way that an almost singular Jacobian would make it."""
    size = np.abs(tangent / scale).max()
    return tangent * (max(error, 16 * EPSILON) / size) if size else tangent


def refuse_doubtful(tangent: Array, other: Array, scale: Array, parameter: str) -> None:
    if not np.abs((other - tangent) / scale).max() <= _MOST_DOUBT * np.abs(tangent / scale).max() < np.inf:
        raise no_derivative(parameter)


class ExactDerivatives:
    """At the parameters' `values` and a root on each side. All parameters share one factorisation a side."""

    def __init__(self, replays: Replays, values: Array, states: Sequence[Array], error: float) -> None:
        self.names = list(replays.symbolic.symbols)
        self._replays, self._values, self._states, self._error = replays, values, states, error
        self._given = cache(lambda index: replays.sides[index].tape.given(values))
        self._linearised, self._opinions = cache(self._new_linearisation), cache(self._new_opinions)
        self._numbers = cache(lambda parameter: self._pushed(replays.outputs, parameter))

    def of(self, name: str, places: Array, parameter: str) -> tuple[Array, Array] | None:
        """None if the graph cannot read it there, or would lose more digits than differences do."""
        replays = self._replays
        if parameter in replays.reach.sharp:
            return None
        if not np.isfinite(self._linearised(0)[1][:, self.names.index(parameter)]).all():
            return None
        if name in replays.numbers and not places.shape[1]:
            best, *others = (own[replays.numbers.index(name)].T for own in self._numbers(parameter))
        elif tapes := replays.reading(name, places):
            best, *others = (own.T for (own,) in self._pushed(tapes, parameter))
        else:
            return None
        errors = sum(np.abs(best - other) for other in others) + self._error * np.abs(best)
        return (best, errors) if np.isfinite(errors).all() else None

    def _pushed(self, tapes: Sequence[Tape], parameter: str) -> list[list[Array]]:
        unit, given = self._unit(parameter), [tape.given(self._values) for tape in tapes]
        return [
            tapes[index].push(tapes[index].at(given[index], state), tangent[:, None], unit)
            for index, state, tangent in self._opinions(parameter)
        ]

    def _unit(self, parameter: str) -> Array:
        return np.array([[float(name == parameter)] for name in self.names])

    def _new_linearisation(self, index: int) -> tuple[SideFactors, Array]:
        side = self._replays.sides[index]
        factors = SideFactors(side, self._given(index), self._states[index])
        return factors, side.tape.push(factors.values, None, np.eye(len(self.names)))[0]

    def _new_opinions(self, parameter: str) -> list[tuple[int, Array, Array]]:
        """A side, a state and its derivative: for each side, and for another plausible state."""
        column, fine = self.names.index(parameter), self._replays.sides[0]
        each = [self._linearised(index) for index in range(len(self._states))]
        scales = (side.scale for side in self._replays.sides)
        tangents = [
            -scale * own.solve(slopes[:, column]) for scale, (own, slopes) in zip(scales, each, strict=True)
        ]
        if not all(np.isfinite(tangent).all() for tangent in tangents):
            raise no_derivative(parameter)
        best, factors = tangents[0], each[0][0]
        state = self._states[0] + uncertain(best, fine.scale, self._error)
        (left,) = fine.tape.push(fine.tape.at(self._given(0), state), best[:, None], self._unit(parameter))
        other = best - fine.scale * factors.solve(left[:, 0])
        refuse_doubtful(best, other, fine.scale, parameter)
        other += 16 * EPSILON * np.abs(best / fine.scale).max() * fine.scale * (1 + irregular(len(best)))
        return [*zip(range(len(tangents)), self._states, tangents, strict=True), (0, state, other)]
