"""Flat space as users declare it, and the lines that its functions lie on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import sympy

from ieqframe.manifolds.base import Resolution
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.interval.grid import PanelGrid
from ieqframe.manifolds.space.geometry import FlatSpace
from ieqframe.manifolds.space.grid import SpaceGrid
from ieqframe.manifolds.space.reduction import reduced
from ieqframe.manifolds.symmetric import InvariantRange, Point
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.vectors import dot


class Space(FlatSpace):
    """All vectors of `dimension` components up to the length `cutoff`. A function sees only that length.

    measure: an integral is ∫dᵈx for "position", and ∫dᵈq/(2π)ᵈ for "momentum".
    frequency_axes: with 1, a function sees component 0 as well.
    """

    def __init__(self, /, dimension: int | None = None, cutoff: float = math.inf, **options: Any) -> None:
        super().__init__(**({} if dimension is None else {"dimension": dimension}), cutoff=cutoff, **options)

    @property
    def lines(self) -> tuple["SpaceLine", ...]:
        return _lines(self)

    def discretise(self, resolution: Resolution) -> SpaceGrid:
        return SpaceGrid(self, resolution)

    def reduced(self, expression: Expr, free: Mapping[Point, Point]) -> Expr:
        return reduced(expression, self.dimension, free)

    def known_integrals(self, point: Any) -> Mapping[Expr, complex]:
        from scipy.special import gammainc

        width, half = min(self.cutoff, 1.0), self.dimension / 2
        gaussian, reach = sympy.exp(-dot(point, point) / width**2), (self.cutoff / width) ** 2
        whole = float(self.density) * (math.pi * width**2) ** half
        moment = {point[0] ** 2 * gaussian: whole * width**2 / 2 * gammainc(half + 1, reach)}
        return {gaussian: whole * gammainc(half, reach), **(moment if self.frequency_axes else {})}


class SpaceLine(Interval, InvariantRange):
    """The lengths of a space's vectors, or their cosines with its frequency axis."""

    space: Space

    integrator = "space"

    @property
    def parent(self) -> Space:
        return self.space

    def discretise(self, resolution: Resolution) -> PanelGrid:
        dimension = self.space.dimension if self.lower == 0 else 1
        return PanelGrid(replace(super().discretise(resolution).mesh, dimension=dimension))

    @property
    def region(self) -> "SpaceLine":
        """Positions and momenta have the same range, but nothing else in common."""
        return self

    def contains(self, point: Sequence[Expr]) -> Expr:
        """An invariant can leave its range at the cutoff alone."""
        is_cut = self.lower == 0 and self.is_bounded
        return point[0] <= self.limits[1] if is_cut else sympy.true


@lru_cache(maxsize=64)
def _lines(space: Space) -> tuple[SpaceLine, ...]:
    ranges = [(0, space.cutoff), (-1, 1)][: 1 + space.frequency_axes]
    return tuple(SpaceLine(lower=lower, upper=upper, space=space) for lower, upper in ranges)
