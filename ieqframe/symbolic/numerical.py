"""Known functions that have values but no formula: tables, Python code and earlier results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ieqframe.arrays import Array, Mask
from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Domain, Variable
from ieqframe.symbolic.expression import Expr, Unique, find
from ieqframe.symbolic.unknowns import Application
from ieqframe.symbolic.vectors import coordinates

Orders = tuple[int, ...]
"""How often a function is differentiated in each coordinate."""


@dataclass(frozen=True)
class Roughness:
    """Expressions in a function's arguments, at whose zeros it is not smooth."""

    singular: tuple[Expr, ...] = ()
    kinks: tuple[Expr, ...] = ()
    jumps: tuple[Expr, ...] = ()


class NumericalFunction(Unique):
    """A function of `dimension` real coordinates. Points are arrays with a column for each."""

    dimension: int
    complex: bool

    is_opaque: bool = False
    """Whether it may change abruptly at places that neither its `breaks` nor its `panels` show."""

    uncertainty: str = ""
    """What a note calls its error, if it has `neighbours`."""

    def __call__(self, *points: Any) -> Expr:
        arguments = coordinates(*points)
        if len(arguments) != self.dimension:
            raise InputError(f"'{self.name}' takes {self.dimension} argument(s), not {len(arguments)}.")
        return NumericalCall(self, sympy.Tuple(*[0] * len(arguments)), *arguments)

    def evaluate(self, points: Array, orders: Orders) -> Array:
        """A derivative at points that it `covers`."""
        raise NotImplementedError

    def noise(self, points: Array, orders: Orders) -> Array | float:
        """A bound on the error of `evaluate`, beyond the rounding of its result."""
        return 0.0

    def covers(self, points: Array) -> Mask:
        return np.ones(len(points), dtype=bool)

    @property
    def reach(self) -> str:
        """For a message, a clause that says what it covers."""
        return "that is not in its domain"

    def panels(self, axis: int) -> tuple[Any, ...] | None:
        """The fields of the `Knots` along one coordinate, if it is piecewise."""
        return None

    @property
    def outline(self) -> "NumericalFunction":
        """A stand-in whose `panels` have only those edges that a solution's grids need from the start."""
        return self

    def breaks(self, arguments: tuple[Expr, ...]) -> Roughness:
        return Roughness()

    def neighbours(self, visible: float) -> list[tuple["NumericalFunction", float]]:
        """Functions that lie as far from it as its error may, or so many times farther.

        A relative distance below `visible` would be lost in the errors of a solve.
        """
        return []

    def is_computable(self) -> bool:
        """Whether it is known to give numbers. Python code that holds a symbol does not."""
        return True

    def as_node(self, place_of: Callable[[Domain], int]) -> list[Any]:
        """What a result file keeps of it: its kind, its name and JSON data. See `tree`."""
        raise NotImplementedError


class NumericalCall(Application):
    """A `NumericalFunction` at some arguments."""

    @property
    def breaks(self) -> Roughness:
        breaks: Roughness = self.function.breaks(self.arguments)
        return breaks

    def _eval_derivative(self, symbol: Expr) -> Expr:
        if isinstance(symbol, Variable):
            jumps = self.breaks.jumps + self.breaks.kinks * any(self.orders)
            if any(switch.has(symbol) for switch in jumps):
                raise InputError(
                    f"{self} jumps, so its derivative by '{symbol.label}' holds a delta of unknown weight."
                    " Write it with where(), from one smooth function for each side."
                )
        return super()._eval_derivative(symbol)


def is_read_from_grids(part: Expr) -> bool:
    """Whether it reads an unknown or an earlier result, which have the symmetry of their `domains`."""
    return isinstance(part, Application) and hasattr(part.function, "domains")


def refuse_unseen_symmetry(expression: Expr, point: tuple[Variable, ...]) -> None:
    """For an expression that was not found symmetric in a vector: Python code may be, without showing it."""
    for call in find(expression, NumericalCall):
        if call.function.is_opaque and any(own.coeff(v) for own in call.arguments for v in point):
            label = point[0].label
            raise InputError(
                f"'{call.function.name}' takes components of '{label}', so its symmetry cannot be seen."
                f" Give it invariants, such as dot({label}, {label}), or use symmetry 'none'."
            )


def as_parts(values: Array) -> list[Any]:
    """The real part as nested lists, and then the imaginary part if there is one."""
    return [part.tolist() for part in (values.real, values.imag)[: 1 + np.iscomplexobj(values)]]


def from_parts(real: Any, imaginary: Any = None) -> Array:
    values = np.array(real, float)
    return values if imaginary is None else np.asarray(values + 1j * np.array(imaginary, float))
