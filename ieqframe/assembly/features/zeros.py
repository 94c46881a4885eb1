"""Where a gauge changes its sign, however close together or far out."""

import numpy as np

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array, Indices, Mask, padded_rows
from ieqframe.assembly.features.boxes import EVENLY, PARTS, Boxes, likeliest
from ieqframe.assembly.features.profile import Profile
from ieqframe.assembly.integrator import Assembler
from ieqframe.assembly.lowering import Lowering
from ieqframe.codegen.enclosures import Enclosure
from ieqframe.graph.base import Evaluation
from ieqframe.graph.frame import Frame
from ieqframe.graph.rounding import rounding_errors
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr

_SAME = 1e-13
"""Near a root, rounding may flip the sign to and fro over this relative distance."""

_STEP = 1e-3
"""Of a root's size. The slope there is measured over so long a way, unless another root is near."""


def zeros(profile: Profile, edges: Array) -> Array:
    """Between the edges: a line for each row, padded with NaN.

    With hidden variables, only places on each side of a window in which the gauge has a zero.
    """
    has_hidden = bool(profile.gauge.hidden)
    boxes, found = Boxes.between(edges), [(np.zeros(0, np.intp), np.zeros(0))]
    while len(boxes):
        t, places = boxes.cuts(EVENLY)
        at, between = profile.along(boxes.row, places)
        sign = np.where(_straddles(at), -1, 1) if has_hidden else np.sign(at.lower.real)
        before, after = sign[:, :-1], sign[:, 1:]
        changes = (before * after <= 0) & (before != after)
        is_possible = _straddles(between) & ~boxes.is_narrower(1e3 * PARTS)[:, None]
        if has_hidden:
            # One sample within a window says nothing of its width.
            is_done = changes & ((boxes.doubts > 0) & ((sign < 0).sum(axis=1) > 1))[:, None]
            is_first, is_shown = before > 0, np.zeros_like(changes)
            is_possible &= (np.maximum(before, after) > 0) & ~is_done
        else:
            is_done = changes & (boxes.is_narrower(PARTS)[:, None] | (before * after == 0))
            is_first, is_shown = before == 0, changes & ~is_done
            is_possible &= ~is_shown & (between.lower.real != 0) & (between.upper.real != 0)
        roots = np.where(is_first, places[:, :-1], places[:, 1:])
        found.append((boxes.row[np.nonzero(is_done)[0]], roots[is_done]))
        level = profile.level(at)
        top = np.fmax(level[:, 1:], level[:, :-1])
        boxes = boxes.parts(t, is_shown, likeliest(is_possible, boxes.row, top), top)[: limits.SEARCH_BOXES]
    row, root = map(np.concatenate, zip(*found, strict=True))
    return _table(row, root, len(edges))


def condition(
    assembler: Assembler, curve: Expr, variable: Variable, frame: Frame, roots: Array, edges: Array
) -> Array:
    """For each row, by how many ulps rounding may have moved a root."""
    factors = np.ones(frame.size)
    gaps = np.pad(np.diff(roots), ((0, 0), (1, 1)), constant_values=np.inf) / 4
    row, column = np.nonzero(np.abs(roots) > 0)
    if len(row):
        root = roots[row, column]
        step = np.fmin.reduce([_STEP * np.abs(root), gaps[row, column], gaps[row, column + 1]])
        places = np.clip(np.column_stack([root - step, root + step]), edges[row, :1], edges[row, -1:])
        lowering = Lowering(assembler.space, assembler.state, assembler.tolerance, is_traced=True)
        node = lowering.node(curve, frame.along(row, variable, places))
        evaluation = Evaluation(lowering.state, lowering.source)
        # A curve may only touch zero, and have the same value on both sides.
        rise = np.abs(evaluation.value(node).real).reshape(-1, 2).sum(axis=1)
        errors = rounding_errors(node, evaluation)[::2]
        shifts = np.minimum(errors / rise, 2) * np.diff(places)[:, 0]
        np.fmax.at(factors, row, shifts / (EPSILON * np.abs(root)))
    return factors


def _straddles(values: Enclosure) -> Mask:
    return np.asarray((values.lower.real <= 0) & (values.upper.real >= 0))


def _table(row: Indices, root: Array, rows: int) -> Array:
    order = np.lexsort([root, row])
    row, root = row[order], root[order]
    is_new = np.append(True, (np.diff(row) != 0) | (np.diff(root) > _SAME * np.abs(root[1:])))[: len(row)]
    return padded_rows(row[is_new], root[is_new], rows)
