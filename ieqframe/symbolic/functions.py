"""The functions that an expression may use.

SymPy's own `Piecewise`, `Abs`, `re`, `Min` and their like simplify eagerly and differentiate to
distributions. Those here stay as written, and their own derivatives hold almost everywhere, as a Jacobian
needs them. A derivative by a `Variable` keeps the jumps: see `derivatives`.
"""

from typing import Any

import sympy
from sympy.matrices.expressions.matexpr import MatrixElement

from ieqframe.errors import InputError
from ieqframe.symbolic.cuts import has_cut
from ieqframe.symbolic.domain import Variable, fresh
from ieqframe.symbolic.expression import Expr, as_expression, subexpressions, transform
from ieqframe.symbolic.indexed import chosen
from ieqframe.symbolic.special import IN_PLACE_OF_SYMPY, SPECIAL_FUNCTIONS, is_special, partial_derivative


class Where(sympy.Expr):
    """(condition, then, otherwise). A branch is not read where it is not taken."""

    is_commutative = True

    def __new__(cls, condition: Expr, then: Expr, otherwise: Expr) -> Expr:
        if condition is sympy.true or then == otherwise:
            return then
        return otherwise if condition is sympy.false else sympy.Expr.__new__(cls, condition, then, otherwise)

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return Where(self.args[0], self.args[1].diff(symbol), self.args[2].diff(symbol))

    def _eval_is_real(self) -> bool | None:
        return True if self.args[1].is_real and self.args[2].is_real else None

    def _sympystr(self, printer: Any) -> str:
        return f"where({', '.join(map(printer.doprint, self.args))})"


def where(condition: Any, then: Expr, otherwise: Expr) -> Expr:
    """`then` where the condition holds, and `otherwise` elsewhere."""
    condition = as_expression(condition)
    if not isinstance(condition, sympy.logic.boolalg.Boolean) or condition.is_Symbol:
        raise InputError(f"The first argument of where() must be a comparison, not {condition}.")
    return Where(condition, as_expression(then), as_expression(otherwise))


class _Inert(sympy.Function):
    """A function that SymPy's `twin` evaluates on numbers, and that otherwise stays."""

    twin: Any

    @classmethod
    def eval(cls, *arguments: Expr) -> Expr:
        return cls.twin(*arguments) if all(argument.is_number for argument in arguments) else None

    def _sympystr(self, printer: Any) -> str:
        name = next(name for name, function in FUNCTIONS.items() if function is type(self))
        return f"{name}({', '.join(map(printer.doprint, self.args))})"


class _RealLinear(_Inert):
    def _eval_derivative(self, symbol: Expr) -> Expr:
        return self.func(self.args[0].diff(symbol))


class RealPart(_RealLinear):
    twin = sympy.re
    is_real = True


class ImaginaryPart(_RealLinear):
    twin = sympy.im
    is_real = True


class Conjugate(_RealLinear):
    twin = sympy.conjugate


class Modulus(_Inert):
    twin = sympy.Abs
    is_real = True

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return RealPart(Conjugate(Sign(self.args[0])) * self.args[0].diff(symbol))


class Phase(_Inert):
    twin = sympy.arg
    is_real = True

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return ImaginaryPart(self.args[0].diff(symbol) / self.args[0])


class Sign(_Inert):
    twin = sympy.sign

    def _eval_derivative(self, symbol: Expr) -> Expr:
        turning = self.args[0].has(sympy.I, sympy.hankel1, sympy.hankel2, Principal)
        return sympy.I * self * Phase(self.args[0]).diff(symbol) if turning else sympy.S.Zero


class Floor(_Inert):
    twin = sympy.floor
    is_real = True

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return sympy.S.Zero


class Principal(sympy.Function):
    """An expression whose functions take complex values where a real argument lies on a branch cut."""

    @classmethod
    def eval(cls, body: Expr) -> Expr:
        return body if body.is_number or not any(map(has_cut, subexpressions(body))) else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return Principal(self.args[0].diff(symbol))

    def _sympystr(self, printer: Any) -> str:
        return f"({printer.doprint(self.args[0])})"


class Distribution(sympy.Expr):
    """What may hold deltas."""

    def pointwise(self) -> Expr:
        """The ordinary function that it is away from them."""
        raise NotImplementedError


def minimum(first: Expr, *others: Expr) -> Expr:
    for other in others:
        first = Where(sympy.Le(first, other), first, other)
    return first


def maximum(first: Expr, *others: Expr) -> Expr:
    for other in others:
        first = Where(sympy.Ge(first, other), first, other)
    return first


def heaviside(argument: Expr, at_zero: Expr = sympy.S.Half) -> Expr:
    return Where(argument > 0, sympy.S.One, Where(argument < 0, sympy.S.Zero, at_zero))


def _delta(argument: Expr, order: int = 0) -> Expr:
    (variable,) = fresh([Variable("t")])
    return heaviside(variable).diff(variable, order + 1).xreplace({variable: argument})


def _piecewise(*pieces: Expr) -> Expr:
    result = sympy.nan
    for value, condition in reversed(pieces):
        result = Where(condition, value, result)
    return result


_AS_IN_SYMPY = """
    exp log sqrt sin cos tan cot sec csc asin acos atan atan2 sinh cosh tanh coth sech csch asinh acosh atanh
"""

_ONLY_IN_DERIVATIVES = ("gegenbauer", "assoc_laguerre")

FUNCTIONS: dict[str, Any] = {
    **{name: getattr(sympy, name) for name in _AS_IN_SYMPY.split()},
    **{name: own for name, own in SPECIAL_FUNCTIONS.items() if name not in _ONLY_IN_DERIVATIVES},
    "abs": Modulus,
    "re": RealPart,
    "im": ImaginaryPart,
    "conj": Conjugate,
    "arg": Phase,
    "sign": Sign,
    "floor": Floor,
    "ceil": lambda x: -Floor(-x),
    "mod": lambda x, period: x - period * Floor(x / period),
    "min": minimum,
    "max": maximum,
    "heaviside": heaviside,
    "sinc": lambda x: Where(sympy.Eq(x, 0), sympy.S.One, sympy.sin(x) / x),
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "log2": lambda x: sympy.log(x) / sympy.log(2),
    "digamma": lambda x: sympy.polygamma(0, x),
}
"""Every function that code can be generated for, by its name in a model file."""

_REPLACEMENTS: dict[Any, Any] = {
    **{kind.twin: kind for kind in (RealPart, ImaginaryPart, Conjugate, Modulus, Phase, Sign, Floor)},
    **IN_PLACE_OF_SYMPY,
    sympy.Piecewise: _piecewise,
    sympy.Min: minimum,
    sympy.Max: maximum,
    sympy.Heaviside: heaviside,
    sympy.DiracDelta: _delta,
    sympy.KroneckerDelta: lambda i, j, *_: Where(sympy.Eq(i, j), sympy.S.One, sympy.S.Zero),
    sympy.ceiling: FUNCTIONS["ceil"],
    sympy.frac: lambda x: x - Floor(x),
    sympy.Mod: FUNCTIONS["mod"],
    sympy.sinc: FUNCTIONS["sinc"],
}


def normalised(expression: Expr) -> Expr:
    """The canonical form as an ordinary function, which holds almost everywhere."""

    def rule(part: Expr) -> Expr:
        return part.pointwise() if isinstance(part, Distribution) else part

    whole = canonical(expression)
    return transform(whole, rule) if whole.has(Distribution) else whole


def canonical(expression: Expr) -> Expr:
    """Replace SymPy's eager functions by those of this module, and carry out pending derivatives."""

    def rule(part: Expr) -> Expr:
        if isinstance(part, sympy.Derivative):
            return _carried_out(part)
        if isinstance(part, sympy.Subs) and not part.has(sympy.Derivative):
            return part.expr.xreplace(dict(zip(part.variables, part.point, strict=True)))
        if isinstance(part, sympy.Integral):
            raise InputError("Use ieqframe.integral in place of sympy.Integral.")
        if isinstance(part, sympy.Indexed | MatrixElement) and hasattr(part.args[0], "tolist"):
            return canonical(chosen(part.args[0].tolist(), part.args[1:]))
        if part.is_Mul and part.args[0].is_Float:
            return _with_offset_restored(part)
        replacement = _REPLACEMENTS.get(part.func)
        return replacement(*part.args) if replacement else part

    return transform(as_expression(expression), rule)


def _carried_out(derivative: Expr) -> Expr:
    """SymPy leaves a derivative pending where it has no formula: by a symbol that is a whole argument."""
    call, orders = derivative.expr, dict(derivative.variable_count)
    done = call.diff(*derivative.variable_count)
    if done == derivative and is_special(call):
        return partial_derivative(call, [int(orders.get(argument, 0)) for argument in call.args])
    return done if done == derivative else canonical(done)


def _with_offset_restored(product: Expr) -> Expr:
    """SymPy turns exp(1000.0*x - 1000.0) into 5e-435*exp(1000.0*x). A rational offset it leaves in place."""
    coefficient, *factors = product.args
    exponentials = [factor for factor in factors if isinstance(factor, sympy.exp)]
    if not exponentials or 1e-50 < abs(coefficient) < 1e50:
        return product
    offset = sympy.Rational(sympy.log(sympy.Float(abs(coefficient), 30)))
    whole = sympy.exp(sympy.Add(offset, *(factor.exp for factor in exponentials)))
    others = (factor for factor in factors if factor not in exponentials)
    return sympy.Mul(sympy.sign(coefficient), whole, *others)
