"""The properties that a kernel's author declares. They are judged in high precision, on the expression."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from hypothesis import strategies as st

from ieqframe.arrays import Array
from ieqframe.testing import strategies
from ieqframe.testing.balls import DOUBLE, EXACT, SAFETY, Ball, mp
from ieqframe.testing.probe import Points, Probe, Verdict, written
from ieqframe.testing.report import require


def symmetric(probe: Probe) -> str:
    """It is unchanged when its first two arguments are exchanged."""
    expression, shapes = probe.expression, [(d.dimension, d.has_vector_points) for d in probe.domains[:2]]
    require(shapes[1:] == shapes[:1], "A symmetric kernel needs two arguments of the same kind")

    def judge(points: Points) -> Verdict:
        exchanged = (points[1], points[0], *points[2:])
        here, there = (probe.at(probe.balls(p))(expression) for p in (points, exchanged))
        return _compare(
            here, there, lambda: f"{probe.call(points)} = {here}, but {probe.call(exchanged)} = {there}"
        )

    return probe.search(judge)


def rotation_invariant(probe: Probe) -> str:
    """It is unchanged when all its vectors are rotated together."""
    expression, declared = probe.expression, probe.kernel.rotation_invariant
    dimensions = {domain.dimension for domain in probe.domains if domain.has_vector_points}
    require(len(dimensions) == 1, "Rotations need vector arguments, all with the same number of components")
    (dimension,) = dimensions
    axes = tuple(range(dimension) if isinstance(declared, bool) else sorted(set(declared)))
    require(
        len(axes) > 1 and set(axes) <= set(range(dimension)),
        f"Rotations need two or more of the axes 0 to {dimension - 1}, not {list(axes)}",
    )

    def judge(points: Points, rotation: Array) -> Verdict:
        if np.array_equal(rotation, np.eye(dimension)):
            return False
        balls, exact = probe.balls(points), _polished(rotation)
        turned = [
            _rotated(exact, point, axes) if domain.has_vector_points else point
            for domain, point in zip(probe.domains, balls, strict=True)
        ]
        here, there = probe.at(balls)(expression), probe.at(turned)(expression)
        rounded = tuple(rotation @ point if np.ndim(point) else point for point in points)
        return _compare(
            here,
            there,
            lambda: f"{probe.call(points)} = {here}, but rotated, {probe.call(rounded)} = {there}",
        )

    return probe.search(judge, strategies.rotations(dimension, axes))


def mass_dimension(probe: Probe) -> str:
    """Scaling all its arguments by s scales it by s to the declared power."""
    expression, power = probe.expression, float(probe.kernel.mass_dimension or 0)

    def judge(points: Points, s: float) -> Verdict:
        balls = probe.balls(points)
        here = probe.at(balls)(expression)
        there = probe.at([[Ball(c.value * s, c.radius * s) for c in point] for point in balls])(expression)
        factor = mp.mpf(s) ** power
        expected = Ball(here.value * factor, here.radius * factor)
        return _compare(
            expected,
            there,
            lambda: (
                f"{probe.call(points)} = {here}, so {probe.call(tuple(s * p for p in points))} should be"
                f" {written(s)}^{written(power)} times that, {expected}, but is {there}"
            ),
        )

    return probe.search(judge, st.sampled_from([2.0, 0.5, 3.0, 1000.0, 1 / 1024]))


def sign(probe: Probe) -> str:
    """It is real, and never has the other sign."""
    expression, declared = probe.expression, probe.kernel.sign
    require(
        declared in ("positive", "negative"), f"'sign' must be 'positive' or 'negative', not {declared!r}"
    )

    def judge(points: Points) -> Verdict:
        here = probe.at(probe.balls(points))(expression)
        allowed = Ball(abs(here.value) * (1 if declared == "positive" else -1))
        return _compare(here, allowed, lambda: f"{probe.call(points)} = {here}, which is not {declared}")

    return probe.search(judge)


def reference(probe: Probe) -> str:
    """It equals its author's independent formula."""
    formula: Any = probe.kernel.reference
    expression, other = probe.expression, probe.symbolic(formula)

    def judge(points: Points) -> Verdict:
        evaluation = probe.at(probe.balls(points))
        here, there = evaluation(expression), evaluation(other)
        return _compare(
            here, there, lambda: f"{probe.call(points)} = {here}, but its reference gives {there}"
        )

    return probe.search(judge)


def _compare(first: Ball, second: Ball, complaint: Callable[[], str]) -> Verdict:
    if not (first.is_known and second.is_known):
        return False
    # Constants that were folded as floats, or a power such as 1/3, are only so good.
    if Ball(first.value, first.radius + 10 * DOUBLE * abs(first.value)).excludes(second):
        return complaint()
    return first.is_sharp and second.is_sharp


def _polished(rotation: Array) -> Any:
    """The nearest matrix that is orthogonal to full precision, by Newton's method."""
    matrix = mp.matrix(rotation.tolist())
    for _ in range(3):
        matrix = matrix * (3 * mp.eye(len(rotation)) - matrix.T * matrix) / 2
    return matrix


def _rotated(rotation: Any, point: list[Ball], axes: Sequence[int]) -> list[Ball]:
    radius = mp.fsum(point[axis].radius + EXACT * abs(point[axis].value) / SAFETY for axis in axes)
    values = rotation * mp.matrix([coordinate.value for coordinate in point])
    return [Ball(values[axis], radius) if axis in axes else point[axis] for axis in range(len(point))]
