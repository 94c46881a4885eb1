"""From one point of a branch to the next: a plain step, or a passage where the branch may bend tightly."""

from dataclasses import dataclass, replace

import numpy as np

from ieqframe.arrays import Array
from ieqframe.errors import ConvergenceError
from ieqframe.solvers.arclength import Point, dead_end
from ieqframe.solvers.bends import (
    Crossing,
    Passage,
    blur,
    jacobian_ratios,
    passage,
    singular_fraction,
    softest_change,
)
from ieqframe.studies.trace.continuation import BranchPoint

# A step changes the solution by about this fraction at most, and the parameter by this much of its range.
LONGEST, WIDEST = 0.25, 0.06
_SHORTEST = WIDEST / 32
"""Where a plain step would have to be shorter, a passage takes over."""
_NEARLY_SINGULAR = 4
"""A Jacobian that one step shrinks by this factor may have another branch close by."""
_MOST_RETREATS = 2
"""At a kink in the equations, a shorter step changes the Jacobian no less."""
_SWERVE = 0.5
"""Of an unknown's change in a step, and of the Jacobian."""
_LEAP, _MOST_LEAPS = 4, 15
"""Looking along an asymptote, the solution grows or shrinks by this factor so many times."""


@dataclass(frozen=True)
class Stride:
    """Points of the path of `start`, and a length for the step after them."""

    start: BranchPoint
    passage: Passage
    following: float


def next_stride(here: BranchPoint, length: float) -> Stride:
    """Usually one plain step. Those that were only cut short for caution are joined, until they make one."""
    points, covered, retreats = [here.point], 0.0, 0
    while True:
        point = points[-1]
        length = min(length, LONGEST, WIDEST * here.variation.span / max(abs(point.tangent[-1]), 1e-300))
        if length < _SHORTEST:
            break
        if (step := _step(here, point, length)) is None:
            length /= 2
            continue
        reached, following, ratios = step
        if np.abs(ratios).max() > _NEARLY_SINGULAR and retreats < _MOST_RETREATS:
            length, retreats = length / 2, retreats + 1
            continue
        if singular_fraction(ratios) is not None or _swerves(here, point, reached):
            break
        points.append(reached)
        covered, length, retreats = covered + 0.5**retreats, following * 2**retreats, 0
        if covered >= 1 or here.variation.excess(reached.t) >= 0:
            break
    return Stride(here, Passage(points), length) if len(points) > 1 else _closely(here, length)


def _step(here: BranchPoint, point: Point, length: float) -> tuple[Point, float, Array] | None:
    """The next point, a length for the step after it, and the ratios of the Jacobians."""
    path, variation, speed = here.path, here.variation, float(point.tangent[-1])
    end = (max if speed > 0 else min)(variation.start, variation.stop)
    # The model may be undefined beyond its range, so aim for the end itself once that is within reach.
    landed = path.land(point, end) if 0 < abs(end - point.t) <= 1.2 * length * abs(speed) else None
    if (step := path.step(point, length) if landed is None else (landed, length)) is None:
        return None
    try:
        return *step, jacobian_ratios(path, point, step[0])
    except np.linalg.LinAlgError:
        return None


def _swerves(here: BranchPoint, before: Point, after: Point) -> bool:
    """Whether an unknown left its course by enough to have found another branch.

    Beside a large constant in the unknown, that hardly shows as a turn of the path.
    """
    path, chord = here.path, after.z - before.z
    swerves = (2 * (chord - course) for course in path.courses(before, after))
    swerve = max(swerves, key=lambda change: path.norm(change, after.z))
    parts = here.space.slices.values()
    if all(np.abs(swerve[part]).max() <= _SWERVE * np.abs(chord[part]).max() for part in parts):
        return False
    return blur(path, after, np.append(swerve[:-1], 0.0)) > _SWERVE


def _closely(here: BranchPoint, length: float) -> Stride:
    """A passage, with each unknown measured on the scale on which the equations are nonlinear in it."""
    change = np.abs(softest_change(here.path, here.point, length))
    shrink, shape = change.max() / length, change / change.max()
    parts = here.space.slices.items()
    zoom = {unknown.name: shrink / max(shape[part].max(), shrink) for unknown, part in parts}
    close = here.zoomed(zoom)
    path, start = close.path, close.point
    length *= path.norm(here.point.tangent, start.z)
    close = replace(close, point=path.correct(start.z, start.tangent) or start)
    distance, excess = max(length, WIDEST), here.variation.excess
    found = passage(path, close.point, length, distance, close.defect(), lambda point: excess(point.t) >= 0)
    if len(found.points) == 1:
        raise dead_end()
    last, before = found.points[-1], found.points[-2]
    return Stride(close, found, here.path.norm(last.z - before.z, last.z))


def at_end(here: BranchPoint, inside: Point, outside: Point, crossing: Crossing | None) -> Point:
    """Where the path leaves the range between these two, which may have a crossing between them."""
    end = here.variation.nearest_end(outside.t)
    if outside.t == end:
        return outside
    if crossing is not None:
        point = replace(crossing, before=inside, after=outside).locate(here.path, lambda point: point.t - end)
        return replace(point, z=np.append(point.x, end))
    return onto_end(here, here.path.locate(inside, outside, lambda point: point.t - end)[0])


def onto_end(here: BranchPoint, near: Point) -> Point:
    """The solution at exactly the end of the range, from one very near it."""
    end = here.variation.nearest_end(near.t)
    if (point := here.path.land(near, end)) is not None:
        return point
    if abs(near.t - end) > here.tolerance * max(abs(end), here.variation.span):
        raise ConvergenceError(
            "No solution was found at the very end of the range.", "Move that end a little."
        )
    return replace(near, z=np.append(near.x, end))


def moves_again(here: BranchPoint, still: float) -> bool:
    """Whether a parameter that has come to a halt gathers pace again, beyond a bend far along the branch."""
    path, point, before = here.path, here.point, np.inf
    for _ in range(_MOST_LEAPS):
        rates = point.tangent[:-1] / path.scale(point.x)
        fastest = np.abs(rates).argmax()
        factor = _LEAP if rates[fastest] * point.x[fastest] > 0 else 1 / _LEAP
        if (reached := path.reach(point, abs((factor - 1) / rates[fastest]))) is None:
            return False
        if (moved := abs(reached.t - point.t)) > max(before, still):
            return True
        point, before = reached, moved
    return False
