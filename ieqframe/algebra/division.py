"""Division of polynomials, and the inverse of a matrix of them, in SymPy's rings."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy
from sympy import QQ, QQ_I
from sympy.polys.matrices import DomainMatrix

from ieqframe.algebra.polynomials import Exponent, Polynomial
from ieqframe.symbolic.expression import Expr


class _Ring:
    """Holds `scale` times each of some polynomials, in which every exponent is a natural number."""

    def __init__(self, polynomials: Sequence[Polynomial]) -> None:
        exponents: dict[Expr, list[Exponent]] = {}
        for polynomial in polynomials:
            for monomial in polynomial.terms:
                for atom, exponent in monomial:
                    exponents.setdefault(atom, [0]).append(exponent)
        atoms = sorted(exponents, key=sympy.default_sort_key)
        self._roots = {atom: math.lcm(*(n.denominator for n in exponents[atom])) for atom in atoms}
        lowest = frozenset((atom, -min(own)) for atom, own in exponents.items() if min(own))
        self.scale = Polynomial([(lowest, QQ_I.one)])
        self._is_real = not any(
            number.y for polynomial in polynomials for number in polynomial.terms.values()
        )
        symbols = sympy.symbols(f"x:{len(atoms) + 1}")  # one to spare, since a ring needs at least one
        self.domain = (QQ if self._is_real else QQ_I)[symbols]

    def element(self, polynomial: Polynomial) -> Any:
        terms = {}
        for monomial, number in (polynomial * self.scale).terms.items():
            powers = dict(monomial)
            whole = (int(powers.get(atom, 0) * root) for atom, root in self._roots.items())
            terms[*whole, 0] = number.x if self._is_real else number
        return self.domain.ring.from_dict(terms)

    def polynomial(self, element: Any) -> Polynomial:
        terms = []
        for (*whole, _), number in element.terms():
            powers = zip(self._roots.items(), whole, strict=True)
            monomial = frozenset((atom, Fraction(n, root)) for (atom, root), n in powers if n)
            terms.append((monomial, QQ_I(number) if self._is_real else number))
        return Polynomial(terms)

    def reciprocal(self, element: Any) -> Polynomial:
        """As a single term, in which each factor is an atom."""
        # Over the complex numbers, SymPy's factoring is too slow to be worth it.
        number, factors = element.factor_list() if self._is_real else (QQ_I.one, [(element, 1)])
        powers = (self.polynomial(factor).expression() ** -power for factor, power in factors)
        return Polynomial.of(sympy.Mul(*powers)) * Polynomial([(frozenset(), QQ_I.one / number)])


class Denominator:
    """A polynomial to divide by."""

    def __init__(self, polynomial: Polynomial, reciprocal: Polynomial) -> None:
        self._polynomial, self.reciprocal = polynomial, reciprocal

    def divide(self, numerator: Polynomial) -> Polynomial:
        """The quotient, in which the denominator has cancelled if it can."""
        if len(self._polynomial) > 1:
            ring = _Ring([numerator, self._polynomial])
            # Scaled twice, since the quotient may have negative powers of its own.
            top, bottom = ring.element(numerator * ring.scale), ring.element(self._polynomial)
            quotient, remainder = top.div(bottom)
            if not remainder:
                return ring.polynomial(quotient) * Polynomial.of(1 / ring.scale.expression())
        return numerator * self.reciprocal


def inverted(matrix: Sequence[Sequence[Polynomial]]) -> list[tuple[list[Polynomial], Denominator]]:
    """The rows of the inverse, each over its lowest denominator."""
    ring, size = _Ring([entry for row in matrix for entry in row]), len(matrix)
    elements = DomainMatrix(
        [[ring.element(entry) for entry in row] for row in matrix], (size, size), ring.domain
    )
    denominators, numerators = elements.to_field().to_sparse().inv().clear_denoms_rowwise(convert=True)
    return [
        (
            [ring.polynomial(entry) * ring.scale for entry in row],
            Denominator(ring.polynomial(denominator), ring.reciprocal(denominator)),
        )
        for row, denominator in zip(numerators.to_list(), denominators.diagonal(), strict=True)
    ]
