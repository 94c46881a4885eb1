"""One run of a solver on a discrete system, with the second tries that only the system can suggest."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.scales import positive_components
from ieqframe.errors import ConvergenceError
from ieqframe.solvers import failures
from ieqframe.solvers.base import Solver
from ieqframe.solvers.driver import iterate
from ieqframe.solvers.history import Outcome, Progress
from ieqframe.solvers.problem import Coarse
from ieqframe.studies.start import generic_state


@dataclass(frozen=True)
class Iteration:
    solver: Solver
    problem: DiscreteSystem
    tolerance: float
    progress: Progress
    near: bool = False
    coarse: Coarse | None = None

    def run(self, start: Array) -> Outcome:
        problem = self.problem
        if self.near and start[problem.positive].min(initial=np.inf) < 1e-10 * start.max():
            problem.positive = positive_components(problem.space, on_intervals=False)
        try:
            outcome = self._with_measured_noise(self._with_second_tries(start))
        except ConvergenceError as error:
            raise explained(error, problem, start) from None
        for unknown, part in problem.space.slices.items():
            is_unguarded = unknown.positive and not unknown.logarithmic and not problem.positive[part].any()
            if is_unguarded and outcome.x[part].max() < 1e-10 * start[part].max():
                raise failures.collapsed()
        is_zero = np.abs(outcome.x).max() < 1e-12 * np.abs(start).max() and not problem.positive.any()
        if is_zero and not problem.residual(0 * start).any():
            return replace(outcome, x=0 * start, uncertainty=0 * start, residual=0.0)
        return outcome

    def _once(self, start: Array) -> Outcome:
        return iterate(
            self.solver,
            self.problem,
            start,
            self.tolerance,
            self.progress,
            near=self.near,
            coarse=self.coarse,
        )

    def _with_second_tries(self, start: Array) -> Outcome:
        problem = self.problem
        try:
            return self._once(start)
        except ConvergenceError as error:
            failure = error
        if failure.status == "singular" and not (failure.history or problem.is_linear or problem.size > 1000):
            return self._once(self._off_the_singular(start))
        # A steep tail dips below zero on a coarse grid, or by rounding. The final sign is checked anyway.
        strict, loose = problem.positive, positive_components(problem.space, on_intervals=False)
        if np.any(loose != strict):
            problem.positive = loose
            with suppress(ConvergenceError):
                outcome = self._once(start)
                if outcome.x[strict].min() > -1e-2 * outcome.x[strict].max():
                    return outcome
        raise failure

    def _off_the_singular(self, start: Array) -> Array:
        """At u = 0, a limit or a factor of u has no effect yet. A least-squares step gives it one."""
        problem = self.problem
        step = np.linalg.lstsq(problem.linearise(start).matrix(), problem.residual(start), rcond=1e-10)[0]
        is_useful = step.any() and np.all((start - step)[problem.positive] > 0)
        return start - step if is_useful else generic_state(problem.space, start)

    def _with_measured_noise(self, outcome: Outcome) -> Outcome:
        """Rounding errors in high derivatives cancel, which no bound knows. So measure what is left."""
        orders = [order for orders in self.problem.space.structure.derivatives.values() for order in orders]
        bound = np.max(np.abs(outcome.uncertainty) / self.problem.scale(outcome.x))
        if max(orders, default=0) < 2 or bound < self.tolerance / 100:
            return outcome
        outcome = self._once(outcome.x)
        return replace(outcome, uncertainty=self._once(outcome.x).x - outcome.x)


def explained(error: ConvergenceError, problem: DiscreteSystem, start: Array) -> ConvergenceError:
    """The failure, or its cause where the equations show one."""
    if fault := problem.evaluation(start).fault(problem.root):
        reason = f"{error.reason} The first value that is not finite is {fault}."
        return ConvergenceError(reason, error.remedy, iterate=error.iterate, history=error.history)
    for shortfall in problem.lowering.shortfalls:
        if shortfall.is_divergent and "infinity" not in shortfall.place:
            return shortfall.as_error()
    return error
