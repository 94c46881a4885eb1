"""`prepare`, and the choice between a replay and an ordinary solve."""

import threading
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ieqframe.adaptivity.unfinished import OUT_OF_TIME
from ieqframe.assembly.structure import Structure
from ieqframe.equations.model import Model
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.resources import explaining_memory, thread_limit
from ieqframe.solution.solution import Solution
from ieqframe.solvers.base import Solver
from ieqframe.studies.prepare.anchor import Anchor
from ieqframe.studies.prepare.bounds import keeps_bounds
from ieqframe.studies.prepare.handover import Handover
from ieqframe.studies.prepare.replay import Unpreparable
from ieqframe.studies.prepare.replays import Replays
from ieqframe.studies.prepare.resolved import Resolved
from ieqframe.studies.prepare.statement import Statement, obstacle, obstacle_in, stated
from ieqframe.studies.prepare.symbols import is_real, spelt
from ieqframe.studies.solve import Run, as_system, checked_tolerance, run

_MARGIN, _FINEST = 10.0, 1e-13
"""An anchor is solved so much more accurately, which leaves its neighbours room; but no more than this."""

_NEAR = 0.1
"""Within this relative change of every parameter, an earlier solution is the start."""

_MOST_KEPT, _MOST_ENTRIES, _MOST_TRIED = 16, 4e7, 2
"""Earlier solves, the numbers that all their tapes may hold, and the anchors that one re-solve tries."""

_LONGEST_PAUSE = 31

_MOST_GROWTH = 1.5
"""Grids that are handed on only gain panels. Those that have grown so much are made afresh."""

_UNPICKLED_KEPT = 4


@dataclass
class _Earlier:
    """An ordinary solve. Its `anchor` is made when first wanted; `reason` says why there is none."""

    values: dict[str, Any]
    run: Run
    statement: Statement | None
    reason: str
    answer: Solution
    fresh_size: int
    """Of the last grids in its line that were made from nothing."""
    anchor: Anchor | None = field(default=None, init=False)


@dataclass
class _Backoff:
    """With each useless anchor in a row, twice as many solves pass before the next is made."""

    following: int = 0
    pause: int = 0

    def note_failure(self) -> None:
        self.pause, self.following = self.following, min(2 * self.following + 1, _LONGEST_PAUSE)

    def waits(self) -> bool:
        """Counts one solve."""
        is_waiting, self.pause = self.pause > 0, max(self.pause - 1, 0)
        return is_waiting


class Prepared:
    """A model that is solved many times. See `prepare`."""

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        tolerance: float,
        solver: Solver | str | None,
        start: Solution | None = None,
        time_limit: float | None = None,
        interpolates: bool = False,
    ) -> None:
        self._interpolates = interpolates
        self.model, self.names, self.tolerance = model, tuple(names), tolerance
        self._solver, self._start, self._time_limit = solver, start, time_limit
        self._earlier: list[_Earlier] = []
        self._reasons: dict[str, str] = {}
        """Why a parameter could not be a symbol, when that was last tried."""
        self._backoff = _Backoff()
        self._token = uuid.uuid4()

    def solve(self, /, **parameters: Any) -> Solution:
        """The solution at these values. A parameter that is left out has the model's own."""
        return self._continued(parameters)

    def _continued(
        self, parameters: Mapping[str, Any], neighbour: Callable[[], Solution] | None = None
    ) -> Solution:
        """The same, where an ordinary solve starts from the solution that `neighbour` gives."""
        for name in parameters.keys() - self.names:
            if spelt(self.model, name) not in self.names:
                raise InputError(f"'{name}' was not prepared. Name it beside {', '.join(self.names)}.")
        model = self.model.with_parameters(**parameters)
        # The parameters list an earlier result in words, which need not tell two apart.
        results = {name: own for name, own in parameters.items() if isinstance(own, Solution)}
        known = model.parameters | results
        values = {name: _comparable(known[name]) for name in self.names}
        nearest = sorted(self._earlier, key=lambda earlier: _distance(earlier.values, values))
        if nearest and nearest[0].values == values:
            return nearest[0].answer
        for earlier in nearest[:_MOST_TRIED]:
            if (solution := self._replayed(earlier, model, values)) is not None:
                return solution
        return self._rebuilt(model, values, nearest[0] if nearest else None, neighbour and neighbour())

    def _replayed(self, earlier: _Earlier, model: Model, values: dict[str, Any]) -> Solution | None:
        if earlier.reason or earlier.statement is None:
            return None
        numbers = values.keys() - earlier.statement.symbolic.symbols.keys()
        if any(values[name] != earlier.values[name] for name in numbers):
            return None
        if (place := earlier.statement.place_of(model, values)) is None:
            return None
        is_new, anchor = earlier.anchor is None, self._anchor(earlier)
        if anchor is None or (answer := anchor.solve(place)) is None:
            if is_new:
                self._backoff.note_failure()
            return None
        self._backoff.following = 0
        solution = Resolved.of(
            anchor.replays, answer, model=model, tolerance=self.tolerance, notes=earlier.run.notes
        )
        return solution if keeps_bounds(solution, anchor.replays.sides[0].space) else None

    def _anchor(self, earlier: _Earlier) -> Anchor | None:
        if earlier.anchor is None and not earlier.reason and earlier.statement:
            try:
                with explaining_memory(), thread_limit():
                    replays = Replays(earlier.statement, earlier.run.solution, earlier.run.levels)
                    anchor = Anchor(replays, self.tolerance)
            except Unpreparable as reason:
                earlier.reason = str(reason)
                return None
            entries = anchor.entries
            for other in reversed(self._earlier):
                entries += other.anchor.entries if other.anchor else 0
                other.anchor = other.anchor if entries < _MOST_ENTRIES else None
            earlier.anchor = anchor
        return earlier.anchor

    def _rebuilt(
        self, model: Model, values: dict[str, Any], nearest: _Earlier | None, start: Solution | None
    ) -> Solution:
        """An ordinary solve, which later ones may lean on."""
        reason = obstacle(nearest.run.solution.space) if nearest else obstacle_in(Structure(as_system(model)))
        # If a parameter moves that cannot be a symbol, it will probably move again.
        moved = (
            (name for name, own in nearest.values.items() if own and own != values[name]) if nearest else ()
        )
        hindrance = next((self._reasons[name] for name in moved if name in self._reasons), "")
        statement = None
        if not (self._backoff.waits() or reason or hindrance):
            statement, reasons = stated(model, self.names, self._interpolates)
            self._reasons = {name: why for name, why in reasons.items() if values[name]}
        done = self._run(model, values, nearest, start, is_anchor=statement is not None)
        reason = obstacle(done.solution.space)
        why = reason or hindrance or (nearest.reason if nearest else "")
        how = "built anew" + " on the grids of a solve nearby" * done.is_regridded
        notes = [f"The equations were {how}, as {why}."] * bool(why)
        answer = done.solution.changed(tolerance=self.tolerance, notes=(*done.solution.notes, *notes))
        size = nearest.fresh_size if nearest and done.is_regridded else done.solution.space.size
        kept = self._earlier[1 - _MOST_KEPT :]
        self._earlier = [*kept, _Earlier(values, done, statement, reason, answer, size)]
        return answer

    def _run(
        self,
        model: Model,
        values: dict[str, Any],
        nearest: _Earlier | None,
        given: Solution | None,
        is_anchor: bool,
    ) -> Run:
        """With help from the nearest solve if that succeeds. The last resort is what `solve` would do."""
        tighter = min(self.tolerance, max(self.tolerance / _MARGIN, _FINEST)) if is_anchor else self.tolerance
        start, handover = given or self._start, None
        if nearest is not None and (_distance(nearest.values, values) <= _NEAR or self._start is not None):
            # A solution that vanishes stays one, also where another has branched off it.
            space, state = nearest.run.solution.space, nearest.run.solution.states[0]
            is_trivial = not all(space.values(unknown, state).any() for unknown in space.grids)
            start = start if is_trivial or given else nearest.run.solution
            handover = Handover(nearest.run, space.size <= _MOST_GROWTH * nearest.fresh_size)
        if handover or tighter < self.tolerance:
            try:
                return run(model, tighter, self._solver, start, self._time_limit, handover=handover)
            except ConvergenceError as error:
                is_final = not handover and error.status in ("not converged", "divergent")
                if is_final or error.status == OUT_OF_TIME:
                    raise
            except InputError:
                if not handover:
                    raise
        return run(model, self.tolerance, self._solver, given or self._start, self._time_limit)

    def __reduce__(self) -> tuple[Any, ...]:
        options = (self._solver, self._start, self._time_limit, self._interpolates)
        return _unpickled, (self._token, self.model, self.names, self.tolerance, *options)

    def __repr__(self) -> str:
        return f"Prepared({self.model!r}, {list(self.names)}, tolerance={self.tolerance:g})"


def prepare(
    model: Model | type[Model],
    parameters: str | Iterable[str],
    *,
    tolerance: float | None = None,
    solver: Solver | str | None = None,
    start: Solution | None = None,
    time_limit: float | None = None,
) -> Prepared:
    """Solve a model once, and keep what makes it quick to solve at other values of these parameters.

    The options are those of `solve`. With a `start`, each solve begins from the nearest one so far.
    """
    model = model() if isinstance(model, type) and issubclass(model, Model) else model
    if not isinstance(model, Model):
        raise InputError("Only a Model has parameters to prepare. Write one, or load a model file.")
    given = [parameters] if isinstance(parameters, str) else parameters
    if not (names := list(dict.fromkeys(spelt(model, name) for name in given))):
        raise InputError("Name at least one parameter to prepare.")
    wanted = checked_tolerance(as_system(model), tolerance)
    prepared = Prepared(model, names, wanted, solver, start, time_limit, interpolates=True)
    with suppress(ConvergenceError):  # other values may have a solution
        prepared.solve()
        prepared._anchor(prepared._earlier[0])
    return prepared


_kept: dict[uuid.UUID, Prepared] = {}
_keeping = threading.Lock()


def _unpickled(token: uuid.UUID, *arguments: Any) -> Prepared:
    """A pool sends a copy with every task. Those that reach one process share their work."""
    with _keeping:
        prepared = _kept.pop(token) if token in _kept else Prepared(*arguments)
        prepared._token, _kept[token] = token, prepared
        if len(_kept) > _UNPICKLED_KEPT:
            del _kept[next(iter(_kept))]
    return prepared


def _comparable(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _distance(first: Mapping[str, Any], second: Mapping[str, Any]) -> float:
    """The largest relative difference."""

    def apart(one: Any, other: Any) -> float:
        if one == other:
            return 0.0
        return (
            float(abs(one - other) / max(abs(one), abs(other))) if is_real(one) and is_real(other) else np.inf
        )

    return max(apart(value, second[name]) for name, value in first.items())
