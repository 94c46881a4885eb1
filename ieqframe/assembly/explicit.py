"""What can be gained from an equation of the form a(x)·u(x) = terms without u(x)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.manifolds.base import as_manifold
from ieqframe.symbolic.domain import Variable, ends, is_index, is_unbounded
from ieqframe.symbolic.expression import Expr, find, pointwise_derivative, subexpressions
from ieqframe.symbolic.indexed import ArrayEntry
from ieqframe.symbolic.integrals import Binder, Integral
from ieqframe.symbolic.unknowns import Application, Stored


@dataclass(frozen=True)
class Explicit:
    """What the grid holds of an unknown, at `variable`, equals `value`.

    `arguments` are given for a family: its indices and that variable, in the unknown's order.
    """

    variable: Variable
    value: Expr
    arguments: tuple[Variable, ...] = ()

    @classmethod
    def of(cls, arguments: Sequence[Variable], value: Expr) -> Self:
        lines = [variable for variable in arguments if not is_index(variable.domain)]
        return cls(arguments[0], value) if len(arguments) == 1 else cls(lines[0], value, tuple(arguments))

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.arguments or (self.variable,)

    def at(self, *point: Expr) -> Expr:
        """At some arguments, which may be followed by the order of a derivative in each."""
        arguments, orders = point[: len(self.variables)], point[len(self.variables) :]
        derivative = orders[self.variables.index(self.variable)] if orders else 0
        value = pointwise_derivative(self.value, self.variable, derivative) if derivative else self.value
        return value.xreplace(dict(zip(self.variables, arguments, strict=True)))


def solved_for(read: Stored, residual: Expr) -> Explicit | None:
    """The equation solved for a read, if that enters linearly and is its unknown's only local one."""
    outside = subexpressions(residual, lambda part: not isinstance(part, Integral))
    if [part for part in outside if isinstance(part, Stored) and part.function == read.function] != [read]:
        return None
    domains = read.function.domains
    is_family = sum(not is_index(domain) for domain in domains) == 1
    if any(read.orders) or len(read.arguments) != len(domains) or not (len(domains) == 1 or is_family):
        return None
    pairs = zip(read.arguments, domains, strict=True)
    if not all(isinstance(variable, Variable) and variable.domain == domain for variable, domain in pairs):
        return None
    slope: list[Expr] = []
    rest: list[Expr] = []
    for term in sympy.Add.make_args(residual):
        factors = list(sympy.Mul.make_args(term))
        if read in factors:
            factors.remove(read)
        if any(factor.has(read) for factor in factors):
            return None
        (slope if term.has(read) else rest).append(sympy.Mul(*factors))
    return Explicit.of(read.arguments, sympy.Add(*(-term / sympy.Add(*slope) for term in rest)))


def driving_term(explicit: Explicit) -> Explicit | None:
    """The known terms that outgrow every power on an infinite range, as cosh θ does in a Bethe ansatz.

    No grid can hold them, so it holds the unknown less these terms.
    """
    domain = explicit.variable.domain
    if not is_unbounded(domain):
        return None
    far = 1e8 * np.sign([bound for bound in ends(domain) if np.isinf(bound)])
    samples = [far if own == explicit.variable else _some_members(own) for own in explicit.variables]
    # Whether a term outgrows every power does not depend on its factor from a list.
    ones = dict.fromkeys(find(explicit.value, ArrayEntry), sympy.S.One)
    known = [term for term in sympy.Add.make_args(explicit.value) if _is_known(term.xreplace(ones))]
    columns = (column.ravel() for column in np.meshgrid(*samples))
    values = Compiled([term.xreplace(ones) for term in known], explicit.variables)(*columns)
    growing = [term for term, value in zip(known, values, strict=True) if np.any(np.abs(value) > 1e150)]
    return replace(explicit, value=sympy.Add(*growing)) if growing else None


def size_of_known_terms(explicit: Explicit) -> float:
    """Where they cancel, the unknown cannot be known better than their rounding errors."""
    domain = explicit.variable.domain
    if not ends(domain):
        return 0.0
    grid = as_manifold(domain).discretise(0)
    points, knots = grid.nodes[:, 0], grid.knots()
    points = points[~knots.is_outer(points)] if knots else points
    sizes = np.abs(Compiled(_known_terms(explicit), [explicit.variable])(points))
    return float(np.nan_to_num(np.quantile(sizes.sum(axis=0), 0.1), posinf=0.0))


def _known_terms(explicit: Explicit) -> list[Expr]:
    return [term for term in sympy.Add.make_args(explicit.value) if _is_known(term)]


def _is_known(term: Expr) -> bool:
    return not term.has(Application, Binder)


def _some_members(index: Variable) -> Array:
    return as_manifold(index.domain).discretise(0).nodes[:, 0]
