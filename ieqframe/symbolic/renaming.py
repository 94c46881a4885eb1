"""Giving variables other names, without the work that SymPy does on every sum and power that it builds."""

from collections.abc import Mapping
from functools import cmp_to_key

import sympy

from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr


def with_names(expression: Expr, names: Mapping[Variable, Variable]) -> Expr:
    """The new names must differ from each other and from all that stay, so that nothing could simplify."""
    done: dict[Expr, Expr] = dict(names)

    def visit(part: Expr) -> Expr:
        if part not in done:
            arguments = [visit(argument) for argument in part.args]
            is_same = all(new is old or new == old for new, old in zip(arguments, part.args, strict=True))
            done[part] = part if is_same else _rebuilt(part, arguments)
        return done[part]

    return visit(expression)


def _rebuilt(part: Expr, arguments: list[Expr]) -> Expr:
    if part.is_Add or part.is_Mul:
        # SymPy's own order, on which equality depends: a number first.
        first = int(arguments[0].is_Number)
        arguments[first:] = sorted(arguments[first:], key=cmp_to_key(sympy.Basic.compare))
    is_arithmetic = part.is_Add or part.is_Mul or part.is_Pow or isinstance(part, sympy.exp)
    return part.func(*arguments, evaluate=False) if is_arithmetic else part.func(*arguments)
