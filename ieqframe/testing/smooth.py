"""Smooth positive functions on any domain."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from hypothesis import strategies as st
from hypothesis.strategies import SearchStrategy
from numpy.typing import ArrayLike

from ieqframe.arrays import Array
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.errors import InputError
from ieqframe.manifolds.base import Manifold
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.lattice import Lattice
from ieqframe.manifolds.symmetric import SymmetricManifold
from ieqframe.manifolds.torus import Torus
from ieqframe.symbolic.domain import Domain
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.vectors import coordinates


@dataclass(frozen=True)
class SmoothFunction:
    """exp(a + b·s + c·t), where s and t are smooth functions on the domain between −1 and 1.

    Called with a symbolic point it gives an expression, as an unknown's `start` does.
    """

    domain: Domain
    coefficients: tuple[float, float, float]

    def __call__(self, point: Any) -> Expr:
        (a, b, c), (s, t) = self.coefficients, _modes(self.domain, coordinates(point))
        return sympy.exp(b * s + c * t) * math.exp(a)

    def values(self, points: ArrayLike) -> Array:
        """Its values at some points, one in each row."""
        point = self.domain.variable("x")
        columns = np.asarray(points, dtype=float).reshape(-1, self.domain.dimension).T
        return Compiled([self(point)], coordinates(point))(*columns)[0]


def smooth_positive_functions(domain: Domain) -> SearchStrategy[SmoothFunction]:
    """They keep the period of an interval, and every symmetry of a torus or a lattice."""
    if isinstance(domain, Interval) and domain.antiperiodic:
        raise InputError("No smooth antiperiodic function is positive.")
    coefficient = st.integers(-10, 10).map(lambda n: n / 10)
    return st.builds(SmoothFunction, st.just(domain), st.tuples(coefficient, coefficient, coefficient))


def _modes(domain: Domain, point: tuple[Expr, ...]) -> tuple[Expr, Expr]:
    if isinstance(domain, Interval):
        return _on_interval(domain, point[0])
    if isinstance(domain, Lattice):
        band = sympy.Add(*map(sympy.cos, point)) / len(point)
        return band, band**2
    if isinstance(domain, Manifold) and not isinstance(domain, Torus | SymmetricManifold):
        # Slow waves in the coordinates, on the scale that the manifold's nodes show.
        extent = float(np.abs(domain.discretise(0).nodes).max()) or 1.0
        along = sympy.Add(*(x / (axis + 1) for axis, x in enumerate(point)))
        return sympy.sin(along / extent), sympy.cos(point[-1] / extent)
    falling = 1 / (1 + sympy.Add(*(x**2 for x in point)))
    return falling, falling**2


def _on_interval(line: Interval, x: Expr) -> tuple[Expr, Expr]:
    if not line.is_bounded:
        x -= next(filter(math.isfinite, (line.lower, line.upper)), 0)
        return 1 / (1 + x**2), 2 * x / (1 + x**2)
    if line.scale == "log" and line.lower > 0:
        fraction = sympy.log(x / line.lower) / math.log(line.upper / line.lower)
    else:
        fraction = (x - line.lower) / (line.upper - line.lower)
    angle = fraction * (2 * sympy.pi if line.wraps else 2)
    return sympy.sin(angle), sympy.cos(angle)
