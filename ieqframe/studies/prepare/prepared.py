"""`prepare`, and the choice between a replay and an ordinary solve."""

import threading
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ieqframe.assembly.structure import Structure
from ieqframe.equations.model import Model
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.resources import thread_limit
from ieqframe.solution.solution import Solution
from ieqframe.solvers.base import Solver
from ieqframe.studies.prepare.anchor import Anchor
from ieqframe.studies.prepare.bounds import keeps_bounds
from ieqframe.studies.prepare.handover import Handover
from ieqframe.studies.prepare.replay import Unpreparable
from ieqframe.studies.prepare.replays import LARGEST, TOO_LARGE, Replays, Statement, obstacle
from ieqframe.studies.prepare.resolved import Resolved
from ieqframe.studies.prepare.symbols import is_real, spelt
from ieqframe.studies.solve import Run, as_system, checked_tolerance, run

_MARGIN, _FINEST = 10.0, 1e-13
"""An anchor is solved so much more accurately, which leaves its neighbours room; but no more than this."""

_NEAR = 0.1
"""Within this relative change of every parameter, an earlier solution is the start."""

_MOST_KEPT, _MOST_ENTRIES, _MOST_TRIED = 16, 4e7, 2
"""Earlier solves, the numbers that all their tapes may hold, and the anchors that one re-solve tries."""

_MOST_FAILURES = 6
"""The pause doubles up to so many."""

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


class Prepared:
    """A model that is solved many times. See `prepare`."""

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        tolerance: float,
        solver: Solver | str | None,
        start: Solution | None,
        time_limit: float | None,
        interpolates: bool = True,
    ) -> None:
        self._interpolates = interpolates
        self.model, self.names, self.tolerance = model, tuple(names), tolerance
        self._solver, self._start, self._time_limit = solver, start, time_limit
        self._earlier: list[_Earlier] = []
        self._reasons: dict[str, str] = {}
        """Why a parameter could not be a symbol, when that was last tried."""
        self._failures = self._pause = 0
        """New anchors in a row that were of no use, and the solves to make before the next is tried."""
        self._token = uuid.uuid4()

    def solve(self, /, **parameters: Any) -> Solution:
        """The solution at these values. A parameter that is left out has the model's own."""
        return self.continued(parameters)

    def continued(
        self, parameters: Mapping[str, Any], neighbour: Callable[[], Solution] | None = None
    ) -> Solution:
        """The same, where an ordinary solve starts from the solution that `neighbour` gives."""
        for name in parameters.keys() - self.names:
            if spelt(self.model, name) not in self.names:
                raise InputError(f"'{name}' was not prepared. Name it beside {', '.join(self.names)}.")
        model = self.model.with_parameters(**parameters)
        known = model.parameters
        values = {name: _comparable(known[name]) for name in self.names}
        nearest = sorted(self._earlier, key=lambda earlier: _distance(earlier.values, values))
        if nearest and nearest[0].values == values:
            return nearest[0].answer
        for earlier in nearest[:_MOST_TRIED]:
            if (solution := self._replayed(earlier, model, values)) is not None:
                return solution
        return self._rebuilt(model, values, nearest[0] if nearest else None, neighbour and neighbour())

    def _replayed(self, earlier: _Earlier, model: Model, values: dict[str, Any]) -> Solution | None:
        statement = earlier.statement
        if earlier.reason or not (statement and statement.symbolic and statement.reach):
            return None
        symbols = statement.symbolic.symbols
        if not all(
            is_real(own) if name in symbols else own == earlier.values[name] for name, own in values.items()
        ):
            return None
        vector = np.array([values[name] for name in symbols], dtype=float)
        if not (statement.reach.holds(vector) and statement.symbolic.stands_for(model, values)):
            return None
        is_new, anchor = earlier.anchor is None, self._anchor(earlier)
        if anchor is None or (answer := anchor.solve(vector)) is None:
            self._failures += is_new
            self._pause = max(self._pause, is_new * (2 ** min(self._failures, _MOST_FAILURES) // 2 - 1))
            return None
        self._failures = 0
        solution = Resolved.of(
            anchor.replays, answer, model=model, tolerance=self.tolerance, notes=earlier.run.notes
        )
        return solution if keeps_bounds(solution, anchor.replays.sides[0].space) else None

    def _anchor(self, earlier: _Earlier) -> Anchor | None:
        if earlier.anchor is None and not earlier.reason and earlier.statement and earlier.statement.symbolic:
            try:
                with thread_limit():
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
        before = nearest.run.solution.space if nearest else None
        reason = obstacle(before.structure if before else Structure(as_system(model)))
        reason = reason or TOO_LARGE * bool(before and before.size > LARGEST)
        # If a parameter moves that cannot be a symbol, it will probably move again.
        moved = (
            [name for name, own in nearest.values.items() if own and own != values[name]] if nearest else []
        )
        hindrances = [self._reasons[name] for name in moved if name in self._reasons]
        is_tried, self._pause = not (reason or hindrances or self._pause), max(self._pause - 1, 0)
        statement = Statement.of(model, self.names, self._interpolates) if is_tried else None
        if statement is not None:
            self._reasons = {name: why for name, why in statement.reasons.items() if values[name]}
        done = self._run(model, values, nearest, start, is_anchor=bool(statement and statement.symbolic))
        reason = reason or obstacle(done.solution.space.structure)
        reasons = [reason or (nearest.reason if nearest else ""), *hindrances]
        how = "built anew" + " on the grids of a solve nearby" * done.is_regridded
        notes = [f"The equations were {how}, as {why}." for why in filter(None, reasons)][:1]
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
            solution = nearest.run.solution
            is_trivial = not all(
                solution.space.values(u, solution.states[0]).any() for u in solution.space.grids
            )
            start = start if is_trivial or given else solution
            handover = Handover(nearest.run, solution.space.size <= _MOST_GROWTH * nearest.fresh_size)
        if handover or tighter < self.tolerance:
            try:
                return run(model, tighter, self._solver, start, self._time_limit, handover=handover)
            except ConvergenceError as error:
                is_final = not handover and error.status in ("not converged", "divergent")
                if is_final or error.status == "time limit reached":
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
    prepared = Prepared(
        model, names, checked_tolerance(as_system(model), tolerance), solver, start, time_limit
    )
    with suppress(ConvergenceError):  # other values may have a solution
        prepared.solve()
        prepared._anchor(prepared._earlier[0])
    return prepared


_kept: dict[uuid.UUID, Prepared] = {}
_keeping = threading.Lock()


def _unpickled(token: uuid.UUID, *arguments: Any) -> Prepared:
    """A pool sends a copy with every task. Those that reach one process share their work."""
    with _keeping:
        prepared = _kept[token] = _kept.pop(token, None) or Prepared(*arguments)
        prepared._token = token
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
