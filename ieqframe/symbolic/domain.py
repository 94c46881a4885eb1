"""Domains as the symbolic layer sees them, and the variables that range over them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import sympy

from ieqframe.symbolic.expression import Expr, as_expression, next_serial, symbols_of
from ieqframe.symbolic.not_numbers import Symbolic
from ieqframe.symbolic.vectors import Vector


class Domain(ABC):
    """A set of points. It must be hashable, and equal to a domain that is the same set."""

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of coordinates of a point."""

    @property
    def limits(self) -> tuple[Expr, ...]:
        """Lower and upper limit, if the domain is part of the real line; otherwise empty."""
        return ()

    @property
    def indices(self) -> tuple[Expr, ...]:
        """First and last point, if the domain is a run of whole numbers; otherwise empty."""
        return ()

    @property
    def has_vector_points(self) -> bool:
        return not (self.limits or self.indices)

    @property
    def wraps(self) -> bool:
        """Whether functions continue periodically beyond the limits."""
        return False

    def contains(self, point: Sequence[Expr]) -> Expr:
        """The condition under which an unknown is read here and not from its `outside` value."""
        if self.wraps or self.has_vector_points:
            return sympy.true
        lower, upper = map(as_expression, self.limits or self.indices)
        sides = [(point[0] >= lower, lower), (point[0] <= upper, upper)]
        return sympy.And(*(side for side, limit in sides if limit.is_finite))

    def variable(self, name: str) -> Any:
        """A symbol, or a `Vector` of them, that ranges over the domain."""
        if not self.has_vector_points:
            return Variable(name, self)
        return Vector(Variable(name, self, axis) for axis in range(self.dimension))

    def variables(self, names: str) -> tuple[Any, ...]:
        """One variable for each name in "x y" or "x, y"."""
        return tuple(self.variable(name) for name in names.replace(",", " ").split())

    def __mul__(self, other: "Domain | Product") -> "Product":
        return Product(self) * other


def ends(domain: Domain | None) -> tuple[float, ...]:
    """Its limits as numbers. So it is true for a part of the real line, and false for any other domain."""
    return tuple(map(float, domain.limits)) if domain is not None else ()


def is_unbounded(domain: Domain | None) -> bool:
    return any(map(math.isinf, ends(domain)))


def span(domain: Domain | None) -> tuple[float, ...]:
    """The least and the greatest of its points, if those are numbers."""
    return tuple(map(float, domain.limits or domain.indices)) if domain is not None else ()


def is_index(domain: Domain | None) -> bool:
    return domain is not None and bool(domain.indices)


def is_endless(domain: Domain | None) -> bool:
    """Whether it holds infinitely many whole numbers."""
    return domain is not None and any(math.isinf(end) for end in domain.indices)


class Product:
    """The Cartesian product of domains; `line * line` builds one."""

    def __init__(self, *factors: Domain) -> None:
        self.factors = factors

    def __mul__(self, other: "Domain | Product") -> "Product":
        return Product(*self.factors, *(other.factors if isinstance(other, Product) else [other]))


@dataclass(frozen=True)
class Euclidean(Domain):
    """All vectors of so many components: where a kernel's momenta live before a manifold is chosen."""

    components: int

    @property
    def dimension(self) -> int:
        return self.components


class Variable(Symbolic, sympy.Symbol):
    """A real coordinate that knows its domain.

    `label` is the user's name for the point, and `axis` the coordinate's place if that is a vector.
    A variable without a domain can only be integrated over with limits.
    """

    label: str
    domain: Domain | None
    axis: int | None
    serial: int
    kernels: tuple[Any, ...] = ()
    """For one that an integral binds, the `KernelCall`s in the integrand."""

    def __new__(
        cls, label: str, domain: Domain | None = None, axis: int | None = None, serial: int = 0
    ) -> Self:
        variable: Self = sympy.Symbol.__xnew__(cls, label if axis is None else f"{label}_{axis}", real=True)
        variable.label, variable.domain, variable.axis, variable.serial = label, domain, axis, serial
        return variable

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.label, self.domain, self.axis, self.serial), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, self.serial, _Ordered(self.domain))

    def sort_key(self, order: Any = None) -> Any:
        return self.class_key(), (2, (self.name, self.serial)), sympy.S.One.sort_key(), sympy.S.One

    @property
    def point(self) -> tuple["Variable", ...]:
        """All the coordinates of the point that this one belongs to."""
        if self.axis is None or self.domain is None:
            return (self,)
        axes = range(self.domain.dimension)
        return tuple(Variable(self.label, self.domain, axis, self.serial) for axis in axes)


# SymPy's printers go by class name, and have a Variable of their own.
Variable.__name__ = "Coordinate"


@dataclass(frozen=True)
class _Ordered:
    """SymPy sorts symbols by their content, and domains have no order of their own."""

    domain: Domain | None

    def __lt__(self, other: "_Ordered") -> bool:
        return self != other and repr(self.domain) < repr(other.domain)

    def __gt__(self, other: "_Ordered") -> bool:
        return other < self


def fresh(point: Sequence[Variable]) -> tuple[Variable, ...]:
    """A point of the same name and domain that no existing expression mentions."""
    serial = next_serial()
    return tuple(Variable(old.label, old.domain, old.axis, serial) for old in point)


def free_variables(expression: Expr) -> frozenset[Variable]:
    return frozenset(symbol for symbol in symbols_of(expression) if isinstance(symbol, Variable))


def free_points(expression: Expr) -> list[tuple[Variable, ...]]:
    """The whole points that an expression depends on, in the order of their names."""
    points = {variable.point for variable in free_variables(expression)}
    return sorted(points, key=lambda point: (point[0].label, point[0].serial))
