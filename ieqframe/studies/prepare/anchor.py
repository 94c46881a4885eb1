"""A re-solve near an audited solution: on both of its grids, with the checks that it leaves open."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from ieqframe.arrays import Array, dense
from ieqframe.assembly.scales import typical_sizes
from ieqframe.solvers.broyden import broyden
from ieqframe.solvers.history import Outcome, Step
from ieqframe.studies.prepare.replays import Replays
from ieqframe.studies.prepare.side import Side, SideFactors

_MOST_CHANGE = 0.5
"""Of the state, relative. Rules and grids were made for its shape."""

_CONTRACTION = 0.5
"""Up to this change of the Jacobian, measured by its inverse, no singular one lies on the way."""

_TRIAL = 0.1
"""The relative change of a parameter at which that is measured."""

_NEWTON_STEPS = 12
_DENSE_TRANSFER = 40_000


@dataclass(frozen=True)
class Answer:
    """`states` has one for each side. The errors are those of a `Solution`."""

    values: Array
    states: tuple[Array, ...]
    outputs: dict[str, complex]
    errors: dict[str, float]
    error: float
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
        self._inherited = [solution.errors[name] for name in replays.numbers]
        self._least = [error / solution.tolerance for error in self._inherited]
        """Each output was judged on a scale that is no smaller."""

    def solve(self, values: Array) -> Answer | None:
        """None if any check fails."""
        replays, tolerance = self.replays, self._tolerance
        fine, moves = replays.sides[0], values - replays.values
        drift = sum(abs(move) * self._rate(index) for index, move in enumerate(moves.tolist()) if move)
        if (found := self._root(fine, values, fine.state + fine.tangents.dot(moves), drift)) is None:
            return None
        (outcome, growth), outcomes = found, [found[0]]
        change = outcome.x - fine.state
        if not (moved := float(np.abs(change / fine.scale).max())) <= _MOST_CHANGE:
            return None
        doubt = np.abs(outcome.uncertainty)
        for coarse in replays.sides[1:]:
            if (found := self._root(coarse, values, coarse.state + self._down @ change, drift)) is None:
                return None
            outcomes.append(found[0])
            doubt += np.abs(self._up @ found[0].x - outcome.x)
        growth /= 1 - moved
        error = float(
            (doubt / np.maximum(np.abs(outcome.x) * self._is_relative, self._floor * (1 - moved))).max()
        )
        error += growth * (replays.solution.error + fine.noise)
        if not error <= tolerance:
            return None
        outputs, errors = {}, {}
        for (name, value, own), inherited, least in zip(
            self._outputs(values, outcomes), self._inherited, self._least, strict=True
        ):
            outputs[name], errors[name] = value, own + growth * (inherited + fine.noise * abs(value))
            if not errors[name] <= tolerance * max(abs(value), least) < np.inf:
                return None
        states = tuple(own.x for own in outcomes)
        history = tuple(step for own in outcomes for step in own.history)
        return Answer(values, states, outputs, errors, error, outcome.residual, history)

    def _outputs(self, values: Array, outcomes: list[Outcome]) -> Iterator[tuple[str, complex, float]]:
        """Each with its change from one grid to the other, and within the iteration's uncertainty."""
        if not self.replays.numbers:
            return
        first, *others = self.replays.outputs
        given, best = first.given(values), outcomes[0]
        each = [first.results(first.at(given, x)) for x in (best.x, best.x + best.uncertainty)]
        each += (t.results(t.at(t.given(values), own.x)) for t, own in zip(others, outcomes[1:], strict=True))
        for name, *found in zip(self.replays.numbers, *each, strict=True):
            value, *rivals = (own.item() for own in found)
            yield name, value, sum(abs(value - rival) for rival in rivals)

    def _root(self, side: Side, values: Array, guess: Array, drift: float) -> tuple[Outcome, float] | None:
        """With the factor by which errors of the equations now weigh more than they did."""
        tape, target = side.tape, max(self._tolerance / 30, 4 * side.noise)
        given = tape.given(values)
        outcome = broyden(
            lambda x: tape.results(tape.at(given, x))[0], side.inverse, guess, side.scale, target
        )
        if outcome is not None and drift <= _CONTRACTION:
            return outcome, 1 / (1 - drift)
        # A resonance or a fold may be near, which only the Jacobian itself shows.
        x, history, before = *((outcome.x, outcome.history) if outcome else (guess, ())), 1.0
        for _ in range(_NEWTON_STEPS):
            factors = SideFactors(side, given, x)
            step = -factors.solve(factors.residual)
            size, left = float(np.abs(step).max()), float(np.abs(factors.residual).max())
            if not size < before:
                return None
            x, history, before = x + step * side.scale, (*history, Step("newton", len(x), left, size)), size
            if size <= target:
                is_crossed = side is self.replays.sides[0] and factors.sign != self._orientation()
                return (
                    None if is_crossed else (Outcome(x, step * side.scale, left, history), factors.growth())
                )
        return None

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
