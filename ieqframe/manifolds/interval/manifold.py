"""Intervals of the real line: finite or infinite, periodic or not."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
import sympy
from pydantic import AllowInfNan, model_validator

from ieqframe.arrays import Array
from ieqframe.manifolds.base import Manifold, Resolution
from ieqframe.manifolds.interval.grid import PanelGrid
from ieqframe.manifolds.interval.mesh import ORDER, Mesh
from ieqframe.settings import Settings
from ieqframe.symbolic.domain import Domain, ends
from ieqframe.symbolic.expression import Expr

Bound = Annotated[float, AllowInfNan()]


class Interval(Manifold):
    """The numbers from `lower` to `upper`. Either may be infinite.

    periodic, antiperiodic: functions continue beyond the ends, with or without a change of sign.
    breaks: points where functions may have a kink or a jump. Only a hint: they are found anyway.
    scale: "log" for functions that are smooth in ln x over many decades.
    """

    lower: Bound
    upper: Bound
    periodic: bool = False
    antiperiodic: bool = False
    breaks: tuple[float, ...] = ()
    scale: Literal["linear", "log"] = "linear"

    def __init__(self, lower: Any = None, upper: Any = None, **options: Any) -> None:
        Settings.__init__(self, lower=lower, upper=upper, **options)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.lower < self.upper:
            raise ValueError(f"An interval needs lower < upper, not [{self.lower:g}, {self.upper:g}]")
        if self.periodic and self.antiperiodic:
            raise ValueError("An interval cannot be both periodic and antiperiodic")
        if self.wraps and not self.is_bounded:
            raise ValueError("A periodic or antiperiodic interval must be finite")
        if self.scale == "log" and self.lower < 0:
            raise ValueError("An interval with a logarithmic scale cannot hold negative numbers")
        if not all(self.lower <= point <= self.upper for point in self.breaks):
            raise ValueError(f"The breaks {list(self.breaks)} must lie in [{self.lower:g}, {self.upper:g}]")
        return self

    @property
    def dimension(self) -> int:
        return 1

    @property
    def wraps(self) -> bool:
        return self.periodic or self.antiperiodic

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.upper - self.lower)

    @property
    def limits(self) -> tuple[Expr, ...]:
        return _as_numbers(self.lower, self.upper)

    @property
    def region(self) -> "Interval":
        return Interval(self.lower, self.upper)

    def discretise(self, resolution: Resolution) -> PanelGrid:
        if isinstance(resolution, int):
            mesh = Mesh.first(self.lower, self.upper, self.breaks, self.scale == "log").bisected(resolution)
        else:
            mesh = Mesh.from_resolution(resolution)
        return PanelGrid(mesh, wrap=int(self.periodic) - int(self.antiperiodic))

    def first_resolution(self, tolerance: float, axes: int, parts: Sequence[Domain]) -> Resolution:
        hints = [part for part in parts if isinstance(part, Interval)]
        breaks = {*(end for part in parts for end in ends(part)), *(b for hint in hints for b in hint.breaks)}
        is_logarithmic = any(hint.scale == "log" and hint.region == self for hint in hints)
        order = min(ORDER if tolerance < 1e-7 else 12, ORDER if axes < 2 else {2: 12, 3: 8}.get(axes, 4))
        mesh = Mesh.first(self.lower, self.upper, sorted(breaks), is_logarithmic)
        return replace(mesh, order=order).resolution

    def sample_points(self, count: int) -> Array:
        mesh = Mesh.first(self.lower, self.upper, (), self.scale == "log")
        points = np.unique(mesh.points(np.arange(mesh.count)[:, None], np.linspace(-1, 1, count + 1)))
        return points[np.isfinite(points), None]


@lru_cache(maxsize=1024)
def _as_numbers(*bounds: float) -> tuple[Expr, ...]:
    return tuple(sympy.Integer(b) if b.is_integer() and abs(b) < 1e9 else sympy.Float(b) for b in bounds)
