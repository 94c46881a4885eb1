"""Unknown functions and scalars, and their values inside expressions."""

from collections.abc import Callable
from typing import Any, Literal, get_args
from weakref import WeakSet

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Domain, Product, fresh
from ieqframe.symbolic.expression import Expr, Unique, as_expression, symbols_of
from ieqframe.symbolic.not_numbers import Symbolic, explaining_symbols
from ieqframe.symbolic.vectors import Vector, coordinates

Formula = Callable[..., Expr] | complex | Expr
"""A constant, or a function that takes an unknown's arguments and returns an expression."""

Order = Literal["largest", "smallest", "rightmost", "leftmost"]
"""Which eigenvalues come first: by magnitude, or by real part."""


in_use: "WeakSet[Unknown]" = WeakSet()
"""The functions whose weight and outside value have been written into expressions that are kept."""


class Unknown(Symbolic, Unique):
    """A function on `domain`, called as `u(x)`; or, without a domain, a scalar used as it stands.

    start: a first guess; 0 by default, 1 if positive.
    positive: keep it above zero.
    logarithmic: solve for its logarithm, for a positive function that spans many decades.
    complex: it takes complex values.
    minimum: a lower bound that it may touch.
    weight: a known factor; the solver finds the smooth rest.
    outside: its value beyond the domain, which may read unknowns.
    eigenvalues, order: makes a scalar an eigenvalue, and asks for so many in that `Order`.
    variables: names for its arguments in files and plots, as "x y".

    `start` and `outside` describe the whole function, weight included.
    """

    def __init__(
        self,
        name: str,
        domain: Domain | Product | None = None,
        *,
        start: Formula | None = None,
        positive: bool = False,
        logarithmic: bool = False,
        complex: bool = False,
        minimum: float | None = None,
        weight: Formula | None = None,
        outside: Formula | None = None,
        eigenvalues: int | None = None,
        order: Order = "largest",
        variables: str | None = None,
    ) -> None:
        if not isinstance(domain, Domain | Product | None):
            raise InputError(f"The domain of '{name}' must be a manifold, such as Interval(0, 1).")
        factors = () if domain is None else domain.factors if isinstance(domain, Product) else (domain,)
        self.domains: tuple[Domain, ...] = factors
        self.positive = positive or logarithmic
        self.logarithmic = logarithmic
        self.holds_positive = positive and not logarithmic  # its grids hold values that must be above zero
        self.complex = complex
        self.minimum = minimum
        self.start = int(self.positive) if start is None else start
        self.weight = weight
        self.outside = outside
        self.eigenvalues = eigenvalues
        self.order = order
        self.labels = tuple(variables.replace(",", " ").split()) if variables else self._default_labels()
        self._validate()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("weight", "outside") and self in in_use and value is not getattr(self, name):
            raise InputError(f"'{self.name}' is in use, so its '{name}' cannot change. Make a new Unknown.")
        super().__setattr__(name, value)

    def _default_labels(self) -> tuple[str, ...]:
        if len(self.domains) == 1:
            return ("k",) if self.domains[0].has_vector_points else ("x",)
        return tuple(f"x{index + 1}" for index in range(len(self.domains)))

    def _validate(self) -> None:
        faults = {
            "is complex, so it cannot be positive or have a minimum": self.complex
            and (self.positive or self.minimum is not None),
            "cannot both be positive and have a minimum": self.positive and self.minimum is not None,
            "is a scalar, so it has no weight or outside value": not self.domains
            and (self.weight is not None or self.outside is not None),
            "is a function, so it cannot be an eigenvalue": self.domains and self.eigenvalues is not None,
            "must ask for at least one eigenvalue": self.eigenvalues is not None and self.eigenvalues < 1,
            f"must have one of the orders {', '.join(map(repr, get_args(Order)))}": self.order
            not in get_args(Order),
            "needs one variable for each of its domains": len(self.labels) != len(self.domains),
        }
        for fault, found in faults.items():
            if found:
                raise InputError(f"The unknown '{self.name}' {fault}.")

    @property
    def dimension(self) -> int:
        """The number of coordinates that it takes."""
        return sum(domain.dimension for domain in self.domains)

    def __call__(self, *points: Any) -> Expr:
        arguments = coordinates(*points)
        if len(arguments) != self.dimension:
            raise InputError(f"'{self.name}' takes {self.dimension} coordinate(s), not {len(arguments)}.")
        return Read(self, sympy.Tuple(*[0] * len(arguments)), *arguments) if arguments else self

    def own_variables(self) -> tuple[Expr, ...]:
        """Fresh coordinates, flat, for a general point of its domain."""
        points = (domain.variable(label) for domain, label in zip(self.domains, self.labels, strict=True))
        return tuple(variable for point in points for variable in fresh(coordinates(point)))

    def split(self, arguments: tuple[Expr, ...]) -> list[tuple[Expr, ...]]:
        """Flat coordinates as one point for each domain."""
        rest = iter(arguments)
        return [tuple(next(rest) for _ in range(domain.dimension)) for domain in self.domains]

    def domain_of(self, coordinate: int) -> int:
        """The place of the domain that one of the flat coordinates belongs to."""
        places = [place for place, domain in enumerate(self.domains) for _ in range(domain.dimension)]
        return places[coordinate]

    def apply(self, formula: Formula, arguments: tuple[Expr, ...]) -> Expr:
        """The value of `start`, `weight` or `outside` at flat coordinates."""
        if isinstance(formula, sympy.Expr) and not isinstance(formula, sympy.Lambda):
            labelled = dict(zip(self.labels, self.split(arguments), strict=True))
            named = [symbol for symbol in formula.free_symbols if hasattr(symbol, "label")]
            if len(self.domains) == 1 and len({symbol.label for symbol in named}) == 1:
                labelled = {named[0].label: arguments}
            if any(symbol.label not in labelled for symbol in named):
                raise InputError(f"Write {formula} as a function of the arguments of '{self.name}'.")
            return formula.xreplace({symbol: labelled[symbol.label][symbol.axis or 0] for symbol in named})
        if not callable(formula):
            return as_expression(formula)
        points = zip(self.domains, self.split(arguments), strict=True)
        with explaining_symbols():
            return as_expression(formula(*(Vector(p) if d.has_vector_points else p[0] for d, p in points)))


class Application(sympy.Expr):
    """A named function, or a derivative of it, at some coordinates: (function, orders, *arguments)."""

    is_commutative = True

    @property
    def function(self) -> Any:
        return self.args[0]

    @property
    def orders(self) -> tuple[int, ...]:
        """How often it is differentiated in each coordinate."""
        return tuple(int(order) for order in self.args[1])

    @property
    def arguments(self) -> tuple[Expr, ...]:
        return tuple(self.args[2:])

    def differentiated(self, axis: int, times: int = 1) -> Expr:
        orders = (order + times * (index == axis) for index, order in enumerate(self.orders))
        return self.func(self.function, sympy.Tuple(*orders), *self.arguments)

    def _eval_derivative(self, symbol: Expr) -> Expr:
        terms = (self.differentiated(axis) * a.diff(symbol) for axis, a in enumerate(self.arguments))
        return sympy.Add(*terms)

    def _eval_is_real(self) -> bool | None:
        return None if self.function.complex or self.may_have_complex_argument else True

    @property
    def may_have_complex_argument(self) -> bool:
        atoms = (atom for argument in self.arguments for atom in argument.atoms())
        is_wave = any(argument.has(sympy.hankel1, sympy.hankel2) for argument in self.arguments)
        return is_wave or any(atom is sympy.I or getattr(atom, "complex", False) for atom in atoms)

    def _sympystr(self, printer: Any) -> str:
        marks = (
            "'" * sum(self.orders) if len(self.orders) < 2 or not any(self.orders) else str(list(self.orders))
        )
        arguments = ", ".join(printer.doprint(argument) for argument in self.arguments)
        return f"{self.function.name}{marks}({arguments})" if arguments else str(self.function.name)


class Read(Symbolic, Application):
    """An unknown as the user means it: with its weight, and beyond its domain too."""


class Stored(Application):
    """What the grid holds of an unknown: no weight, the logarithm if asked for, and inside only."""


def unknowns_in(expression: Expr) -> list[Unknown]:
    """In the order of their creation."""
    found = (symbol for symbol in symbols_of(expression) if isinstance(symbol, Unknown))
    return sorted(found, key=lambda unknown: unknown.serial)
