"""A parameter inside an inner integral. As a symbol it would keep every point of that integral in memory.

The outer integral is instead done at a few Chebyshev nodes of the parameter, with the inner one summed away
as usual, and interpolated. The two sides of a re-solve have different nodes, so they show that error too.
"""

import math

import numpy as np
import sympy

from ieqframe.studies.prepare.symbols import ParameterSymbol
from ieqframe.symbolic.expression import Expr, find, subexpressions
from ieqframe.symbolic.integrals import Integral

SPAN = 0.1
"""The relative change of the parameter that the nodes cover."""

_DIGITS_PER_NODE = 1.1
"""For a function that is analytic within most of the parameter's distance from zero."""


def inner_symbols(expression: Expr) -> dict[Integral, list[ParameterSymbol]]:
    """The outermost integrals that hold others with symbols, each with those symbols."""
    outermost = subexpressions(expression, lambda part: not _is_on_line(part))
    inner = {own: filter(_is_on_line, find(own.body, Integral)) for own in outermost if _is_on_line(own)}
    found = {own: find(sympy.Tuple(*parts), ParameterSymbol) for own, parts in inner.items()}
    return {own: symbols for own, symbols in found.items() if symbols}


def node_count(tolerance: float) -> int:
    return math.ceil(-math.log10(tolerance) / _DIGITS_PER_NODE)


def interpolated(expression: Expr, count: int) -> Expr:
    """For integrals with one such symbol each."""
    replacements = {}
    for integral, (symbol,) in inner_symbols(expression).items():
        nodes = np.polynomial.chebyshev.chebpts1(count).tolist()
        local = (symbol / symbol.value - 1) / SPAN
        terms = []
        for node in nodes:
            others = [other for other in nodes if other != node]
            weight = sympy.Mul(*(local - other for other in others)) / math.prod(node - own for own in others)
            terms.append(weight * integral.xreplace({symbol: sympy.Float(symbol.value * (1 + SPAN * node))}))
        replacements[integral] = sympy.Add(*terms)
    return expression.xreplace(replacements)


def _is_on_line(part: Expr) -> bool:
    return isinstance(part, Integral) and bool(part.limits)
