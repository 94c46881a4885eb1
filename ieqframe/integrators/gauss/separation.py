"""An integrand as Σ number · outer(x) · kernel(x, y, z) · moment(z) · known(y) · density(y).

x are the outer variables. Of those that are integrated over, the unknowns are read at y and not at z.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from typing import NamedTuple

import sympy

from ieqframe.codegen.numpy_backend import placeholder
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, find, subexpressions
from ieqframe.symbolic.functions import ImaginaryPart, RealPart
from ieqframe.symbolic.integrals import Binder, variables_of
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application
from ieqframe.symbolic.vectors import Dot

_HIGHEST_POWER = 2
"""Of a sum that is multiplied out. A higher one could lose many digits."""


class Summand(NamedTuple):
    outer: Expr = sympy.S.One
    kernel: Expr = sympy.S.One
    moment: Expr = sympy.S.One
    known: Expr = sympy.S.One
    density: Expr = sympy.S.One


Summands = dict[Summand, complex]


@dataclass(frozen=True)
class Separation:
    """`read` are the variables y, and `hidden` the variables z."""

    read: tuple[Variable, ...]
    hidden: tuple[Variable, ...]
    terms: Summands


class _InseparableError(Exception):
    """What no formula gives depends on outer and inner variables at once."""


@lru_cache(maxsize=256)
def separated(integrand: Expr, inner: tuple[Variable, ...]) -> Separation | None:
    parts = subexpressions(integrand, lambda part: not isinstance(part, Application | Binder))
    opaque = [variables_of(part) for part in parts if isinstance(part, Application | Binder)]
    if any(own.intersection(inner) and own.difference(inner) for own in opaque):
        return None
    read = tuple(variable for variable in inner if any(variable in own for own in opaque))
    hidden = tuple(variable for variable in inner if variable not in read)

    @cache
    def terms(part: Expr) -> Summands:
        variables = variables_of(part)
        if not variables and part.is_number:
            return {Summand(): complex(part)}
        if variables.isdisjoint(inner):
            return {Summand(outer=part): 1}
        if variables.issubset(read):
            return {Summand(density=part) if find(part, Application) else Summand(known=part): 1}
        if isinstance(part, Dot):
            return terms(part.expanded())
        if part.is_Add:
            return _collected(pair for own in part.args for pair in terms(own).items())
        if part.is_Mul:
            return reduce(times, map(terms, part.args))
        if variables.issubset(hidden):
            return {Summand(moment=part): 1}
        if part.is_Pow and part.exp.is_Integer and 0 < part.exp <= _HIGHEST_POWER:
            return reduce(times, [terms(part.base)] * int(part.exp))
        if any(variables_of(own).intersection(inner) for own in find(part, (Application, Binder))):
            raise _InseparableError
        return {Summand(kernel=part): 1}

    def times(left: Summands, right: Summands) -> Summands:
        pairs = ((Summand(*map(_product, s, t)), a * b) for s, a in left.items() for t, b in right.items())
        return _collected(pairs)

    def finished(term: Summand, number: complex) -> Iterator[tuple[Summand, complex]]:
        """A product of roots, as of √(1 − z²) with itself, may have become a sum."""
        for own, factor in terms(term.moment).items():
            yield term._replace(moment=own.moment), number * factor

    try:
        whole = _collected(pair for term in terms(integrand).items() for pair in finished(*term))
    except _InseparableError:
        return None
    return Separation(read, hidden, whole)


@lru_cache(maxsize=256)
def with_inputs(kernel: Expr, inner: tuple[Variable, ...]) -> tuple[Expr, list[Expr]]:
    """With real placeholders for its parts that are free of the inner variables; and what they stand for."""

    def is_outer(part: Expr) -> bool:
        return isinstance(part, sympy.Expr) and variables_of(part).isdisjoint(inner)

    inputs: list[Expr] = []
    rule = {}
    for part in subexpressions(kernel, lambda part: not is_outer(part)):
        if is_outer(part) and not part.is_number:
            own = {1: RealPart(part), sympy.I: ImaginaryPart(part)} if is_complex(part) else {1: part}
            rule[part] = sum(unit * placeholder(place) for place, unit in enumerate(own, len(inputs)))
            inputs += own.values()
    return kernel.xreplace(rule), inputs


@lru_cache(maxsize=65536)
def _product(left: Expr, right: Expr) -> Expr:
    return right if left is sympy.S.One else left if right is sympy.S.One else left * right


def _collected(pairs: Iterator[tuple[Summand, complex]]) -> Summands:
    total: Summands = defaultdict(complex)
    for term, number in pairs:
        total[term] += number
    return {term: number for term, number in total.items() if number}
