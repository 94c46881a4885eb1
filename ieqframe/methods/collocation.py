"""The usual method: as many equations as values, handed to a solver."""

from contextlib import suppress

from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import IeqframeError
from ieqframe.methods.base import Level, Method
from ieqframe.methods.counting import check_square
from ieqframe.methods.iteration import Iteration
from ieqframe.methods.start import generic_state
from ieqframe.resources import require_memory
from ieqframe.solvers.auto import Auto
from ieqframe.solvers.history import Progress
from ieqframe.solvers.problem import Coarse


class Collocation(Method):
    def solve(self, space: StateSpace, starts: tuple[Array, ...], accuracy: float, is_first: bool) -> Level:
        (start,) = starts
        problem = DiscreteSystem(space, generic_state(space, start) if is_first else start, accuracy)
        check_square(problem)
        if problem.matrix_cost < problem.size:
            require_memory(40 * problem.size**2, f"A dense Jacobian for {problem.size:,} values")
        near = self.earlier is not None or not is_first
        small, coarse = self._coarse(space, accuracy) or (None, None)
        if small is not None and coarse is not None and not near:
            start, near = space.state_from(small, coarse.x), True
        tolerance = max(min(self.tolerance / 2, 10 * accuracy), 1e-15)
        outcome = Iteration(self.solver, problem, tolerance, self._progress(space), near, coarse).run(start)
        perturbed = ((outcome.x + outcome.uncertainty,),)
        inexact, notes = tuple(problem.lowering.inexact), tuple(problem.lowering.notes)
        return Level(space, (outcome.x,), perturbed, outcome.residual, inexact, notes)

    def _progress(self, space: StateSpace) -> Progress:
        return lambda step, state: self.report(step, space, state)

    def _coarse(self, space: StateSpace, accuracy: float) -> tuple[StateSpace, Coarse] | None:
        """The same equations solved on much smaller grids, if the grids offer any and that succeeds."""
        offers = {region: space.grid(region).coarser() for region in space.resolutions}
        resolutions = {region: offer for region, offer in offers.items() if offer is not None}
        if resolutions and isinstance(self.solver, Auto):
            with suppress(IeqframeError):
                small = space.at(resolutions)
                guess = self.restart(small)
                problem = DiscreteSystem(small, guess, accuracy)
                iteration = Iteration(
                    self.solver, problem, 1e-4, self._progress(small), self.earlier is not None
                )
                transfers = space.transfer_matrix(small), small.transfer_matrix(space)
                return small, Coarse(problem, iteration.run(guess).x, *transfers)
        return None
