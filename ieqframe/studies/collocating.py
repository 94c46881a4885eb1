"""The usual method: as many equations as values, handed to a solver."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.scales import positive_components
from ieqframe.assembly.space import Space
from ieqframe.errors import ConvergenceError, IeqframeError
from ieqframe.resources import require_memory
from ieqframe.solvers import failures
from ieqframe.solvers.auto import Auto
from ieqframe.solvers.driver import iterate
from ieqframe.solvers.history import Outcome
from ieqframe.solvers.problem import Coarse
from ieqframe.studies.counting import check_square
from ieqframe.studies.method import Level, Method
from ieqframe.studies.start import generic_state


class Collocation(Method):
    def solve(self, space: Space, starts: tuple[Array, ...], accuracy: float, is_first: bool) -> Level:
        (start,) = starts
        near = self.earlier is not None or not is_first
        problem = DiscreteSystem(space, generic_state(space, start) if is_first else start, accuracy)
        check_square(problem)
        if not is_first and start[problem.positive].min(initial=np.inf) < 1e-10 * start.max():
            problem.positive = positive_components(space, on_intervals=False)
        coarse = self._coarse(space, accuracy) if isinstance(self.solver, Auto) else None
        if coarse is not None and not near:
            start, near = space.state_from(coarse[0], coarse[1].x), True
        if problem.matrix_cost < problem.size:
            require_memory(40 * problem.size**2, f"A dense Jacobian for {problem.size:,} values")
        tolerance = max(min(self.tolerance / 2, 10 * accuracy), 1e-15)

        def run(x: Array) -> Outcome:
            return iterate(
                self.solver,
                problem,
                x,
                tolerance,
                lambda step, x: self.report(step, space, x),
                near=near,
                coarse=coarse and coarse[1],
            )

        try:
            outcome = _with_second_tries(run, problem, start)
            if (
                _is_differentiated_often(space)
                and np.max(np.abs(outcome.uncertainty) / problem.scale(outcome.x)) > accuracy / 10
            ):
                # Rounding errors in high derivatives cancel, which no bound knows. So measure what is left of them.
                outcome = run(outcome.x)
                outcome = replace(outcome, uncertainty=run(outcome.x).x - outcome.x)
        except ConvergenceError as error:
            raise explained(error, problem, start) from None
        if np.abs(outcome.x).max() < 1e-12 * np.abs(start).max() and not problem.residual(0 * start).any():
            if any(unknown.positive for unknown in space.grids):
                raise failures.collapsed()
            outcome = replace(outcome, x=0 * start, uncertainty=0 * start, residual=0.0)
        lowering = problem.lowering
        rival = outcome.x + outcome.uncertainty
        return Level(
            space,
            (outcome.x,),
            ((rival,),),
            outcome.residual,
            tuple(lowering.shortfalls),
            tuple(lowering.notes),
        )

    def _coarse(self, space: Space, accuracy: float) -> tuple[Space, Coarse] | None:
        """The same equations solved on much smaller grids, if the grids offer any and that succeeds."""
        resolutions = {region: space.grid(region).coarser() for region in space.resolutions}
        resolutions = {
            region: resolution for region, resolution in resolutions.items() if resolution is not None
        }
        if resolutions:
            with suppress(IeqframeError):
                small = space.at(resolutions)
                guess = self.restart(small)
                problem = DiscreteSystem(small, guess, accuracy)
                outcome = iterate(
                    self.solver,
                    problem,
                    guess,
                    1e-4,
                    lambda step, x: self.report(step, small, x),
                    near=self.earlier is not None,
                )
                return small, Coarse(
                    problem, outcome.x, space.transfer_matrix(small), small.transfer_matrix(space)
                )
        return None


def _is_differentiated_often(space: Space) -> bool:
    return any(order > 1 for orders in space.structure.derivatives.values() for order in orders)


def _with_second_tries(run: Callable[[Array], Outcome], problem: DiscreteSystem, start: Array) -> Outcome:
    try:
        return run(start)
    except ConvergenceError as error:
        failure = error
    if failure.status == "singular" and not (failure.history or problem.is_linear or problem.size > 1000):
        return run(_off_the_singular_start(problem, start))
    # A steep tail dips below zero on a coarse grid, or by rounding. The final answer's sign is checked anyway.
    loose = positive_components(problem.space, on_intervals=False)
    if np.any(loose != problem.positive):
        problem.positive = loose
        with suppress(ConvergenceError):
            outcome = run(start)
            if outcome.x[positive_components(problem.space)].min() > -1e-2 * outcome.x.max():
                return outcome
    raise failure


def _off_the_singular_start(problem: DiscreteSystem, start: Array) -> Array:
    """At a start such as u = 0, a limit or a factor of u has no effect yet. A least-squares step gives it one."""
    step = np.linalg.lstsq(problem.linearise(start).matrix(), problem.residual(start), rcond=1e-10)[0]
    is_useful = step.any() and np.all((start - step)[problem.positive] > 0)
    return start - step if is_useful else generic_state(problem.space, start)


def explained(error: ConvergenceError, problem: DiscreteSystem, start: Array) -> ConvergenceError:
    """The failure, or its cause where the equations show one."""
    if not np.isfinite(problem.residual(start)).all() and (
        fault := problem.evaluation(start).fault(problem.root)
    ):
        reason = f"{error.reason} The first value that is not finite is {fault}."
        return ConvergenceError(reason, error.remedy, iterate=error.iterate, history=error.history)
    for shortfall in problem.lowering.shortfalls:
        if shortfall.is_divergent and "infinity" not in shortfall.place:
            return shortfall.as_error()
    return error
