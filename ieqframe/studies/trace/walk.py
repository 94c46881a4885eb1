"""Following a solution through a parameter, around its folds."""

import math
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from numbers import Real

import numpy as np

from ieqframe.adaptivity.bounds import within_bounds
from ieqframe.arrays import Array
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.structure import Structure
from ieqframe.equations.model import Model
from ieqframe.errors import ConvergenceError, InputError, suggestion
from ieqframe.methods.choice import method_for
from ieqframe.resources import explaining_memory, thread_limit
from ieqframe.solution.solution import Solution
from ieqframe.solvers.arclength import Point
from ieqframe.solvers.base import Solver
from ieqframe.studies.prepare.prepared import Prepared
from ieqframe.studies.solve import solve
from ieqframe.studies.trace.branch import Branch, Ending, Fold, Target
from ieqframe.studies.trace.continuation import BranchPoint
from ieqframe.studies.trace.family import USE_SWEEP, Variation
from ieqframe.studies.trace.folds import fold_at, fold_between
from ieqframe.studies.trace.strides import WIDEST, Stride, at_end, moves_again, next_stride, onto_end
from ieqframe.studies.trace.targets import Goal

_DIGITS = 4
"""Of the range, to which a note places a crossing."""


@explaining_memory()
def trace(
    model: Model,
    parameter: str,
    start: float,
    stop: float,
    *,
    until: Mapping[str, float] | None = None,
    max_steps: int = 60,
    tolerance: float | None = None,
    solver: Solver | str | None = None,
    guess: Solution | None = None,
    progress: Callable[[Solution], None] | None = None,
) -> Branch:
    """Solve with the parameter at `start`, and follow that solution toward `stop` by arclength.

    It ends when the parameter leaves the range, at either end, or after `max_steps` steps. If the branch
    cannot be followed, the `ConvergenceError` holds the part that was found as its `solution`.
    An eigenproblem has no folds, and is solved at evenly spaced values, in no more than `max_steps` steps.

    until: a number's name and a value, at which it ends too. The branch's `target` says where that is.
    solver, guess: for the first point, as `solver` and `start` are in `solve`.
    progress: called with each new point.
    """
    variation = _variation(model, parameter, start, stop)
    if not (isinstance(max_steps, int) and max_steps > 0):
        raise InputError(f"The number of steps must be a positive integer, not {max_steps!r}.")
    _require_branch(variation.at(variation.start))
    first = solve(variation.at(variation.start), tolerance=tolerance, solver=solver, start=guess)
    goal, walk = None if until is None else Goal.of(until, first), _Walk(first, variation, solver)
    points = walk.solutions if method_for(first.space.structure).is_square else walk.spectra
    try:
        with np.errstate(all="ignore"), thread_limit():
            for solution in points(max_steps):
                if goal is not None and walk.has_reached(goal):
                    break
                if progress is not None:
                    progress(solution)
    except ConvergenceError as error:
        reason = f"The branch was lost after {parameter} = {walk.values[-1]:.10g}. {error.reason}"
        remedy = error.remedy or "The solution may end there, or meet another branch."
        raise walk.failed(ConvergenceError(reason, remedy), "failure") from None
    branch = walk.branch(*walk.ending(max_steps))
    for fold in branch.folds:
        if fold.error - fold._carried > walk.tolerance * max(abs(fold.parameter), 1e-3 * variation.span):
            reason = f"The fold at {parameter} = {fold.parameter:.10g} is only known to {fold.error:.1e}."
            unmet = ConvergenceError(reason, "A larger tolerance accepts it.", status="tolerance not met")
            raise walk.failed(unmet, branch.ending)
    return branch


class _Walk:
    """The part of a branch that is known so far."""

    def __init__(self, first: Solution, variation: Variation, solver: Solver | str | None) -> None:
        self._solver = solver
        self._target: Target | None = None
        self.variation, self.tolerance = variation, first.tolerance
        self.found, self.values = [first], [variation.start]
        self.folds: list[Fold] = []
        self._ending: Ending | None = None
        self._crossings: list[str] = []
        # The length of each step so far, and the parameter's value after it.
        self._steps: list[tuple[float, float]] = []

    def branch(self, ending: Ending, message: str) -> Branch:
        message = " ".join([message, *self._crossings])
        points = self.variation.parameter, tuple(self.found), tuple(self.folds)
        return Branch(*points, ending, message, target=self._target)

    def failed(self, error: ConvergenceError, ending: Ending) -> ConvergenceError:
        error.solution = replace(self.branch(ending, str(error)), status=error.status)
        return error

    def solutions(self, max_steps: int) -> Iterator[Solution]:
        here, length = _first_point(self.found[0], self.variation), WIDEST
        remeshed_at = here.space.size
        yield self.found[0]
        while len(self._steps) < max_steps and self._ending is None:
            stride = next_stride(here, length)
            point = yield from self._along(stride)
            reached = stride.start.moved(point)
            reached = (reached.zoomed(None) if reached.zoom else reached).resolved()
            if reached.space.size > 2 * remeshed_at:
                reached = reached.remeshed()
                remeshed_at = reached.space.size
            if self.variation.excess(reached.point.t) > 0:  # other grids move a point a little
                reached, self._ending = reached.moved(onto_end(reached, reached.point)), "range"
            self._steps.append((here.path.norm(point.z - here.point.z, point.z), reached.point.t))
            here, length, notes = reached, stride.following, self._noted(stride)
            yield self._add(here.point.t, _light(here.solution).changed(notes=notes))
            if self._ending is None and self._is_asymptotic(here):
                self._ending = "asymptote"

    def spectra(self, max_steps: int) -> Iterator[Solution]:
        variation, count = self.variation, min(math.ceil(1 / WIDEST), max_steps)
        prepared = Prepared(
            variation.model, [variation.parameter], self.tolerance, self._solver, self.found[0]
        )
        yield self.found[0]
        for value in np.linspace(variation.start, variation.stop, count + 1)[1:].tolist():
            self._ending = "range" if value == variation.stop else None
            yield self._add(value, prepared.solve(**{variation.parameter: value}))

    def has_reached(self, goal: Goal) -> bool:
        """Whether it lies before the last point. If so, it takes that point's place."""
        if len(self.found) < 2:
            return False
        before, last = self.found[-2:]
        ends = (last, before) if any(fold.solution is before for fold in self.folds) else (before, last)
        if (target := goal.between(ends, self.variation.parameter, self._solver)) is None:
            return False
        self.folds = [fold for fold in self.folds if fold.solution is not last]
        self.found[-1], self.values[-1] = target.solution, target.parameter
        self._target, self._ending = target, "target"
        return True

    def ending(self, max_steps: int) -> tuple[Ending, str]:
        name, value = self.variation.parameter, self.values[-1]
        stopped = {
            "range": f"{value:.10g}, where it leaves its range",
            "asymptote": f"{value:.6g}, near a limit that the branch only tends to",
            "target": f"{value:.10g}, where the value that was asked for is reached",
            "steps": f"{value:.10g} after the limit of {max_steps} steps",
        }
        ending = self._ending or "steps"
        return ending, f"Stopped at {name} = {stopped[ending]}."

    def _along(self, stride: Stride) -> Generator[Solution, None, Point]:
        """Yields the folds of a stride. Returns its last point, or the one at which it leaves the range."""
        here, met = stride.start, stride.passage.crossing
        for inside, point in pairwise(stride.passage.points):
            crossing = met if met is not None and met.after is point else None
            if inside.tangent[-1] * point.tangent[-1] < 0:
                turn, fold = (
                    fold_between(here, inside, point) if crossing is None else fold_at(here, crossing)
                )
                if self.variation.excess(fold.parameter) > fold.error:
                    point = turn  # the range ends before it
                else:
                    inside = turn
                    self._add(fold.parameter, fold.solution)
                    self.folds.append(fold)
                    yield fold.solution
            if self.variation.excess(point.t) >= 0:
                self._ending = "range"
                return at_end(here, inside, point, crossing)
        return point

    def _noted(self, stride: Stride) -> tuple[str, ...]:
        if (crossing := stride.passage.crossing) is None:
            return ()
        place = round(crossing.t, _DIGITS - math.floor(math.log10(self.variation.span))) + 0
        note = (
            f"Near {self.variation.parameter} = {place:.10g} the linearised equations are singular, as"
            " where two branches cross. No gap between them could be resolved, so the trace goes straight on."
        )
        self._crossings.append(note)
        return (note,)

    def _add(self, value: float, solution: Solution) -> Solution:
        within_bounds(solution)
        self.values.append(value)
        self.found.append(solution)
        return solution

    def _is_asymptotic(self, here: BranchPoint) -> bool:
        """Whether the solution has changed by a tenth while the parameter came to a lasting halt."""
        still, travelled = 1e-6 * np.ptp(self.values), 0.0
        for length, value in reversed(self._steps):
            if abs(value - self.values[-1]) > still:
                break
            if travelled >= 0.1:
                return not moves_again(here, still)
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
        point = here.path.point(here.point.z, onward)
    except np.linalg.LinAlgError:
        raise ConvergenceError("It starts at a singular point.", "Start a little to one side.") from None
    sizes = typical_sizes(space, abs(x) + abs(_linear_change(here, point.tangent / point.tangent[-1])))
    floors = {unknown.name: size for unknown, size in sizes.items()}
    return replace(here, floors=floors).moved(point).zoomed(None)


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


def _require_branch(model: Model) -> None:
    structure = Structure(model.system())
    if not (method_for(structure).is_square or any(own.eigenvalues for own in structure.system.unknowns)):
        raise InputError(
            "A fit or a regularised equation has no branch to follow, and that of a system"
            f" with a surplus condition cannot be followed. {USE_SWEEP}"
        )
