"""Renormalisation by subtraction."""

from typing import Any

import sympy

from ieqframe.symbolic.expression import Expr, as_expression
from ieqframe.symbolic.integrals import Integral, at as value_at


def subtracted(expression: Expr, variable: Any, at: Any) -> Expr:
    """The expression with its loops subtracted at a point: c(k) + Π(k) becomes c(k) + Π(k) − Π(at).

    Π is the sum of the terms that hold an integral. On a torus, Π(at) is linear in k² between the
    two shells around the point.
    """
    expression = as_expression(expression)
    loops = sympy.Add(*(term for term in sympy.Add.make_args(expression) if term.has(Integral)))
    return expression - value_at(loops, variable, at)
