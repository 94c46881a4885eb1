"""The properties that every kernel has: its generated code is right, and finite."""

import itertools
from typing import Any

import numpy as np

from ieqframe.manifolds.interval import Interval
from ieqframe.testing.balls import DOUBLE, LARGEST, SAFETY, SMALLEST, Ball, mp
from ieqframe.testing.probe import Points, Probe, Verdict

_STEP = mp.mpf(10) ** -35
"""Of a difference, relative to its point. In a hundred digits that leaves thirty."""


def code(probe: Probe) -> str:
    """The generated code agrees with the expression in high precision, as far as rounding allows."""
    generated = probe.code

    def judge(points: Points) -> Verdict:
        exact = probe.at(probe.balls(points), DOUBLE)(probe.expression)
        if not _is_float(exact):
            return False
        value = generated.value(probe.columns(points))[0]
        if exact.excludes(_ball(value)):
            return f"{probe.call(points)} is {exact}, but the generated code gives {value:.15g}"
        return exact.is_sharp

    return probe.search(judge)


def derivatives(probe: Probe) -> str:
    """The generated derivative by each coordinate agrees with differences, wherever the kernel is smooth."""
    generated, places = probe.code, tuple(range(len(probe.symbols)))
    slopes = [probe.expression.diff(s) for s in probe.symbols]
    owners = [(n, axis) for n, domain in enumerate(probe.domains) for axis in range(domain.dimension)]

    def judge(points: Points) -> Verdict:
        rounded, held = probe.at(probe.balls(points), DOUBLE), False
        if not _is_float(rounded(probe.expression)):
            return False
        values = generated.partials(probe.columns(points), places)
        for (argument, axis), slope, ((value,),) in zip(owners, slopes, values, strict=True):
            bound = rounded(slope)
            if not _is_float(bound) or (difference := _difference(probe, points, argument, axis)) is None:
                continue
            expected = Ball(difference.value, difference.radius + bound.radius)
            if expected.excludes(_ball(value)):
                component = f"component {axis} of " * probe.domains[argument].has_vector_points
                return (
                    f"The slope of {probe.call(points)} in {component}argument {argument + 1} is {expected},"
                    f" but the generated derivative gives {value:.15g}"
                )
            held |= expected.is_sharp or bound.value == value == 0
        return held

    return probe.search(judge, cost=(len(places) + 1) // 2)


def finite(probe: Probe) -> str:
    """The generated code is finite, except where kernels are commonly singular: see `_is_regular`."""
    generated = probe.code

    def judge(points: Points) -> Verdict:
        if not _is_regular(probe, points):
            return False
        value = generated.value(probe.columns(points))[0]
        if np.isfinite(value):
            return True
        exact = probe.at(probe.balls(points), DOUBLE)(probe.expression)
        if exact.is_known and not _is_float(exact):
            return False  # finite, but larger than any float
        if not exact.is_known and _spans_decades(probe, points):
            return False  # a small term was rounded away beside a large one
        return f"{probe.call(points)} is {value}"

    return probe.search(judge)


def _difference(probe: Probe, points: Points, argument: int, axis: int) -> Ball | None:
    """A central difference; None at a kink, a jump or the edge of the kernel's domain."""
    step = _STEP * (float(np.abs(points[argument]).max()) or 1.0)
    values, branches = [], []
    for shift in (-step, 0, step):
        moved = probe.balls(points)
        moved[argument][axis] = Ball(moved[argument][axis].value + shift)
        evaluation = probe.at(moved)
        values.append(evaluation(probe.expression).value)
        branches.append(evaluation.branches)
    below, here, above = values
    slope, bend = (above - below) / (2 * step), abs(above - 2 * here + below) / step
    if not (branches[0] == branches[1] == branches[2] and mp.isfinite(bend)):
        return None
    return Ball(slope, bend + 1e-80 * abs(here) / step + DOUBLE * abs(slope) / SAFETY)


def _is_regular(probe: Probe, points: Points) -> bool:
    """No argument is zero or the end of its interval; no two are equal, and no two vectors are opposite."""
    for domain, point in zip(probe.domains, points, strict=True):
        if not np.any(point) or (isinstance(domain, Interval) and point in (domain.lower, domain.upper)):
            return False
    return not any(
        np.shape(a) == np.shape(b) and np.abs(a - sign * b).max() <= 1e-12 * np.abs(a).max()
        for a, b in itertools.combinations(points, 2)
        for sign in ((1, -1) if np.ndim(a) else (1,))
    )


def _spans_decades(probe: Probe, points: Points) -> bool:
    lengths = [np.abs(point).max() for point in points]
    for domain, point in zip(probe.domains, points, strict=True):
        if isinstance(domain, Interval):
            lengths += [abs(point - end) for end in (domain.lower, domain.upper) if np.isfinite(end)]
    return bool(max(*lengths, 1) > 1e4 * min(*lengths, 1))


def _is_float(exact: Ball) -> bool:
    return exact.is_known and bool(abs(exact.value) + SAFETY * exact.radius < LARGEST)


def _ball(value: Any) -> Ball:
    return Ball(mp.convert(value.item()), SMALLEST)
