"""Which way each derivative is found."""

from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from ieqframe.arrays import Array
from ieqframe.equations.neighbours import Neighbour, combined
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.io.origin import SavedModel
from ieqframe.methods.choice import method_for
from ieqframe.methods.eigen.method import Spectrum
from ieqframe.resources import explaining_memory, thread_limit
from ieqframe.solution.solution import Solution
from ieqframe.studies.derivatives.entries import EntryModel, real_parameter
from ieqframe.studies.derivatives.exact import ExactDerivatives
from ieqframe.studies.derivatives.implicit import BreakMoves, ImplicitDerivatives
from ieqframe.studies.derivatives.neighbours import by_neighbours
from ieqframe.studies.derivatives.stencils import Differenced
from ieqframe.studies.neighbouring import neighbouring_models
from ieqframe.studies.prepare.replay import Unpreparable
from ieqframe.studies.prepare.replays import Replays
from ieqframe.studies.prepare.resolved import Resolved
from ieqframe.studies.prepare.statement import obstacle, stated
from ieqframe.studies.solve import solve


class Differentiator:
    """Serves one solution."""

    def __init__(self, solution: Solution) -> None:
        if solution.model is None:
            raise InputError("Only the solution of a Model has parameters to differentiate by.")
        if isinstance(solution.model, SavedModel):
            raise InputError(
                "A result file keeps the derivatives of numbers that were taken before it was saved, and no"
                " others. Solve its model again."
            )
        if solution.status not in ("converged", "tolerance not met"):
            raise InputError(f"Only an answer has derivatives, and this one's status is '{solution.status}'.")
        self._solution, self._model = solution, solution.model
        self._error = solution.error if solution.error >= 0 else solution.tolerance
        self._numbers = cache(lambda name, parameter: self._found(name, np.zeros((1, 0)), parameter))
        self._differenced, self._of_entry = cache(self._new_differenced), cache(self._new_of_entry)

    def spelt(self, parameter: str) -> str:
        return real_parameter(self._model, parameter)

    def slopes(self, name: str, places: Array, parameter: str) -> Array:
        """The derivative, with a row for each eigenpair and a column for each place."""
        return self._with_own_errors(name, places, parameter)[0]

    def errors(self, name: str, places: Array, parameter: str) -> Array:
        """Those of `slopes`, with what they owe to tables and earlier results."""
        slopes, errors = self._with_own_errors(name, places, parameter)
        try:
            changes = [(own, rival.slopes(name, places, parameter) - slopes) for own, rival in self._rivals]
        except ConvergenceError:  # within the error of an input, there may be no derivative
            return np.full_like(errors, np.inf)
        return np.asarray(errors + combined(changes))

    @cached_property
    def _rivals(self) -> list[tuple[Neighbour, "Differentiator"]]:
        solution = self._solution
        if isinstance(solution, Resolved) and not solution._carried:
            return []  # without stating its equations
        return [
            (neighbour, Differentiator(solve(model, tolerance=solution.tolerance, start=solution)))
            for neighbour, model in neighbouring_models(self._model, solution.tolerance)
        ]

    def _with_own_errors(self, name: str, places: Array, parameter: str) -> tuple[Array, Array]:
        return self._found(name, places, parameter) if places.shape[1] else self._numbers(name, parameter)

    @explaining_memory()
    def _found(self, name: str, places: Array, parameter: str) -> tuple[Array, Array]:
        if parameter not in self._model.parameters:
            return self._of_entry(parameter)._found(name, places, parameter)
        exact = self._replayed if self._replayed and parameter in self._replayed.names else self._exact
        if exact and parameter in exact.names and (found := exact.of(name, places, parameter)):
            return found
        try:
            with thread_limit():
                return self._differenced(parameter).of(name, places)
        except MemoryError:
            raise InputError(
                f"Differentiating by '{parameter}' needs the equations on finer grids too, and those do not"
                " fit into the memory. A larger tolerance takes less."
            ) from None

    def _new_of_entry(self, label: str) -> "Differentiator":
        return Differentiator(self._solution.changed(model=EntryModel.of(self._model, label)))

    @cached_property
    def _replayed(self) -> ExactDerivatives | None:
        if not isinstance(self._solution, Resolved):
            return None
        replays, answer = self._solution.origin
        return ExactDerivatives(replays, answer.values, answer.states, self._error)

    @cached_property
    def _exact(self) -> ExactDerivatives | None:
        solution = self._solution
        if obstacle(solution.space):
            return None
        with suppress(Unpreparable), thread_limit():
            if statement := stated(self._model, list(self._model.parameters))[0]:
                replays = Replays(statement, solution)
                states = [side.state for side in replays.sides]
                return ExactDerivatives(replays, replays.values, states, self._error)
        return None

    @cached_property
    def _implicit(self) -> ImplicitDerivatives:
        return ImplicitDerivatives(self._solution, self._error)

    def _new_differenced(self, parameter: str) -> Differenced:
        structure = self._solution.space.structure
        method = method_for(structure)
        is_root = method is Spectrum or (method.is_square and not structure.surplus)
        with suppress(BreakMoves):
            if is_root:
                return self._implicit.by(parameter)
        is_fitted = not (is_root or structure.surplus or issubclass(method, Spectrum))
        return by_neighbours(self._solution, parameter, is_fitted)
