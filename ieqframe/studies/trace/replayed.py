"""A family whose parameter is a symbol: one graph serves for all its values, and gives the exact slope."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from ieqframe.arrays import Array, Mask, Matrix
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.scales import positive_components
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.equations.model import Model
from ieqframe.errors import InputError
from ieqframe.graph.tape import Tape, Values
from ieqframe.studies.prepare.replay import Replay, follows_solution
from ieqframe.studies.prepare.statement import Statement, obstacle, stated

_VALUES_KEPT = 4
_SAME = 1e-6
"""Relative to its terms, the residual with a symbol must agree so well with that of the model itself."""


@dataclass(frozen=True)
class _Stated:
    model: Model
    parameter: str
    statement: Statement
    structure: Structure

    def covers(self, t: float) -> bool:
        return self.statement.reach.holds(np.array([t])) and self._has_same_form(t)

    def has_slope(self, t: float) -> bool:
        """An error in the slope moves no point, so it may come from rules made for other values."""
        is_near = t * self.model.parameters[self.parameter] >= 0 and not self.statement.reach.sharp
        return self._has_same_form(t) if is_near else self.covers(t)

    def _has_same_form(self, t: float) -> bool:
        try:
            other = self.model.with_parameters(**{self.parameter: t})
        except InputError:
            return False
        return self.statement.symbolic.stands_for(other, other.parameters)


class Statements:
    """Serves one trace. It states the equations anew only when the parameter has left their reach."""

    def __init__(self, model: Model, parameter: str) -> None:
        self._model, self._parameter = model, parameter
        self._latest: _Stated | None = None
        self._is_possible = True

    def family(self, space: StateSpace, state: Array, t: float, accuracy: float) -> "ReplayedFamily | None":
        """With rules adapted at this state and value. None where the parameter cannot be a symbol."""
        if not self._is_possible or obstacle(space):
            return None
        try:
            is_new = self._latest is None or not self._latest.covers(t)
            self._latest = self._stated(space, t) if is_new else self._latest
            family = ReplayedFamily.of(self._latest, space, state, t, accuracy) if self._latest else None
            if family and is_new:
                self._is_possible = family.agrees(DiscreteSystem(space, state, accuracy), state, t)
        except Exception:  # any analysis may turn out to need a number
            self._is_possible, family = False, None
        return family if self._is_possible else None

    def _stated(self, space: StateSpace, t: float) -> _Stated | None:
        model = self._model.with_parameters(**{self._parameter: t})
        if (found := stated(model, [self._parameter])[0]) is None:
            # At one value a term may vanish. What fails from the beginning will fail throughout.
            self._is_possible = self._latest is not None
            return None
        return _Stated(model, self._parameter, found, found.symbolic.structure(space.structure))


class ReplayedFamily:
    def __init__(self, own: _Stated, tape: Tape, space: StateSpace) -> None:
        self._tape, self._space, self._positive = tape, space, positive_components(space)
        self._given = lru_cache(_VALUES_KEPT)(lambda t: tape.given(np.array([t])))
        self.covers = lru_cache(_VALUES_KEPT)(own.covers)
        self.has_slope = lru_cache(_VALUES_KEPT)(own.has_slope)

    @classmethod
    def of(cls, own: _Stated, space: StateSpace, state: Array, t: float, accuracy: float) -> Self | None:
        symbols = list(own.statement.symbolic.symbols.values())
        replay = Replay(own.structure, symbols, space, np.append(state, t), accuracy)
        if replay.has_sharp_features and any(
            follows_solution(block.residual) for block in space.structure.blocks
        ):
            return None
        return cls(own, replay.equations, space)

    def at(self, t: float, rebuilt: Callable[[], DiscreteSystem]) -> "_Problem":
        """`rebuilt` gives the same problem with a number, for what a tape does not know."""
        return _Problem(self._tape, self._given(t), self._space.size, self._positive, rebuilt)

    def slope(self, x: Array, t: float) -> Array:
        return self._tape.push(self._tape.at(self._given(t), x), None, np.ones((1, 1)))[0][:, 0]

    def agrees(self, problem: DiscreteSystem, x: Array, t: float) -> bool:
        own = self.at(t, lambda: problem)
        terms = np.abs(own.linearise(x).matrix()) @ problem.scale(x)
        return bool(np.all(np.abs(own.residual(x) - problem.residual(x)) <= _SAME * terms))


@dataclass(frozen=True)
class _Problem:
    tape: Tape
    given: Values
    size: int
    positive: Mask
    rebuilt: Callable[[], DiscreteSystem]
    is_linear: bool = False
    matrix_cost: float = 10.0

    def residual(self, x: Array) -> Array:
        return self.tape.results(self.tape.at(self.given, x))[0]

    def linearise(self, x: Array) -> "_Linearisation":
        return _Linearisation(self, self.tape.at(self.given, x), x)

    def fixed_point_residual(self, x: Array) -> tuple[Array, Matrix]:
        return self.rebuilt().fixed_point_residual(x)

    def scale(self, x: Array) -> Array:
        return self.rebuilt().scale(x)


@dataclass(frozen=True)
class _Linearisation:
    problem: _Problem
    values: Values
    x: Array

    def apply(self, direction: Array) -> Array:
        return self.problem.tape.push(self.values, direction[:, None])[0][:, 0]

    def matrix(self) -> Array:
        return self.problem.tape.jacobian(self.values)

    def local(self) -> Matrix:
        return self.problem.rebuilt().linearise(self.x).local()
