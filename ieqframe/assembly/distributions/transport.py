"""What limits that move add to the derivative of an integral.

If the integrand is infinite at one, Reynolds' transport theorem replaces Leibniz's rule: each point of the
range moves along with the limits, so the singularity is never differentiated.
"""

from dataclasses import dataclass

import sympy

from ieqframe.assembly.distributions.context import Context
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, find, pointwise_derivative
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.places import Place


@dataclass(frozen=True)
class Flow:
    """How an integral's range moves with a variable. `speeds` are those of its two limits."""

    integral: Integral
    variable: Variable
    speeds: tuple[Expr, ...]

    @property
    def dilation(self) -> Expr:
        lower, upper = self.integral.limits
        is_infinite = lower.is_infinite or upper.is_infinite
        return sympy.S.Zero if is_infinite else (self.speeds[1] - self.speeds[0]) / (upper - lower)

    @property
    def velocity(self) -> Expr:
        """Measured from a limit at rest, where it tames the derivative of a singular unknown."""
        limits = self.integral.limits
        end = int(bool(limits[0].is_infinite or (self.speeds[1] == 0 and not limits[1].is_infinite)))
        return self.speeds[end] + self.dilation * (self.integral.variables[0] - limits[end])

    def carried(self, step: Variable) -> Expr:
        """The integrand after a short step, to first order.

        A distance from a limit is scaled as a whole, since its two terms would leave poles that cancel.
        """
        (bound,), body = self.integral.variables, self.integral.body
        rates = {part: self._rate(part) for part in find(body, sympy.Add) if part.has(bound)}
        scaled = {part: part * (1 + step * rate) for part, rate in rates.items() if rate is not None}
        return body.xreplace(
            {**scaled, self.variable: self.variable + step, bound: bound + step * self.velocity}
        )

    def _rate(self, part: Expr) -> Expr | None:
        """The relative rate of change of a rational function that vanishes at a limit; otherwise None."""
        (bound,), finite = self.integral.variables, (e for e in self.integral.limits if not e.is_infinite)
        if not part.is_rational_function(bound) or all(
            part.xreplace({bound: e}).expand() != 0 for e in finite
        ):
            return None
        change = pointwise_derivative(part, self.variable) + self.velocity * pointwise_derivative(part, bound)
        rate = change / part
        return sympy.cancel(
            rate.xreplace({number: sympy.Rational(number) for number in rate.atoms(sympy.Float)})
        )


def at_limit(context: Context, integral: Integral, limit: Expr, inward: int) -> Expr:
    """The integrand as its variable nears a limit from within; NaN if that is not finite."""
    sides = context.inside(integral).sides(integral.variables[0], Place(limit))
    lower, upper = integral.limits
    rising = context.is_below(lower, upper) or (not context.is_below(upper, lower) and lower <= upper)
    if isinstance(rising, bool):
        return sides.limit(integral.body, inward if rising else -inward)
    return Where(rising, sides.limit(integral.body, inward), sides.limit(integral.body, -inward))


def split_at_singularity(context: Context, integral: Integral, variable: Variable) -> list[Integral]:
    """The pieces beside a place that moves with the variable, and at which the integrand is infinite.

    There are none unless such a place surely lies between the limits.
    """
    if not integral.limits:
        return []
    (bound,), (lower, upper) = integral.variables, integral.limits
    for at in (singularity.place for singularity in landmarks(integral.body, bound).singularities):
        if variable in variables_of(at) and _is_between(context, at, lower, upper):
            sides = context.inside(integral).sides(bound, Place(at))
            if any(sides.limit(integral.body, side).has(sympy.nan) for side in (-1, 1)):
                return [
                    integral.func(*integral.args[:2], sympy.Tuple(*e)) for e in ((lower, at), (at, upper))
                ]
    return []


def _is_between(context: Context, at: Expr, lower: Expr, upper: Expr) -> bool:
    is_limit = any(context.coincide(at, end) for end in (lower, upper) if not end.is_infinite)
    return not is_limit and context.is_below(lower, at) and context.is_below(at, upper)
