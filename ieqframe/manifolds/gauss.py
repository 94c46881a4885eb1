"""An interval with one polynomial and one Gauss rule, for problems that are analytic throughout."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import sympy
from pydantic import model_validator
from scipy import sparse

from ieqframe.arrays import EPSILON, Array, Matrix
from ieqframe.errors import ConvergenceError
from ieqframe.manifolds.base import Grid, Manifold, Resolution
from ieqframe.manifolds.polynomials import gauss, lagrange, to_legendre
from ieqframe.settings import Settings
from ieqframe.symbolic.domain import Domain
from ieqframe.symbolic.expression import Expr

_SIZES = (*range(6, 48, 6), *(round(48 * 1.125**step) for step in range(24)))
"""The nodes at each level. They grow slowly, as a kernel of two variables costs their fifth power, and end
before the weights of the barycentric formula overflow."""


class GaussInterval(Manifold):
    """The numbers from `lower` to `upper`, where functions and integrands are analytic.

    Its integrals do not adapt, which makes nested ones far cheaper than on an `Interval`.
    """

    lower: float
    upper: float

    integrator = "gauss"

    def __init__(self, lower: Any = None, upper: Any = None) -> None:
        Settings.__init__(self, lower=lower, upper=upper)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.lower < self.upper:
            raise ValueError(f"An interval needs lower < upper, not [{self.lower:g}, {self.upper:g}]")
        return self

    @property
    def dimension(self) -> int:
        return 1

    @property
    def limits(self) -> tuple[Expr, ...]:
        return sympy.Float(self.lower), sympy.Float(self.upper)

    def discretise(self, resolution: Resolution) -> "GaussGrid":
        return GaussGrid(self.lower, self.upper, resolution)

    def first_resolution(self, tolerance: float, axes: int, parts: Sequence[Domain]) -> Resolution:
        """Two grids that are both blind to a kernel could agree, so this is no coarse one."""
        return _level(12 - 2 * math.log10(tolerance))

    def known_integrals(self, point: Any) -> Mapping[Expr, complex]:
        return {1: self.upper - self.lower, point**2: (self.upper**3 - self.lower**3) / 3}


class GaussGrid(Grid):
    def __init__(self, lower: float, upper: float, level: int) -> None:
        self._middle, self._half = (lower + upper) / 2, (upper - lower) / 2
        local, self._weights = gauss(_SIZES[level])
        super().__init__(level, self._middle + self._half * local[:, None])

    def quadrature(self) -> tuple[Array, Array]:
        return self.nodes, self._half * self._weights

    def interpolation(self, points: Array) -> Matrix:
        """Sparse, so that an equation at the nodes reads one value each."""
        basis = lagrange(*((own[:, 0] - self._middle) / self._half for own in (self.nodes, points)))
        return sparse.csr_array(np.where(np.abs(basis) < EPSILON**2, 0.0, basis))

    def transfer(self, points: Array) -> Matrix:
        return self.interpolation(np.clip(points, self._middle - self._half, self._middle + self._half))

    def finer(self) -> Resolution:
        if self.size == _SIZES[-1]:
            raise ConvergenceError(
                f"{self.size} nodes on a GaussInterval do not meet the tolerance.",
                "Use an Interval, which adapts to narrow features and singularities.",
            )
        return self.resolution + 1

    def bisected(self) -> Resolution:
        return max(_level(2 * self.size), self.finer())

    def refined(self, functions: Sequence[tuple[str, Array]], tolerance: float) -> Resolution | None:
        """Where the Legendre series will reach the tolerance, if they fall steeply."""
        series = np.abs(to_legendre(self.size) @ np.hstack([values for _, values in functions])).max(axis=1)
        tail, middle = series[-2:].max(), series[self.size // 2 :][:2].max()
        if not tolerance < tail < middle / 10:
            return None
        halves = min(math.log(tail / tolerance) / math.log(middle / tail), 1)
        return max(_level(self.size * (1 + halves / 2)) - 1, self.finer())


def _level(nodes: float) -> int:
    return min(bisect_left(_SIZES, nodes), len(_SIZES) - 1)
