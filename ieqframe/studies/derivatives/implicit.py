"""Implicit differentiation by any parameter: the equations are built at nearby values, but not solved."""

from functools import cache, partial

import numpy as np

from ieqframe.adaptivity.first_grids import first_space
from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.resolutions import proposed
from ieqframe.assembly.scales import scales
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.errors import IeqframeError, InputError
from ieqframe.methods.eigen.complexifying import complexified
from ieqframe.methods.eigen.normalising import Normaliser
from ieqframe.methods.start import generic_state
from ieqframe.solution.solution import Solution
from ieqframe.studies.carrying import carried, has_same_breaks
from ieqframe.studies.derivatives.exact import no_derivative, refuse_doubtful, uncertain
from ieqframe.studies.derivatives.inverses import inverse_jacobian
from ieqframe.studies.derivatives.stencils import Differenced, OutOfRange, chosen_step, differences
from ieqframe.studies.solve import as_system

_NEWTON_STEPS = 2


class BreakMoves(IeqframeError):
    """Fixed grids would leave out what the moving break adds to a derivative."""


class _Root:
    """The solution on one set of grids, with its inverse Jacobian. `states` has a row for each eigenpair."""

    def __init__(self, space: StateSpace, states: Array, accuracy: float) -> None:
        self.space, self._accuracy = space, accuracy
        mixture = (1 + np.sqrt(np.arange(len(states))) % 1) @ states
        self._adapted = mixture if mixture.any() else generic_state(space, mixture)
        self._problem = problem = self.problem(space)
        self._inverses = [inverse_jacobian(problem, state) for state in states]
        for _ in range(_NEWTON_STEPS):
            states = states - self.solve(np.array([problem.residual(state) for state in states]))
        self.states, self.scale = states, np.array([scales(space, state) for state in states])

    def problem(self, space: StateSpace) -> DiscreteSystem:
        return DiscreteSystem(space, self._adapted, self._accuracy)

    def solve(self, rights: Array) -> Array:
        return np.array([inverse(right) for inverse, right in zip(self._inverses, rights, strict=True)])

    def corrections(self, space: StateSpace) -> Array:
        """Newton's first steps on the same grids at another value of the parameter."""
        problem = self._problem if space is self.space else self.problem(space)
        return -self.solve(np.array([problem.residual(state) for state in self.states]))

    def rival(self, tangents: Array, error: float) -> Array:
        """The tangents if the states were off by their relative error."""
        linearise, changes = self._problem.linearise, []
        for state, tangent, scale in zip(self.states, tangents, self.scale, strict=True):
            moved = state + uncertain(tangent, scale, error)
            changes.append(linearise(moved).apply(tangent) - linearise(state).apply(tangent))
        return np.asarray(tangents - self.solve(np.array(changes)))


class ImplicitDerivatives:
    """All parameters share the roots on two sets of grids, and their factors."""

    def __init__(self, solution: Solution, error: float) -> None:
        self._solution, self._error = solution, error
        self._accuracy = max(solution.tolerance / 1000, 1e-14)
        self._first = first_space(solution.space.structure, solution.tolerance)
        self._roots = cache(self._new_roots)

    def by(self, parameter: str) -> Differenced:
        solution, structure = self._solution, cache(partial(self._structure, parameter))

        @cache
        def space(root: _Root, offset: float) -> StateSpace:
            try:
                moved = carried(root.space, structure(offset)) if offset else root.space
            except InputError as error:
                raise OutOfRange(parameter, error) from None
            if moved is None:
                raise OutOfRange(parameter, "The equations change their form")
            return moved

        corrections = cache(lambda root, offset: root.corrections(space(root, offset)))
        try:
            fine, own = self._roots()
            value = solution.parameters[parameter]
            step = chosen_step(lambda offset: corrections(own, offset) / own.scale, value, self._accuracy)
            best, other = differences([partial(corrections, fine), partial(corrections, own)], step)
            rival = fine.rival(best, self._error)
        except np.linalg.LinAlgError:
            raise no_derivative(parameter) from None
        refuse_doubtful(best, rival, fine.scale, parameter)

        def along(root: _Root, tangents: Array, offset: float) -> Solution:
            moved, states = space(root, offset), root.states + offset * tangents
            if solution.is_spectrum:
                states = np.array([_normalised(moved, own, self._accuracy) for own in states])
            model = solution.model and solution.model.with_parameters(**{parameter: value + offset})
            return Solution(moved, tuple(states), 100 * self._accuracy, model=model)

        paths = [cache(partial(along, *pair)) for pair in ((fine, best), (own, other), (fine, rival))]
        return Differenced(paths, step, self._accuracy / 10)

    def _new_roots(self) -> tuple[_Root, _Root]:
        space, states = self._solution.space, self._solution.states
        own = _Root(space, np.array(states), self._accuracy)
        if not (resolutions := proposed(space, lambda grid: grid.finer())):
            return own, own
        finer = space.at(resolutions)
        return _Root(
            finer, np.array([finer.state_from(space, state) for state in states]), self._accuracy
        ), own

    def _structure(self, parameter: str, offset: float) -> Structure:
        solution = self._solution
        assert solution.model is not None
        system = as_system(
            solution.model.with_parameters(**{parameter: solution.parameters[parameter] + offset})
        )
        if [u.complex for u in system.unknowns] != [u.complex for u in solution.system.unknowns]:
            system = complexified(system, ())
        structure = Structure(system)
        if carried(self._first, structure) and not has_same_breaks(
            self._first, first_space(structure, solution.tolerance)
        ):
            raise BreakMoves
        return structure


def _normalised(space: StateSpace, state: Array, accuracy: float) -> Array:
    others = [unknown for unknown in space.grids if not unknown.eigenvalues]
    vector = np.concatenate([space.values(unknown, state).ravel() for unknown in others])
    largest = np.abs(vector).argmax()
    factor = Normaliser(space, others, accuracy)(vector)[largest] / vector[largest]
    return space.state(lambda unknown: space.values(unknown, state) * (1 if unknown.eigenvalues else factor))
