"""Reynolds' transport theorem, for an integrand that is infinite at a limit that moves.

Each point of the range moves along with the limits, so a singularity there is never differentiated.
"""

from dataclasses import dataclass

import sympy

from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, find, pointwise_derivative
from ieqframe.symbolic.integrals import Integral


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


def split(integral: Integral, place: Expr) -> list[Integral]:
    lower, upper = integral.limits
    return [
        integral.func(*integral.args[:2], sympy.Tuple(*ends)) for ends in ((lower, place), (place, upper))
    ]
