"""A solution's functions and numbers as known terms of another model, with their errors.

What the grids hold is frozen, and all else stays a formula: a weight, a logarithm, an outside value, an
output's expression. So the next model sees the singular places that this one saw.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.complex_reads import continued
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.shapes import envelope, ramp
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import InputError
from ieqframe.manifolds.base import as_manifold
from ieqframe.manifolds.function import GridChoice, GridFunction
from ieqframe.solution.analyticity import guarded
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, transform
from ieqframe.symbolic.functions import canonical
from ieqframe.symbolic.numerical import NumericalCall
from ieqframe.symbolic.rewriting import in_stored_values, is_complex
from ieqframe.symbolic.unknowns import Stored, Unknown
from ieqframe.symbolic.vectors import coordinates

_LARGEST_CHANGE = 0.1
"""Relative, beside a singular point. A larger one would no longer act in proportion."""

_frozen: WeakKeyDictionary[Any, dict[str | Unknown, GridFunction]] = WeakKeyDictionary()
"""By solution. All uses of a function must be one symbol, so that its error moves them together."""


def require_usable(solution: Any) -> None:
    if solution.status != "converged":
        raise InputError(f"This result's status is '{solution.status}'. Use one that has converged.")
    if len(solution.states) > 1:
        raise InputError("This result holds several eigenpairs, so its names have no single value.")


def known_number(solution: Any, name: str) -> Expr:
    """An output."""
    require_usable(solution)
    if name not in (frozen := _frozen.setdefault(solution, {})):
        value, error = output_of(solution, name)
        relative = error / max(abs(value), error) if error else 0.0
        frozen[name] = GridFunction(name, (), np.array(value), relative, [np.array(error)] * bool(error))
    return frozen[name]()


def output_of(solution: Any, name: str) -> tuple[complex, float]:
    """The value of an output or a scalar unknown, and its absolute error."""
    value = np.asarray(solution[name]).item() * 1.0
    if name in solution.system.numbers:
        return value, float(np.nan_to_num(np.asarray(solution.errors.get(name, 0.0)).item()))
    (unknown,) = (own for own in solution.system.unknowns if own.name == name)
    size = 0.0 if unknown.logarithmic else typical_sizes(solution.space, solution.states[0])[unknown]
    return value, float(np.nan_to_num(solution.error)) * max(abs(value), size)


def known_expression(solution: Any, name: str, points: Sequence[Sequence[Variable]], value: Expr) -> Any:
    """A function that takes expressions for the `points`; without any, the expression itself."""
    require_usable(solution)
    return _KnownFunction(solution, name, points, value) if points else _frozen_form(solution, value)


class _KnownFunction:
    def __init__(self, solution: Any, name: str, points: Sequence[Sequence[Variable]], value: Expr) -> None:
        self._solution, self._name, self._value = solution, name, value
        self._formula, self._variables = _frozen_form(solution, value), coordinates(*points)

    def __call__(self, *given: Any) -> Expr:
        arguments, variables = coordinates(*given), self._variables
        if len(arguments) != len(variables):
            raise InputError(f"'{self._name}' takes {len(variables)} coordinate(s), not {len(arguments)}.")
        if any(is_complex(canonical(argument)) for argument in arguments):
            stand_in, there = self._at_complex_argument
            return there.xreplace({stand_in: arguments[0]})
        return self._formula.xreplace(dict(zip(variables, arguments, strict=True)))

    @cached_property
    def _at_complex_argument(self) -> tuple[Expr, Expr]:
        """A stand-in for the argument, which may hold the next model's unknowns, and the value there."""
        if len(self._variables) != 1:
            raise InputError(f"'{self._name}' has several coordinates, so they must be real.")
        argument = GridFunction("z", (), np.array(1j))()
        return argument, _frozen_form(self._solution, continued(self._value, self._variables[0], argument))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._solution.known, (self._name,)


def _frozen_form(solution: Any, expression: Expr) -> Expr:
    space, (state,) = solution.space, solution.states
    frozen, shifts = _frozen.setdefault(solution, {}), space.structure.shifts

    def rule(part: Expr) -> Expr:
        if not isinstance(part, Stored):
            return part
        if (unknown := part.function) not in frozen:
            frozen[unknown] = _grid_function(space, state, unknown, solution.error)
        shift = shifts[unknown].at(*part.arguments, *part.orders) if unknown in shifts else 0
        return NumericalCall(frozen[unknown], *part.args[1:]) + shift

    stored = in_stored_values(space.structure.complex_reads(expression))
    return transform(guarded(stored, space, state, solution.tolerance), rule)


def _grid_function(space: StateSpace, state: Array, unknown: Unknown, error: float) -> GridFunction:
    structure = space.structure
    name = None if unknown in structure.fixed_at_infinity else unknown.name
    decay = structure.decays.get(unknown, ())
    choices = [
        GridChoice(as_manifold(domain), space.grid(domain).resolution, name, order, decay)
        for domain, order in zip(unknown.domains, structure.derivatives[unknown], strict=True)
    ]
    error = max(error, EPSILON) if math.isfinite(error) else 0.0
    changes = _changes(space, state, unknown, error) if error else ()
    return GridFunction(unknown.name, choices, space.values(unknown, state).copy(), error, changes)


def _changes(space: StateSpace, state: Array, unknown: Unknown, error: float) -> list[Array]:
    """As large as `Solution.error` allows: a smooth one, and one that varies from node to node.

    An integral averages the second away, and a ratio or a derivative the first. Both lead away from zero, so
    that a root or a logarithm keeps its value.
    """
    values = space.values(unknown, state)
    own = np.zeros(values.shape) if unknown.logarithmic else np.abs(values)
    size = typical_sizes(space, state)[unknown] * (
        1 if unknown.logarithmic else envelope(space, unknown, values)
    )
    total = values.sum()
    away = np.exp(1j * (np.angle(total) + 1)) if unknown.complex else math.copysign(1, total)
    smooth = away * error * np.maximum(own, size) * ramp(space, unknown, space)
    if not unknown.domains:
        return [smooth]
    # In the narrowest panels the error was averaged.
    shares = reduce(np.multiply.outer, [grid.shares() for grid in space.grids[unknown]])
    bound = np.minimum(error * np.maximum(own, size / shares), _LARGEST_CHANGE * np.maximum(own, size))
    return [smooth, away * bound * np.random.default_rng(0).uniform(0, 2, values.shape)]
