"""Where the terms of a sum may change from one index to the next, read from their form."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import numpy as np
import sympy

from ieqframe.arrays import Array, padded_rows
from ieqframe.assembly.integrator import Assembler
from ieqframe.errors import IeqframeError
from ieqframe.graph.frame import Frame
from ieqframe.integrators.integers.inner import with_inner_values
from ieqframe.manifolds.integers.grids import IntegerGrid
from ieqframe.manifolds.integers.mesh import FARTHEST, NARROWEST
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, find, pointwise_derivative, subexpressions
from ieqframe.symbolic.functions import Floor, Modulus, normalised
from ieqframe.symbolic.indexed import ArrayEntry
from ieqframe.symbolic.integrals import Binder, variables_of
from ieqframe.symbolic.landmarks import coefficients, switches
from ieqframe.symbolic.unknowns import Application, Stored

_RUNGS = 2.0 ** np.arange(0, 45)
_LADDER = np.concatenate([-_RUNGS[::-1], [0], _RUNGS])
"""A curve is sampled here for changes of sign."""

_PARTS = 16


def centres(assembler: Assembler, term: Expr, index: Variable, frame: Frame) -> Array:
    """A row for each point of the frame, padded with NaN.

    The variables of inner sums and integrals count as zero, except where a narrow feature may move with them.
    """
    others = frozenset(find(term, Variable)).difference(frame.variables, [index])
    found = [np.zeros((frame.size, 1))]
    with np.errstate(all="ignore"):
        for curve in _curves(term, index, others):
            with suppress(IeqframeError):  # it may have no meaning where a mask keeps it from being read
                found.append(_roots(assembler, curve, index, frame))
        for curve in moving_curves(term, index, others):
            with suppress(IeqframeError):
                points, count, place = with_inner_values(assembler, term, curve, index, frame)
                found.append(_apart(_roots(assembler, curve, index, points).reshape(count, -1))[place])
        for read, axis, line in _reads(term, index, others):
            with suppress(IeqframeError):
                offset, slope = (assembler.value(own, frame).real[:, None] for own in line)
                found.append((_rough_places(assembler, read, axis) - offset) / slope)
        places = np.round(np.hstack(found))
    return np.where(np.abs(places) <= 4 * FARTHEST, places, np.nan)


@lru_cache(maxsize=1024)
def _curves(term: Expr, index: Variable, others: frozenset[Variable]) -> list[Expr]:
    """Expressions that vanish at a pole, a switch or the top of a peak."""
    curves: list[Expr] = []
    for part in subexpressions(term, lambda part: part.has(index)):
        logarithms = _steep_logarithms(part, index)
        for whole in [*[part] * part.is_Add, *switches(part) * part.is_Relational]:
            curve = whole.xreplace(dict.fromkeys(others, sympy.S.Zero))
            if _is_formula(curve, index):
                curves.append(curve)
                logarithms += [curve] * (coefficients(curve, index, 2) is None)
        for own in (own.xreplace(dict.fromkeys(others, sympy.S.Zero)) for own in logarithms):
            curves += [normalised(pointwise_derivative(own, index))] if _is_formula(own, index) else []
    return [curve for curve in dict.fromkeys(curves) if _is_formula(curve, index)]


@lru_cache(maxsize=1024)
def moving_curves(term: Expr, index: Variable, others: frozenset[Variable]) -> list[Expr]:
    """Those that hold any of the `others`. A pole is left out, as nodes find its wide flanks."""

    def is_steep(part: Expr) -> bool:
        is_power = part.is_Pow and index in variables_of(part.exp)
        return bool(is_power or part.is_Relational or (part.is_Function and not isinstance(part, sympy.log)))

    steep = (own for own in subexpressions(term) if is_steep(own) or _steep_logarithms(own, index))
    curves = (curve for part in steep for curve in _curves(part, index, frozenset()))
    return [curve for curve in dict.fromkeys(curves) if not others.isdisjoint(variables_of(curve))]


def _apart(places: Array) -> Array:
    """In each row, only one of those in each run of `NARROWEST` numbers."""
    runs = np.sort(np.floor(np.round(places) / NARROWEST), axis=1)
    row, column = np.nonzero(np.isfinite(runs) & (np.diff(runs, prepend=-np.inf) > 0))
    return padded_rows(row, NARROWEST * runs[row, column], len(places))


def _is_formula(curve: Expr, index: Variable) -> bool:
    opaque = find(curve, (Application, Binder, Floor, sympy.sin, sympy.cos))
    is_finite = not curve.has(sympy.nan, sympy.zoo)
    return is_finite and curve.has(index) and not any(part.has(index) for part in opaque)


def _steep_logarithms(part: Expr, index: Variable) -> list[Expr]:
    """That of a product such as λⁿ/n!, whose peak none of its factors shows."""
    terms = []
    for factor in (own for own in part.args if own.has(index)) if part.is_Mul else ():
        base, exponent = factor.as_base_exp()
        if isinstance(base, sympy.gamma | sympy.factorial):
            terms.append(exponent * sympy.loggamma(base.args[0] + int(isinstance(base, sympy.factorial))))
        elif exponent != 1:
            terms.append(exponent * sympy.log(Modulus(base)))
    is_steep = any(term.has(sympy.loggamma) or term.as_independent(sympy.log)[0].has(index) for term in terms)
    return [sympy.Add(*terms)] if len(terms) > 1 and is_steep else []


def _roots(assembler: Assembler, curve: Expr, index: Variable, frame: Frame) -> Array:
    if (terms := coefficients(curve, index, 2)) is None:
        return _sign_changes(assembler, curve, index, frame)
    constant, linear, square = (assembler.value(own, frame).astype(complex) for own in terms)
    if terms[2] == 0:
        return np.asarray((-constant / linear).real[:, None])
    vertex = -linear / (2 * square)
    return np.asarray((vertex[:, None] + np.sqrt(vertex**2 - constant / square)[:, None] * [-1, 1]).real)


def _sign_changes(assembler: Assembler, curve: Expr, index: Variable, frame: Frame) -> Array:
    rows, points = np.arange(frame.size), np.tile(_LADDER, (frame.size, 1))
    while True:
        signs = np.sign(assembler.value(curve, frame.along(rows, index, points)).real).reshape(points.shape)
        is_change = (signs[:, :-1] != signs[:, 1:]) & np.isfinite(signs[:, :-1] + signs[:, 1:])
        if points.shape[1] == _PARTS + 1:  # one in each bracket, or rounding noise would multiply them
            is_change &= np.cumsum(is_change, axis=1) == 1
        else:  # a curve that cancels or underflows far out stays zero
            is_change &= np.cumsum(signs != 0, axis=1)[:, :-1] > 0
            is_change &= np.cumsum(signs[:, ::-1] != 0, axis=1)[:, -2::-1] > 0
        bracket, place = np.nonzero(is_change)
        rows, lower, upper = rows[bracket], points[bracket, place], points[bracket, place + 1]
        if np.all(upper - lower <= 1):
            return padded_rows(rows, upper, frame.size) if len(rows) else np.zeros((frame.size, 0))
        points = np.round(np.linspace(lower, upper, _PARTS + 1, axis=1))


@lru_cache(maxsize=1024)
def _reads(
    term: Expr, index: Variable, others: frozenset[Variable]
) -> list[tuple[Application, int, list[Expr]]]:
    """Each with an axis, and its argument there as offset and slope."""

    def each(read: Application) -> Iterator[tuple[Application, int, list[Expr]]]:
        for axis, argument in enumerate(read.arguments):
            line = coefficients(argument.xreplace(dict.fromkeys(others, sympy.S.Zero)), index, 1)
            if line is not None and index in variables_of(argument):
                yield read, axis, line

    return [found for read in find(term, (Stored, ArrayEntry)) for found in each(read)]


def _rough_places(assembler: Assembler, read: Application, axis: int) -> Array:
    if isinstance(read, ArrayEntry):
        return np.arange(0.0, read.function.values.shape[axis], NARROWEST)
    grid = assembler.space.grids[read.function][read.function.domain_of(axis)]
    return grid.rough_places if isinstance(grid, IntegerGrid) else np.zeros(0)
