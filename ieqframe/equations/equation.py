"""Equations: an expression that must vanish."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import product
from typing import Any

import sympy
from numpy.typing import ArrayLike

from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, as_expression, exact_sum
from ieqframe.symbolic.latex import typeset
from ieqframe.symbolic.unknowns import Read, Unknown


class Equation(ABC):
    """It holds wherever its free variables range; with none, it is one scalar condition."""

    name: str = ""
    """What messages call it; by default its class, or its place in the system."""

    rows: Mapping[Variable, ArrayLike] | None = None
    """Data: the values that its variables take, one per row. It is then fitted at those rows alone."""

    sigma: ArrayLike | None = None
    """The standard deviation of the noise in each row."""

    @abstractmethod
    def residual(self) -> Expr:
        """Left side minus right side."""

    def fixed_point(self) -> tuple[Expr, Expr] | None:
        """The same equation as (u(x), new value of u(x)), if fixed-point iteration should use that form."""
        return None

    def sides(self) -> tuple[Expr, Expr]:
        """Left and right, as they are typeset."""
        return self.residual(), as_expression(0)

    def _repr_latex_(self) -> str:
        return typeset([self.sides()])


class Eq(Equation):
    """left = right. Between SymPy matrices it holds entry by entry, and one side may be 0."""

    def __init__(
        self,
        left: Expr,
        right: Expr = 0,
        *,
        name: str = "",
        rows: Mapping[Variable, ArrayLike] | None = None,
        sigma: ArrayLike | None = None,
    ) -> None:
        self.left, self.right = as_expression(left), as_expression(right)
        self.name, self.rows, self.sigma = name, rows, sigma
        shapes = {getattr(side, "shape", ()) for side in (self.left, self.right) if side != 0}
        if len(shapes) > 1:
            first, second = (
                "×".join(map(str, getattr(own, "shape", ()))) or "a number" for own in self.sides()
            )
            raise InputError(f"The two sides must have one shape, but are {first} and {second}.")

    def entries(self) -> list["Eq"]:
        """The equations between numbers. Those that repeat another, or say nothing, are left out."""
        if not (matrices := [side for side in self.sides() if isinstance(side, sympy.MatrixBase)]):
            return [self]
        found: dict[Any, Eq] = {}
        for place in product(*map(range, matrices[0].shape)):
            left, right = (side if side == 0 else side[place] for side in self.sides())
            name = f"{self.name}[{place[0]}, {place[1]}]" if self.name else ""
            if left != right:
                entry = Eq(left, right, name=name, rows=self.rows, sigma=self.sigma)
                found.setdefault((left, right), entry)
        return list(found.values())

    def residual(self) -> Expr:
        return exact_sum([self.left, -self.right])

    def fixed_point(self) -> tuple[Expr, Expr] | None:
        if isinstance(self.left, Read | Unknown):
            return self.left, self.right
        if self.left != 0 and self.right != 0 and isinstance(1 / self.left, Read | Unknown):
            return 1 / self.left, 1 / self.right
        return None

    def sides(self) -> tuple[Expr, Expr]:
        return self.left, self.right

    def __repr__(self) -> str:
        return f"{self.left} = {self.right}"
