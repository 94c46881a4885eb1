"""Python functions of arrays, inside equations."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
import sympy

from ieqframe.arrays import Array, Indices
from ieqframe.errors import InputError
from ieqframe.symbolic.array_function import ArrayFunction, Shape
from ieqframe.symbolic.domain import Domain
from ieqframe.symbolic.expression import Expr, as_expression
from ieqframe.symbolic.finite_differences import derivative
from ieqframe.symbolic.functions import canonical
from ieqframe.symbolic.numerical import NumericalFunction, Orders, Roughness
from ieqframe.symbolic.vectors import Vector, coordinates

Function = Callable[..., Any]

Places = Callable[..., Any] | float | Sequence[float]
"""A function of symbolic arguments that gives one expression or several, which vanish at those places.
For a function of one number, the places themselves will do.
"""

_CHECKED_POINTS = 5
_MISMATCH = 1e-4
"""A given derivative that is farther from the differences at most of so many points is wrong."""

_SAMPLED = (0.137, 0.589, 0.871, 3.3, 41.0)
"""Where a function's values are recorded, so that a sweep notices when it has been edited."""


class External:
    """What `external` returns. Call it with expressions."""

    def __init__(
        self,
        function: Function,
        name: str,
        derivatives: Sequence[Function | None],
        places: Sequence[Places],
        is_complex: bool,
    ) -> None:
        self.function, self.name, self.places, self.complex = function, name, places, is_complex
        self.derivatives = [
            own if own is None or isinstance(own, External) else self._derived(own) for own in derivatives
        ]
        self._shaped: dict[Shape, ExternalFunction] = {}

    def __call__(self, *points: Any) -> Expr:
        shape = tuple(len(point) if isinstance(point, Vector) else None for point in points)
        if not points or any(isinstance(p, Iterable) and not isinstance(p, Vector | str) for p in points):
            raise InputError(
                f"Call '{self.name}' with an expression or a Vector for each argument."
                " For an array of numbers, call its own function."
            )
        return self.taking(shape)(*points)

    def taking(self, shape: Shape) -> "ExternalFunction":
        if shape not in self._shaped:
            self._shaped[shape] = ExternalFunction(self.name, self, shape)
        return self._shaped[shape]

    def _derived(self, function: Function) -> "External":
        return external(function, name=f"{self.name}'", complex=self.complex)

    def __reduce__(self) -> tuple[Any, ...]:
        return External, (self.function, self.name, self.derivatives, self.places, self.complex)

    def __repr__(self) -> str:
        return f"external({self.name})"


def external(
    function: Function,
    *,
    name: str | None = None,
    derivatives: Function | Sequence[Function | None] = (),
    singular: Places = (),
    kinks: Places = (),
    jumps: Places = (),
    complex: bool = False,
) -> External:
    """A NumPy or SciPy function as a known function of equations: `K = external(f)`, then `K(x, y)`.

    It is given real arrays of one length, and returns a value for each entry. A vector has its components
    along a second axis.

    derivatives: by each argument in turn. One that is None or not given is taken by differences.
    singular, kinks, jumps: where it is not smooth, such as `singular=lambda x, y: x - y`. See `Places`.
    complex: it returns complex values.
    """
    derivatives = [derivatives] if callable(derivatives) else derivatives
    if not callable(function):
        raise InputError(f"'external' takes a function of arrays, not {function!r}.")
    if not (isinstance(derivatives, Sequence) and all(own is None or callable(own) for own in derivatives)):
        raise InputError("'derivatives' lists a function, or None, for each argument.")
    own_name = str(getattr(function, "__name__", type(function).__name__))
    name = name or (own_name if own_name.isidentifier() else "external")
    return External(function, name, derivatives, (singular, kinks, jumps), complex)


class ExternalFunction(NumericalFunction):
    """An `External` for arguments of one shape."""

    is_opaque = True

    def __init__(self, name: str, source: External, shape: Shape) -> None:
        if len(source.derivatives) not in (0, len(shape)):
            raise InputError(
                f"'{name}' is called with {len(shape)} argument(s), but has {len(source.derivatives)}"
                " derivative(s). Give one for each argument, or None for those to be taken by differences."
            )
        self._source, self._shape, self.complex = source, shape, source.complex
        self._called = ArrayFunction(name, source.function, shape, source.complex)
        self._owners = [(place, axis) for place, size in enumerate(shape) for axis in range(size or 1)]
        self.dimension = len(self._owners)
        self._symbols = [sympy.Dummy(real=True) for _ in self._owners]
        self._switches = [self._declared(places) for places in source.places]
        self._checked: set[int] = set()

    def evaluate(self, points: Array, orders: Orders) -> Array:
        return self._with_errors(points, orders)[0]

    def noise(self, points: Array, orders: Orders) -> Array | float:
        return self._with_errors(points, orders)[1] if any(orders) else 0.0

    def breaks(self, arguments: tuple[Expr, ...]) -> Roughness:
        given = dict(zip(self._symbols, arguments, strict=True))
        return Roughness(*(tuple(own.xreplace(given) for own in kind) for kind in self._switches))

    def is_computable(self) -> bool:
        return bool(self._samples())

    def as_node(self, place_of: Callable[[Domain], int]) -> list[Any]:
        return ["external", self.name, self.dimension, self.complex, self._samples()]

    def _samples(self) -> list[str]:
        samples = []
        for first in range(len(_SAMPLED)):
            with suppress(InputError):  # it may have no value there
                point = np.resize(np.roll(_SAMPLED, -first), (1, self.dimension))
                samples.append(f"{self._called(point)[0]:.9g}")
        return samples

    def _with_errors(
        self, points: Array, orders: Orders, component: int | None = None
    ) -> tuple[Array, Array]:
        """`component` picks one from a derivative by a vector."""
        if not any(orders):
            return self._called(points, component), np.zeros(len(points))
        axes = [axis for axis, order in enumerate(orders) if order]
        for axis in axes if self._source.derivatives and component is None else ():
            place, own = self._owners[axis]
            if (given := self._source.derivatives[place]) is not None:
                slope, own_component = given.taking(self._shape), own if self._shape[place] else None
                self._check(points, axis, lambda at: slope._called(at, own_component))  # noqa: B023
                return slope._with_errors(points, _lowered(orders, axis, 1), own_component)
        return self._by_differences(points, orders, axes[0], component)

    def _by_differences(
        self, points: Array, orders: Orders, axis: int, component: int | None = None
    ) -> tuple[Array, Array]:
        def shifted(rows: Indices, x: Array) -> tuple[Array, Array]:
            moved = points[rows]
            moved[:, axis] = x
            try:
                return self._with_errors(moved, _lowered(orders, axis, orders[axis]), component)
            except InputError:
                # It refuses a point beyond its domain. Only those at the edge are to lose their value.
                if len(np.unique(x)) == 1:
                    return np.full(len(x), np.nan), np.zeros(len(x))
                is_low, results = (
                    x < max(np.median(x), np.nextafter(x.min(), np.inf)),
                    np.zeros((2, len(x)), complex),
                )
                for half in (is_low, ~is_low):
                    results[:, half] = shifted(rows[half], x[half])
                return results[0], results[1].real

        self._called(points[:1], component)  # a function that always fails says why
        values, errors = derivative(shifted, points[:, axis], orders[axis])
        return values if self.complex else values.real, errors

    def _check(self, points: Array, axis: int, given: Callable[[Array], Array]) -> None:
        """Once, at the first points that differ enough: a single one may lie on a kink."""
        if axis in self._checked or len(distinct := np.unique(points, axis=0)) < _CHECKED_POINTS:
            return
        some = distinct[np.linspace(0, len(distinct) - 1, _CHECKED_POINTS).astype(int)]
        unit = tuple(int(other == axis) for other in range(self.dimension))
        (expected, errors), found = self._by_differences(some, unit, axis), given(some)
        is_wrong = np.abs(found - expected) > _MISMATCH * np.abs(expected) + 100 * errors
        if 2 * is_wrong.sum() > len(some):
            row = is_wrong.argmax()
            raise InputError(
                f"The derivative given for argument {self._owners[axis][0] + 1} of '{self.name}' is"
                f" {found[row]:.6g} at ({', '.join(f'{x:.6g}' for x in some[row])}),"
                f" but differences give {expected[row]:.6g}."
            )
        self._checked.add(axis)

    def _declared(self, places: Places) -> list[Expr]:
        if not callable(places):
            listed = coordinates(places)
            if listed and (self.dimension > 1 or not all(place.is_number for place in listed)):
                raise InputError(
                    f"Say where '{self.name}' is not smooth by a function of its arguments that vanishes"
                    " there, such as lambda x, y: x - y."
                )
            return [self._symbols[0] - place for place in listed]
        rest = iter(self._symbols)
        points = [Vector(next(rest) for _ in range(size)) if size else next(rest) for size in self._shape]
        try:
            switches = [canonical(as_expression(own)) for own in coordinates(places(*points))]
        except TypeError as error:
            raise InputError(
                f"The places where '{self.name}' is not smooth must be a SymPy formula of its"
                f" {len(points)} argument(s): {error}"
            ) from error
        if not all(isinstance(own, sympy.Expr) for own in switches):
            raise InputError(
                f"Give the places where '{self.name}' is not smooth as the zeros of an expression, such as"
                " x - y, and not as a comparison."
            )
        return switches


class AbsentFunction(NumericalFunction):
    """What a result file keeps of an `ExternalFunction`."""

    is_opaque = True

    def __init__(self, name: str, dimension: int, is_complex: bool, samples: Sequence[str]) -> None:
        self.dimension, self.complex, self._samples = dimension, is_complex, list(samples)

    def evaluate(self, points: Array, orders: Orders) -> Array:
        raise InputError(
            f"This needs '{self.name}', which is Python code that a result does not hold."
            " Use the model itself."
        )

    def as_node(self, place_of: Callable[[Domain], int]) -> list[Any]:
        return ["external", self.name, self.dimension, self.complex, self._samples]

    @classmethod
    def from_node(cls, name: str, dimension: int, is_complex: bool, samples: Sequence[str]) -> Self:
        return cls(name, int(dimension), bool(is_complex), list(map(str, samples)))


def _lowered(orders: Orders, axis: int, times: int) -> Orders:
    return tuple(order - times * (index == axis) for index, order in enumerate(orders))
