"""Equations: an expression that must vanish."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from numpy.typing import ArrayLike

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
    """left = right."""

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
