"""Giving variables or parts other names, without the work that SymPy does on every expression it builds."""

from collections.abc import Mapping
from functools import cmp_to_key

import sympy

from ieqframe.symbolic.expression import Expr

_ELEMENTARY = (sympy.log, sympy.sin, sympy.cos, sympy.atan, sympy.sinh, sympy.cosh, sympy.tanh, sympy.atanh)


def with_names(expression: Expr, names: Mapping[Expr, Expr]) -> Expr:
    """The new symbols must differ from each other and from all that stay, so that nothing could simplify."""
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
    # The sign that an odd function takes out depends on the names.
    is_settled = isinstance(part, _ELEMENTARY) and not arguments[0].could_extract_minus_sign()
    return part.func(*arguments, evaluate=False) if is_arithmetic or is_settled else part.func(*arguments)
