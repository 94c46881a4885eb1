"""Derivatives by a plain symbol. They are SymPy's own, at a fraction of the cost.

SymPy asks at every level of a tree whether what it has found is zero, and that inference is most of its work.
"""

from functools import cache

import sympy
from sympy.core.function import ArgumentIndexError

from ieqframe.symbolic.expression import Expr


def partial_derivative(expression: Expr, symbol: Expr) -> Expr:
    """Whatever has a rule of its own is left to that."""

    @cache
    def slope(part: Expr) -> Expr:
        if part.is_Atom:
            return sympy.S.One if part == symbol else sympy.S.Zero
        is_power = part.is_Pow and part.exp.is_Atom and part.exp != symbol
        if not (part.is_Add or part.is_Mul or is_power or _follows_chain_rule(part)):
            return part.diff(symbol)
        slopes = {place: own for place, own in enumerate(map(slope, part.args)) if own != 0}
        return sympy.Add(*(_term(part, place, own) for place, own in slopes.items()))

    return slope(expression)


def _follows_chain_rule(part: Expr) -> bool:
    is_ordinary = getattr(type(part), "_eval_derivative", None) is sympy.Function._eval_derivative
    return is_ordinary and len(part.args) == 1 and isinstance(part.args[0], sympy.Expr)


def _term(part: Expr, place: int, slope: Expr) -> Expr:
    """What the argument at a place contributes, given its own derivative."""
    if part.is_Add:
        return slope
    if part.is_Mul:
        return sympy.Mul(*part.args[:place], slope, *part.args[place + 1 :])
    if part.is_Pow:
        return part * (slope * part.exp / part.base)
    try:
        return part.fdiff() * slope
    except ArgumentIndexError:  # it has no closed form, as for zeta
        return sympy.Function.fdiff(part) * slope
