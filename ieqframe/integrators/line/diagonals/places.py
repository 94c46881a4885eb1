"""The singular points that an integrand's form does not give away, and the differences that vanish there.

The distance between two points of a curve vanishes on the diagonal without a change of sign, and again one
period away.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy

from ieqframe.integrators.line.diagonals.bessel_poles import without_cancelling_poles
from ieqframe.integrators.line.diagonals.conditioning import with_complements, with_expm1
from ieqframe.integrators.line.diagonals.differences import Difference, order_of_zero
from ieqframe.symbolic.domain import Variable, ends, fresh
from ieqframe.symbolic.expression import Expr, subexpressions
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

    def in_place_of(self, difference: Expr) -> Expr:
        return Where(self.is_given > 0, self.parts[0] + sympy.I * sum(self.parts[1:]), difference)


@lru_cache(maxsize=1024)
def with_diagonals(integral: Integral) -> tuple[Landmarks, list[Cancellation]]:
    """Its landmarks, with an expression that is exact near them once the cancellations are given."""
    (variable,) = integral.variables
    found = landmarks(integral.body, variable)
    curves = [curve for curve, is_singular in found.curves.items() if is_singular]
    singularities = list(found.singularities)
    for curve in curves:
        known = {singularity.place for singularity in singularities}
        places = (place for place in _likely_zeros(curve, integral) if place not in known)
        singularities += [Singularity(at, False) for at in places if order_of_zero(curve, variable, at)]
    undone = {own.distance: variable - own.place for own in singularities if own.distance is not None}

    def orders(part: Expr) -> tuple[int, ...]:
        """Of its zeros at the singularities; none if it has no zero, or may hold another difference."""
        formula = part.xreplace(undone)
        if not (formula.has(variable) and (part.is_Add or formula in curves)):
            return ()
        each = [order_of_zero(formula, variable, own.place) for own in singularities]
        is_smooth = all(
            order is not None or own.exact for order, own in zip(each, singularities, strict=True)
        )
        return tuple(order or 0 for order in each) if any(each) and is_smooth else ()

    expression = with_complements(found.expression, lambda complement: bool(orders(complement)))
    expression = without_cancelling_poles(expression)
    # Only the outermost difference is taken, as it holds the others.
    parts = subexpressions(
        expression, lambda part: not (isinstance(part, Binder | Application) or orders(part))
    )
    cancelling = {
        part: _cancellation(part.xreplace(undone), variable, own) for part in parts if (own := orders(part))
    }
    expression = with_expm1(
        expression.xreplace({part: own.in_place_of(part) for part, own in cancelling.items()})
    )
    singularities = [
        replace(own, exact=own.exact or any(each.orders[column] for each in cancelling.values()))
        for column, own in enumerate(singularities)
    ]
    return replace(found, expression=expression, singularities=singularities), list(cancelling.values())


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
