"""The coefficients of a tensor: polynomials whose atoms are scalar products and the user's own factors.

An atom is never opened, so a denominator or an interaction comes out as it went in. SymPy's expressions
cannot be multiplied out only that far, and its rings must know all their generators beforehand.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import sympy
from sympy import QQ, QQ_I

from ieqframe.algebra.directions import factored, scalar_product
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.unknowns import unknowns_in
from ieqframe.symbolic.vectors import Dot

Exponent: TypeAlias = int | Fraction
Monomial: TypeAlias = frozenset[tuple[Expr, Exponent]]
Gaussian: TypeAlias = Any
"""A complex rational number, from SymPy's `QQ_I`. A float is an atom."""

_Powers: TypeAlias = dict[Expr, Exponent]


class Polynomial:
    """Exponents may be negative or fractions."""

    def __init__(self, terms: Iterable[tuple[Monomial, Gaussian]] = ()) -> None:
        sums: dict[Monomial, Gaussian] = {}
        for monomial, number in terms:
            sums[monomial] = sums[monomial] + number if monomial in sums else number
        self.terms = {monomial: number for monomial, number in sums.items() if number}

    @classmethod
    def of(cls, value: Expr) -> "Polynomial":
        """An expression as a single term."""
        number, monomial = QQ_I.one, frozenset[tuple[Expr, Exponent]]()
        for factor in sympy.Mul.make_args(sympy.Mul(*map(_in_directions, sympy.Mul.make_args(value)))):
            if factor.is_Rational or factor is sympy.I:
                number *= QQ_I.from_sympy(factor)
            elif factor.is_zero and factor.is_Number:
                return cls()
            elif factor.is_Pow and factor.exp.is_Rational:
                exponent = int(factor.exp) if factor.exp.is_Integer else Fraction(factor.exp.p, factor.exp.q)
                monomial = _product(monomial, frozenset([(factor.base, exponent)]))
            else:
                monomial = _product(monomial, frozenset([(factor, 1)]))
        return cls([(monomial, number)])

    @classmethod
    def power(cls, atom: Expr, exponent: Exponent) -> "Polynomial":
        if isinstance(atom, Dot):  # other names may turn its directions round
            return cls.of(atom ** sympy.Rational(exponent))
        return cls([(frozenset([(atom, exponent)]), QQ_I.one)])

    @classmethod
    def total(cls, polynomials: Iterable["Polynomial"]) -> "Polynomial":
        return cls(term for polynomial in polynomials for term in polynomial.terms.items())

    def __len__(self) -> int:
        return len(self.terms)

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        if self is ONE or other is ONE:
            return other if self is ONE else self
        return Polynomial(
            (_product(first, second), a * b)
            for first, a in self.terms.items()
            for second, b in other.terms.items()
        )

    def __neg__(self) -> "Polynomial":
        return Polynomial((monomial, -number) for monomial, number in self.terms.items())

    @property
    def atoms(self) -> list[Expr]:
        """In a reproducible order."""
        return sorted({atom for monomial in self.terms for atom, _ in monomial}, key=sympy.default_sort_key)

    def conjugate(self) -> "Polynomial":
        """With −i for i. The atoms stay, so that it remains analytic in them."""
        return Polynomial((monomial, QQ_I(number.x, -number.y)) for monomial, number in self.terms.items())

    def mapped(self, power: Callable[[Expr, Exponent], "Polynomial"]) -> "Polynomial":
        """With each power of an atom replaced."""
        return Polynomial.total(
            math.prod(itertools.starmap(power, monomial), start=Polynomial([(frozenset(), number)]))
            for monomial, number in self.terms.items()
        )

    def summands(self) -> list[Expr]:
        return [QQ_I.to_sympy(number) * _power(monomial) for monomial, number in self.terms.items()]

    def expression(self) -> Expr:
        """In Horner's form with the unknowns outermost, so that what multiplies them is computed once."""
        ranks = {atom: (bool(unknowns_in(atom)), -place) for place, atom in enumerate(self.atoms)}
        return _nested(
            [(dict(monomial), number) for monomial, number in self.terms.items()], ranks.__getitem__
        )


def _in_directions(factor: Expr) -> Expr:
    """A user's `dot` as the contractions write it, so that the two cancel."""
    base, exponent = factor.as_base_exp()
    if not isinstance(base, Dot):
        return factor
    (a, left), (b, right) = map(factored, base.args)
    return (a * b * scalar_product(left, right)) ** exponent


def _product(first: Monomial, second: Monomial) -> Monomial:
    if not first or not second:
        return first or second
    powers = dict(first)
    for atom, exponent in second:
        if total := powers.pop(atom, 0) + exponent:
            powers[atom] = total
    return frozenset(powers.items())


def _power(powers: Iterable[tuple[Expr, Exponent]]) -> Expr:
    return sympy.Mul(*(atom ** sympy.Rational(exponent) for atom, exponent in powers))


def _nested(terms: list[tuple[_Powers, Gaussian]], rank: Callable[[Expr], tuple[bool, int]]) -> Expr:
    """Takes the most frequent atom out of the terms that have it, until none is shared."""
    parts = []
    while terms:
        counts = Counter((atom, exponent > 0) for powers, _ in terms for atom, exponent in powers.items())
        shared = [(atom, is_above) for (atom, is_above), count in counts.items() if count > 1]
        if not shared:
            parts += [QQ_I.to_sympy(number) * _power(powers.items()) for powers, number in terms]
            break
        atom, is_above = max(shared, key=lambda s: (rank(s[0])[0], counts[s], rank(s[0]), s[1]))
        inside: list[tuple[_Powers, Gaussian]] = []
        outside: list[tuple[_Powers, Gaussian]] = []
        for term in terms:
            (inside if atom in term[0] and (term[0][atom] > 0) == is_above else outside).append(term)
        least = (min if is_above else max)(powers[atom] for powers, _ in inside)
        for powers, _ in inside:
            if left := powers.pop(atom) - least:
                powers[atom] = left
        content = _content([number for _, number in inside])
        inner = _nested([(powers, number / content) for powers, number in inside], rank)
        parts.append(sympy.Mul(QQ_I.to_sympy(content), _power([(atom, least)]), inner))
        terms = outside
    return sympy.Add(*parts)


def _content(numbers: list[Gaussian]) -> Gaussian:
    """Their greatest common rational factor, times i if all have it: in front, an i can cancel."""
    parts = [part for number in numbers for part in (number.x, number.y)]
    size = QQ(math.gcd(*(p.numerator for p in parts)), math.lcm(*(p.denominator for p in parts)))
    return QQ_I(size) if any(number.x for number in numbers) else QQ_I(0, size)


ONE = Polynomial.of(sympy.S.One)
