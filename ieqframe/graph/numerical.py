"""A numerical function as a node."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ieqframe.arrays import EPSILON, Array, Matrix
from ieqframe.errors import InputError
from ieqframe.graph.base import ORDINARY, Constant, Differential, Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import Linear
from ieqframe.symbolic.integrals import variables_of
from ieqframe.symbolic.numerical import NumericalCall, Orders
from ieqframe.symbolic.rewriting import is_complex


def numerical(call: NumericalCall, arguments: Sequence[Node], frame: Frame) -> Node:
    """The call at each point of the frame, given its arguments there."""
    if any(map(is_complex, call.arguments)):
        raise InputError(
            f"The arguments of {call} must be real. Pass the real and the imaginary part as two arguments."
        )
    if arguments and all(isinstance(argument, Constant) for argument in arguments):
        points = np.column_stack([argument.value() for argument in arguments])
        for point in points[~(call.function.covers(points) | np.isnan(points).any(axis=1))][:1]:
            raise InputError(
                f"{call} is read at {', '.join(f'{x:.8g}' for x in point)}, but {call.function.reach}."
            )
    return folded(Numerical(call, arguments, frame.bare()))


class Numerical(Node):
    """NaN where arguments that depend on the state leave the function's domain."""

    def __init__(self, call: NumericalCall, arguments: Sequence[Node], frame: Frame) -> None:
        self.inputs, self.size, self._call, self._frame = tuple(arguments), frame.size, call, frame

    def value(self, *inputs: Array) -> Array:
        return self._derivative(self._points(inputs), self._call.orders)

    def differential(self, *inputs: Array) -> Differential:
        points = self._points(inputs)
        terms: list[tuple[Matrix, Node]] = []
        for axis, source in enumerate(self.inputs):
            if isinstance(source, Constant):
                terms.append((sparse.csr_array((self.size, self.size)), source))
            else:
                slope = self._derivative(points, self._call.differentiated(axis).orders)
                terms.append((sparse.diags_array(slope, format="csr"), source))
        return Linear(terms)

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        points, orders = self._points(inputs), self._call.orders
        bound = EPSILON * np.abs(value) + self._call.function.noise(points, orders)
        for axis, error in enumerate(errors):
            if np.any(error > ORDINARY * np.abs(inputs[axis])):
                moved = points + np.outer(error, np.arange(len(inputs)) == axis)
                bound = bound + np.abs(self._derivative(moved, orders) - value)
        return np.asarray(np.where(np.isfinite(bound), bound, 0.0))

    def explain(self, index: int) -> str:
        function, place = self._call.function, self._frame.place(index, variables_of(self._call))
        return f"{self._call}{place}" + f" ({function.reach})" * (not function.is_opaque)

    def _points(self, inputs: Sequence[Array]) -> Array:
        return np.column_stack([np.zeros((self.size, 0)), *inputs])

    def _derivative(self, points: Array, orders: Orders) -> Array:
        function = self._call.function
        is_inside = function.covers(points) & ~np.isnan(points).any(axis=1)
        if is_inside.all():
            return np.asarray(function.evaluate(points, orders))
        values = np.full(len(points), np.nan, complex if function.complex else float)
        if is_inside.any():
            values[is_inside] = function.evaluate(points[is_inside], orders)
        return values
