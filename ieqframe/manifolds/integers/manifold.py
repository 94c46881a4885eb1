"""A run of whole numbers: the index of a family, or of Matsubara's frequencies."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
import sympy
from pydantic import AllowInfNan, model_validator

from ieqframe.arrays import Array
from ieqframe.manifolds.base import Manifold, Resolution
from ieqframe.manifolds.integers.grids import FiniteGrid, SequenceGrid
from ieqframe.manifolds.integers.mesh import IntegerMesh
from ieqframe.settings import Settings
from ieqframe.symbolic.domain import Domain
from ieqframe.symbolic.expression import Expr

_LARGEST = 2**40
"""Of a finite limit. Grids reach well beyond it, and must stay among the whole numbers that doubles hold."""


class Integers(Manifold):
    """The whole numbers from `lower` to `upper`, both included. Either may be infinite.

    An integral over them is the sum.
    """

    lower: Annotated[float, AllowInfNan()]
    upper: Annotated[float, AllowInfNan()]

    def __init__(self, lower: Any = None, upper: Any = None, **options: Any) -> None:
        Settings.__init__(self, lower=lower, upper=upper, **options)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        for limit in (self.lower, self.upper):
            if not (math.isinf(limit) or (limit.is_integer() and abs(limit) <= _LARGEST)):
                raise ValueError(f"A limit of the integers is infinite or whole, up to 1e12; not {limit:g}")
        if not self.upper - self.lower >= 0:
            raise ValueError(f"There are no integers from {self.lower:g} to {self.upper:g}")
        return self

    @property
    def dimension(self) -> int:
        return 1

    @property
    def indices(self) -> tuple[Expr, ...]:
        return tuple(sympy.sympify(end if math.isinf(end) else int(end)) for end in (self.lower, self.upper))

    def discretise(self, resolution: Resolution) -> FiniteGrid | SequenceGrid:
        if math.isfinite(self.upper - self.lower):
            return FiniteGrid(self.lower, self.upper)
        return SequenceGrid(IntegerMesh.of(self.lower, self.upper, resolution))

    def first_resolution(self, tolerance: float, axes: int, parts: Sequence[Domain]) -> Resolution:
        limits = np.array([float(limit) for part in parts for limit in part.indices])
        places = limits[np.isfinite(limits)]
        return self.discretise(0).with_features(places, np.ones(len(places))) or 0

    def sample_points(self, count: int) -> Array:
        nodes = self.discretise(0).nodes
        return nodes[np.sort(np.argsort(np.abs(nodes[:, 0]), kind="stable")[:count])]

    def known_integrals(self, point: Any) -> Mapping[Expr, complex]:
        """A sum that telescopes. Its terms are positive, and fall off as a square."""

        def antidifference(n: float) -> float:
            return math.atan(n - origin)

        origin = next((int(end) for end in (self.lower, self.upper) if math.isfinite(end)), 0)
        term = sympy.atan(1 / (1 + (point - origin) * (point - origin + 1)))
        return {term: antidifference(self.upper + 1) - antidifference(self.lower)}
