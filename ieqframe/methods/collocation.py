"""Collocation: as many equations as values, handed to a solver.

See Atkinson, The Numerical Solution of Integral Equations of the Second Kind (1997).
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.resolutions import Resolutions, proposed
from ieqframe.assembly.scales import positive_components
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError, IeqframeError
from ieqframe.methods import folds
from ieqframe.methods.base import Attempt, Level, Method, Remedy, entries_of
from ieqframe.methods.counting import check_square
from ieqframe.methods.diagnosis import check_signs, explained, with_solution
from ieqframe.methods.response import disturbances, has_response
from ieqframe.methods.start import generic_state
from ieqframe.solution.solution import Solution
from ieqframe.solvers.base import Task
from ieqframe.solvers.driver import iterate
from ieqframe.solvers.factors import Factors, irregular
from ieqframe.solvers.history import Outcome
from ieqframe.solvers.jacobian import matrix_is_cheap
from ieqframe.solvers.problem import Coarse
from ieqframe.solvers.products import audited

_COARSE_TOLERANCE = 1e-3
"""A smaller grid's solution is only a start, and is hardly closer than this to the true one."""


@dataclass
class Collocation(Method):
    _folds: folds.Folds = field(default_factory=folds.Folds, init=False)

    is_square = True

    def solve(self, attempt: Attempt) -> Level:
        space, (start,), accuracy = attempt.space, attempt.starts, attempt.accuracy
        is_at_fold = attempt.remedy is Remedy.FOLD or (bool(self._folds.found) and attempt.remedy is None)
        accuracy = min(accuracy, folds.ACCURACY) if is_at_fold else accuracy
        is_blank = attempt.is_cold or not start.any()
        problem = self.discretised(space, generic_state(space, start) if is_blank else start, accuracy)
        check_square(problem)
        near = self.earlier is not None or not attempt.is_cold
        small, coarse = self._coarse(space, accuracy) or (None, None)
        if small is not None and coarse is not None and not near:
            start, near = space.state_from(small, coarse.x), True
        if attempt.remedy is Remedy.NUDGE:
            start = _nudged(problem, start)
        has_tail = near and start[problem.positive].min(initial=np.inf) < 1e-10 * start.max()
        if attempt.remedy is Remedy.RELAX or has_tail:
            problem.positive = positive_components(space, on_lines=False)
        problem.follows = attempt.remedy is Remedy.FOLLOW
        tolerance = max(min(self.tolerance / 2, 10 * accuracy), 1e-15)
        if is_at_fold:
            from_root = partial(self._iterated, problem, tolerance=tolerance, near=True)
            outcome = self._folds.solve(Task(problem, start, tolerance), self.restart(space), from_root)
        else:
            self._folds.found.clear()
            outcome = self._iterated(problem, start, tolerance, near=near, coarse=coarse)
            if outcome.factors is None and has_response(space) and not matrix_is_cheap(problem):
                outcome = audited(problem, outcome)
        space.balance = problem.balance(outcome.x)
        inexact, notes = tuple(problem.lowering.inexact), (*problem.lowering.notes, *self._folds.notes)
        perturbed = ((outcome.x + outcome.uncertainty,),)
        responses, gain = None, np.nan
        if outcome.factors is not None and has_response(space):
            sides = disturbances(problem, problem.linearise(outcome.x), outcome.x)
            responses = np.array([outcome.factors.solve(side) for side in sides])
            if isinstance(outcome.factors, Factors):
                rough = outcome.factors.solve(sides.sum(axis=0) * irregular(space.size))
                gain = float(np.max(np.abs(rough) / problem.scale(outcome.x)))
        level = Level(
            space, (outcome.x,), perturbed, outcome.residual, inexact, notes, entries=entries_of(problem.root)
        )
        return replace(level, responses=responses, gain=gain, kernel_scales=problem.lowering.kernel_scales)

    def discretised(self, space: StateSpace, state: Array, accuracy: float) -> DiscreteSystem:
        """The square system to solve, with quadrature adapted at a state."""
        return DiscreteSystem(space, state, accuracy)

    def accepts(self, remedy: Remedy, failed: Attempt) -> bool:
        space, is_nonlinear = failed.space, not failed.space.structure.is_linear
        return {
            Remedy.FOLD: is_nonlinear and space.size <= limits.PSEUDOINVERSE_SIZE and has_response(space),
            Remedy.VANISH: is_nonlinear,
            Remedy.NUDGE: is_nonlinear,
            Remedy.FOLLOW: is_nonlinear and space.structure.has_quadrature,
            Remedy.RELAX: bool(
                np.any(positive_components(space) != positive_components(space, on_lines=False))
            ),
        }.get(remedy, super().accepts(remedy, failed))

    def refinements(self, level: Level, target: float) -> Resolutions:
        return super().refinements(level, min(target, folds.RESOLUTION) if self._folds.found else target)

    def concluded(self, solution: Solution) -> Solution:
        if absence := self._folds.absence():
            raise with_solution(absence, solution)
        return solution

    def explained(self, error: ConvergenceError) -> ConvergenceError:
        if error.solution is not None and (absence := self._folds.absence()):
            return with_solution(absence, error.solution)
        return error

    def _iterated(self, problem: DiscreteSystem, start: Array, tolerance: float, **options: Any) -> Outcome:
        solver = self.solver.without_fallbacks() if problem.follows else self.solver
        progress = partial(self.report, problem.space)

        def run(x: Array) -> Outcome:
            return iterate(solver, problem, x, tolerance, progress, **options)

        orders = [order for orders in problem.space.structure.derivatives.values() for order in orders]
        try:
            outcome = run(start)
            check_signs(problem, start, outcome.x)
            bound = np.max(np.abs(outcome.uncertainty) / problem.scale(outcome.x))
            if max(orders, default=0) > 1 and bound >= tolerance / 100:
                # Rounding errors in high derivatives cancel, which no bound knows. So measure what is left.
                outcome = run(outcome.x)
                outcome = replace(outcome, uncertainty=run(outcome.x).x - outcome.x)
        except ConvergenceError as error:
            raise explained(error, problem, start) from None
        is_zero = np.abs(outcome.x).max() < 1e-12 * np.abs(start).max() and not problem.positive.any()
        if is_zero and not problem.residual(0 * start).any():
            return replace(outcome, x=0 * start, uncertainty=0 * start, residual=0.0)
        return outcome

    def _coarse(self, space: StateSpace, accuracy: float) -> tuple[StateSpace, Coarse] | None:
        """The same equations solved on much smaller grids, if the grids offer any and that succeeds."""
        if resolutions := proposed(space, lambda grid: grid.coarser()):
            with suppress(IeqframeError):
                guess = self.restart(small := space.at(resolutions))
                problem = self.discretised(small, guess, accuracy)
                x = self._iterated(problem, guess, _COARSE_TOLERANCE, near=self.earlier is not None).x
                return small, Coarse(problem, x, space.transfer_matrix(small), small.transfer_matrix(space))
        return None


def _nudged(problem: DiscreteSystem, start: Array) -> Array:
    """A least-squares step from a start at which the Jacobian is singular."""
    is_small = problem.size <= limits.PSEUDOINVERSE_SIZE
    if is_small and np.isfinite(matrix := problem.linearise(start).matrix()).all():
        step = np.linalg.lstsq(matrix, problem.residual(start), rcond=1e-10)[0]
        if step.any() and np.all((start - step)[problem.positive] > 0):
            return np.asarray(start - step)
    return generic_state(problem.space, start)
