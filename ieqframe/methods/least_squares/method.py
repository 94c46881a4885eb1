"""Tikhonov regularisation and least squares, for equations of the first kind and for data.

See Hansen, Rank-Deficient and Discrete Ill-Posed Problems (1998).
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.oversampling import data_rows
from ieqframe.assembly.resolutions import Resolutions, bisected
from ieqframe.assembly.space import StateSpace
from ieqframe.equations.system import Regularisation
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Attempt, Level, Method, Remedy
from ieqframe.methods.diagnosis import with_solution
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

_ROUNDING = 2 * EPSILON
_MARGIN = 30
"""Noise does not decay with the degree, so a grid takes it for an error so many times as large."""


@dataclass
class LeastSquares(Method):
    """With data the strength is chosen once and then kept, so that all grids approximate one problem.

    Without, the only noise is the grid's own error, and each grid gets the strength that suits it.
    """

    _misfits: dict[StateSpace, float] = field(default_factory=dict)
    """For each level, the relative residual of the equations that should hold."""
    _scatters: dict[StateSpace, Array] = field(default_factory=dict)
    """For each level of a fit to data, the changes of the state by one standard deviation of the noise."""
    _kept: float | None = None
    _pilot: Level | None = None
    """The last level that was solved before the refinement loop."""
    _optimum: Optimum | None = None

    @property
    def counts_perturbed(self) -> bool:
        return not self._is_approximate

    def has_room_for(self, space: StateSpace) -> bool:
        """The cost goes with the rows, whose number is fixed for data and otherwise grows with the grids."""
        most = limits.DATA_FIT_SIZE if self._roles.has_data else limits.OVERSAMPLED_SIZE
        return space.size <= most and graininess(space) < 1e-6

    @property
    def _is_approximate(self) -> bool:
        """Whether the fitted equations are not meant to hold."""
        return self._roles.has_data or self._settings.strength != "auto"

    def prepare(self, space: StateSpace) -> StateSpace:
        self._roles, self._settings = Roles(space), space.system.regularisation or Regularisation()
        self._kept = None if self._settings.strength == "auto" else float(self._settings.strength)
        self._asked = self.tolerance
        if not self._roles.penalised:
            return space
        return self._piloted(self._roomy(space)) if self._is_approximate else self._roomy(space)

    def refinements(self, level: Level, target: float) -> Resolutions:
        if self._roles.is_well_posed:
            return worst_split(level.space, level.states[0], max(target, level.noise, 1e-13))
        return super().refinements(level, target)

    def fallback(self, error: ConvergenceError, space: StateSpace) -> tuple[Remedy, StateSpace] | None:
        """Thousands of weak kinks escape the usual refinement, so a miss earns a uniformly finer grid."""
        if error.status != "tolerance not met" or not self._roles.has_data:
            return None
        finer = bisected(error.solution.space, self._roles.penalised)
        return (Remedy.BISECT, finer) if finer and self.has_room_for(finer) else None

    def concluded(self, solution: Solution) -> Solution:
        if misfit := self._misfit(solution, 0.0):
            raise misfit
        relaxed = (remarks.relaxed(self.tolerance),) * (self.tolerance > self._asked)
        return solution.changed(notes=solution.notes + relaxed, _scatter=self._scatters.get(solution.space))

    def explained(self, error: ConvergenceError) -> ConvergenceError:
        if error.status != "tolerance not met" or error.solution is None:
            return error
        is_limited = self._roles.penalised or is_graded(error.solution.space)
        error = remarks.at_the_limit(error, self._roles) if is_limited else error
        return self._misfit(error.solution, 1e-4) or error

    def restart(self, space: StateSpace) -> Array:
        if self._pilot is None:
            return super().restart(space)
        return space.state_from(self._pilot.space, self._pilot.states[0])

    def solve(self, attempt: Attempt) -> Level:
        space, (start,), accuracy = attempt.space, attempt.starts, attempt.accuracy
        roles, order = self._roles, self._settings.penalty
        is_cold = attempt.is_cold and self._pilot is None
        # Least squares magnifies the errors of quadrature, and tells a zero singular value by them.
        quadrature = 1e-13 if roles.penalised and not roles.has_data else np.clip(accuracy / 10, 1e-14, 1e-11)
        quadrature = max(float(quadrature), graininess(space))
        generic = generic_state(space, start)
        is_blank = is_cold or not all(start[part].any() for part in space.slices.values())
        residuals = Residuals(space, roles, generic if is_blank else start, quadrature)
        prior = Prior(space, roles.penalised, order)
        self._bounds = Bounds(space, [] if roles.is_well_posed else list(space.grids), accuracy)
        if is_cold and not residuals.is_linear:
            start = start if self.earlier is not None else np.where(start == 0, generic, start)
            columns = [np.arange(space.size)[space.slices[unknown]] for unknown in roles.determined]
            if columns and not roles.is_well_posed:
                start = feasible(residuals, start, np.concatenate(columns))
        report = partial(self.report, space)
        iteration = GaussNewton(residuals, prior, self._bounds, self._rule(), min(accuracy, 1e-6), report)
        optimum = iteration.run(start, None if is_cold or self._optimum is None else self._optimum.strength)
        loose = prior.basis @ optimum.linear.undetermined
        matters = seen_values(space) @ loose**2 > 1e-12 * np.sum(loose**2, axis=0)
        if matters.any():
            raise remarks.undetermined(space, roles, loose[:, matters])
        self._optimum = optimum
        level = self._level(residuals, prior, optimum)
        if attempt.is_cold and self._is_approximate and any(u.domains for u in self._bounds.touched):
            self.tolerance = max(self._asked, min(self._uncertainty / 100, 1e-3))
        return level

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
        if roles.has_data and not self._bounds.touched:
            self._scatters[space] = prior.basis @ (noise * optimum.linear.scatter(optimum.strength))
        perturbed = [state + change for change in changes.T]
        perturbed += [state + optimum.unfinished, self._bounds.lifted(state)]
        self._uncertainty = relative_size(space, np.linalg.norm(changes, axis=1), state)
        touched = self._bounds.touched
        notes = remarks.notes(roles, self._settings, prior.is_as_asked, optimum.strength, fit, touched)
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
        wanted = np.clip(rows, 48, 128)
        while self._values(space) < wanted and (finer := bisected(space, self._roles.penalised)):
            space = finer
        return space

    def _piloted(self, space: StateSpace) -> StateSpace:
        """Fix the strength, on grids with far more values than the data can tell apart."""
        while True:
            level = self.solve(Attempt(space, (self.restart(space),), 1e-6, is_cold=True))
            assert self._optimum is not None
            self._pilot, optimum = level, self._optimum
            finer = bisected(space, self._roles.penalised)
            has_room = 3 * strength.degrees_of_freedom(optimum.picard, optimum.strength) < self._values(space)
            if has_room or finer is None or finer.size > limits.OVERSAMPLED_SIZE:
                break
            space = finer
        self._kept = optimum.strength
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

    def _misfit(self, solution: Solution, allowed: float) -> ConvergenceError | None:
        value = self._misfits[solution.space]
        if value <= max(self.tolerance, allowed, 1e-13):
            return None
        return with_solution(remarks.unsolvable(value, self._roles, solution.states[0]), solution)
