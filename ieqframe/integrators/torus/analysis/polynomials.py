"""Sparse Laurent polynomials in numbered generators.

A monomial is one integer that holds each exponent in a field of its own, so multiplying two is adding them.
"""

from collections.abc import Iterable

Monomial = int
Polynomial = dict[Monomial, complex]

_BITS = 16
_CANCELLED = 1e-14
_MOST_PRODUCTS = 2_000_000


class TooManyTerms(Exception):
    """The expansion is not worth making."""


def monomial(generator: int, exponent: int = 1) -> Monomial:
    return exponent << (_BITS * generator)


def exponents(packed: Monomial) -> dict[int, int]:
    """The exponent of each generator that occurs."""
    found, half = {}, 1 << (_BITS - 1)
    while packed:
        generator = ((packed & -packed).bit_length() - 1) // _BITS
        found[generator] = ((packed >> (_BITS * generator)) + half) % (2 * half) - half
        packed -= monomial(generator, found[generator])
    return found


def collected(terms: Iterable[tuple[Monomial, complex]]) -> Polynomial:
    """The sum of the terms, without those that cancel up to rounding."""
    sums: Polynomial = {}
    sizes: dict[Monomial, float] = {}
    for packed, coefficient in terms:
        sums[packed] = sums.get(packed, 0.0) + coefficient
        sizes[packed] = sizes.get(packed, 0.0) + abs(coefficient)
    return {key: v for key, v in sums.items() if not abs(v) <= _CANCELLED * sizes[key] < float("inf")}


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    return collected(term for polynomial in polynomials for term in polynomial.items())


def product(polynomials: Iterable[Polynomial]) -> Polynomial:
    result: Polynomial = {0: 1.0}
    for factor in sorted(polynomials, key=len):
        if len(result) * len(factor) > _MOST_PRODUCTS:
            raise TooManyTerms
        if len(result) == 1:
            ((packed, value),) = result.items()
            result = {packed + other: value * coefficient for other, coefficient in factor.items()}
        else:
            result = collected((m + n, a * b) for m, a in result.items() for n, b in factor.items())
    return result
