"""Locating a fold, and the errors of its place and of its solution."""

from dataclasses import replace

from ieqframe.adaptivity.estimate import distance
from ieqframe.arrays import EPSILON
from ieqframe.equations.model import Model
from ieqframe.equations.neighbours import combined
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Level
from ieqframe.solvers.arclength import Point
from ieqframe.solvers.bends import Crossing, rounding_shift
from ieqframe.studies.neighbouring import neighbouring_models
from ieqframe.studies.trace.branch import Fold, measures
from ieqframe.studies.trace.continuation import BranchPoint

_ROUNDING = 16 * EPSILON
_BESIDE = 1e-4
"""On other grids a fold is sought from two points this far apart, or closer in a tight bend."""


def fold_between(here: BranchPoint, before: Point, after: Point) -> tuple[Point, Fold]:
    """Where `here.path` turns back between two of its points, and that fold on grids that resolve it."""
    turn, doubt = here.path.locate(before, after, _speed)
    beside = min(_BESIDE, here.path.norm(after.z - before.z, turn.z) / 10)
    rough = here.moved(turn)
    if (resolved := rough.resolved()) is not rough:
        rough, doubt = _relocated(resolved, beside)
    best = rough
    if (finer := rough.finer()) is not None:
        best, doubt = _relocated(finer, beside)
    # Where the branch bends tightly, the equations hardly depend on the parameter.
    rounding = abs(rounding_shift(here.path, turn)[-1]) if here.zoom else 0.0
    return turn, _fold(best, rough, doubt + rounding / here.variation.span, rounding)


def fold_at(here: BranchPoint, crossing: Crossing) -> tuple[Point, Fold]:
    """The same where it turns back at a crossing, as at a pitchfork."""
    path, span = here.path, here.variation.span
    turn = crossing.locate(path, _speed)
    best = rough = here.moved(turn)
    before, after = (here.moved(point).finer() for point in (crossing.before, crossing.after))
    if before is not None and after is not None:
        best = before.moved(Crossing(crossing.t, before.point, after.point).locate(before.path, _speed))
    rounding = max(abs(rounding_shift(path, point)[-1]) for point in (crossing.before, crossing.after))
    # The error of a cubic goes with the square of the distance to each of its two points.
    near, far = sorted(path.norm(point.z - turn.z, turn.z) for point in (crossing.before, crossing.after))
    uncertainty = rounding + (near * far) ** 2 * span
    return turn, _fold(best, rough, uncertainty / span / near, uncertainty)


def _speed(point: Point) -> float:
    return float(point.tangent[-1])


def _relocated(here: BranchPoint, length: float) -> tuple[BranchPoint, float]:
    """The fold that lies very near a point, and the length along the branch that is left in doubt."""
    beside = here.path.reach(here.point, length)
    if beside is None:
        raise ConvergenceError("It turns at a point that is not a simple fold.")
    point, doubt = here.path.locate(here.point, beside, _speed)
    return here.moved(point), doubt


def _fold(best: BranchPoint, rough: BranchPoint, doubt: float, uncertainty: float) -> Fold:
    """Its errors compare two grids, with a `doubt` along the branch and an `uncertainty` of its place."""
    doubt += best.path.tolerance
    shifted = best.moved(Point(best.point.z + doubt * best.point.tangent, best.point.tangent))
    others = [measures(other.solution) for other in (rough, shifted)]
    errors = {
        name: sum(abs(value - other[name]) for other in others) + _ROUNDING * abs(value)
        for name, value in measures(best.solution).items()
    }
    t = best.point.t
    error = abs(t - rough.point.t) + (doubt**2 + _ROUNDING) * best.variation.span
    error += best.accuracy * abs(t) + uncertainty
    relative = distance(best.level, rough.level) + doubt
    return _with_input_errors(Fold(t, error, best.solution.changed(errors=errors, error=relative)), best)


def _with_input_errors(fold: Fold, here: BranchPoint) -> Fold:
    """By locating it again, with each table or earlier result moved by its error."""
    solution, variation = fold.solution, here.variation
    if not (neighbours := neighbouring_models(variation.at(fold.parameter), here.tolerance)):
        return fold
    try:
        rivals = [(own, _on_model(here, model)) for own, model in neighbours]
    except ConvergenceError:
        note = "The estimates leave out the errors of tables and earlier results, which may remove this fold."
        return replace(fold, solution=solution.changed(notes=(*solution.notes, note)))
    carried = {
        name: float(combined((own, measures(rival.solution)[name] - value) for own, rival in rivals))
        for name, value in measures(solution).items()
    }
    errors = {name: error + carried[name] for name, error in solution.errors.items()}
    relative = combined((own, distance(here.level, Level(here.space, (r.point.x,)))) for own, r in rivals)
    shift = float(combined((own, rival.point.t - fold.parameter) for own, rival in rivals))
    solution = solution.changed(errors=errors, error=solution.error + float(relative))
    return Fold(fold.parameter, fold.error + shift, solution, shift)


def _on_model(here: BranchPoint, model: Model) -> BranchPoint:
    """The fold of a model that differs little."""
    guess = replace(here, variation=replace(here.variation, model=model)).moved(here.point)
    if (point := guess.path.correct(here.point.z, here.point.tangent)) is None:
        raise ConvergenceError("The branch is lost.")
    return _relocated(guess.moved(point), _BESIDE)[0]
