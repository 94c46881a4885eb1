"""The equations of one solution on two sets of grids, with symbols for the parameters that allow it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
import sympy

from ieqframe.adaptivity.inputs import input_neighbours
from ieqframe.arrays import Array
from ieqframe.assembly.resolutions import proposed
from ieqframe.assembly.space import StateSpace
from ieqframe.equations.neighbours import Neighbour
from ieqframe.equations.reduction import reduced_system, with_vectors
from ieqframe.graph.tape import Tape
from ieqframe.methods.base import Level
from ieqframe.solution.solution import Solution, definition, values_at
from ieqframe.studies.prepare.nested import node_count
from ieqframe.studies.prepare.replay import MOVING_FEATURE, Replay, Unpreparable
from ieqframe.studies.prepare.side import Side
from ieqframe.studies.prepare.statement import Statement
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.integrals import Integral

_READINGS_KEPT = 16


class Replays:
    """`sides` are the finer grids and the coarser; exact grids without quadrature make only one.

    The solution must meet no `obstacle`, and `earlier` are levels that led to it.
    Raises `Unpreparable` unless it is reproduced.
    """

    def __init__(self, statement: Statement, solution: Solution, earlier: Sequence[Level] = ()) -> None:
        symbolic = self.symbolic = statement.symbolic
        self.reach, self.solution = statement.reach, solution
        self.values = np.array([symbol.value for symbol in symbolic.symbols.values()])
        self.numbers = [*symbolic.system.numbers]
        self.arguments = cache(solution._arguments)
        self._readings = lru_cache(_READINGS_KEPT)(self._new_reading)
        with _with_symbols():
            structure = symbolic.structure(solution.space.structure)
            symbols, accuracy = list(symbolic.symbols.values()), max(solution.tolerance / 60, 1e-14)
            nodes, self.sides = node_count(solution.tolerance) + 1, list[Side]()
            levels = _levels(solution, earlier)
            for index, (space, state) in enumerate(levels):
                is_twin = index == 0 and _order(space) == _order(levels[-1][0])
                replay = Replay(
                    structure,
                    symbols,
                    space,
                    np.append(state, self.values),
                    accuracy * 3**index,
                    nodes - index,
                    is_twin,
                )
                self.sides.append(Side(replay, space, state, self.values))
            self.outputs = [
                side.replay.reading(list(symbolic.system.numbers.values())) for side in self.sides
            ]
        fine = self.sides[0]
        found = self.outputs[0](self.values, fine.state)
        change = (fine.state - fine.space.state_from(solution.space, solution.states[0])) / fine.scale
        is_same = np.median(np.abs(change)) <= 10 * solution.tolerance and all(
            abs(own[0] - solution.outputs[name])
            <= 10 * solution.errors[name] + solution.tolerance * abs(own[0])
            for name, own in zip(self.numbers, found, strict=True)
        )
        if not is_same:
            raise Unpreparable("the equations with symbols have another solution")

    def rivals(self, tolerance: float) -> list[tuple[Neighbour, Side, Tape]]:
        """The last side and its outputs, for each way in which a table or an earlier result may be wrong."""
        symbolic, side, found = self.symbolic, self.sides[-1], []
        with _with_symbols():
            for neighbour in input_neighbours(symbolic.system, tolerance):
                twin = replace(symbolic, system=reduced_system(neighbour.system()))
                replay = side.replay.restated(twin.structure(side.space.structure))
                outputs = replay.reading(list(twin.system.numbers.values()))
                found.append((neighbour, side.with_replay(replay), outputs))
        return found

    def reading(self, name: str, places: Array) -> list[Tape] | None:
        """An unknown or an output function on each side; None unless that gives what the solution does."""
        return self._readings(name, places.shape, np.ascontiguousarray(places, float).tobytes())

    def _new_reading(self, name: str, shape: tuple[int, ...], content: bytes) -> list[Tape] | None:
        places = np.frombuffer(content).reshape(shape)
        (expected,) = values_at(self.solution, name, places)
        points, expression = with_vectors(*definition(self.symbolic.system, name))
        variables = [variable for point in points for variable in point]
        try:
            with _with_symbols():
                at = places if points else None
                tapes = [side.replay.reading([expression], variables, at) for side in self.sides]
        except Unpreparable:
            return None
        (found,) = tapes[0](self.values, self.sides[0].state)
        size = np.abs(expected).max(initial=0)
        is_same = np.isfinite(size) and np.all(
            np.abs(found - expected) <= 10 * self.solution.tolerance * size
        )
        return tapes if is_same else None


@contextmanager
def _with_symbols() -> Iterator[None]:
    try:
        yield
    except Unpreparable:
        raise
    except Exception as error:  # any analysis may turn out to need a number
        raise Unpreparable("the equations could not be built with symbols") from error


def coarser_level(solution: Solution, earlier: Sequence[Level]) -> Level | None:
    """The level that the solution was compared with."""
    space = solution.space
    for level in reversed(earlier):
        finer = proposed(level.space, lambda grid: grid.finer())
        if (
            finer
            and level.space.structure is space.structure
            and level.space.resolutions | finer == space.resolutions
        ):
            return level
    return None


def _levels(solution: Solution, earlier: Sequence[Level]) -> list[tuple[StateSpace, Array]]:
    space, (state,) = solution.space, solution.states
    if not state.any():
        raise Unpreparable("the solution is zero")
    if any(level.kernel_scales.moves for level in earlier[-2:]):
        raise Unpreparable(MOVING_FEATURE)
    if level := coarser_level(solution, earlier):
        levels = [(space, state), (level.space, level.states[0])]
    elif resolutions := proposed(space, lambda grid: grid.finer()):
        finer = space.at(resolutions)
        levels = [(finer, finer.state_from(space, state)), (space, state)]
    else:
        stated = sympy.Tuple(*space.system.stored_residuals, *space.system.outputs.values())
        levels = [(space, state)] * (1 + any(part.limits for part in find(stated, Integral)))
    return levels


def _order(space: StateSpace) -> int:
    """Grids for which it is the same get the same rules."""
    return max((k.order // 2 for region in space.resolutions if (k := space.grid(region).knots())), default=0)
