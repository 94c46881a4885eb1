"""A re-solve near an audited solution: on both of its grids, with the checks that it leaves open."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ieqframe.arrays import Array, dense
from ieqframe.assembly.scales import typical_sizes
from ieqframe.equations.neighbours import combined
from ieqframe.solution.solution import UNKNOWNS
from ieqframe.solvers.history import Outcome, Step
from ieqframe.studies.prepare.replays import Replays
from ieqframe.studies.prepare.side import Side, SideFactors

_MOST_CHANGE = 0.5
"""Of the state, relative. Rules and grids were made for its shape."""

_CONTRACTION = 0.5
"""Up to this change of the Jacobian, measured by its inverse, no singular one lies on the way."""

_TRIAL = 0.1
"""The relative change of a parameter at which that is measured."""

_DENSE_TRANSFER = 40_000


@dataclass(frozen=True)
class Answer:
    """`states` has one for each side. The errors are those of a `Solution`."""

    values: Array
    states: tuple[Array, ...]
    outputs: dict[str, complex]
    errors: dict[str, float]
    error: float
    carried: dict[str, float]
    residual: float
    history: tuple[Step, ...]


class Anchor:
    """To the difference of two grids, an estimate adds the solution's own, which holds the audit's."""

    def __init__(self, replays: Replays, tolerance: float) -> None:
        self.replays, self._tolerance = replays, tolerance
        fine, coarse = replays.sides[0], replays.sides[-1]
        maps = (fine.space.transfer_matrix(coarse.space), coarse.space.transfer_matrix(fine.space))
        self._up, self._down = (dense(m) if np.prod(m.shape) < _DENSE_TRANSFER else m for m in maps)
        self._floor = _floors(fine)
        parts = fine.space.slices.items()
        self._is_relative = np.concatenate(
            [np.full(own.stop - own.start, not u.logarithmic) for u, own in parts]
        )
        self._rate = cache(self._measured_rate)
        self._orientation = cache(lambda: SideFactors(fine, fine.tape.given(replays.values), fine.state).sign)
        solution = replays.solution
        self._rivals = replays.rivals(tolerance)
        stated = {UNKNOWNS: solution.error, **solution.errors}
        self._inherited = {name: own - solution._carried.get(name, 0.0) for name, own in stated.items()}

    @property
    def entries(self) -> int:
        """About how many numbers it holds."""
        sides, rivals = self.replays.sides, (side for _, side, _ in self._rivals)
        return sum(side.tape.entries + side.inverse.size for side in (*sides, *rivals))

    def solve(self, values: Array) -> Answer | None:
        """None if any check fails."""
        replays, tolerance = self.replays, self._tolerance
        fine = replays.sides[0]
        if (found := self._root(values)) is None:
            return None
        (outcome, growth), outcomes = found, [found[0]]
        change = outcome.x - fine.state
        if not (moved := float(np.abs(change / fine.scale).max())) <= _MOST_CHANGE:
            return None
        doubt = np.abs(outcome.uncertainty)
        for coarse in replays.sides[1:]:
            if (other := self._beside(coarse, values, coarse.state + self._down @ change, growth)) is None:
                return None
            outcomes.append(other)
            doubt += np.abs(self._up @ other.x - outcome.x)
        sizes = np.maximum(np.abs(outcome.x) * self._is_relative, self._floor * (1 - moved))
        weight = growth / (1 - moved)
        error = float((doubt / sizes).max()) + weight * (self._inherited[UNKNOWNS] + fine.noise)
        if not error <= tolerance:
            return None
        outputs, errors = {}, {}
        for name, value, own in self._outputs(values, outcomes):
            inherited = self._inherited[name]
            outputs[name], errors[name] = value, own + weight * (inherited + fine.noise * abs(value))
            # The anchor's output was judged on a scale that is no smaller than this.
            least = inherited / replays.solution.tolerance
            if not errors[name] <= tolerance * max(abs(value), least) < np.inf:
                return None
        if (carried := self._carried(values, outcomes[-1].x, growth, sizes)) is None:
            return None
        errors = {name: own + carried.get(name, 0.0) for name, own in errors.items()}
        states = tuple(own.x for own in outcomes)
        history = tuple(step for own in outcomes for step in own.history)
        error += carried.get(UNKNOWNS, 0.0)
        return Answer(values, states, outputs, errors, error, carried, outcome.residual, history)

    def _outputs(self, values: Array, outcomes: list[Outcome]) -> Iterator[tuple[str, complex, float]]:
        """Each with its change from one grid to the other, and within the iteration's uncertainty."""
        if not self.replays.numbers:
            return
        first, *others = self.replays.outputs
        given, best = first.given(values), outcomes[0]
        each = [first.results(first.at(given, x)) for x in (best.x, best.x + best.uncertainty)]
        each += (tape(values, own.x) for tape, own in zip(others, outcomes[1:], strict=True))
        for name, *found in zip(self.replays.numbers, *each, strict=True):
            value, *rivals = (own.item() for own in found)
            yield name, value, sum(abs(value - rival) for rival in rivals)

    def _carried(self, values: Array, x: Array, growth: float, sizes: Array) -> dict[str, float] | None:
        """What the root `x` of the last side owes to tables and earlier results."""
        if not self._rivals:
            return {}
        own, changes = self.replays.outputs[-1](values, x), []
        for neighbour, side, outputs in self._rivals:
            if (found := self._beside(side, values, x, growth)) is None:
                return None
            largest = np.abs(self._up @ (found.x - x) / sizes).max()
            changes.append((neighbour, np.append(largest, np.subtract(outputs(values, found.x), own))))
        if not np.isfinite(total := combined(changes)).all():
            return None
        return dict(zip((UNKNOWNS, *self.replays.numbers), total.tolist(), strict=True))

    def _root(self, values: Array) -> tuple[Outcome, float] | None:
        """On the finer side, with the factor by which errors of the equations weigh more than they did."""
        side, moves = self.replays.sides[0], values - self.replays.values
        drift = sum(abs(move) * self._rate(index) for index, move in enumerate(moves.tolist()) if move)
        given, target = side.tape.given(values), side.target(self._tolerance)
        outcome = side.broyden(given, guess := side.state + side.tangents.dot(moves), target)
        if outcome is not None and drift <= _CONTRACTION:
            return outcome, 1 / (1 - drift)
        # A resonance or a fold may be near, which only the Jacobian itself shows.
        if (found := side.newton(given, outcome.x if outcome else guess, target)) is None:
            return None
        polished, factors = found
        if factors.sign != self._orientation():
            return None
        history = (*(outcome.history if outcome else ()), *polished.history)
        return replace(polished, history=history), factors.growth()

    def _beside(self, side: Side, values: Array, guess: Array, growth: float) -> Outcome | None:
        """The root of equations that differ little from those just solved, whose `growth` they share."""
        given, target = side.tape.given(values), side.target(self._tolerance)
        if (outcome := side.broyden(given, guess, target / growth)) is not None:
            # The old inverse may have made the last step too short by that factor.
            return replace(outcome, x=outcome.x + (growth - 1) * outcome.uncertainty)
        found = side.newton(given, guess, target)
        return found and found[0]

    def _measured_rate(self, index: int) -> float:
        """How fast the Jacobian changes with a parameter, as the norm of J₀⁻¹·J − 1."""
        side, own, rates = self.replays.sides[0], self.replays.values, []
        for move in (-_TRIAL * own[index], _TRIAL * own[index]):
            given = side.tape.given(own + move * (np.arange(len(own)) == index))
            matrix = side.tape.jacobian(side.tape.at(given, side.state + move * side.tangents[:, index]))
            with np.errstate(all="ignore"):
                change = side.inverse @ (matrix * side.scale) + np.eye(len(matrix))
                rates.append(np.abs(change).sum(axis=1).max() / abs(move))
        return float(np.nan_to_num(np.max(rates), nan=np.inf, posinf=np.inf))


def _floors(side: Side) -> Array:
    """For each component, the size on which it is judged where it is smaller than that."""
    space, floors = side.space, np.zeros(side.space.size)
    for unknown, size in typical_sizes(space, side.state).items():
        shares = np.ones(())
        for grid in space.grids[unknown]:
            shares = np.multiply.outer(shares, grid.shares())
        floors[space.slices[unknown]] = np.tile((size / shares).ravel(), 1 + unknown.complex)
    return floors
