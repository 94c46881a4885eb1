"""Known functions that are given by numbers."""

from typing import Any, Self

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ieqframe.arrays import Array
from ieqframe.errors import InputError
from ieqframe.symbolic.expression import Expr, Unique, as_expression
from ieqframe.symbolic.unknowns import Application


class Interpolant(Unique):
    """A piecewise polynomial of one variable, called as `f(x)`. Reading it beyond its edges is an error.

    Row i of `coefficients` is a Legendre series on the panel from `edges[i]` to `edges[i + 1]`.
    """

    def __init__(self, name: str, edges: ArrayLike, coefficients: ArrayLike) -> None:
        self.edges: Array = np.asarray(edges, dtype=float)
        self.coefficients: Array = np.asarray(coefficients)
        self.complex = bool(np.iscomplexobj(self.coefficients))

    @classmethod
    def through(cls, name: str, points: ArrayLike, values: ArrayLike) -> Self:
        """The cubic spline through data, with not-a-knot ends."""
        from scipy.interpolate import CubicSpline

        order = np.argsort(points)
        edges, data = np.asarray(points, dtype=float)[order], np.asarray(values)[order]
        if len(edges) < 2 or not np.all(np.diff(edges) > 0) or not np.all(np.isfinite(data)):
            raise InputError(
                f"To interpolate '{name}' it needs finite values at two or more distinct points."
            )
        return cls.sampling(name, edges, CubicSpline(edges, data), degree=3)

    @classmethod
    def sampling(cls, name: str, edges: Array, function: Any, degree: int) -> Self:
        """The polynomials that agree with `function` at the Gauss points of each panel."""
        nodes, _ = np.polynomial.legendre.leggauss(degree + 1)
        points = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
        vandermonde = np.polynomial.legendre.legvander(nodes, degree)
        return cls(name, edges, np.linalg.solve(vandermonde, function(points).T).T)

    def __call__(self, argument: Expr) -> Expr:
        return Interpolated(self, sympy.Tuple(0), as_expression(argument))

    def values(self, points: Array, derivative: int = 0) -> Array:
        panel = np.clip(np.searchsorted(self.edges, points) - 1, 0, len(self.edges) - 2)
        width = np.diff(self.edges)[panel]
        series = np.polynomial.legendre.legder(self.coefficients.T, derivative)[:, panel]
        local = 2 * (points - self.edges[panel]) / width - 1
        values = np.polynomial.legendre.legval(local, series, tensor=False)
        return np.asarray(values * (2 / width) ** derivative)


class Interpolated(Application):
    """An `Interpolant` at an argument."""
