"""The one refinement loop: solve, refine the grids, and solve again, until two discretisations agree.

The audit then looks for what both may have missed, and sends the loop round again if it finds any.
"""

import math
from dataclasses import dataclass, replace

from ieqframe import limits
from ieqframe.adaptivity.audit.auditor import audit
from ieqframe.adaptivity.audit.findings import Findings
from ieqframe.adaptivity.audit.precision import PRECISE, needs_precision, spoils
from ieqframe.adaptivity.estimate import Estimate, distance, estimate
from ieqframe.adaptivity.first_grids import breaks_of
from ieqframe.adaptivity.grading import with_layers
from ieqframe.adaptivity.inputs import with_input_errors
from ieqframe.adaptivity.recovery import Recovery
from ieqframe.adaptivity.room import Room
from ieqframe.adaptivity.sources import Sources
from ieqframe.adaptivity.verdicts import admissible, refuse_point_masses, refuse_runaway, refuse_singular_grid
from ieqframe.assembly.inexact import refuse_divergent
from ieqframe.assembly.resolutions import Resolutions, proposed, resolving
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Attempt, Level, Method
from ieqframe.methods.diagnosis import with_solution
from ieqframe.methods.start import generic_state
from ieqframe.solution.analyticity import refuse_before_solving, refuse_uncontinued
from ieqframe.solution.solution import Solution

_ROUNDING = "Finer grids do not help, so rounding errors are the likely limit."
_SLOW = "Finer grids hardly help. Look for a kink or a singularity that they cannot follow, or for rounding."
_TOO_LARGE = "The grids would grow too large. Look for a singularity or fast oscillation."
_FINEST = 2e-14
"""Below this, Legendre coefficients show rounding errors only."""

_BEYOND_ROUNDING = 1e-4
"""An error this large is not put down to rounding without a sign of it."""

_PATIENCE = 3
"""Rounds before asking whether refinement is chasing rounding errors, and rises of a response to follow."""


def blind(space: StateSpace) -> Resolutions:
    """The finer resolutions of the grids that have an error, but cannot say where."""
    return proposed(space, lambda grid: None if grid.is_adaptive else grid.finer())


@dataclass(frozen=True)
class _Comparison:
    """An answer, those on other grids, and what their difference says. `limit` is why it is no better."""

    finer: Level
    others: list[Level]
    estimate: Estimate
    limit: str = ""


@dataclass
class Refinement:
    method: Method
    recovery: Recovery

    def __post_init__(self) -> None:
        self._room = Room(self.method)
        self._sources = Sources(self._target, self.method.skips_grids)

    def answer(self, space: StateSpace) -> Solution:
        """The method's solution, starting from these grids."""
        method, given = self.method, space.system
        try:
            space = method.prepare(space)
            solution = self.recovery.refinement(method, space, lambda own: self.refined(self._first(own)))
        except ConvergenceError as error:
            raise method.explained(error) from None
        return with_input_errors(admissible(method.concluded(solution)), given)

    def refined(self, first: Level) -> Solution:
        """If the tolerance is not met, the `ConvergenceError` holds the best solution."""
        tolerance, level, breaks = self.method.tolerance, first, breaks_of(first.space)
        for rounds_left in reversed(range(limits.AUDIT_ROUNDS)):
            agreed = self._converged(level)
            findings = audit(agreed.finer, tolerance, breaks if agreed.estimate.excess <= 1 else None)
            audited = self._with_findings(agreed, findings)
            is_spoilt = spoils(findings, agreed.estimate, audited, tolerance)
            if needs_precision(agreed.finer, findings, tolerance, is_spoilt):
                space = first.space.precise()  # without the panels that only noise called for
            elif findings.resolutions:
                space = agreed.finer.space.at(findings.resolutions)
            else:
                break
            if not (rounds_left and self._room.allows(agreed.finer, space)):
                break
            level = self._next(agreed.finer, space, self._target / 10)
        refuse_uncontinued(agreed.finer.space, agreed.finer.states, tolerance)
        if audited.excess <= 1 and not findings.resolutions:
            return audited.solution
        raise _tolerance_not_met(audited, tolerance, agreed.limit or findings.cause)

    def _converged(self, level: Level) -> _Comparison:
        """The first two answers that agree; or the closest, if none will."""
        tolerance, target = self.method.tolerance, self._target
        best: _Comparison | None = None
        rises, excesses = 0, []
        while True:
            level, limit = self._resolved(level, target)
            finer, others = self._compared(level, target)
            if rises < _PATIENCE and not (limit or level.caveats) and self.method.is_resonant(level, finer):
                level, rises = finer, rises + 1
                continue
            latest = self._estimate(finer, others, limit)
            if latest.excess <= 1 and (latest.strict_excess <= 1 or best is not None):
                return _Comparison(finer, others, latest)
            excesses.append(latest.excess)
            improves = best is None or latest.excess < best.estimate.excess / 1.5
            if best is None or latest.excess < best.estimate.excess:
                best = _Comparison(finer, others, latest)
            worst = max(finer.inexact, key=lambda each: each.error, default=None)
            if worst is not None and worst.error > tolerance / 2:
                limit = str(worst.as_error())
            elif not improves:
                is_slow = blind(finer.space) or latest.excess * tolerance > _BEYOND_ROUNDING
                limit = limit or (_SLOW if is_slow else _ROUNDING)
            elif not self._room.allows(finer, finer.space, excesses):
                limit = _TOO_LARGE
            if limit or (target == _FINEST and not blind(finer.space)):
                return replace(best, limit=limit or _ROUNDING)
            target = max(target / min(max(4 * latest.excess, 4 * latest.strict_excess, 10), 1e4), _FINEST)
            level = self._advanced(level, finer, target)

    @property
    def _target(self) -> float:
        return max(self.method.tolerance / 2, _FINEST)

    def _first(self, space: StateSpace) -> Level:
        space, start = resolving(space, self.method.restart, 1e-3, rounds=3)
        refuse_before_solving(space, lambda: generic_state(space, start))
        accuracy = max(self._target, 1e-9) if space.structure.has_quadrature else self._target
        level = self.recovery.level(self.method, Attempt(space, (start,), accuracy, is_cold=True))
        if space.structure.is_linear or (graded := with_layers(level.space, level.states[0])) is level.space:
            return level
        return self._next(level, graded, accuracy)

    def _next(self, level: Level, space: StateSpace, accuracy: float) -> Level:
        starts = tuple(space.state_from(level.space, state) for state in level.states)
        try:
            return self.recovery.level(self.method, Attempt(space, starts, accuracy, is_cold=False))
        except ConvergenceError as error:
            refuse_divergent(level.inexact)
            refuse_singular_grid(error, level.space, space)
            raise

    def _resolved(self, level: Level, target: float) -> tuple[Level, str]:
        """Refine until the grids see nothing wrong; or until that is of no use, and say why."""
        level, limit = self._solution_resolved(level, target)
        base, most = level.space, max(self.method.operator_size, 3 * level.space.size // 2)
        for rounds_left in reversed(range(limits.OPERATOR_ROUNDS)):
            is_noisy = any(each.error > 1e-3 for each in level.inexact)
            if limit or is_noisy or not (changes := self.method.operator_refinements(level, target, base)):
                break
            space = level.space.at(changes)
            if not (rounds_left and space.size <= most and self._room.allows(level, space)):
                return replace(level, caveats=(self.method.unresolved_operator(level),)), limit
            level, limit = self._solution_resolved(self._next(level, space, target / 10), target)
        return level, limit

    def _solution_resolved(self, level: Level, target: float) -> tuple[Level, str]:
        record: list[tuple[int, float]] = []
        tolerance, doubts = self.method.tolerance, 0
        while changes := self.method.refinements(level, target):
            space = level.space.at(changes)
            if (ahead := self._sources.ahead(level.space, space)) is None:
                return level, _TOO_LARGE
            if ahead.size > space.size:
                # What coarser grids made of those terms is no start.
                self._room.grant(ahead)
                attempt = Attempt(ahead, (self.method.restart(ahead),), target / 10, is_cold=True)
                level = self.recovery.level(self.method, attempt)
                continue
            if not self._room.allows(level, space, [change / tolerance for _, change in record]):
                return level, _TOO_LARGE
            refuse_point_masses(level)
            refuse_runaway(self.recovery.latest)
            doubts = doubts + 1 if any(each.error > 1e-3 for each in level.inexact) else 0
            if len(record) == limits.REFINEMENT_ROUNDS or doubts > 3:
                return level, "The solution was still changing with the grids. Look for a singularity."
            if len(record) == _PATIENCE and needs_precision(level, audit(level, tolerance), tolerance):
                return level, _ROUNDING
            level, before = self._next(level, space, target / 10), level
            record.append((space.size, change := distance(level, before)))
            if change < 1e-6 and any(4 * size <= space.size and earlier < change for size, earlier in record):
                return level, _ROUNDING
        return level, ""

    def _compared(self, level: Level, target: float) -> tuple[Level, list[Level]]:
        """The answer on the next finer grids, and this one unless the grids are exact."""
        method, space = self.method, level.space
        resolutions = proposed(space, lambda grid: grid.finer()) if method.estimates_errors else blind(space)
        is_exact = not resolutions and not (method.estimates_errors and space.structure.has_quadrature)
        finer = level if is_exact else self._next(level, space.at(resolutions), target / 30)
        refuse_divergent(finer.inexact)
        return finer, [] if is_exact else [level]

    def _estimate(self, finer: Level, others: list[Level], limit: str = "") -> Estimate:
        method = self.method
        if method.estimates_errors:
            return estimate(finer, others, method.tolerance, method.counts_perturbed)
        level = others[0] if others else finer
        error = math.inf if limit else distance(finer, level) if others else 0.0
        return Estimate(Solution(level.space, level.states), error / method.tolerance, "the unknowns")

    def _with_findings(self, agreed: _Comparison, findings: Findings) -> Estimate:
        """The estimate with the audit's errors and notes."""
        result, finer = agreed.estimate, agreed.finer
        if self.method.estimates_errors and (more := findings.perturbed(finer)):
            method, finer = self.method, replace(finer, perturbed=(*finer.perturbed, *more))
            result = estimate(finer, agreed.others, method.tolerance, method.counts_perturbed, result.answers)
        caveats = [caveat for level in agreed.others for caveat in level.caveats]
        precise = [PRECISE] * finer.space.is_precise
        notes = tuple(dict.fromkeys([*result.solution.notes, *precise, *caveats, *findings.notes]))
        return replace(result, solution=result.solution.changed(notes=notes))

    def _advanced(self, level: Level, finer: Level, target: float) -> Level:
        """Where to go on from when two answers differ. Adaptive grids stay, to be split."""
        if finer is level:
            # The grids are exact, so only the iteration can do better.
            return self._next(level, level.space, target / 10)
        if not self.method.refinements(level, target):
            return finer
        resolutions = blind(level.space)
        return self._next(finer, level.space.at(resolutions), target / 10) if resolutions else level


def _tolerance_not_met(best: Estimate, tolerance: float, cause: str) -> ConvergenceError:
    reason = f"The tolerance {tolerance:.1e} was not met"
    if best.excess > 1:
        reason += f": the relative error of {best.culprit} is about {best.excess * tolerance:.1e}"
        cause += " A larger tolerance accepts this answer." * (best.excess * tolerance < 1)
    return with_solution(ConvergenceError(f"{reason}.", cause, status="tolerance not met"), best.solution)
