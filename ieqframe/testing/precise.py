"""An expression evaluated to a hundred digits, by a route that shares nothing with the generated code."""

from typing import Any

import numpy as np
import sympy

from ieqframe.symbolic import functions
from ieqframe.symbolic.exact import mpmath_function
from ieqframe.symbolic.expression import Expr, has_whole_exponent
from ieqframe.symbolic.integrals import Integral, Sum
from ieqframe.symbolic.numerical import NumericalCall
from ieqframe.symbolic.vectors import Dot
from ieqframe.testing import balls
from ieqframe.testing.balls import DOUBLE, EXACT, LARGEST, SAFETY, SMALLEST, UNDEFINED, Ball, mp
from ieqframe.testing.report import NotApplicableError

_ELEMENTARY = {"Pow", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "Modulus", "Sign", "Floor"}
_MOST_TERMS = 10_000
_OF_NUMERICAL = 1e-13
"""The relative error that a numerical function is allowed."""


class PreciseEvaluation:
    """Expressions at one point. `rounding` is that of the arithmetic whose error the radii bound.

    As in the generated code, a function of real numbers is undefined where it is not real.
    """

    def __init__(self, point: dict[Expr, Ball], rounding: Any = EXACT) -> None:
        self._point, self._rounding = point, rounding
        self._known: dict[Expr, Ball] = dict(point)
        self.branches: list[bool | None] = []
        """How each comparison came out; None where rounding decides."""

    def __call__(self, expression: Expr) -> Ball:
        if expression not in self._known:
            try:
                ball = self._evaluate(expression)
            except (ArithmeticError, ValueError, TypeError, mp.NoConvergence):
                ball = UNDEFINED
            if not mp.isfinite(ball.value):
                ball = UNDEFINED
            elif self._rounding is DOUBLE and 0 < abs(ball.value) < SMALLEST:
                ball = Ball(ball.value, ball.radius + abs(ball.value))
            self._known[expression] = ball
        return self._known[expression]

    def _evaluate(self, expression: Expr) -> Ball:
        if expression.is_Atom:
            return self._number(expression)
        if isinstance(expression, functions.Where):
            holds = self._holds(expression.args[0])
            return UNDEFINED if holds is None else self(expression.args[1 if holds else 2])
        if isinstance(expression, Dot):
            pairs = zip(*expression.args, strict=True)
            products = [balls.multiply([self(a), self(b)], self._rounding) for a, b in pairs]
            return balls.add(products, self._rounding)
        if isinstance(expression, NumericalCall):
            return self._numerical(expression)
        if type(expression) is Sum:
            return self._sum(expression)
        if type(expression) is Integral and expression.limits:
            return self._integral(expression)
        if not (expression.is_Add or expression.is_Mul or expression.is_Pow or expression.is_Function):
            raise NotApplicableError(f"{expression} cannot be evaluated without a grid")
        parts = [self(argument) for argument in expression.args]
        if not all(part.is_known for part in parts):
            return UNDEFINED
        if expression.is_Add:
            return balls.add(parts, self._rounding)
        if expression.is_Mul:
            return balls.multiply(parts, self._rounding)
        if has_whole_exponent(expression):
            return balls.whole_power(parts[0], int(expression.exp), self._rounding)
        return self._function(expression, parts)

    def _number(self, atom: Expr) -> Ball:
        if atom is sympy.I:
            return Ball(mp.mpc(0, 1))
        if not atom.is_number:
            raise NotApplicableError(f"it depends on '{atom}', which is not one of its arguments")
        value = mp.mpf(atom.p) / atom.q if atom.is_Rational else mp.mpf(atom.evalf(mp.dps)._mpf_)
        if (value * 1024) % 1 == 0 and abs(value) < 1e9:
            return Ball(value)
        # A float has been rounded already, whatever the arithmetic.
        return Ball(value, abs(value) * (8 * DOUBLE if atom.is_Float else self._rounding))

    def _function(self, call: Expr, parts: list[Ball]) -> Ball:
        name, rounding = type(call).__name__, self._rounding
        function: Any = mpmath_function(mp, name)
        if function is None:
            raise NotApplicableError(f"there is no high-precision version of {name}")
        if name not in ("Modulus", "log") and any(abs(part.value) > LARGEST for part in parts):
            return UNDEFINED
        stays_real = not name.startswith("hankel") and not any(isinstance(p.value, mp.mpc) for p in parts)

        def evaluate(*arguments: Any) -> Any:
            value = function(*arguments)
            return (mp.nan if value.imag else value.real) if stays_real else value

        if name not in _ELEMENTARY:
            # Near one of its zeros, a special function is only as good as its last argument.
            parts[-1] = Ball(parts[-1].value, parts[-1].radius + 10 * rounding * abs(parts[-1].value))
            rounding *= 100
        return balls.apply(evaluate, parts, rounding)

    def _holds(self, condition: Expr) -> bool | None:
        if not condition.is_Relational:
            parts = [self._holds(part) for part in condition.args]
            return None if None in parts else bool(condition.func(*parts) if parts else condition)
        gap = balls.add([self(condition.lhs), balls.multiply([Ball(-1), self(condition.rhs)], 0)], 0)
        is_clear = gap.is_known and (not gap.radius or abs(gap.value) > SAFETY * gap.radius)
        self.branches.append(bool(condition.func(int(mp.sign(gap.value)), 0)) if is_clear else None)
        return self.branches[-1]

    def _numerical(self, call: NumericalCall) -> Ball:
        """It has only doubles, so it is allowed their errors in its value and in each argument."""
        arguments = [self(argument) for argument in call.arguments]
        if not all(argument.is_known for argument in arguments):
            return UNDEFINED
        centre = np.array([[float(argument.value) for argument in arguments]])
        if not call.function.covers(centre)[0]:
            return UNDEFINED
        steps = np.diag([float(own.radius + _OF_NUMERICAL * abs(own.value)) for own in arguments])
        points = np.vstack([centre, centre + steps, centre - steps])
        value, *others = call.function.evaluate(points[call.function.covers(points)], call.orders).tolist()
        if not np.isfinite(value):
            return UNDEFINED
        spread = np.nansum(np.abs(np.subtract(others, value))) + np.max(
            call.function.noise(centre, call.orders)
        )
        return Ball(mp.convert(value), mp.mpf(spread + _OF_NUMERICAL * abs(value)))

    def _body(self, binder: Expr, value: Any) -> Ball:
        point = {**self._point, binder.variables[0]: Ball(value)}
        return PreciseEvaluation(point, self._rounding)(binder.body)

    def _sum(self, total: Sum) -> Ball:
        lower, upper = (int(mp.nint(self(limit).value)) for limit in total.limits)
        if upper - lower > _MOST_TERMS:
            return UNDEFINED
        return balls.add([self._body(total, mp.mpf(n)) for n in range(lower, upper + 1)], self._rounding)

    def _integral(self, integral: Integral) -> Ball:
        limits = [mp.mpf(float(end)) if end.is_infinite else self(end).value for end in integral.limits]
        sizes = []

        def integrand(x: Any) -> Any:
            with mp.workdps(100):
                value = self._body(integral, x).value
            sizes.append(abs(value))
            return value

        # The last two rules are compared, since mpmath's own estimate trusts the integrand to be smooth.
        with mp.workdps(30):
            rough, value = (mp.quad(integrand, limits, maxdegree=degree) for degree in (3, 4))
        return Ball(value, abs(rough - value) + 1e-14 * abs(value) + 1e-25 * max(sizes, default=0))
