"""Vectors without their scalar factors, so that k, −k and k/|k| are seen to be parallel."""

from collections.abc import Iterable
from functools import lru_cache
from typing import TypeAlias

import sympy

from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.fingerprints import Fingerprint
from ieqframe.symbolic.vectors import dot

Direction: TypeAlias = Expr
"""A `sympy.Tuple` of components that share no factor."""


def factored(components: Iterable[Expr]) -> tuple[Expr, Direction]:
    """A vector as a scalar times a direction."""
    factors = [sympy.Mul.make_args(component) for component in components]
    present = [set(own) for own in factors if not own[0].is_zero]
    if not present:
        return sympy.S.Zero, sympy.Tuple(*[0] * len(factors))
    shared = set.intersection(*present)
    rest: list[Expr] = [
        0 if own[0].is_zero else sympy.Mul(*(f for f in own if f not in shared)) for own in factors
    ]
    sign = -1 if next(filter(None, rest)).could_extract_minus_sign() else 1
    return sign * sympy.Mul(*shared), sympy.Tuple(*(sign * component for component in rest))


@lru_cache(maxsize=4096)
def scalar_product(left: Direction, right: Direction) -> Expr:
    """A `dot` over the axes that both have, unless it collapses or loses a variable, as unit vectors do.

    Otherwise a sum is not multiplied out: (p − q)² would lose its digits where p is near q.
    """
    pairs = [(a, b) for a, b in zip(left, right, strict=True) if a != 0 and b != 0]
    total = sympy.Add(*(a * b for a, b in pairs))
    if len(pairs) < 2:
        return total
    if Fingerprint({})(total) == 0:
        return sympy.S.Zero
    expanded = _expanded(total)
    by_cosines = expanded.xreplace({s**2: 1 - sympy.cos(*s.args) ** 2 for s in expanded.atoms(sympy.sin)})
    for collapsed in (expanded, _expanded(by_cosines)):
        if not collapsed.is_Add or collapsed.free_symbols < total.free_symbols:
            return collapsed
    (a, first), (b, second) = map(factored, zip(*pairs, strict=True))
    return a * b * dot(first, second)


def _expanded(expression: Expr) -> Expr:
    return sympy.expand(expression, power_base=False, power_exp=False, log=False)
