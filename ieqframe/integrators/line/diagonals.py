"""The singular points that an integrand's form does not give away, and the differences that vanish there.

The distance between two points of a curve vanishes on the diagonal without a change of sign, and again one
period away.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy

from ieqframe.integrators.line.differences import Difference, is_formula, order_of_zero
from ieqframe.symbolic.domain import Variable, ends, fresh
from ieqframe.symbolic.expression import Expr, subexpressions, transform
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Binder, Integral, variables_of
from ieqframe.symbolic.landmarks import Landmarks, Singularity, landmarks
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application


@dataclass(frozen=True)
class Cancellation:
    """A difference, and the order of its zero at each of the singularities.

    Where `is_given` is 1, the integrand reads it from `parts`: the real one, and the imaginary one if any.
    """

    difference: Difference
    orders: tuple[int, ...]
    is_given: Variable
    parts: tuple[Variable, ...]


@lru_cache(maxsize=1024)
def with_diagonals(integral: Integral) -> tuple[Landmarks, list[Cancellation]]:
    """Its landmarks, with an expression that is exact near them once the cancellations are given."""
    (variable,) = integral.variables
    found = landmarks(integral.body, variable)
    curves = [curve for curve, is_singular in found.curves.items() if is_singular and is_formula(curve)]
    singularities = list(found.singularities)
    for curve in curves:
        known = {singularity.place for singularity in singularities}
        places = (place for place in _likely_zeros(curve, integral) if place not in known)
        singularities += [
            Singularity(place, False) for place in places if order_of_zero(curve, variable, place)
        ]
    undone = {own.distance: variable - own.place for own in singularities if own.distance is not None}
    cancelling: dict[Expr, Cancellation] = {}

    def is_searched(part: Expr) -> bool:
        """Only the outermost difference is taken, as it holds the others."""
        formula = part.xreplace(undone)
        if variable not in variables_of(formula) or isinstance(part, Binder | Application):
            return False
        if (part.is_Add or formula in curves) and is_formula(formula):
            orders = [order_of_zero(formula, variable, own.place) for own in singularities]
            if any(orders) and None not in orders:
                cancelling[part] = _cancellation(formula, variable, tuple(own or 0 for own in orders))
        return part not in cancelling

    list(subexpressions(found.expression, is_searched) if singularities else ())
    given = {
        part: Where(own.is_given > 0, own.parts[0] + sympy.I * sum(own.parts[1:]), part)
        for part, own in cancelling.items()
    }
    singularities = [
        replace(own, exact=own.exact or any(each.orders[column] for each in cancelling.values()))
        for column, own in enumerate(singularities)
    ]
    anchored = replace(
        found,
        expression=transform(found.expression.xreplace(given), _with_expm1),
        singularities=singularities,
    )
    return anchored, list(cancelling.values())


def _with_expm1(part: Expr) -> Expr:
    """exp(z) − 1 as tanh(z/2)·(exp(z) + 1). In physical units z is tiny over most decades of a range."""
    if part.is_Add and len(part.args) == 2:
        constant, term = part.as_coeff_Add()
        factor, call = term.as_coeff_Mul()
        if isinstance(call, sympy.exp) and (constant + factor).is_zero and not is_complex(call):
            return factor * sympy.tanh(call.exp / 2) * (call + 1)
    return part


def _cancellation(formula: Expr, variable: Variable, orders: tuple[int, ...]) -> Cancellation:
    is_given, *parts = (fresh([Variable("(difference)")])[0] for _ in range(2 + is_complex(formula)))
    return Cancellation(Difference(formula, variable), orders, is_given, tuple(parts))


def _likely_zeros(curve: Expr, integral: Integral) -> Iterator[Expr]:
    """The diagonals, their images in a range that may be a period, and the limits."""
    places = [limit for limit in integral.limits if limit.is_finite is not False]
    for other in sorted(variables_of(curve).difference(integral.variables), key=str):
        lower, upper = ends(other.domain) or (-np.inf, np.inf)
        spans = [
            integral.limits[1] - integral.limits[0],
            *[sympy.Float(upper - lower)] * (other.axis is None),
        ]
        period = next((span for span in spans if span.is_number and span.is_finite), 0)
        places += [other, other - period, other + period]
    yield from dict.fromkeys(places)
