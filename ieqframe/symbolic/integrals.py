"""Integrals, principal values, finite parts, sums, and the value of an expression at a point."""

from functools import lru_cache
from typing import Any

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Variable, fresh, is_endless, is_index
from ieqframe.symbolic.expression import Expr, as_expression, find, symbols_of
from ieqframe.symbolic.kernel_calls import calls_in
from ieqframe.symbolic.latex import BigOperator
from ieqframe.symbolic.renaming import with_names
from ieqframe.symbolic.unknowns import Stored
from ieqframe.symbolic.vectors import coordinates


class Binder(BigOperator):
    """(body, variables, extra): an operation that binds the coordinates of one point in its body."""

    is_commutative = True

    @property
    def body(self) -> Expr:
        return self.args[0]

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(self.args[1])

    @property
    def free_symbols(self) -> set[Expr]:
        return set(symbols_of(self.body).difference(self.variables) | symbols_of(self.args[2]))

    def with_body(self, body: Expr) -> Expr:
        return sympy.S.Zero if body == 0 else self.func(body, *self.args[1:])

    def _eval_is_real(self) -> bool | None:
        return True if self.body.is_real else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        if symbol in self.args[2].free_symbols:
            raise InputError(f"{self} cannot be differentiated by {symbol}.")
        return self.with_body(self.body.diff(symbol))

    def _sympystr(self, printer: Any) -> str:
        parts = [printer.doprint(self.body), self.variables[0].label, *map(printer.doprint, self.args[2])]
        return f"{type(self).__name__.lower()}({', '.join(parts)})"


class Integral(Binder):
    """An integral between two limits on the real line, or without limits over its variable's manifold."""

    @property
    def limits(self) -> tuple[Expr, ...]:
        return tuple(self.args[2])

    def _eval_derivative(self, symbol: Expr) -> Expr:
        ends = [
            sign * self.body.xreplace({self.variables[0]: limit}) * limit.diff(symbol)
            for sign, limit in zip((-1, 1), self.limits, strict=False)
            if symbol in limit.free_symbols
        ]
        return sympy.Add(self.with_body(self.body.diff(symbol)), *ends)


class PrincipalValue(Integral):
    """Cauchy's principal value at each simple pole between the limits."""

    def _eval_derivative(self, symbol: Expr) -> Expr:
        raise InputError("A principal value cannot be differentiated. Integrate by parts first.")


class FinitePart(PrincipalValue):
    """Hadamard's: what is left without the powers and the logarithm of the radius that is cut out."""

    def _eval_derivative(self, symbol: Expr) -> Expr:
        raise InputError("A finite part cannot be differentiated. Differentiate its integrand instead.")


class Sum(Binder):
    """A sum over the integers from one limit to the other, both included."""

    @property
    def limits(self) -> tuple[Expr, ...]:
        return tuple(self.args[2])

    @property
    def is_endless(self) -> bool:
        """Whether it has no end, or one that moves with an index that has none."""
        moving = (variable.domain for variable in variables_of(self.args[2]))
        return any(limit.is_infinite for limit in self.limits) or any(map(is_endless, moving))


class Mixture(Binder):
    """A generic combination of a family's members, for which an integral is lowered once in place of each."""


class At(Binder):
    """An expression, known on a grid, read at one point the way `Grid.between` says."""

    @property
    def point(self) -> tuple[Expr, ...]:
        return tuple(self.args[2])


@lru_cache(maxsize=65536)
def variables_of(expression: Expr) -> frozenset[Variable]:
    """Its free variables. SymPy's own search visits a shared subexpression every time that it occurs."""
    if isinstance(expression, Variable):
        return frozenset([expression])
    if isinstance(expression, Binder):
        inner = variables_of(expression.body).difference(expression.variables)
        return inner | variables_of(expression.args[2])
    return frozenset().union(*map(variables_of, expression.args))


@lru_cache(maxsize=4096)
def indices_read(expression: Expr) -> frozenset[Variable]:
    """The variables, free or not, that say which member of a family is read."""
    places = ((r.function, *place) for r in find(expression, Stored) for place in enumerate(r.arguments))
    own = (
        argument for unknown, axis, argument in places if is_index(unknown.domains[unknown.domain_of(axis)])
    )
    return frozenset().union(*map(variables_of, own))


@lru_cache(maxsize=256)
def described(expression: Expr) -> str:
    """For a message: an integral by its kernels if it has any, and else as much of the formula as reads."""
    names = {f"'{c.kernel.name}'": None for b in find(expression, Binder) for c in b.variables[0].kernels}
    if names and isinstance(expression, Integral):
        kernels = f"kernel{'s' * (len(names) > 1)} {', '.join(names)}"
        return f"the integral over {expression.variables[0].label} with the {kernels}"
    text = str(expression)
    return text if len(text) <= 200 else f"{text[:130]} … {text[-60:]}"


def integral(integrand: Expr, variable: Any, lower: Expr | None = None, upper: Expr | None = None) -> Expr:
    """∫ integrand d(variable) between the limits, or over the variable's whole domain.

    On a torus this is the sum over its momenta, divided by its volume. Over integers it is the sum.
    """
    if is_index(_point(variable)[0].domain):
        return summation(integrand, variable, lower, upper)
    return _bind(Integral, integrand, variable, _limits(variable, lower, upper))


def principal_value(
    integrand: Expr, variable: Any, lower: Expr | None = None, upper: Expr | None = None
) -> Expr:
    """Cauchy's principal value of an integral on the real line."""
    limits = _limits(variable, lower, upper)
    if not limits:
        raise InputError("A principal value needs a variable on the real line.")
    return _bind(PrincipalValue, integrand, variable, limits)


def finite_part(integrand: Expr, variable: Any, lower: Expr | None = None, upper: Expr | None = None) -> Expr:
    """Hadamard's finite part of an integral on the real line, at poles and powers that are not integrable."""
    limits = _limits(variable, lower, upper)
    if not limits:
        raise InputError("A finite part needs a variable on the real line.")
    return _bind(FinitePart, integrand, variable, limits)


def summation(term: Expr, index: Any, lower: Expr | None = None, upper: Expr | None = None) -> Expr:
    """Σ term from `lower` to `upper`, both included and perhaps infinite; or over the index's own range."""
    domain = _point(index)[0].domain
    if lower is None and upper is None:
        if domain is None or not domain.indices:
            raise InputError(f"A sum over '{_point(index)[0].label}' needs both limits.")
        lower, upper = domain.indices
    return _bind(Sum, term, index, _limits(index, lower, upper))


def at(expression: Expr, variable: Any, point: Any) -> Expr:
    """The expression where `variable` is `point`. On a torus it is linear in k² between two shells."""
    variables, place = _point(variable), coordinates(point)
    if len(place) != len(variables):
        raise InputError(
            f"'{variables[0].label}' has {len(variables)} coordinate(s), but {point} has {len(place)}."
        )
    if variables[0].axis is None:
        return as_expression(expression).xreplace({variables[0]: place[0]})
    # Not renamed, so that its integrals stay the very ones that the equation evaluates anyway.
    return At(as_expression(expression), sympy.Tuple(*variables), sympy.Tuple(*place))


def _point(variable: Any) -> tuple[Variable, ...]:
    variables = coordinates(variable)
    if not isinstance(variables[0], Variable) or variables != variables[0].point:
        raise InputError(
            f"{variable} is not a variable. Get one from a manifold: x, y = line.variables('x y')."
        )
    return variables


def _limits(variable: Any, lower: Expr | None, upper: Expr | None) -> tuple[Expr, ...]:
    first = _point(variable)[0]
    if lower is None and upper is None and first.domain is not None:
        return first.domain.limits
    if lower is None or upper is None or first.axis is not None:
        raise InputError(f"Give '{first.label}' both limits if it is a number, and none if it is a vector.")
    return lower, upper


def _bind(kind: type[Binder], body: Expr, variable: Any, limits: tuple[Expr, ...]) -> Expr:
    """Rename the bound variable, so that no later substitution can capture it."""
    if isinstance(body, sympy.MatrixBase):
        # Equal entries stay equal, so that a symmetric matrix gives each of its equations once.
        bound = {entry: _bind(kind, entry, variable, limits) for entry in dict.fromkeys(body) if entry != 0}
        return body.applyfunc(lambda entry: bound.get(entry, entry))
    old = _point(variable)
    new = fresh(old)
    body, renamed = as_expression(body), dict(zip(old, new, strict=True))
    new[0].kernels = calls_in(body, renamed)
    return kind(with_names(body, renamed), sympy.Tuple(*new), sympy.Tuple(*map(as_expression, limits)))
