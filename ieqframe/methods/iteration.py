"""One run of a solver on a discrete system, with the second tries that only the system can suggest."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.scales import positive_components
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.methods.start import generic_state
from ieqframe.solvers import failures
from ieqframe.solvers.auto import Auto
from ieqframe.solvers.base import Solver, as_solver
from ieqframe.solvers.driver import iterate
from ieqframe.solvers.history import Outcome, Progress
from ieqframe.solvers.problem import Coarse
from ieqframe.symbolic.unknowns import Unknown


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
        is_zero = np.abs(outcome.x).max() < 1e-12 * np.abs(start).max() and not problem.positive.any()
        if is_zero and not problem.residual(0 * start).any():
            return replace(outcome, x=0 * start, uncertainty=0 * start, residual=0.0)
        return outcome

    def _once(self, start: Array) -> Outcome:
        problem = self.problem
        outcome = iterate(
            self.solver, problem, start, self.tolerance, self.progress, near=self.near, coarse=self.coarse
        )
        for unknown, part in problem.space.slices.items():
            if unknown.positive and not unknown.logarithmic and not problem.positive[part].any():
                values = outcome.x[part]
                if np.abs(values).max() < 1e-10 * start[part].max():
                    raise failures.collapsed()
                if values.min() < -0.1 * np.abs(values).max():
                    raise turned_negative(unknown)
        return outcome

    def _with_second_tries(self, start: Array) -> Outcome:
        problem = self.problem
        try:
            return self._once(start)
        except ConvergenceError as error:
            failure = error
        if not problem.is_linear and not failure.history and np.isfinite(problem.residual(start)).all():
            with suppress(ConvergenceError):
                return self._once(self._off_the_singular(start))
        if not problem.is_linear and problem.space.structure.has_quadrature:
            # On the way, as a gap closes, a kernel may narrow far beyond what the rules resolve.
            problem.follows = True
            brief = as_solver(self.solver, persistent=False) if isinstance(self.solver, Auto) else self.solver
            with suppress(ConvergenceError, InputError):
                return replace(self, solver=brief)._once(start)
            problem.follows = False
        # A steep tail dips below zero on a coarse grid, or by rounding. The final sign is checked anyway.
        loose = positive_components(problem.space, on_intervals=False)
        if np.any(loose != problem.positive):
            problem.positive = loose
            with suppress(ConvergenceError):
                return self._once(start)
        raise failure

    def _off_the_singular(self, start: Array) -> Array:
        """At u = 0, a limit or a factor of u has no effect yet. A least-squares step gives it one."""
        problem = self.problem
        if problem.size <= 1000 and np.isfinite(matrix := problem.linearise(start).matrix()).all():
            step = np.linalg.lstsq(matrix, problem.residual(start), rcond=1e-10)[0]
            if step.any() and np.all((start - step)[problem.positive] > 0):
                return np.asarray(start - step)
        return generic_state(problem.space, start)

    def _with_measured_noise(self, outcome: Outcome) -> Outcome:
        """Rounding errors in high derivatives cancel, which no bound knows. So measure what is left."""
        orders = [order for orders in self.problem.space.structure.derivatives.values() for order in orders]
        bound = np.max(np.abs(outcome.uncertainty) / self.problem.scale(outcome.x))
        if max(orders, default=0) < 2 or bound < self.tolerance / 100:
            return outcome
        outcome = self._once(outcome.x)
        return replace(outcome, uncertainty=self._once(outcome.x).x - outcome.x)


def turned_negative(unknown: Unknown) -> ConvergenceError:
    return ConvergenceError(
        f"'{unknown.name}' is declared positive, but the solution that was found is not.",
        "Give a start closer to the positive solution, if there is one.",
    )


def explained(error: ConvergenceError, problem: DiscreteSystem, start: Array) -> ConvergenceError:
    """The failure, or its cause where the equations show one."""
    if fault := problem.evaluation(start).fault(problem.root):
        reason = f"{error.reason} The first value that is not finite is {fault}."
        remedy = error.remedy
        if any(unknown.positive and unknown.domains for unknown in problem.space.grids):
            remedy += " A steep positive tail may dip below zero between nodes: make it logarithmic."
        return ConvergenceError(reason, remedy, iterate=error.iterate, history=error.history)
    for each in problem.lowering.inexact:
        if each.is_divergent and "infinity" not in each.place:
            return each.as_error()
    return error
