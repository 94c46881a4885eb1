"""Equations and functions that are made from finished expressions, where their own classes cannot serve."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy
from numpy.typing import ArrayLike

from ieqframe.equations.equation import Equation
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.vectors import coordinates


class RebuiltEquation(Equation):
    def __init__(
        self,
        name: str,
        residual: Expr,
        fixed_point: tuple[Expr, Expr] | None,
        rows: Mapping[Variable, ArrayLike] | None,
        sigma: ArrayLike | None,
    ) -> None:
        self.name, self.rows, self.sigma = name, rows, sigma
        self._residual, self._fixed_point = residual, fixed_point

    def residual(self) -> Expr:
        return self._residual

    def fixed_point(self) -> tuple[Expr, Expr] | None:
        return self._fixed_point

    def __repr__(self) -> str:
        return f"{self._residual} = 0"


@dataclass(frozen=True)
class RebuiltFunction:
    """An unknown's start, weight or outside value, or an output."""

    variables: tuple[Expr, ...]
    value: Expr

    def __call__(self, *points: Any) -> Expr:
        return self.value.xreplace(dict(zip(self.variables, coordinates(*points), strict=True)))

    def as_output(self) -> Expr:
        return sympy.Lambda(self.variables, self.value) if self.variables else self.value
