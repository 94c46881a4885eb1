"""What can be gained from an equation of the form a(x)·u(x) = terms without u(x)."""

from dataclasses import dataclass

import numpy as np
import sympy

from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.manifolds.base import as_manifold
from ieqframe.symbolic.domain import Variable, ends, is_unbounded
from ieqframe.symbolic.expression import Expr, pointwise_derivative, subexpressions
from ieqframe.symbolic.integrals import Binder, Integral
from ieqframe.symbolic.unknowns import Application, Stored


@dataclass(frozen=True)
class Explicit:
    """What the grid holds of an unknown, at `variable`, equals `value`."""

    variable: Variable
    value: Expr

    def at(self, argument: Expr, derivative: int = 0) -> Expr:
        value = pointwise_derivative(self.value, self.variable, derivative) if derivative else self.value
        return value.xreplace({self.variable: argument})


def solved_for(read: Stored, residual: Expr) -> Explicit | None:
    """The equation solved for a read, if that enters linearly and is its unknown's only local one."""
    outside = subexpressions(residual, lambda part: not isinstance(part, Integral))
    if [part for part in outside if isinstance(part, Stored) and part.function == read.function] != [read]:
        return None
    if len(read.arguments) != 1 or any(read.orders):
        return None
    (variable,) = read.arguments
    if not isinstance(variable, Variable) or variable.domain != read.function.domains[0]:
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
    return Explicit(variable, sympy.Add(*(-term / sympy.Add(*slope) for term in rest)))


def driving_term(explicit: Explicit) -> Explicit | None:
    """The known terms that outgrow every power on an infinite range, as cosh θ does in a Bethe ansatz.

    No grid can hold them, so it holds the unknown less these terms.
    """
    domain = explicit.variable.domain
    if not is_unbounded(domain):
        return None
    far = 1e8 * np.sign([bound for bound in ends(domain) if np.isinf(bound)])
    known = _known_terms(explicit)
    values = Compiled(known, [explicit.variable])(far)
    growing = [term for term, value in zip(known, values, strict=True) if np.any(np.abs(value) > 1e150)]
    return Explicit(explicit.variable, sympy.Add(*growing)) if growing else None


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
    return [term for term in sympy.Add.make_args(explicit.value) if not term.has(Application, Binder)]
