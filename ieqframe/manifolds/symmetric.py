"""Manifolds whose functions depend on a few invariants alone, so that equations are solved on lines."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from ieqframe.manifolds.base import Manifold
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr

Point = tuple[Variable, ...]


class SymmetricManifold(Manifold):
    """Before anything is discretised, a system is restated with its `lines` in place of this manifold."""

    @property
    @abstractmethod
    def lines(self) -> tuple[Manifold, ...]:
        """The range of each invariant. Each is an `InvariantRange`."""

    @abstractmethod
    def labels(self, label: str) -> tuple[str, ...]:
        """What the invariants of a variable of that name are called."""

    @abstractmethod
    def invariants(self, point: Sequence[Expr]) -> tuple[Expr, ...]:
        """Their values at a point."""

    @abstractmethod
    def reduced(self, expression: Expr, free: Mapping[Point, Point]) -> Expr:
        """With its integrals as integrals over lines, and the `free` points as variables for the invariants.

        Components of those points remain wherever the expression depends on more than that.
        """

    @abstractmethod
    def asymmetry(self, label: str) -> str:
        """What is wrong if components of that variable remain. It follows a subject such as "Equation 1"."""

    def invariant_variables(self, point: Point) -> Point:
        first = point[0]
        named = zip(self.labels(first.label), self.lines, strict=True)
        return tuple(Variable(label, line, None, first.serial) for label, line in named)


class InvariantRange(ABC):
    """One of the `lines` of its `parent`."""

    @property
    @abstractmethod
    def parent(self) -> SymmetricManifold: ...
