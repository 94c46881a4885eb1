"""The values of the variables that a term's own sums and integrals bind, as a peak may move with them."""

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.inexact import note_unsearched
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.frame import Frame
from ieqframe.integrators.batches.distinct import distinct
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.integrals import Binder, Integral, Sum, variables_of

_MOST_POINTS = 200_000
"""For each, the zeros of a curve are sought."""

_ALONG_A_LINE = 17
"""A peak that moves continuously leaves a plateau, which a sum follows from any of its places."""

_REACH = 64.0
"""Stands for an infinite limit."""


def with_inner_values(
    assembler: Assembler, term: Expr, curve: Expr, index: Variable, frame: Frame
) -> tuple[Frame, int, Indices]:
    """The frame's distinct points, each with all inner values; their number; and which each point is."""
    variables = variables_of(curve)
    points, places = distinct(frame, variables.intersection(frame.variables))
    count, is_complete = points.size, True
    for binder in (own for own in find(term, (Integral, Sum)) if not variables.isdisjoint(own.variables)):
        if binder.variables[0] not in points.variables:
            values, are_all = _values(assembler, binder, frame)
            step = -(-points.size * len(values) // _MOST_POINTS)
            points, is_complete = (
                points.crossed(binder.variables, values[::step]),
                is_complete and are_all and step == 1,
            )
    if not is_complete:
        note_unsearched(assembler.notes, index)
    return points, count, places


def _values(assembler: Assembler, binder: Binder, frame: Frame) -> tuple[Array, bool]:
    """And whether they stand for all."""
    if not binder.limits:
        return assembler.space.grid(binder.variables[0].domain).quadrature()[0], True
    limits = [
        assembler.value(own, frame).real if own.free_symbols <= set(frame.variables) else np.array([unknown])
        for own, unknown in zip(binder.limits, (-np.inf, np.inf), strict=True)
    ]
    given = np.array([limits[0].min(), limits[1].max()])
    middle = np.clip(0, *given) if np.isinf(given).any() else 0
    lower, upper = np.where(np.isinf(given), middle + np.sign(given) * _REACH, given)
    if isinstance(binder, Integral):
        return np.linspace(lower, upper, _ALONG_A_LINE)[:, None], True
    last = min(upper, lower + _MOST_POINTS)
    return np.arange(lower, max(last, lower) + 1)[:, None], bool(np.isfinite(given).all() and last == upper)
