"""Derivatives of what may jump. They stay as written until the ranges and the unknowns' forms are known.

SymPy differentiates each factor by itself, and each piece of a `Piecewise`, which loses the whole's jump.
It offers no hook on the variable. `keep_jumps` therefore wraps the one method that all its derivatives go
through. Only derivatives by a `Variable` on a line change: any other symbol gets that of almost everywhere.
"""

from functools import lru_cache
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from ieqframe.symbolic.domain import Variable, fresh
from ieqframe.symbolic.expression import Expr, find, pointwise_derivative, subexpressions
from ieqframe.symbolic.facts import Facts
from ieqframe.symbolic.functions import Distribution, Floor, canonical, normalised
from ieqframe.symbolic.integrals import Binder, Integral, variables_of
from ieqframe.symbolic.places import radicands
from ieqframe.symbolic.switches import is_continuous, switch_of, switching
from ieqframe.symbolic.unknowns import Application, Read

_SYMPY_SWITCHES = (
    *(sympy.Abs, sympy.sign, sympy.Heaviside, sympy.DiracDelta, sympy.Min, sympy.Max),
    *(sympy.floor, sympy.ceiling, sympy.frac, sympy.Mod),
)
_NOT_FINITE = (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo)


class Diff(Binder, Distribution):
    """(body, variable, point): the derivative of the body as a distribution, at a point."""

    def __new__(cls, body: Expr, variables: Expr, point: Expr) -> Expr:
        derivative = super().__new__(cls, body, variables, point)
        return derivative.pointwise() if derivative._is_ordinary_number() else derivative

    @property
    def point(self) -> Expr:
        return self.args[2][0]

    def pointwise(self) -> Expr:
        (variable,) = self.variables
        return pointwise_derivative(normalised(self.body), variable).xreplace({variable: self.point})

    def _is_ordinary_number(self) -> bool:
        if self.free_symbols or self.body.has(Integral):
            return False
        body, here = canonical(self.body), {self.variables[0]: self.point}
        for part in switching(body, self.variables[0]):
            switch = switch_of(part)
            if Facts().vanishes(sympy.sin(sympy.pi * switch) if isinstance(part, Floor) else switch, at=here):
                return False
        return not body.xreplace(here).has(Diff)

    def _pythoncode(self, printer: Any) -> str:
        """For `lambdify`: the values beside the jumps, as SymPy's own derivative gives them."""
        plain = sympy.Dummy(real=True)
        derivative = self.body.xreplace({self.variables[0]: plain}).diff(plain)
        return f"({printer._print(derivative.xreplace({plain: self.point}))})"

    _numpycode = _mpmathcode = _pythoncode

    def _sympystr(self, printer: Any) -> str:
        (variable,) = self.variables
        code = f"diff({printer.doprint(self.body)}, {variable.label})"
        is_plain = isinstance(self.point, Variable) and self.point.label == variable.label
        return code if is_plain else f"({code} at {variable.label} = {printer.doprint(self.point)})"


class Ambiguous(sympy.Function):
    """(weight, tag): a multiple of a delta's weight that has no meaning unless that weight is zero.

    So it is with a delta times a jump, and with a nonlinear function of a delta.
    """

    @classmethod
    def eval(cls, weight: Expr, tag: Expr) -> Expr:
        return weight if weight == 0 else None

    @classmethod
    def of(cls, weight: Expr) -> Expr:
        return cls(weight, sympy.Dummy())

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return self


def weak_derivative(expression: Expr, variable: Variable) -> Expr:
    (bound,) = fresh([variable])
    return Diff(expression.xreplace({variable: bound}), sympy.Tuple(bound), sympy.Tuple(variable))


def keep_jumps() -> None:
    """Make SymPy's derivative by a `Variable` that of a distribution."""
    ordinary = sympy.Derivative._dispatch_eval_derivative_n_times

    def dispatch(_: type, expression: Expr, symbol: Expr, order: Expr) -> Expr:
        is_on_line = isinstance(symbol, Variable) and symbol.axis is None and order.is_Integer
        if not (is_on_line and isinstance(expression, sympy.Expr)):
            return ordinary(expression, symbol, order)
        is_rough = _is_rough(expression, symbol) and not expression.has(sympy.Integral, AppliedUndef)
        # An integrand may be finite at a limit, and its derivative not.
        if order > 1 and (is_rough or expression.has(Integral)):
            return expression.diff(symbol).diff(symbol, order - 1)
        if not is_rough:
            return ordinary(expression, symbol, order)
        is_plain = _is_known_and_continuous(canonical(expression), symbol)
        return (pointwise_derivative if is_plain else weak_derivative)(expression, symbol)

    sympy.Derivative._dispatch_eval_derivative_n_times = classmethod(dispatch)


@lru_cache(maxsize=65536)
def _is_rough(part: Expr, variable: Variable) -> bool:
    """Whether the ordinary rules may miss something."""
    if variable not in variables_of(part):
        return False
    if isinstance(part, (Diff, *_SYMPY_SWITCHES)) or switch_of(part) is not None or radicands(part, variable):
        return True
    moving = [end for end in part.limits if end.has(variable)] if isinstance(part, Integral) else []
    if moving and (_is_rough(part.body, part.variables[0]) or any(map(_is_pieced, find(part.body, Read)))):
        return True
    if any(part.body.xreplace({part.variables[0]: end}).has(*_NOT_FINITE) for end in moving):
        return True
    return any(_is_rough(argument, variable) for argument in part.args)


def _is_pieced(read: Read) -> bool:
    return read.function.outside is not None or read.function.weight is not None


def _is_known_and_continuous(expression: Expr, variable: Variable) -> bool:
    """The derivative of such a function stays plain SymPy, which users may go on to integrate or plot."""
    if expression.has(Application, Binder) or any(radicands(p, variable) for p in subexpressions(expression)):
        return False
    return all(is_continuous(expression, part, Facts()) for part in switching(expression, variable))
