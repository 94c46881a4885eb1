"""Following a solution through a parameter, around its folds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Real

import numpy as np

from ieqframe.adaptivity.bounds import within_bounds
from ieqframe.adaptivity.estimate import distance
from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.structure import Structure
from ieqframe.equations.model import Model
from ieqframe.errors import ConvergenceError, InputError, suggestion
from ieqframe.methods.choice import method_for
from ieqframe.solution.solution import Solution
from ieqframe.solvers.arclength import Point
from ieqframe.solvers.base import Solver
from ieqframe.studies.solve import solve
from ieqframe.studies.trace.branch import Branch, Ending, Fold, measures
from ieqframe.studies.trace.continuation import BranchPoint
from ieqframe.studies.trace.family import USE_SWEEP, Variation

# A step changes the solution by about this fraction at most, and the parameter by this much of its range.
_LONGEST, _WIDEST = 0.25, 0.06
_ROUNDING = 16 * EPSILON


def trace(
    model: Model,
    parameter: str,
    start: float,
    stop: float,
    *,
    max_steps: int = 60,
    tolerance: float | None = None,
    solver: Solver | str | None = None,
    guess: Solution | None = None,
    progress: Callable[[Solution], None] | None = None,
) -> Branch:
    """Solve with the parameter at `start`, and follow that solution toward `stop` by arclength.

    It ends when the parameter leaves the range, at either end, or after `max_steps` steps. If the branch
    cannot be followed, the `ConvergenceError` holds the part that was found as its `solution`.

    solver, guess: for the first point, as `solver` and `start` are in `solve`.
    progress: called with each new point.
    """
    variation = _variation(model, parameter, start, stop)
    if not (isinstance(max_steps, int) and max_steps > 0):
        raise InputError(f"The number of steps must be a positive integer, not {max_steps!r}.")
    _require_square(variation.at(variation.start))
    first = solve(variation.at(variation.start), tolerance=tolerance, solver=solver, start=guess)
    walk = _Walk(first, variation)
    try:
        with np.errstate(all="ignore"):
            for solution in walk.solutions(max_steps):
                if progress is not None:
                    progress(solution)
    except ConvergenceError as error:
        reason = f"The branch was lost after {parameter} = {walk.values[-1]:.10g}. {error.reason}"
        remedy = error.remedy or "The solution may end there, or meet another branch."
        raise _failure(ConvergenceError(reason, remedy), walk.branch("failure", "")) from None
    branch = walk.branch(*walk.ending(max_steps))
    for fold in branch.folds:
        if fold.error > walk.tolerance * max(abs(fold.parameter), 1e-3 * variation.span):
            reason = f"The fold at {parameter} = {fold.parameter:.10g} is only known to {fold.error:.1e}."
            unmet = ConvergenceError(reason, "A larger tolerance accepts it.", status="tolerance not met")
            raise _failure(unmet, branch)
    return branch


class _Walk:
    """The part of a branch that is known so far."""

    def __init__(self, first: Solution, variation: Variation) -> None:
        self.variation, self.tolerance = variation, first.tolerance
        self.found, self.values = [first], [variation.start]
        self.folds: list[Fold] = []
        self._has_left = False
        # The length of each step so far, and the parameter's value after it.
        self._steps: list[tuple[float, float]] = []

    def branch(self, ending: Ending, message: str) -> Branch:
        return Branch(self.variation.parameter, tuple(self.found), tuple(self.folds), ending, message)

    def solutions(self, max_steps: int) -> Iterator[Solution]:
        here, length = _first_point(self.found[0], self.variation), _WIDEST
        remeshed_at = here.space.size
        yield self.found[0]
        while len(self._steps) < max_steps and not self._has_left and not self._is_asymptotic():
            point, length = self._advance(here, length)
            travelled, inside = here.path.norm(point.z - here.point.z, point.z), here.point
            if inside.tangent[-1] * point.tangent[-1] < 0:
                turn, doubt = _turning_point(here, point)
                fold = _fold(here.moved(turn), doubt)
                if self.variation.excess(fold.parameter) > fold.error:
                    point = turn  # the range ends before it
                else:
                    inside = turn
                    self._add(fold.parameter, fold.solution)
                    self.folds.append(fold)
                    yield fold.solution
            if self.variation.excess(point.t) >= 0:
                point, self._has_left = _at_end(here, inside, point), True
            reached = here.moved(point).resolved()
            if reached.space.size > 2 * remeshed_at:
                reached = reached.remeshed()
                remeshed_at = reached.space.size
            self._steps.append((travelled, reached.point.t))
            here = reached
            yield self._add(here.point.t, _light(here.solution))

    def ending(self, max_steps: int) -> tuple[Ending, str]:
        name, value = self.variation.parameter, self.values[-1]
        if self._has_left:
            return "range", f"Stopped at {name} = {value:.10g}, where it leaves its range."
        if self._is_asymptotic():
            limit = "near a limit that the branch only tends to"
            return "asymptote", f"Stopped at {name} = {value:.6g}, {limit}."
        return "steps", f"Stopped at {name} = {value:.10g} after the limit of {max_steps} steps."

    def _add(self, value: float, solution: Solution) -> Solution:
        within_bounds(solution)
        self.values.append(value)
        self.found.append(solution)
        return solution

    def _advance(self, here: BranchPoint, length: float) -> tuple[Point, float]:
        point, variation = here.point, self.variation
        speed = float(point.tangent[-1])
        length = min(length, _LONGEST, _WIDEST * variation.span / max(abs(speed), 1e-300))
        end = (max if speed > 0 else min)(variation.start, variation.stop)
        # The model may be undefined beyond its range, so aim for the end itself once that is within reach.
        is_near = 0 < abs(end - point.t) <= 1.2 * length * abs(speed)
        if is_near and (landed := here.path.land(point, end)) is not None:
            return landed, length
        return here.path.advance(point, length)

    def _is_asymptotic(self) -> bool:
        """Whether the solution has changed by a tenth while the parameter all but stood still."""
        still, travelled = 1e-6 * np.ptp(self.values), 0.0
        for length, value in reversed(self._steps):
            if abs(value - self.values[-1]) > still:
                break
            if travelled >= 0.1:
                return True
            travelled += length
        return False


def _light(solution: Solution) -> Solution:
    """With its outputs computed, and without the quadrature rules that took."""
    return solution.changed(known_outputs=solution.outputs)


def _first_point(first: Solution, variation: Variation) -> BranchPoint:
    variation.carried(first.space, variation.stop)  # refuses a change of modes before any step is taken
    x, space = first.states[0], first.space
    onward = np.append(np.zeros(len(x)), variation.stop - variation.start)
    here = BranchPoint(variation, first.tolerance, {}, space, Point(np.append(x, variation.start), onward))
    try:
        tangent = here.path.point(here.point.z, onward).tangent
    except np.linalg.LinAlgError:
        raise ConvergenceError("It starts at a singular point.", "Start a little to one side.") from None
    sizes = typical_sizes(space, abs(x) + abs(_linear_change(here, tangent / tangent[-1])))
    here = replace(here, floors={unknown.name: size for unknown, size in sizes.items()})
    return here.moved(Point(here.point.z, tangent / here.path.norm(tangent, here.point.z)))


def _linear_change(here: BranchPoint, slope: Array) -> Array:
    """How far x goes along its first tangent before the branch bends. A start at zero has no other scale."""
    variation, point = here.variation, here.point
    for fraction in 0.25 ** np.arange(1, 12):
        change = slope * fraction * (variation.stop - variation.start)
        sizes = typical_sizes(here.space, abs(point.x) + abs(change[:-1]))
        path = replace(here, floors={unknown.name: size for unknown, size in sizes.items()}).path
        found = path.correct(point.z + change, point.tangent)
        if found is not None and path.norm(found.z - point.z - change, point.z) < 0.2:
            break
    return np.asarray(change[:-1])


def _turning_point(here: BranchPoint, other: Point) -> tuple[Point, float]:
    return here.path.locate(here.point, other, lambda point: float(point.tangent[-1]))


def _relocated(here: BranchPoint) -> tuple[BranchPoint, float]:
    """The fold that lies very near a point, and the length along the branch that is left in doubt."""
    beside = here.path.reach(here.point, 1e-4)
    if beside is None:
        raise ConvergenceError("It turns at a point that is not a simple fold.")
    point, doubt = _turning_point(here, beside)
    return here.moved(point), doubt


def _fold(rough: BranchPoint, doubt: float) -> Fold:
    """The fold found at a point. Its errors compare two grids, and cover the search along the branch."""
    if (resolved := rough.resolved()) is not rough:
        rough, doubt = _relocated(resolved)
    best = rough
    if (finer := rough.finer()) is not None:
        best, doubt = _relocated(finer)
    doubt += best.path.tolerance
    shifted = best.moved(Point(best.point.z + doubt * best.point.tangent, best.point.tangent))
    others = [measures(other.solution) for other in (rough, shifted)]
    errors = {
        name: sum(abs(value - other[name]) for other in others) + _ROUNDING * abs(value)
        for name, value in measures(best.solution).items()
    }
    t = best.point.t
    error = abs(t - rough.point.t) + (doubt**2 + _ROUNDING) * best.variation.span
    error += best.path.tolerance / 3 * abs(t)
    relative = distance(best.level, rough.level) + doubt
    return Fold(t, error, best.solution.changed(errors=errors, error=relative))


def _at_end(here: BranchPoint, inside: Point, outside: Point) -> Point:
    """Where the path leaves the range, between these two."""
    end = here.variation.nearest_end(outside.t)
    if outside.t == end:
        return outside
    point, _ = here.path.locate(inside, outside, lambda point: point.t - end)
    return here.path.land(point, end) or point


def _variation(model: Model, parameter: str, start: float, stop: float) -> Variation:
    if not isinstance(model, Model):
        raise InputError("A trace needs a Model, since only a model has named parameters.")
    if parameter not in model.parameters:
        hint = suggestion(parameter, model.parameters) or f" Known: {', '.join(model.parameters) or 'none'}."
        raise InputError(f"Unknown parameter '{parameter}'.{hint}")
    if not all(isinstance(end, Real) and math.isfinite(end) for end in (start, stop)) or start == stop:
        raise InputError(
            f"The range of '{parameter}' needs two different finite numbers, not {start}:{stop}."
        )
    variation = Variation(model, parameter, float(start), float(stop))
    variation.at(variation.start), variation.at(variation.stop)
    try:
        variation.at(start + (stop - start) / math.pi)
    except InputError:
        raise InputError(f"'{parameter}' does not vary continuously. {USE_SWEEP}") from None
    return variation


def _require_square(model: Model) -> None:
    if not method_for(Structure(model.system())).is_square:
        raise InputError(
            f"An eigenproblem, a fit or a regularised equation has no branch to follow. {USE_SWEEP}"
        )


def _failure(error: ConvergenceError, branch: Branch) -> ConvergenceError:
    error.solution = replace(branch, status=error.status, message=str(error))
    return error
