"""A nested sum over a lattice as a chain of correlations.

The summand is expanded into products of factors that each depend on one combination of momenta. A loop
momentum that occurs in two such combinations is summed by one correlation, which is a new factor of the same
kind. That is variable elimination; on a diagram it joins two lines in series, in whichever order it can.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import sympy

from ieqframe.integrators.batches.order import masked
from ieqframe.integrators.lattice.legs import Correlation, combinations, is_alike, on_leg
from ieqframe.integrators.torus.analysis.invariance import Point
from ieqframe.integrators.torus.analysis.legs import substituted
from ieqframe.symbolic.domain import Variable, fresh
from ieqframe.symbolic.expression import Expr, has_whole_exponent
from ieqframe.symbolic.functions import Conjugate, Where
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.vectors import Dot

_MOST_TERMS = 256
"""Each takes three transforms, and a few milliseconds to build."""


class _EntangledError(Exception):
    """A part of the summand belongs to no single leg, or no loop has only two."""


@dataclass(frozen=True)
class _Term:
    """The mean over the loops of a product. A condition among its factors masks the others."""

    factors: tuple[Expr, ...]
    loops: tuple[Point, ...] = ()


@lru_cache(maxsize=1024)
def as_correlations(integral: Integral, external: tuple[Point, ...]) -> Expr | None:
    """The same value wherever the `external` points are momenta of their lattices; None if there is no way.

    Any other variable only numbers a batch of such sums.
    """
    momenta = frozenset(itertools.chain(*external))
    for opens_waves in (False, True):
        try:
            expansion = _Expansion(integral, opens_waves)
            return sympy.Add(*(_summed(term, momenta) for term in expansion.of_sum(integral, momenta)))
        except _EntangledError:
            continue
    return None


class _Expansion:
    """If it `opens_waves`, cos(k − q) and its like become products of functions of k and of q."""

    def __init__(self, integral: Integral, opens_waves: bool) -> None:
        self._loop, self._opens_waves = integral.variables[0], opens_waves

    def of_sum(self, integral: Integral, momenta: frozenset[Variable]) -> list[_Term]:
        loop = fresh(integral.variables)  # a product may hold one sum twice
        body = substituted(integral.body, dict(zip(integral.variables, loop, strict=True)))
        return [_Term(own.factors, (loop, *own.loops)) for own in self._of(body, momenta.union(loop))]

    def _of(self, part: Expr, momenta: frozenset[Variable]) -> list[_Term]:
        found = combinations(part, momenta)
        is_one_leg = len(found) <= 1
        if is_one_leg and not (self._opens_waves and any(len(own) > 1 for own in found)):
            return [_Term(sympy.Mul.make_args(part))]
        try:
            return self._opened(part, momenta)
        except _EntangledError:
            if is_one_leg:
                return [_Term((part,))]
            raise

    def _opened(self, part: Expr, momenta: frozenset[Variable]) -> list[_Term]:
        if part.is_Add:
            return _few(term for own in _gathered(part, momenta) for term in self._of(own, momenta))
        if part.is_Mul:
            return _product(self._of(factor, momenta) for factor in part.args)
        if has_whole_exponent(part) and 0 < part.exp < _MOST_TERMS:
            return _product(self._of(part.base, momenta) for _ in range(int(part.exp)))
        if type(part) is Integral and is_alike(part.variables[0], self._loop):
            return self.of_sum(part, momenta)
        if isinstance(part, Where) and len(combinations(part.args[0], momenta)) <= 1:
            sides = zip((part.args[0], sympy.Not(part.args[0])), part.args[1:], strict=True)
            masked = (_product([[_Term((mask,))], self._of(own, momenta)]) for mask, own in sides if own != 0)
            return _few(itertools.chain(*masked))
        return self._of(_restated(part, momenta), momenta)


def _restated(part: Expr, momenta: frozenset[Variable]) -> Expr:
    """As sums and products, by an identity."""
    if isinstance(part, Dot):
        return part.expanded()
    if isinstance(part, Where) and isinstance(part.args[0], sympy.And | sympy.Or):
        (first, *others), (then, otherwise) = part.args[0].args, part.args[1:]
        rest = Where(part.args[0].func(*others), then, otherwise)
        return (
            Where(first, rest, otherwise) if isinstance(part.args[0], sympy.And) else Where(first, then, rest)
        )
    if isinstance(part, Conjugate) and (part.args[0].is_Mul or part.args[0].is_Add):
        return part.args[0].func(*map(Conjugate, part.args[0].args))
    if isinstance(part, sympy.cos | sympy.sin | sympy.exp):
        argument = sympy.expand_mul(part.args[0], deep=False)
        point = min(variables_of(argument) & momenta, key=Variable.sort_key).point
        rest, own = argument.as_independent(*point, as_Add=True)
        if variables_of(rest) & momenta:
            if isinstance(part, sympy.exp):
                if own.has(sympy.I):  # real exponentials could overflow apart
                    return sympy.Mul(sympy.exp(own), sympy.exp(rest), evaluate=False)
            elif isinstance(part, sympy.cos):
                return sympy.cos(own) * sympy.cos(rest) - sympy.sin(own) * sympy.sin(rest)
            else:
                return sympy.sin(own) * sympy.cos(rest) + sympy.cos(own) * sympy.sin(rest)
    raise _EntangledError


def _gathered(total: Expr, momenta: frozenset[Variable]) -> list[Expr]:
    """The terms of a sum, with those on one leg as one."""
    groups: dict[object, list[Expr]] = {}
    for term in total.args:
        found = combinations(term, momenta)
        groups.setdefault(found if len(found) <= 1 else term, []).append(term)
    return [sympy.Add(*own) for own in groups.values()] if len(groups) > 1 else list(total.args)


def _product(sums: Iterable[list[_Term]]) -> list[_Term]:
    terms = [_Term(())]
    for others in sums:
        terms = _few(_Term(a.factors + b.factors, a.loops + b.loops) for a in terms for b in others)
    return terms


def _few(terms: Iterable[_Term]) -> list[_Term]:
    found = list(itertools.islice(terms, _MOST_TERMS + 1))
    if len(found) > _MOST_TERMS:
        raise _EntangledError
    return found


def _summed(term: _Term, external: frozenset[Variable]) -> Expr:
    factors, loops = list(term.factors), list(term.loops)
    while loops:
        momenta = external.union(*loops)
        for loop in reversed(loops):
            inside = [factor for factor in factors if not variables_of(factor).isdisjoint(loop)]
            if (total := _correlated(inside, loop, momenta)) is not None:
                factors = [*(factor for factor in factors if factor not in inside), total]
                loops.remove(loop)
                break
        else:
            raise _EntangledError
    return _masked_product(factors)


def _correlated(factors: list[Expr], loop: Point, momenta: frozenset[Variable]) -> Expr | None:
    """The mean of their product over one loop, if they lie on two of its legs at most."""
    groups: dict[object, list[Expr]] = {}
    for factor in factors:
        groups.setdefault(combinations(factor, momenta), []).append(factor)
    if not 0 < len(groups) <= 2:
        return None if groups else sympy.S.One
    legs = [leg for own in groups.values() if (leg := on_leg(_masked_product(own), loop, momenta))]
    if len(legs) < len(groups):
        return None
    if len(legs) == 1:
        return Correlation(sympy.Tuple(legs[0].function, 1), sympy.Tuple(*loop), sympy.Tuple())
    first, second = sorted(legs, key=lambda leg: len(variables_of(leg.shift)))
    shift = (b - a for a, b in zip(first.shift, second.shift, strict=True))
    return Correlation(sympy.Tuple(first.function, second.function), sympy.Tuple(*loop), sympy.Tuple(*shift))


def _masked_product(factors: list[Expr]) -> Expr:
    masks = [factor for factor in factors if factor.is_Relational or not isinstance(factor, sympy.Expr)]
    return masked(sympy.Mul(*(factor for factor in factors if factor not in masks)), masks)
