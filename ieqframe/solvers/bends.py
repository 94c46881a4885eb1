"""Following a path where another comes close: round the bend between the two, or straight through a crossing.

A step that jumps such a bend has passed a singular Jacobian, as has one through a true branch point. See
Allgower and Georg, Numerical Continuation Methods (1990), on simple bifurcation points.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from ieqframe.arrays import EPSILON, Array
from ieqframe.solvers.arclength import Path, Point
from ieqframe.solvers.factors import irregular

_MOST_PRODUCTS = 20
_UNSEEN = 1e-6
"""The largest part of Arnoldi's first vector that an eigenvalue which it has missed may have."""
_SHORTEST = 1e-9
_MOST_TRIALS = 300
_APPROACH = 0.9
"""The part of the way to a singular point that one step takes."""
_BLURRED = 0.1
"""Where the errors of a point change its Jacobian by so much, they could make a bend or hide one."""
_BRACKET = 1e-3
"""So far from a crossing, rounding errors and the error of a cubic across it are both small."""
_RECEDED = 8
"""Steps that have grown again by this factor have left a singular point behind."""


def jacobian_ratios(path: Path, before: Point, after: Point) -> Array:
    """The outer eigenvalues of the Jacobian at one point over that at another, across the path.

    They are near 1 for a short step, also round a fold. Each that is negative marks a singular Jacobian in
    between, so unlike a determinant they show two that come together. Arnoldi's method finds them.
    """
    weights, normal = path.weights(after.z), path.normal(after.z, after.tangent)

    def excess(vector: Array) -> Array:
        change = after.response(before.change(vector / weights) - after.change(vector / weights))
        return np.asarray(weights * (change - after.tangent * (normal @ change) / (normal @ after.tangent)))

    count = min(_MOST_PRODUCTS, len(weights))
    basis, hessenberg = np.zeros((count + 1, len(weights))), np.zeros((count + 1, count))
    first = 0.5 + irregular(len(weights))
    basis[0], unseen = first / np.linalg.norm(first), 1.0
    for size in range(1, count + 1):
        vector = excess(basis[size - 1])
        for _ in range(2):  # the second pass removes the rounding errors of the first
            parts = basis[:size] @ vector
            hessenberg[:size, size - 1] += parts
            vector = vector - parts @ basis[:size]
        hessenberg[size, size - 1] = rest = float(np.linalg.norm(vector))
        if (unseen := unseen * rest) < _UNSEEN or rest < EPSILON * np.abs(hessenberg).max():
            break
        basis[size] = vector / rest
    return 1 + np.linalg.eigvals(hessenberg[:size, :size])


def singular_fraction(ratios: Array) -> float | None:
    """The part of a step after which the Jacobian is first singular, if it changes linearly."""
    ratio = float(ratios.real.min())
    return ratio / (ratio - 1) if ratio < 0 else None


def blur(path: Path, point: Point, shift: Array) -> float:
    """The relative change of the Jacobian when a point is moved off the path."""
    try:
        return float(
            np.abs(jacobian_ratios(path, path.point(point.z + shift, point.tangent), point) - 1).max()
        )
    except np.linalg.LinAlgError:
        return np.inf


def softest_change(path: Path, point: Point, length: float) -> Array:
    """A change of x that the equations resist least, small enough to leave their Jacobian recognisable.

    It is relative to the path's scale, and `length` at most. A constant offset in x makes it far smaller.
    """
    scale, direction = path.scale(point.x), 0.5 + irregular(len(point.x))
    change = point.response(direction * _row_sizes(path, point))[:-1] / scale
    change *= length / np.abs(change).max()
    while np.abs(change).max() > EPSILON and blur(path, point, np.append(change * scale, 0.0)) > 1:
        change /= 4
    return np.asarray(change)


def rounding_shift(path: Path, point: Point) -> Array:
    """How far the rounding errors of the equations may move a point of the path."""
    x, t, family = point.x, point.t, path.family
    residual, slope = family.at(t).residual, family.slope(x, t)
    nudges = 512 * EPSILON * x * irregular(3 * len(x)).reshape(3, -1)
    noise = np.max(
        [np.abs(residual(x + nudge) + residual(x - nudge) - 2 * residual(x)) for nudge in nudges], 0
    )
    # Rounded constants make no noise. Those that meet the parameter show in the derivatives by it.
    stretch = 1e-3 / max(np.max(np.abs(x) / path.scale(x)), 1)
    terms = np.abs(slope) + np.abs(family.slope(x + stretch * x, t) - slope) / stretch
    errors = noise + EPSILON * max(abs(t), path.span) * terms
    shift = point.response(errors * (0.5 + irregular(len(x))))
    aligned = point.response(errors * np.where(shift[:-1] < 0, -1, 1))
    return max(shift, aligned, key=lambda change: path.norm(change, point.z))


@dataclass(frozen=True)
class Crossing:
    """A branch point near `t`, and two points on either side that are far enough from it to be accurate."""

    t: float
    before: Point
    after: Point

    def locate(self, path: Path, measure: Callable[[Point], float]) -> Point:
        """Where a measure changes its sign between the two, on the cubic through them.

        Newton's method would only find where rounding errors put the solution.
        """
        first, chord = self.before, self.after.z - self.before.z
        leaving, arriving = path.courses(first, self.after)
        series = np.array(
            [first.z, leaving, 3 * chord - 2 * leaving - arriving, leaving + arriving - 2 * chord]
        )
        low, high = 0.0, 1.0
        while high - low > EPSILON:
            middle = (low + high) / 2
            z, tangent = (np.asarray(polyval(middle, own)) for own in (series, polyder(series)))
            point = Point(z, tangent, first.linear)
            low, high = (middle, high) if measure(point) * measure(first) > 0 else (low, middle)
        return replace(point, tangent=point.tangent / path.norm(point.tangent, point.z))


@dataclass(frozen=True)
class Passage:
    """Points of a path in order, from the start. Two neighbours may be those of a `crossing`."""

    points: list[Point]
    crossing: Crossing | None = None


@dataclass
class _Jump:
    """A step past a singular point, from the point at `start`. `shortest` is the shortest step since."""

    start: int
    landing: Point
    shortest: float = np.inf


def passage(
    path: Path, start: Point, length: float, distance: float, defect: Array, is_last: Callable[[Point], bool]
) -> Passage:
    """Go about so far, in steps that begin at `length` and that pass no singular Jacobian.

    They close in on a singular point until they turn aside, or until the point's own errors hide whether
    they would. Then it is a crossing. If the path ends, so does the passage.

    defect: the error of the equations, other than from rounding.
    """
    points, travelled, jump = [start], 0.0, None
    shortest = max(_SHORTEST, 100 * EPSILON * abs(start.t) / path.span)
    for _ in range(_MOST_TRIALS):
        here = points[-1]
        if length < shortest:
            return _straight_on(path, points, jump)
        if (step := _tried(path, here, length)) is None:
            length /= 2
            continue
        trial, following, ratios = step
        if (fraction := singular_fraction(ratios)) is not None:
            if jump is None or _is_before_another(path, trial, jump.landing):
                jump = _Jump(len(points) - 1, trial)
            length *= _APPROACH * max(fraction, 0.01)
            continue
        if jump is not None and _is_blurred(path, trial, defect):
            return _straight_on(path, points, jump)
        points.append(trial)
        travelled += length
        if jump is not None:
            jump.shortest = min(jump.shortest, length)
            jump = None if length > _RECEDED * jump.shortest else jump
        # Where the Jacobian heads for a singular point, try as far beyond that as it lies ahead.
        length = min(following, distance, 2 * length / max(ratios.real.max() - 1, EPSILON))
        if is_last(trial) or (travelled >= distance and (jump is None or length > distance / 4)):
            break
    return Passage(points)


def _tried(path: Path, point: Point, length: float) -> tuple[Point, float, Array] | None:
    """A step, a length for the next one, and the ratios of the Jacobians."""
    if (step := path.step(point, length)) is None:
        return None
    try:
        return *step, jacobian_ratios(path, point, step[0])
    except np.linalg.LinAlgError:
        return None


def _straight_on(path: Path, points: list[Point], jump: _Jump | None) -> Passage:
    """The passage that ends with the jump, once no step gets any nearer than the last of the points."""
    if jump is None:
        return Passage(points)
    nearest = points[-1]
    gaps = [path.norm(nearest.z - point.z, point.z) for point in points]
    place = next(place for place in range(jump.start, len(points)) if gaps[place] <= _BRACKET)
    before, beyond = points[place], [jump.landing]
    if 0 < 3 * gaps[place] < path.norm(jump.landing.z - before.z, before.z):
        step = _tried(path, before, 2 * gaps[place])
        if step is not None and singular_fraction(step[2]) is not None:
            beyond.insert(0, step[0])
    return Passage([*points[: place + 1], *beyond], Crossing(nearest.t, before, beyond[0]))


def _is_before_another(path: Path, near: Point, far: Point) -> bool:
    """Whether a second singular point lies between the two. Right at the first, the sign is only noise."""
    try:
        ratios = jacobian_ratios(path, far, near).real
    except np.linalg.LinAlgError:
        return False
    return bool(np.any((ratios < 0) & (ratios > -1e4)))


def _is_blurred(path: Path, point: Point, defect: Array) -> bool:
    try:
        shift, other = rounding_shift(path, point), point.response(defect)
    except np.linalg.LinAlgError:
        return True
    sign = np.copysign(1, (shift * path.weights(point.z) ** 2) @ other)
    return blur(path, point, shift + sign * other) > _BLURRED


def _row_sizes(path: Path, point: Point) -> Array:
    return np.abs(point.change(irregular(len(point.z)) / path.weights(point.z)))
