"""The one policy for failures: which remedies are tried, in which order, and the record of that."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from ieqframe import limits
from ieqframe.adaptivity.verdicts import LEVELS_KEPT
from ieqframe.arrays import Array
from ieqframe.assembly.inexact import seems_divergent
from ieqframe.assembly.resolutions import refined_resolutions
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.methods.base import Attempt, Level, Method, Remedy
from ieqframe.methods.diagnosis import UndefinedStartError, with_solution
from ieqframe.methods.vanishing import with_zero
from ieqframe.solution.solution import Solution
from ieqframe.solvers.base import Solver

Answer = TypeVar("Answer")

_VARIATIONS = (
    Remedy.NUDGE,  # at u = 0, a limit or a factor of u has no effect yet
    Remedy.FOLLOW,  # as a gap closes, a kernel may narrow far beyond what the rules resolve
    Remedy.RELAX,  # a steep tail dips below zero on a coarse grid; the final sign is checked anyway
)
"""These only vary an attempt."""

_SURMISES = (Remedy.VANISH, Remedy.FOLD)
"""These take the failure for a multiple root. Like those above, their own failures tell nothing new."""

_MOST_REFINEMENTS = 2


class Recovery:
    """Serves one solve. `tried` lists each remedy, with whether it succeeded.

    `latest` are the last few levels that were solved.
    """

    def __init__(self) -> None:
        self.tried: list[tuple[Remedy, bool]] = []
        self.latest: deque[Level] = deque(maxlen=LEVELS_KEPT)

    @property
    def record(self) -> tuple[str, ...]:
        return tuple(
            remedy.value + " (in vain)" * (not worked) for remedy, worked in dict.fromkeys(self.tried)
        )

    def level(self, method: Method, attempt: Attempt) -> Level:
        """The answer on one set of grids, or on better ones if those are the first."""
        failures: list[tuple[ConvergenceError, StateSpace]] = []
        pending = iter([attempt])
        while (current := next(pending, None)) is not None:
            try:
                self.latest.append(self._recorded(current.remedy, partial(method.solve, current)))
                return self.latest[-1]
            except InputError:
                if current.remedy in (None, Remedy.MARCH):
                    raise
            except ConvergenceError as error:
                if current.remedy not in (*_VARIATIONS, *_SURMISES):
                    # A march sees where the solution ends, so its account replaces the one before.
                    del failures[len(failures) - (current.remedy is Remedy.MARCH) :]
                    failures.append((error, current.space))
                    pending = _remedies(method, current, error, attempt.is_cold, len(failures))
        last, _ = failures[-1]
        raise last if seems_divergent(last) else _at_last_iterate(*failures[0])

    def refinement(
        self, method: Method, space: StateSpace, refine: Callable[[StateSpace], Solution]
    ) -> Solution:
        """Refinement from some grids, and from the method's fallback if that fails."""
        try:
            return refine(space)
        except ConvergenceError as error:
            if (fallback := method.fallback(error, space)) is None:
                if seems_divergent(error) or isinstance(error, UndefinedStartError):
                    # A difference that rounding has wiped out may look like a slow tail, or a pole.
                    with suppress(ConvergenceError):
                        return refine(space.precise())
                raise
        return self._recorded(fallback[0], partial(refine, fallback[1]))

    def by_easier(
        self,
        solve: Callable[[Solver, Solution | None], Solution],
        solver: Solver,
        start: Solution | None,
        easier: Callable[[], Solution],
    ) -> Solution:
        """The road through easier models is shorter and safer than the solver's last resorts."""
        remedy = None
        if start is not None:
            try:
                return solve(solver.without_fallbacks(), start)
            except ConvergenceError as error:
                if error.status not in ("not converged", "singular"):
                    raise
            remedy = Remedy.EASIER
        with suppress(ConvergenceError):
            start = easier()
        return self._recorded(remedy, partial(solve, solver, start))

    def _recorded(self, remedy: Remedy | None, run: Callable[[], Answer]) -> Answer:
        if remedy is None:
            return run()
        place = len(self.tried)
        self.tried.append((remedy, False))
        answer = run()
        self.tried[place] = remedy, True
        return answer


def _remedies(
    method: Method, failed: Attempt, error: ConvergenceError, is_first: bool, count: int
) -> Iterator[Attempt]:
    """In order, what may cure the failure of an attempt, which is the `count`th from a fresh start."""
    space, iterate, is_divergent = failed.space, error.iterate, seems_divergent(error)
    is_stuck = not error.history and not isinstance(error, UndefinedStartError)
    if iterate is not None and len(iterate) == space.size and not (is_divergent or is_stuck):
        yield from _at_multiple_root(method, failed, iterate)
    for remedy in (*_VARIATIONS, Remedy.MARCH) if iterate is not None or not is_divergent else ():
        if (is_stuck or remedy is not Remedy.NUDGE) and method.accepts(remedy, failed):
            yield replace(failed, remedy=remedy)
    if is_divergent:
        return
    if not failed.is_cold and method.accepts(Remedy.RESTART, failed):
        # What a coarse grid found may have been an artefact of it.
        with suppress(InputError):
            yield Attempt(space, (method.restart(space),), failed.accuracy, True, Remedy.RESTART)
    may_refine = is_first and count <= _MOST_REFINEMENTS and method.accepts(Remedy.REFINE, failed)
    if may_refine and iterate is not None and len(iterate) == space.size:
        # A first grid may be too coarse to hold any solution.
        changes = refined_resolutions(space, (iterate,), 1e-4)
        if changes and (finer := space.at(changes)).size <= limits.RETRY_SIZE:
            yield Attempt(finer, (method.restart(finer),), failed.accuracy, True, Remedy.REFINE)


def _at_multiple_root(method: Method, failed: Attempt, iterate: Array) -> Iterator[Attempt]:
    """Newton's method comes close to one, but does not settle."""
    if method.accepts(Remedy.VANISH, failed) and (vanishing := with_zero(failed.space, iterate)):
        yield Attempt(vanishing[0], (vanishing[1],), failed.accuracy, False, Remedy.VANISH)
    # What can be marched has no fold.
    if method.accepts(Remedy.FOLD, failed) and not method.accepts(Remedy.MARCH, failed):
        yield replace(failed, starts=(iterate,) if failed.is_cold else failed.starts, remedy=Remedy.FOLD)


def _at_last_iterate(error: ConvergenceError, space: StateSpace) -> ConvergenceError:
    if error.solution is None and error.iterate is not None and len(error.iterate) == space.size:
        residual = error.history[-1].residual if error.history else float("nan")
        return with_solution(error, Solution(space, (error.iterate,), 1e-4, residual=residual))
    return error
