"""An integrand as a sum of terms a(k) · b(q) · c(p) with p = k − q, where it is one.

It is expanded as a polynomial in generators that each belong to one leg. Scalar products between legs become
squares, as in k·q = (k² + q² − p²)/2, which keeps the factors even.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import sympy

from ieqframe.integrators.torus.analysis.invariance import Point
from ieqframe.integrators.torus.analysis.legs import NO_BATCH, Leg, Variables, is_plain, is_polynomial
from ieqframe.integrators.torus.analysis.polynomials import (
    Monomial,
    Polynomial,
    TooManyTerms,
    collected,
    exponents,
    monomial,
    product,
    total,
)
from ieqframe.integrators.torus.analysis.squares import K, P, Q, Squares
from ieqframe.symbolic.expression import Expr, has_whole_exponent
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.vectors import Dot

_HIGHEST_POWER = 16
_MOST_TERMS = 50_000


class Factor(NamedTuple):
    """expression · Π base^exponent where all the masks hold, and zero elsewhere.

    The expression has the masks in it already. Bases and masks depend on the leg's momentum alone.
    """

    expression: Expr
    powers: tuple[tuple[Expr, int], ...]
    masks: tuple[Expr, ...]

    @property
    def parts(self) -> list[Expr]:
        """What must have a symmetry for the factor to have it."""
        return [self.expression, *(base**exponent for base, exponent in self.powers), *self.masks]


@dataclass(frozen=True, eq=False)
class Split:
    """terms[a][b, c] is the coefficient of a(k) b(q) c(p). `point` is k; b and c are in the legs' variables.

    If `is_mirrored`, q runs through the negatives of the torus's momenta: the integrand had k + q.
    Any factor may also depend on the variables of the `batch`.
    """

    terms: dict[Factor, dict[tuple[Factor, Factor], complex]]
    point: Point
    is_mirrored: bool
    batch: Variables

    @cached_property
    def outer_parts(self) -> list[Expr]:
        return list({part for factor in self.terms for part in factor.parts})

    @cached_property
    def inner_parts(self) -> list[Expr]:
        factors = {factor for form in self.terms.values() for pair in form for factor in pair}
        return list({part for factor in factors for part in factor.parts})


class Entangled(Exception):
    """Its argument is a part of the integrand that belongs to no single leg."""


@lru_cache(maxsize=256)
def split(integral: Integral, point: Point, batch: Variables = NO_BATCH) -> Split | str:
    """The terms of an integral that depends on a point k; or else what stands in the way."""
    obstacle = ""
    for is_mirrored in (False, True):
        body = integral.body.xreplace({q: -q for q in integral.variables}) if is_mirrored else integral.body
        try:
            terms = _Expansion(Integral(body, *integral.args[1:]), point, batch).terms()
            return Split(terms, point, is_mirrored, batch)
        except Entangled as error:
            obstacle = obstacle or f"{error.args[0]} is not a product of functions of k, q and k − q"
        except TooManyTerms:
            return "it has too many terms"
    return obstacle


class _Expansion:
    def __init__(self, integral: Integral, point: Point, batch: Variables) -> None:
        self._integral = integral
        self._legs = {
            Q: Leg(integral, [sympy.S.Zero] * len(point), 1, batch),
            P: Leg(integral, point, -1, batch),
        }
        self._momenta = {*point, *self._legs[Q].variables}
        self._generators: dict[tuple[int, Expr], int] = {}
        self._squares = Squares(integral, point, self._generator)
        self._opposites: dict[int, int] = {}
        """For each generator that is a mask, the mask of its complement."""
        self._expand = cache(self._expanded)

    def terms(self) -> dict[Factor, dict[tuple[Factor, Factor], complex]]:
        polynomial = self._squares.paired(self._expand(self._integral.body))
        if len(polynomial) > _MOST_TERMS:
            raise TooManyTerms
        generators, factor = list(self._generators), cache(self._factor)
        sums: dict[tuple[Factor, ...], list[tuple[Monomial, complex]]] = defaultdict(list)
        for packed, coefficient in polynomial.items():
            own: list[list[tuple[int, int]]] = [[], [], []]
            for generator, exponent in exponents(packed).items():
                own[generators[generator][0]].append((generator, exponent))
            a, b, c = (factor(tuple(powers)) for powers in own)
            if a and b and c:
                sums[a, b, c].append((0, coefficient))
        terms: dict[Factor, dict[tuple[Factor, Factor], complex]] = defaultdict(dict)
        for (a, b, c), parts in sums.items():
            for coefficient in collected(parts).values():
                terms[a][b, c] = coefficient
        return dict(terms)

    def _generator(self, leg: int, expression: Expr) -> int:
        return self._generators.setdefault((leg, expression), len(self._generators))

    def _atom(self, leg: int, expression: Expr) -> int:
        return self._generator(leg, expression if leg == K else self._legs[leg].express(expression))

    def _owner(self, expression: Expr) -> int | None:
        if variables_of(expression).isdisjoint(self._integral.variables):
            return K
        return next((index for index, leg in self._legs.items() if leg.owns(expression)), None)

    def _expanded(self, part: Expr) -> Polynomial:
        if part.is_number:
            value = complex(part)
            return {0: value if value.imag else value.real} if value else {}
        if (invariant := self._squares.polynomial(part)) is not None:
            return invariant
        if isinstance(part, Dot):
            return self._expand(part.expanded())
        if part.is_Mul:
            return product(map(self._expand, part.args))
        is_whole_power = has_whole_exponent(part) and abs(part.exp) <= _HIGHEST_POWER
        if is_whole_power and is_polynomial(part.base) and len(base := self._expand(part.base)) == 1:
            return {packed * int(part.exp): value ** int(part.exp) for packed, value in base.items()}
        if (leg := self._owner(part)) is not None:
            return {monomial(self._atom(leg, part)): 1.0}
        if part.is_Add:
            return total(map(self._expand, part.args))
        if is_whole_power and part.exp > 0:
            return product([self._expand(part.base)] * int(part.exp))
        if isinstance(part, Where):
            branches = zip(self._masks(part.args[0]), map(self._expand, part.args[1:]), strict=True)
            return total(map(product, branches))
        raise Entangled(part)

    def _masks(self, condition: Expr) -> tuple[Polynomial, Polynomial]:
        """Where it holds and where it fails, each as a sum of masks that do not overlap."""
        if (leg := self._owner(condition)) is not None:
            holds, fails = self._atom(leg, condition), self._atom(leg, sympy.Not(condition))
            self._opposites |= {holds: fails, fails: holds}
            return {monomial(holds): 1.0}, {monomial(fails): 1.0}
        if isinstance(condition, sympy.Not):
            return self._masks(condition.args[0])[::-1]
        if not isinstance(condition, sympy.And | sympy.Or):
            raise Entangled(condition)
        order = 1 if isinstance(condition, sympy.And) else -1
        undecided: Polynomial = {0: 1.0}
        decided: Polynomial = {}
        for goes_on, ends in (self._masks(argument)[::order] for argument in condition.args):
            undecided, decided = product([undecided, goes_on]), total([decided, product([undecided, ends])])
        return (undecided, decided) if order == 1 else (decided, undecided)

    def _factor(self, powers: tuple[tuple[int, int], ...]) -> Factor | None:
        """None if it vanishes everywhere."""
        generators, present = [expression for _, expression in self._generators], dict(powers)
        masks = [generators[generator] for generator in present if generator in self._opposites]
        numbers = [(generators[g], exponent) for g, exponent in powers if g not in self._opposites]
        if any(self._opposites.get(generator) in present for generator in present):
            return None
        if any(exponent > 0 and _vanishing(mask) == base for mask in masks for base, exponent in numbers):
            return None
        is_fixed = all(is_plain(mask) and variables_of(mask) <= self._momenta for mask in masks)
        fixed = [(base, exponent) for base, exponent in numbers if is_fixed and self._squares.holds(base)]
        expression = sympy.Mul(*(base**n for base, n in numbers if (base, n) not in fixed))
        for mask in reversed(masks):
            expression = Where(mask, expression, sympy.S.Zero)
        fixed.sort(key=lambda power: hash(power[0]))
        factor: Factor = _first(Factor(_first(expression), tuple(fixed), tuple(masks) if is_fixed else ()))
        return factor


@lru_cache(maxsize=4096)
def _first(value: Any) -> Any:
    """The first equal one that was seen. Comparing two copies walks through both, and one with itself not."""
    return value


def _vanishing(mask: Expr) -> Expr | None:
    """What a mask shows to be zero."""
    is_zero = isinstance(mask, sympy.Eq) or (isinstance(mask, sympy.Le) and isinstance(mask.lhs, Dot))
    return mask.lhs if is_zero and mask.rhs.is_zero else None
