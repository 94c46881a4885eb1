"""Known functions that are interpolated from tables."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ieqframe.arrays import Array, Mask
from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Domain
from ieqframe.symbolic.numerical import NumericalFunction, Orders, as_parts, from_parts

_CUBIC, _QUINTIC = 3, 5

_MARGIN = 2.0
"""The error of a spline is taken as so many times its distance from one of another degree."""

_PANEL_DEGREE, _FOLLOWED = 15, 1e-8
"""A grid's panel holds a polynomial of this degree. Refinement finds a misfit below this fraction."""

_SAMPLES = 3
"""In each cell of a table."""

_SLACK = 1e-12
"""Of its range: how far beyond the table rounding may carry an argument."""


class Interpolant(NumericalFunction):
    """A piecewise polynomial, called as `f(x)`. Reading it beyond its edges is an error.

    Row i of `coefficients` is a Legendre series on the panel from `edges[i]` to `edges[i + 1]`.
    """

    def __init__(self, name: str, edges: ArrayLike, coefficients: ArrayLike) -> None:
        self.edges: Array = np.asarray(edges, dtype=float)
        self.coefficients: Array = np.asarray(coefficients)
        self.axes: tuple[Array, ...] = (self.edges,)
        self.dimension, self.complex = 1, bool(np.iscomplexobj(self.coefficients))

    @classmethod
    def through(cls, name: str, points: ArrayLike | Sequence[ArrayLike], values: ArrayLike) -> "Interpolant":
        """The cubic spline through data, with not-a-knot ends.

        For several arguments, `points` is a tuple with an array for each. Those are the axes of `values`, or
        they have its shape, as a table's columns and a `meshgrid` do. They must fill a rectangular grid.
        """
        is_several = isinstance(points, tuple | list) and len(points) > 0 and np.ndim(points[0]) > 0
        listed: Any = points if is_several else [points]
        try:
            columns, data = [np.asarray(own, dtype=float) for own in listed], np.asarray(values) * 1.0
            is_finite = all(np.isfinite(own).all() for own in (*columns, data))
        except (TypeError, ValueError):
            is_finite = False
        if not is_finite or any(len(np.unique(own)) < 2 for own in columns):
            raise InputError(
                f"To interpolate '{name}' it needs finite values at two or more distinct points"
                f"{' along each argument' * is_several}."
            )
        if data.shape == tuple(own.size if own.ndim == 1 else None for own in columns):
            columns = list(np.meshgrid(*columns, indexing="ij"))
        if any(own.shape != data.shape for own in columns):
            raise InputError(
                f"The values of '{name}' have the shape {data.shape}, which does not fit points of the shape"
                f" {' and '.join(str(own.shape) for own in columns)}."
            )
        return Spline(name, *on_grid(f"The table of '{name}'", [c.ravel() for c in columns], data.ravel()))

    @classmethod
    def sampling(cls, name: str, edges: Array, function: Any, degree: int) -> "Interpolant":
        """The polynomials that agree with `function` at the Gauss points of each panel."""
        nodes, _ = np.polynomial.legendre.leggauss(degree + 1)
        points = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
        vandermonde = np.polynomial.legendre.legvander(nodes, degree)
        return Interpolant(name, edges, np.linalg.solve(vandermonde, function(points).T).T)

    def values(self, points: Array, derivative: int = 0) -> Array:
        """For a function of one variable."""
        return self.evaluate(np.reshape(points, (-1, 1)), (derivative,)).reshape(np.shape(points))

    def evaluate(self, points: Array, orders: Orders) -> Array:
        (x,), (order,) = points.T, orders
        panel = np.clip(np.searchsorted(self.edges, x) - 1, 0, len(self.edges) - 2)
        width = np.diff(self.edges)[panel]
        series = np.polynomial.legendre.legder(self.coefficients.T, order)[:, panel]
        values = np.polynomial.legendre.legval(2 * (x - self.edges[panel]) / width - 1, series, tensor=False)
        return np.asarray(values * (2 / width) ** order)

    def covers(self, points: Array) -> Mask:
        lower, upper = np.transpose([axis[[0, -1]] for axis in self.axes])
        slack = _SLACK * (upper - lower)
        return np.asarray(((points >= lower - slack) & (points <= upper + slack)).all(axis=1))

    @property
    def reach(self) -> str:
        return "its data reach " + " and ".join(f"from {axis[0]:g} to {axis[-1]:g}" for axis in self.axes)

    def panels(self, axis: int) -> tuple[Any, ...]:
        return self.edges, self.coefficients.shape[1]

    def as_node(self, place_of: Callable[[Domain], int]) -> list[Any]:
        return ["interpolant", self.name, self.edges.tolist(), *as_parts(self.coefficients)]

    @classmethod
    def from_node(cls, name: str, edges: Any, *parts: Any) -> Self:
        series = from_parts(*parts)
        if series.ndim != 2 or np.shape(edges) != (len(series) + 1,):
            raise ValueError("the panels and their series do not match")
        return cls(name, edges, series)


class Spline(Interpolant):
    """The tensor-product spline through a `table` with these rising `axes`. A short one lowers the degree."""

    def __init__(self, name: str, axes: Sequence[Array], table: Array, degrees: Sequence[int] = ()) -> None:
        self.axes, self.table, self.edges = tuple(axes), table, axes[0]
        self.degrees = tuple(degrees) or tuple(min(_CUBIC, len(axis) - 1) for axis in axes)
        self.dimension, self.complex = len(axes), bool(np.iscomplexobj(table))
        self.uncertainty = f"the interpolation of '{name}'"

    @cached_property
    def coefficients(self) -> Array:  # type: ignore[override]
        return self.sampling(self.name, self.edges, self.values, *self.degrees).coefficients

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import NdBSpline, make_interp_spline

        knots, coefficients = [], self.table
        for place, (axis, degree) in enumerate(zip(self.axes, self.degrees, strict=True)):
            along = make_interp_spline(axis, coefficients, k=degree, axis=place)
            knots.append(along.t)
            coefficients = np.moveaxis(along.c, 0, place)
        return NdBSpline(tuple(knots), coefficients, self.degrees)

    def evaluate(self, points: Array, orders: Orders) -> Array:
        if any(order > degree for order, degree in zip(orders, self.degrees, strict=True)):
            return np.zeros(len(points), self.table.dtype)
        return np.asarray(self._spline(points, nu=orders))

    def panels(self, axis: int) -> tuple[Any, ...]:
        return self.axes[axis], self.degrees[axis] + 1

    @cached_property
    def outline(self) -> NumericalFunction:
        """A fine table of a smooth function needs no edges, and one with a spike needs those around it."""
        kept = [self._needed(axis) for axis in range(self.dimension)]
        return Spline(
            self.name,
            [axis[own] for axis, own in zip(self.axes, kept, strict=True)],
            self.table[np.ix_(*kept)],
        )

    def _needed(self, axis: int) -> list[int]:
        """The places of the knots between which one polynomial follows the spline along an axis."""
        from scipy.interpolate import make_interp_spline

        knots = self.axes[axis]
        lines = np.moveaxis(self.table, axis, 0).reshape(len(knots), -1)
        points = np.interp(
            np.arange(_SAMPLES * (len(knots) - 1) + 1) / _SAMPLES, np.arange(len(knots)), knots
        )
        values = make_interp_spline(knots, lines, k=self.degrees[axis])(points)

        def within(first: int, last: int) -> list[int]:
            rows = slice(_SAMPLES * first, _SAMPLES * last + 1)
            x, own = 2 * (points[rows] - knots[first]) / (knots[last] - knots[first]) - 1, values[rows]
            basis = np.linalg.qr(np.polynomial.legendre.legvander(x, min(_PANEL_DEGREE, len(x) // 2)))[0]
            misfit = np.abs(own - basis @ (basis.T @ own)).max()
            if last - first == 1 or misfit <= _FOLLOWED * np.abs(own).max():
                return [last]
            return within(first, (first + last) // 2) + within((first + last) // 2, last)

        return [0, *within(0, len(knots) - 1)]

    def neighbours(self, visible: float) -> list[tuple[NumericalFunction, float]]:
        """The quintic spline. An axis that is too short for a higher degree takes a lower one."""
        lengths = map(len, self.axes)
        degrees = tuple(min(_QUINTIC, n - 1) if n > _CUBIC + 1 else max(n - 2, 1) for n in lengths)
        return [(Spline(self.name, self.axes, self.table, degrees), 1 / _MARGIN)] * (degrees != self.degrees)

    def as_node(self, place_of: Callable[[Domain], int]) -> list[Any]:
        return ["spline", self.name, [axis.tolist() for axis in self.axes], *as_parts(self.table)]

    @classmethod
    def from_node(cls, name: str, edges: Any, *parts: Any) -> Self:
        axes, table = [np.array(axis, float) for axis in edges], from_parts(*parts)
        is_rising = all(axis.ndim == 1 and len(axis) > 1 and np.all(np.diff(axis) > 0) for axis in axes)
        if not (axes and is_rising and table.shape == tuple(map(len, axes)) and np.isfinite(table).all()):
            raise ValueError("the axes and the table do not match")
        return cls(name, axes, table)


def on_grid(
    subject: str,
    columns: Sequence[Array],
    values: Array,
    names: Sequence[str] = (),
    place: Callable[[int], str] = lambda row: f"entry {row}",
) -> tuple[list[Array], Array]:
    """The axes and the array of values, from rows in any order.

    `subject`, the arguments' `names` and the `place` of a row are for messages.
    """
    axes, indices = zip(*(np.unique(column, return_inverse=True) for column in columns), strict=True)
    names = names or [f"argument {number + 1}" for number in range(len(axes))]

    def point(index: Sequence[int]) -> str:
        return ", ".join(f"{n} = {float(axis[i])!r}" for n, axis, i in zip(names, axes, index, strict=True))

    for name in (name for name, axis in zip(names, axes, strict=True) if len(axis) < 2):
        raise InputError(f"{subject} needs two or more distinct points along '{name}' to be interpolated.")
    order = np.lexsort(indices[::-1])
    rows, shape = np.column_stack(indices)[order], tuple(map(len, axes))
    for row in np.flatnonzero((rows[1:] == rows[:-1]).all(axis=1))[:1]:
        raise InputError(
            f"{subject} has {point(rows[row])} twice, at {place(order[row])} and {place(order[row + 1])}."
            " To be interpolated it needs distinct points."
        )
    if len(rows) < np.prod(shape, dtype=float):
        # Sorted rows agree with the whole grid up to its first missing point.
        whole = np.column_stack(np.unravel_index(np.arange(len(rows) + 1), shape))
        first = np.append((whole[:-1] != rows).any(axis=1), True).argmax()
        raise InputError(
            f"{subject} has no value at {point(whole[first])}. Its {len(rows):,} points must fill a"
            f" rectangular grid, but their distinct coordinates make one of {' × '.join(map(str, shape))}."
        )
    return list(axes), values[order].reshape(shape)
