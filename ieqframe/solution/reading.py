"""Expressions at a solved state: the numbers and functions that users get."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import IeqframeError, InputError
from ieqframe.graph.base import Evaluation, Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.rounding import rounding_errors
from ieqframe.resources import explaining_memory
from ieqframe.solution.analyticity import continuation_of, guarded
from ieqframe.solution.crossings import refuse_crossed
from ieqframe.solution.polishing import polished
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.rewriting import in_stored_values
from ieqframe.symbolic.unknowns import Stored

Points = list[tuple[Variable, ...]]


class Reader:
    """Integrals are done to the relative `tolerance`, and so is arithmetic that cancels.

    Only if the state `is_solved` may the equations stand in for it beside singular points.
    """

    def __init__(self, space: StateSpace, state: Array, tolerance: float, is_solved: bool = True) -> None:
        self._is_solved = is_solved
        self._lowering = Lowering(space, state, tolerance, is_traced=True)
        self._error = 100 * tolerance
        self._continued: dict[Expr, tuple[tuple[Variable, ...], Expr]] = {}
        self._uncrossed: set[Expr] = set()
        self._numbers: dict[Expr, tuple[Lowering, Node, Array]] = {}
        """The graphs whose rules do not follow the state, each with its rounding errors."""

    def nearby(self, state: Array) -> "Reader":
        """For a slightly different state. It takes over what it can of the graphs of numbers."""
        reader = Reader(self._lowering.space, state, self._lowering.tolerance, self._is_solved)
        reader._numbers = dict(self._numbers)
        return reader

    @explaining_memory()
    def read(self, points: Points, expression: Expr, places: Array) -> tuple[Array, Array]:
        """The values at places, a column for each variable, and a bound on their rounding errors."""
        space, variables = self._lowering.space, [variable for point in points for variable in point]
        if np.iscomplexobj(places):
            return self._at_complex_places(variables, expression, places)
        stored = space.structure.stored(expression)
        if self._is_solved:
            stored = guarded(stored, space, self._lowering.state, self._error)
        if expression not in self._uncrossed:
            refuse_crossed(space, self._lowering.state, self._error, in_stored_values(expression))
            self._uncrossed.add(expression)
        values, errors = self._rounded(stored, variables, places)
        if self._is_solved and (better := polished(space, stored)) is not stored:
            # At the singular point itself the equation may have no meaning.
            with suppress(IeqframeError):
                sharper, own = self._rounded(better, variables, places, slack=0)
                return np.where(np.isfinite(sharper), sharper, values), np.fmax(own, errors)
        return values, errors

    def function(self, points: Points, expression: Expr) -> Callable[..., Any]:
        return function_of(points, lambda places: self.read(points, expression, places)[0], is_continued=True)

    def _at_complex_places(
        self, variables: list[Variable], expression: Expr, places: Array
    ) -> tuple[Array, Array]:
        if len(variables) != 1:
            raise InputError("Only a function of one number can be read at complex arguments.")
        if expression not in self._continued:
            self._continued[expression] = continuation_of(expression, *variables)
        parts, continued = self._continued[expression]
        return self.read([(part,) for part in parts], continued, np.hstack([places.real, places.imag]))

    @cached_property
    def _precise(self) -> Lowering:
        plain = self._lowering
        return Lowering(plain.space.precise(), plain.state, plain.tolerance, is_traced=True)

    def _rounded(
        self, stored: Expr, variables: list[Variable], places: Array, slack: float = 100
    ) -> tuple[Array, Array]:
        """Raises if an integral misses its tolerance by more than the `slack`."""
        if not variables and stored in self._numbers:
            lowering, node, errors = self._numbers[stored]
            return lowering.evaluate(node, self._lowering.state), errors
        lowering = self._lowering
        node, values, errors = _evaluated(lowering, stored, variables, places)
        size = np.abs(values[np.isfinite(values)]).max(initial=0)
        if not lowering.space.is_precise and np.any(errors > 10 * lowering.tolerance * size):
            node, values, errors = _evaluated(lowering := self._precise, stored, variables, places)
        for each in lowering.inexact:
            if each.error > slack * lowering.tolerance:
                raise each.as_error()
        if not (variables or lowering.inexact or lowering.kernel_scales.moves or _has_moving_breaks(stored)):
            self._numbers[stored] = lowering, node, errors
        return values, errors


def function_of(
    points: Points, read: Callable[[Array], Array], is_continued: bool = False
) -> Callable[..., Any]:
    """What users call, given the values at places that have a column for each variable.

    If it `is_continued`, they may be complex.
    """

    def function(*arguments: Any) -> Any:
        """Arguments broadcast. A vector has its components along the last axis."""
        if len(arguments) != len(points):
            raise InputError(f"This function takes {len(points)} argument(s), not {len(arguments)}.")
        each = (
            _coordinates(point, argument, is_continued)
            for point, argument in zip(points, arguments, strict=True)
        )
        columns = np.broadcast_arrays(*(column for own in each for column in own))
        places = np.column_stack([column.ravel() for column in columns]) if columns else np.zeros((1, 0))
        values = read(places).reshape(columns[0].shape if columns else ())
        return values if values.ndim else values.item()

    return function


def _evaluated(
    lowering: Lowering, stored: Expr, variables: list[Variable], places: Array
) -> tuple[Node, Array, Array]:
    del lowering.inexact[:]
    node = lowering.node(stored, Frame.of(variables, places) if variables else Frame())
    evaluation = Evaluation(lowering.state, lowering.source)
    values = evaluation.value(node)
    errors = np.zeros(len(values)) if isinstance(stored, Stored) else rounding_errors(node, evaluation)
    return node, values, np.nan_to_num(errors, posinf=0.0)


def _has_moving_breaks(stored: Expr) -> bool:
    return any(
        landmarks(part.body, part.variables[0]).moving for part in find(stored, Integral) if part.limits
    )


def _coordinates(point: tuple[Variable, ...], argument: Any, is_continued: bool) -> list[Array]:
    label = point[0].label
    try:
        array = np.asarray(argument, dtype=complex if np.asarray(argument).dtype.kind in "cO" else float)
    except (TypeError, ValueError):
        raise InputError(f"'{label}' must be a real number or an array of them, not {argument!r}.") from None
    if np.any(array.imag != 0):
        if is_continued and point[0].axis is None:
            return [array]
        raise InputError(f"'{label}' must be real: this function is not continued to complex arguments.")
    if point[0].axis is None:
        return [array.real]
    if array.shape[-1:] != (len(point),):
        raise InputError(f"'{label}' is a vector of {len(point)} components.")
    return list(np.moveaxis(array.real, -1, 0))
