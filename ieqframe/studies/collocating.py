"""The usual method: as many equations as values, handed to a solver."""

from contextlib import suppress

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.space import Space
from ieqframe.errors import ConvergenceError, IeqframeError
from ieqframe.resources import require_memory
from ieqframe.solvers.auto import Auto
from ieqframe.solvers.driver import iterate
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
        coarse = self._coarse(space, accuracy) if isinstance(self.solver, Auto) else None
        if coarse is not None and not near:
            start, near = space.state_from(coarse[0], coarse[1].x), True
        if problem.matrix_cost < problem.size:
            require_memory(40 * problem.size**2, f"A dense Jacobian for {problem.size:,} values")
        try:
            outcome = iterate(
                self.solver,
                problem,
                start,
                max(min(self.tolerance / 2, 10 * accuracy), 1e-15),
                lambda step, x: self.report(step, space, x),
                near=near,
                coarse=coarse and coarse[1],
            )
        except ConvergenceError as error:
            raise _explained(error, problem, start) from None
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


def _explained(error: ConvergenceError, problem: DiscreteSystem, start: Array) -> ConvergenceError:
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
