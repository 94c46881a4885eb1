"""The answer to a system."""

import html
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from pydantic_core import core_schema

from ieqframe import registry
from ieqframe.arrays import Array
from ieqframe.assembly.space import StateSpace, product_points
from ieqframe.equations.model import Model
from ieqframe.equations.reduction import in_unknowns, with_vectors
from ieqframe.equations.system import System
from ieqframe.errors import InputError, suggestion
from ieqframe.manifolds.base import Grid
from ieqframe.solution.known import known_expression, known_number
from ieqframe.solution.reading import Points, Reader, function_of
from ieqframe.solvers.history import Step
from ieqframe.symbolic.domain import Variable, free_points
from ieqframe.symbolic.expression import Expr, as_expression
from ieqframe.symbolic.unknowns import Unknown

_NUDGE = 1e-2

UNKNOWNS = ""
"""The key of `Solution.error` among the outputs' names."""


@dataclass(frozen=True)
class Tabulated:
    """A function at its nodes. `values` has one axis for each variable, and `axes` the labels along each."""

    values: Array
    axes: tuple[dict[str, Array], ...]


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """`solution[u]` is a number or a function, for an unknown or an output, or for the name of either.

    status: "converged"; or, on the solution held by a `ConvergenceError`, that error's status.
    outputs, errors: the system's numerical outputs, and an estimate of the absolute error of each.
    error: an estimate of the largest relative error of any unknown at any point.
    residual: the largest residual of the discrete equations.
    notes: what was done that the user should know, such as regularising.

    For an eigenproblem, whatever is read from a solution is a list with one entry for each eigenpair.
    """

    space: StateSpace
    states: tuple[Array, ...]
    tolerance: float = 1e-9
    status: str = "converged"
    message: str = ""
    errors: Mapping[str, Any] = field(default_factory=dict)
    error: float = float("nan")
    residual: float = float("nan")
    history: tuple[Step, ...] = ()
    notes: tuple[str, ...] = ()
    model: Model | None = None
    known_outputs: Mapping[str, Any] | None = None
    _known_derivatives: Mapping[str, Mapping[str, tuple[Any, Any]]] | None = None
    _scatter: Array | None = None
    """For a fit: as columns, the independent changes of the state that the noise in the data causes."""
    _carried: Mapping[str, Any] = field(default_factory=dict)
    """The parts of `errors` and of `error` that are owed to tables and earlier results."""

    @property
    def system(self) -> System:
        return self.space.system

    @property
    def parameters(self) -> dict[str, Any]:
        return {} if self.model is None else self.model.parameters

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def is_spectrum(self) -> bool:
        return self.system.is_spectrum

    @cached_property
    def outputs(self) -> dict[str, Any]:
        if self.known_outputs is not None:
            return dict(self.known_outputs)
        values = {name: value for name, (value, _) in self._rounded_outputs.items()}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def functions(self) -> list[str]:
        """The names of the unknowns and outputs that are functions."""
        unknowns = [unknown.name for unknown in self.system.unknowns if unknown.domains]
        return list(dict.fromkeys([*unknowns, *self.system.functions]))

    def __getitem__(self, key: Unknown | str) -> Any:
        name = key if isinstance(key, str) else key.name
        if isinstance(key, str) and name in self.system.numbers:
            if name not in self.outputs:
                raise InputError(f"'{name}' has no value for this solution.")
            return self.outputs[name]
        return self._bind(*with_vectors(*definition(self.system, name)))

    def derivative(self, key: Unknown | str, parameter: str) -> Any:
        """That of `solution[key]` by a parameter of the model: a number, or a function of the same arguments.

        Raises `ConvergenceError` where there is none, as at a fold.
        """
        return self._derivative(key, parameter, 0)

    def derivative_error(self, key: Unknown | str, parameter: str) -> Any:
        """An estimate of the absolute error of `derivative`, in the same form."""
        return self._derivative(key, parameter, 1)

    def covariance(self, *names: str) -> Array:
        """For a fit to rows of data, the covariance that their noise gives these numbers, to first order."""
        if self._scatter is None:
            raise InputError(
                "Only a fit to rows of data that touches no bound has a covariance, until it is saved."
            )
        if not names or any(self._arguments(name) or np.iscomplexobj(self[name]) for name in names):
            raise InputError("A covariance is that of real numbers: name outputs or scalar unknowns.")

        def numbers(change: Array) -> Array:
            moved = Solution(self.space, (self.states[0] + change,), self.tolerance, model=self.model)
            return np.array([moved[name] for name in names])

        # A fraction of a deviation, so that curvature does not count.
        slopes = [(numbers(_NUDGE * own) - numbers(-_NUDGE * own)) / (2 * _NUDGE) for own in self._scatter.T]
        return np.asarray(np.transpose(slopes) @ slopes)

    def _arguments(self, key: Unknown | str) -> Points:
        """The variables of `solution[key]`, a tuple for each argument."""
        if isinstance(key, str) and key in self.system.numbers:
            return []
        return with_vectors(*definition(self.system, key if isinstance(key, str) else key.name))[0]

    def evaluate(self, expression: Expr) -> Any:
        """The value of an expression; or a function of its free variables, in the order of their names."""
        # By name, as everywhere: a method may have restated the system in unknowns of its own.
        expression = in_unknowns(as_expression(expression), self.system.unknowns)
        return self._bind(free_points(expression), expression)

    def known(self, name: str) -> Any:
        """An unknown or an output as a known term of another model, whose estimates then include its error.

        A function takes expressions, as in `old.known("u")(x, y)`. A number is an expression.
        """
        if name in self.system.numbers:
            return known_number(self, name)
        return known_expression(self, name, *with_vectors(*definition(self.system, name)))

    def tabulate(self, name: str) -> Tabulated:
        """A function at the nodes of its grids. Eigenpairs make an extra first axis."""
        points, expression = definition(self.system, name)
        own = [grids for unknown, grids in self.space.grids.items() if unknown.name == name]
        grids: Sequence[Grid] = own[0] if own else [self.space.grid(point[0].domain) for point in points]
        nodes = product_points([grid.nodes for grid in grids])
        shape = [grid.size for grid in grids]
        values = [reader.read(points, expression, nodes)[0].reshape(shape) for reader in self._readers]
        axes = tuple(grid.labels(point[0].label) for grid, point in zip(grids, points, strict=True))
        return Tabulated(np.array(self._each(values)), axes)

    def save(self, path: str | Path) -> None:
        """Write NetCDF (.nc), which `open_result` reads back, or CSV (.csv)."""
        registry.writers["result"](self, Path(path))

    def plot(self, path: str | Path | None = None) -> Any:
        """A Matplotlib figure of the functions; also written as PNG, SVG or PDF if a path is given."""
        return registry.writers["plot"](self, None if path is None else Path(path))

    def changed(self, **changes: Any) -> "Solution":
        """A copy with other bookkeeping, which keeps outputs that are computed already."""
        return replace(self, **{"known_outputs": self.__dict__.get("outputs", self.known_outputs), **changes})

    @cached_property
    def _readers(self) -> list[Reader]:
        tolerance, is_solved = max(self.tolerance / 100, 1e-14), self.status != "interrupted"
        return [Reader(self.space, state, tolerance, is_solved) for state in self.states]

    @cached_property
    def _rounded_outputs(self) -> dict[str, tuple[Any, Any]]:
        """Each output, and a bound on the rounding errors of its own expression."""

        def rounded(output: Any) -> tuple[Any, Any]:
            if not isinstance(output, sympy.Expr):
                return output(self), 0.0
            each = [reader.read([], output, np.zeros((1, 0))) for reader in self._readers]
            values, errors = ([part.item() for part in parts] for parts in zip(*each, strict=True))
            return self._each(values), self._each(errors)

        return {name: rounded(output) for name, output in self.system.numbers.items()}

    def _each(self, values: list[Any]) -> Any:
        return values if self.is_spectrum else values[0]

    @cached_property
    def _differentiator(self) -> Any:
        return registry.differentiators["implicit"](self)

    @cached_property
    def _differentiated(self) -> dict[str, None]:
        """The parameters that a derivative has been taken by."""
        return {}

    def _derivative(self, key: Unknown | str, parameter: str, part: int) -> Any:
        name, points = key if isinstance(key, str) else key.name, self._arguments(key)
        if not points and name in (kept := (self._known_derivatives or {}).get(parameter, {})):
            return kept[name][part]
        differentiator = self._differentiator
        parameter = differentiator.spelt(parameter)

        def read(index: int, places: Array) -> Array:
            values = (differentiator.slopes, differentiator.errors)[part](name, places, parameter)[index]
            self._differentiated[parameter] = None
            return np.asarray(values)

        functions = [function_of(points, partial(read, index)) for index in range(len(self.states))]
        return self._each([function if points else function() for function in functions])

    def _bind(self, points: list[tuple[Variable, ...]], expression: Expr) -> Any:
        functions = [reader.function(points, expression) for reader in self._readers]
        return self._each([function if points else function() for function in functions])

    def _rows(self) -> list[tuple[str, Any, Any]]:
        return [(name, value, self.errors.get(name, float("nan"))) for name, value in self.outputs.items()]

    def __reduce__(self) -> tuple[Any, ...]:
        reduced: tuple[Any, ...] = registry.writers["pickle"](self)
        return reduced

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        """As a field of a model it is held whole, and listed among the parameters in words."""
        in_words = core_schema.plain_serializer_function_ser_schema(_in_words)
        return core_schema.is_instance_schema(Solution, serialization=in_words)

    def __repr__(self) -> str:
        outputs = "".join(f", {name}={value!r}" for name, value, _ in self._rows())
        return f"Solution({self.status}, error={self.error:.1e}{outputs})"

    def _repr_html_(self) -> str:
        summary = f"{self.status} in {self.iterations} iterations, relative error {self.error:.1e}"
        rows = [("output", "value", "error")] * bool(self.outputs)
        for name, *numbers in self._rows():
            value, error = map(np.asarray, numbers)
            rows.append((name, np.array2string(value, precision=12), np.array2string(error, precision=1)))
        table = "".join(
            f"<tr>{''.join(f'<td>{html.escape(cell)}</td>' for cell in row)}</tr>" for row in rows
        )
        remarks = "".join(f"<p>{html.escape(text)}</p>" for text in (self.message, *self.notes) if text)
        title = html.escape(self.system.title or "Solution")
        return f"<p><b>{title}</b>: {summary}</p><table>{table}</table>{remarks}"


def _in_words(solution: Solution) -> str:
    return f"{solution!r} #{zlib.crc32(np.concatenate(solution.states).tobytes()):08x}"


def definition(system: System, name: str) -> tuple[Points, Expr]:
    """The arguments and the expression of an unknown, or of an output that is a function."""
    for unknown in system.unknowns:
        if unknown.name == name:
            variables = unknown.own_variables()
            return unknown.split(variables), unknown(*variables)
    if name in system.functions:
        return system.functions[name]
    known = [*(unknown.name for unknown in system.unknowns), *system.outputs]
    raise InputError(
        f"The solution has no '{name}'.{suggestion(name, known) or ' It has: ' + ', '.join(known) + '.'}"
    )


def values_at(solution: Solution, name: str, places: Array) -> Array:
    """Values at places that have a column for each variable, with a row for each eigenpair."""
    if name in solution.system.numbers and not places.shape[1]:
        return np.reshape(solution[name], (-1, 1))
    points, expression = with_vectors(*definition(solution.system, name))
    return np.array([reader.read(points, expression, places)[0] for reader in solution._readers])


def on_grids(solution: Solution, name: str) -> Any:
    """A function of the coordinates of its grids: of a length, where `solution[name]` takes a vector."""
    return solution._bind(*definition(solution.system, name))


def nearby(solution: Solution, states: tuple[Array, ...]) -> Solution:
    """The answer for slightly different states. Integrals in its outputs keep the rules that they have."""
    moved = Solution(solution.space, states, solution.tolerance)
    vars(moved)["_readers"] = [
        own.nearby(state) for own, state in zip(solution._readers, states, strict=True)
    ]
    return moved


def rounding_of(solution: Solution, name: str) -> Array:
    """A bound on the rounding errors of an output's own expression."""
    return np.asarray(solution._rounded_outputs[name][1])
