"""The panels between the breakpoints that all rows have in common."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ieqframe.arrays import Array
from ieqframe.integrators.line.breakpoints import Breakpoints
from ieqframe.integrators.line.diagonals import with_diagonals
from ieqframe.integrators.line.shared.tree import Cells
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.landmarks import Landmarks, Singularity, landmarks

_TOWARD_POINT = 2.0 ** -np.array([80, 120, 160])
"""In units of the panel: three distances far into the asymptotic range."""

_PURE = 1e-9
"""Slopes that differ by less follow one power."""

_SMOOTH = 6.0
"""A higher power of the distance is as good as a whole one."""


def parted(integral: Integral) -> tuple[Landmarks, Landmarks]:
    """Its landmarks that are the same in every row, and the others. Only the former keep exact distances."""
    (variable,) = integral.variables
    found = landmarks(integral.body, variable)
    diagonals = with_diagonals(integral)[0].singularities[len(found.singularities) :]
    singularities = found.singularities + [Singularity(own.place, False) for own in diagonals]

    def is_fixed(expression: Expr) -> bool:
        return variables_of(expression) <= {variable}

    fixed, moving = (
        Landmarks(
            found.expression,
            [own for own in singularities if is_fixed(own.place) is wanted],
            [own for own in found.kinks if is_fixed(own) is wanted],
            {own: is_singular for own, is_singular in found.curves.items() if is_fixed(own) is wanted},
            reads=[own for own in found.reads if bool(own[2] and all(map(is_fixed, own[2]))) is wanted],
        )
        for wanted in (True, False)
    )
    distances = {own.distance: variable - own.place for own in moving.singularities if own.distance}
    fixed.expression = found.expression.xreplace(distances)
    return fixed, moving


def leaves(points: Breakpoints, sample: Callable[[Array, Array], Array]) -> tuple[Array, Cells]:
    """The edges and the panels. `sample` gives typical rows' integrand at distances from anchors."""
    edges, singular = np.unique(points.edges[0]), points.singular[0]
    is_singular = np.isin(edges, singular)
    edges = np.union1d(edges, (edges[:-1] + np.diff(edges) / 2)[is_singular[:-1] & is_singular[1:]])
    left, right, numbers = edges[:-1], edges[1:], np.arange(len(edges) - 1)
    at_left, at_right = np.isin(left, singular), np.isin(right, singular)
    anchor = np.where(at_left, left, np.where(at_right, right, 0.0))
    near, far = np.where(at_right, right, left) - anchor, np.where(at_right, left, right) - anchor
    is_barred = np.isinf(far - near) | ((at_left | at_right) & np.isin(anchor, singular[~points.exact]))
    ends, power, exponent = (at_left | at_right) & ~is_barred, np.zeros(len(left)), np.zeros(len(left))
    if ends.any():
        power[ends], exponent[ends] = 1, _exponent(sample(anchor[ends], far[ends, None] * _TOWARD_POINT))
    cells = Cells.of(anchor, near, far, numbers, numbers, is_barred | np.isnan(exponent))
    return edges, replace(cells, power=power, exponent=exponent)


def _exponent(values: Array) -> Array:
    """The lowest that any of the rows follows. NaN unless one follows a single integrable power."""
    slopes = np.diff(np.log(np.abs(values))) / np.diff(np.log(_TOWARD_POINT))
    is_pure = (np.abs(np.diff(slopes)[..., 0]) < _PURE) & (slopes[..., 1] > -1 + _PURE)
    is_flat = ((values[..., -1] == 0) | (slopes[..., 1] > _SMOOTH)).all(axis=0)
    lowest = np.fmin.reduce(np.where(is_pure, slopes[..., 1].round(12), np.nan), axis=0)
    return np.where(is_flat, 0.0, lowest)
