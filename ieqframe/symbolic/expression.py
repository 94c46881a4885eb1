"""What every symbolic module needs: strict conversion, identity-carrying symbols, and tree walks."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, Self, TypeAlias

import sympy

from ieqframe.errors import InputError

Expr: TypeAlias = Any
"""A SymPy expression. Where one is taken, a Python number will do."""

_serials = itertools.count(1)

EXTENDED_DIGITS = 34

_ABSORBING = 1e6
"""A double that is so much larger than another keeps only ten of its digits."""


def as_expression(value: Any) -> Expr:
    """Convert a number. Text is refused, because SymPy would run it."""
    try:
        return sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        raise InputError(f"Expected a number or a SymPy expression, not {value!r}.") from None


def exact_sum(terms: Sequence[Expr]) -> Expr:
    """Their sum, whose constant gets more digits if a small one would lose much of itself in a large one."""
    total = sympy.Add(*terms)
    parts = (part for term in terms for part in sympy.Add.make_args(term))
    numbers = [part for part in parts if part.is_Number and part.is_finite and not part.is_zero]
    sizes = sorted(map(abs, numbers))
    if not any(number.is_Float for number in numbers) or sizes[-1] < _ABSORBING * sizes[0]:
        return total
    digits = EXTENDED_DIGITS + min(int(sympy.log(sympy.Float(sizes[-1] / sizes[0]), 10)), 300)
    constant = sympy.Float(sum(map(sympy.Rational, numbers)), digits)
    return sympy.Add(constant, total.as_coeff_Add()[1]) if constant else total.as_coeff_Add()[1]


def has_whole_exponent(part: Expr) -> bool:
    return bool(part.is_Pow and part.exp.is_Number and float(part.exp).is_integer())


def next_serial() -> int:
    return next(_serials)


class Unique(sympy.Symbol):
    """A symbol that equals itself alone, whatever its name, and so can carry data."""

    serial: int

    def __new__(cls, name: str, *_: Any, **__: Any) -> Self:
        symbol: Self = sympy.Symbol.__xnew__(cls, name)
        symbol.serial = next_serial()
        return symbol

    def __reduce_ex__(self, _: Any) -> tuple[Any, ...]:
        """SymPy would keep the name alone. The copy is a new symbol, as serials count within one process."""
        data = {name: value for name, value in vars(self).items() if name != "serial"}
        return _blank, (type(self), self.name), data

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, self.serial)

    def sort_key(self, order: Any = None) -> Any:
        return self.class_key(), (2, (self.name, self.serial)), sympy.S.One.sort_key(), sympy.S.One


def _blank(kind: type[Unique], name: str) -> Unique:
    return Unique.__new__(kind, name)


def pointwise_derivative(expression: Expr, variable: Expr, order: int = 1) -> Expr:
    """The derivative away from all jumps."""
    plain = sympy.Dummy(real=True)
    return expression.xreplace({variable: plain}).diff(plain, order).xreplace({plain: variable})


def subexpressions(expression: Expr, descend: Callable[[Expr], bool] = lambda _: True) -> Iterator[Expr]:
    """Each distinct subexpression once, parents first; the arguments only of those that `descend` accepts."""
    seen, stack = set(), [expression]
    while stack:
        part = stack.pop()
        if part not in seen:
            seen.add(part)
            yield part
            if descend(part):
                stack.extend(reversed(part.args))


@lru_cache(maxsize=65536)
def symbols_of(expression: Expr) -> frozenset[Expr]:
    """Its free symbols. SymPy's own search visits a shared subexpression every time that it occurs."""
    if type(expression).free_symbols is not sympy.Basic.free_symbols:
        return frozenset(expression.free_symbols)
    return frozenset().union(*map(symbols_of, expression.args))


def find(expression: Expr, kind: type | tuple[type, ...]) -> list[Expr]:
    """The distinct subexpressions of a kind, in a reproducible order."""
    return [part for part in subexpressions(expression) if isinstance(part, kind)]


def transform(expression: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """Apply `rule` to every subexpression, children first and shared ones once.

    A parent may collapse to a child that is already done, so applying the rule twice must do no harm.
    """
    done: dict[Expr, Expr] = {}

    def visit(part: Expr) -> Expr:
        if part not in done:
            arguments = [visit(argument) for argument in part.args]
            same = all(new is old or new == old for new, old in zip(arguments, part.args, strict=True))
            done[part] = rule(part if same else part.func(*arguments))
        return done[part]

    return visit(expression)
