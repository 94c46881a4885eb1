"""Identities between expressions, tested by evaluating both at a random point modulo a large prime.

Sums, products and whole powers are exact there, and any other function is a hash of its arguments. So equal
fingerprints mean equal expressions, but for a chance near 2⁻⁵⁰, and nothing has to be expanded
(Schwartz, J. ACM 27, 1980).
"""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import sympy

from ieqframe.symbolic.domain import Domain, Variable
from ieqframe.symbolic.expression import EXTENDED_DIGITS, Expr, has_whole_exponent
from ieqframe.symbolic.functions import Modulus, Sign, Where
from ieqframe.symbolic.integrals import At, Binder, variables_of
from ieqframe.symbolic.numerical import is_read_from_grids
from ieqframe.symbolic.vectors import Dot

PRIME = 2**61 - 1

_MOST_REMEMBERED = 20_000

Residues = tuple[int, ...]

_EVEN = (sympy.cos, sympy.cosh, sympy.sec, sympy.sech, Modulus)
_ODD = (
    *(sympy.sin, sympy.tan, sympy.cot, sympy.csc, sympy.asin, sympy.atan, sympy.erf, Sign),
    *(sympy.sinh, sympy.tanh, sympy.coth, sympy.csch, sympy.asinh, sympy.atanh),
)


def scrambled(*parts: Any) -> int:
    """A residue that looks random, and is the same for the same parts."""
    return pow(hash(parts), 17, PRIME)


def quotient(above: int, below: int) -> int:
    return above * pow(below, -1, PRIME) % PRIME


class Fingerprint:
    """Evaluates expressions. Variables that `values` lacks have a residue of their own."""

    def __init__(self, values: Mapping[Variable, int]) -> None:
        self._values, self._depth = values, 0
        self._known: dict[Expr, int] = dict(values)

    def __call__(self, expression: Expr) -> int:
        known = self._known.get(expression)
        if known is None:
            if len(self._known) > _MOST_REMEMBERED:
                self._known = dict(self._values)
            known = self._known[expression] = self._evaluate(expression) % PRIME
        return known

    def _evaluate(self, expression: Expr) -> int:
        if expression.is_Rational or expression.is_Float:
            # Stored sweeps know a sum of constants by its value as a double.
            is_extended = expression.is_Float and expression._prec > 3.3 * EXTENDED_DIGITS
            exact = sympy.Rational(float(expression) if is_extended else expression)
            return quotient(exact.p, exact.q) if exact.q % PRIME else scrambled(expression)
        if expression.is_Atom:
            return scrambled(expression, "atom")
        if isinstance(expression, Binder):
            return self._bound(expression)
        if isinstance(expression, Dot):
            return sum(self(a) * self(b) for a, b in zip(*expression.args, strict=True))
        if is_read_from_grids(expression):
            unknown = expression.function
            points = zip(unknown.domains, unknown.split(expression.arguments), strict=True)
            return scrambled(unknown, expression.orders, *(self._read(*point) for point in points))
        return self._combined(expression, [self(argument) for argument in expression.args])

    def _combined(self, expression: Expr, parts: list[int]) -> int:
        name = type(expression).__name__
        if expression.is_Add:
            return sum(parts)
        if expression.is_Mul:
            return math.prod(parts)
        if has_whole_exponent(expression) and parts[0]:
            return pow(parts[0], int(expression.exp), PRIME)
        if isinstance(expression, Where):
            return parts[0] * parts[1] + (1 - parts[0]) * parts[2]
        if isinstance(expression, sympy.Eq | sympy.Ne):
            return scrambled(name, (parts[0] - parts[1]) ** 2 % PRIME)
        if expression.is_Relational:
            above = (parts[0] - parts[1]) * (1 if ">" in expression.rel_op else -1)
            return scrambled("=" in expression.rel_op, above % PRIME)
        if isinstance(expression, sympy.And | sympy.Or):
            return scrambled(name, *sorted(parts))
        if isinstance(expression, _EVEN + _ODD):
            return scrambled(name, parts[0] ** 2 % PRIME) * (parts[0] if isinstance(expression, _ODD) else 1)
        return scrambled(name, *parts)

    def _read(self, domain: Domain | None, point: Sequence[Expr]) -> int:
        """Of an unknown's argument."""
        return scrambled(*map(self, point))

    def _summed(self, domain: Domain | None, point: Residues) -> Residues | None:
        """The point that a sum runs through; None if that sum equals no other."""
        return point

    def _bound(self, binder: Binder) -> int:
        domain = binder.variables[0].domain
        if isinstance(binder, At):
            return scrambled(binder.body, self._read(domain, binder.point))
        if not variables_of(binder):
            return scrambled(binder)
        point = tuple(scrambled("bound", self._depth, axis) for axis in range(len(binder.variables)))
        moved, inner = self._summed(domain, point), copy(self)
        inner._values = {**self._values, **dict(zip(binder.variables, moved or point, strict=True))}
        inner._known, inner._depth = dict(inner._values), self._depth + 1
        return self._total(binder, inner(binder.body), moved is None)

    def _total(self, binder: Binder, body: int, is_unmatched: bool) -> int:
        """Of a sum or an integral, given that of its body."""
        domain = binder.variables[0].domain
        return scrambled(type(binder).__name__, domain, is_unmatched, body, self(binder.args[2]))
