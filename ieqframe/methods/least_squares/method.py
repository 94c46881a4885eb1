"""The method for equations of the first kind and for data."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ieqframe.adaptivity.refinement import refine
from ieqframe.arrays import Array
from ieqframe.assembly.oversampling import data_rows
from ieqframe.assembly.resolutions import bisected
from ieqframe.assembly.space import StateSpace
from ieqframe.equations.system import Regularisation
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Level, Method
from ieqframe.methods.least_squares import remarks, strength
from ieqframe.methods.least_squares.bounds import Bounds
from ieqframe.methods.least_squares.gauss_newton import GaussNewton, Optimum, feasible, relative_size
from ieqframe.methods.least_squares.meshing import graininess, is_graded, seen_values, with_kinks, worst_split
from ieqframe.methods.least_squares.prior import Prior
from ieqframe.methods.least_squares.residuals import Residuals
from ieqframe.methods.least_squares.roles import Roles
from ieqframe.methods.least_squares.tikhonov import Picard
from ieqframe.methods.least_squares.uncertainty import deviations, rounded
from ieqframe.methods.start import generic_state
from ieqframe.solution.solution import Solution

_ROUNDING = 2 * float(np.finfo(float).eps)
_MOST_ROUNDS = 30
_MARGIN = 30
"""Noise does not decay with the degree, so a grid takes it for an error so many times as large."""


@dataclass
class LeastSquares(Method):
    """With data the strength is chosen once and then kept, so that all grids approximate one problem.

    Without, the only noise is the grid's own error, and each grid gets the strength that suits it.
    """

    _misfits: dict[StateSpace, float] = field(default_factory=dict)
    """For each level, the relative residual of the equations that should hold."""
    _kept: float | None = None
    _pilot: Level | None = None
    """The last level that was solved before the refinement loop."""
    _optimum: Optimum | None = None

    @property
    def counts_perturbed(self) -> bool:
        return not self._is_approximate

    def has_room_for(self, space: StateSpace) -> bool:
        """The cost goes with the rows, whose number is fixed for data and otherwise grows with the grids."""
        return space.size <= (3000 if self._roles.has_data else 1200) and graininess(space) < 1e-6

    @property
    def _is_approximate(self) -> bool:
        """Whether the fitted equations are not meant to hold."""
        return self._roles.has_data or self._settings.strength != "auto"

    def run(self, space: StateSpace) -> Solution:
        self._roles, self._settings = Roles(space), space.system.regularisation or Regularisation()
        self._kept = None if self._settings.strength == "auto" else float(self._settings.strength)
        asked = self.tolerance
        if self._roles.penalised:
            space = self._roomy(space)
            if self._is_approximate:
                space = self._piloted(space)
        elif self._roles.is_well_posed:
            space = self._graded(space)
        try:
            solution = self._refined(space)
        except ConvergenceError as error:
            if error.status == "tolerance not met" and error.solution is not None:
                self._check_misfit(error.solution, 1e-4)
                if self._roles.penalised or is_graded(error.solution.space):
                    raise remarks.at_the_limit(error, self._roles) from None
            raise
        self._check_misfit(solution, 0.0)
        if self.tolerance > asked:
            return solution.changed(notes=(*solution.notes, remarks.relaxed(self.tolerance)))
        return solution

    def restart(self, space: StateSpace) -> Array:
        return (
            super().restart(space)
            if self._pilot is None
            else space.state_from(self._pilot.space, self._pilot.states[0])
        )

    def solve(self, space: StateSpace, starts: tuple[Array, ...], accuracy: float, is_first: bool) -> Level:
        (start,), roles, order = starts, self._roles, self._settings.penalty
        if is_first and roles.is_well_posed and self._pilot is not None and self._pilot.space is space:
            return self._pilot
        is_cold = is_first and self._pilot is None
        # Least squares magnifies the errors of quadrature, and tells a zero singular value by them.
        quadrature = 1e-13 if roles.penalised and not roles.has_data else np.clip(accuracy / 10, 1e-14, 1e-11)
        quadrature = max(float(quadrature), graininess(space))
        generic = generic_state(space, start)
        is_blank = is_cold or not all(start[part].any() for part in space.slices.values())
        residuals = Residuals(space, roles, generic if is_blank else start, quadrature)
        prior = Prior(space, roles.penalised, order)
        self._bounds = Bounds(space, [] if roles.is_well_posed else list(space.grids))
        if is_cold and not residuals.is_linear:
            start = start if self.earlier is not None else np.where(start == 0, generic, start)
            columns = [np.arange(space.size)[space.slices[unknown]] for unknown in roles.determined]
            if columns and not roles.is_well_posed:
                start = feasible(residuals, start, np.concatenate(columns))
        iteration = GaussNewton(
            residuals,
            prior,
            self._bounds,
            self._rule(),
            min(accuracy, 1e-6),
            lambda s, x: self.report(s, space, x),
        )
        optimum = iteration.run(start, None if is_cold or self._optimum is None else self._optimum.strength)
        loose = prior.basis @ optimum.linear.undetermined
        matters = seen_values(space) @ loose**2 > 1e-12 * np.sum(loose**2, axis=0)
        if matters.any():
            raise remarks.undetermined(space, roles, loose[:, matters])
        self._optimum = optimum
        return self._level(residuals, prior, optimum)

    def _refined(self, space: StateSpace) -> Solution:
        """Thousands of weak kinks escape the usual refinement, so a miss earns a uniformly finer grid."""
        try:
            return refine(self, space)
        except ConvergenceError as error:
            if error.status != "tolerance not met" or not self._roles.has_data:
                raise
            finer = bisected(error.solution.space, self._roles.penalised)
            if finer is None or not self.has_room_for(finer):
                raise
        return refine(self, finer)

    def _rule(self) -> float | Callable[[Picard], float]:
        if self._kept is not None or not self._roles.penalised:
            return self._kept or 0.0
        return strength.from_noise if self._roles.has_sigma else strength.by_cross_validation

    def _level(self, residuals: Residuals, prior: Prior, optimum: Optimum) -> Level:
        space, state, roles = residuals.space, optimum.state, self._roles
        values, matrix = residuals.fitted.linearised(state)
        holding = residuals.exact if self._is_approximate else [*residuals.exact, residuals.fitted]
        self._record(space, max(stack.misfit(state) for stack in holding), state)

        used = optimum.linear.free_count + strength.degrees_of_freedom(optimum.picard, optimum.strength)
        fit = remarks.Quality(len(values), used, float(values @ values))
        # Without data, what a nonlinear iteration leaves is smooth, and no measure of the noise.
        left = strength.square_left(optimum.picard, optimum.strength)
        scatter = fit.scatter if roles.has_data else replace(fit, square=left).scatter
        noise = max(scatter, 1.0 if roles.has_sigma else optimum.rounding)
        if roles.is_well_posed:
            changes = rounded(optimum, np.abs(values) + _ROUNDING * np.abs(matrix) @ np.abs(state))
        else:
            changes = prior.basis @ deviations(optimum, noise, self._settings.penalty)
        perturbed = [state + change for change in changes.T] + [state + optimum.unfinished]
        self._uncertainty = relative_size(space, np.linalg.norm(changes, axis=1), state)
        notes = remarks.notes(roles, self._settings, optimum.strength, fit, self._bounds.touched)
        return Level(
            space,
            (state,),
            tuple((self._within_bounds(other, state),) for other in perturbed),
            float(np.abs(values).max()),
            tuple(residuals.lowering.inexact),
            (*residuals.lowering.notes, *notes),
            noise=_MARGIN * optimum.blur if roles.penalised else 0.0,
        )

    def _within_bounds(self, other: Array, state: Array) -> Array:
        """A change the other way is as likely, and may have more room."""
        both = (self._bounds.clipped(other), self._bounds.clipped(2 * state - other))
        return max(both, key=lambda other: float(np.round(np.abs(other - state).sum(), 12)))

    def _roomy(self, space: StateSpace) -> StateSpace:
        """On a coarse grid, detail in the data would pass for noise."""
        blocks = [block for block in self._roles.fitted if block.equation.rows is not None]
        space = with_kinks(space, blocks)
        rows = sum(data_rows(block).frame.size for block in blocks)
        while self._values(space) < np.clip(rows, 48, 128) and (
            finer := bisected(space, self._roles.penalised)
        ):
            space = finer
        return space

    def _piloted(self, space: StateSpace) -> StateSpace:
        """Fix the strength, on grids with far more values than the data can tell apart."""
        while True:
            level = self.solve(space, (self.restart(space),), 1e-6, is_first=True)
            assert self._optimum is not None
            self._pilot, optimum = level, self._optimum
            finer = bisected(space, self._roles.penalised)
            has_room = 3 * strength.degrees_of_freedom(optimum.picard, optimum.strength) < self._values(space)
            if has_room or finer is None or finer.size > 1200:
                break
            space = finer
        self._kept = optimum.strength
        if any(unknown.domains for unknown in self._bounds.touched):
            self.tolerance = max(self.tolerance, min(self._uncertainty / 100, 1e-3))
        return space

    def _graded(self, space: StateSpace) -> StateSpace:
        """Grids that resolve the solution of a well-posed problem, as far as there is room."""
        for _ in range(_MOST_ROUNDS):
            level = self.solve(space, (self.restart(space),), self.tolerance / 20, is_first=True)
            self._pilot = level
            changes = worst_split(space, level.states[0], max(self.tolerance / 2, level.noise, 1e-13))
            if not changes or not self.has_room_for(space.at(changes)):
                break
            space = space.at(changes)
        return space

    def _values(self, space: StateSpace) -> int:
        return min(int(np.prod(space.shape(unknown))) for unknown in self._roles.penalised)

    def _record(self, space: StateSpace, value: float, state: Array) -> None:
        """Give up on a residual that grids of several times the size have hardly lowered."""
        before = [old for other, old in self._misfits.items() if 4 * other.size <= space.size]
        self._misfits[space] = value
        is_stuck = before and max(10 * self.tolerance, 1e-7, before[-1] / 5) < value
        # A right side that oscillates fast is not resolved for a while either, but it calls for no grading.
        if is_stuck and (space.size > 1000 or is_graded(space)):
            raise remarks.unsolvable(value, self._roles, state)

    def _check_misfit(self, solution: Solution, allowed: float) -> None:
        value = self._misfits[solution.space]
        if value > max(self.tolerance, allowed, 1e-13):
            error = remarks.unsolvable(value, self._roles, solution.states[0])
            error.solution = solution.changed(status=error.status, message=str(error))
            raise error from None
