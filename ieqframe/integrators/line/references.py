"""Rules on [0, 1] for a singular factor times a smooth function.

See Golub and Welsch, Math. Comp. 23 (1969) 221; Monegato, J. Comput. Appl. Math. 50 (1994) 9.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ieqframe.arrays import Array
from ieqframe.integrators.line.null_rules import NULL_RULES
from ieqframe.manifolds import polynomials


@dataclass(frozen=True)
class Reference:
    """Its first and last point are probes beside the ends, with no weight.

    factor: the singular one, at the points. All else acts on the smooth function.
    logarithmic: what the weights gain for each unit of the logarithm of a panel's length.
    is_gaussian: it is exact to twice the degree that its nodes interpolate.
    """

    points: Array
    factor: Array
    weights: Array
    logarithmic: Array
    null_rules: Array
    to_probes: Array
    is_gaussian: bool


@lru_cache(maxsize=4096)
def gauss_jacobi(count: int, exponent: float, is_end: bool) -> Reference:
    """For tᵅ with α > −1."""
    nodes, weights, to_series = polynomials.gauss_jacobi(count, exponent)
    probes = np.array([1e-5 if is_end else 1e-10, 1 - 1e-10])
    points = np.concatenate([probes[:1], nodes, probes[1:]])
    null_rules, to_probes = to_series[-NULL_RULES:] * weights.sum(), polynomials.lagrange(nodes, probes)
    return Reference(points, points**exponent, np.pad(weights, 1), 0 * points, null_rules, to_probes, True)


@lru_cache(maxsize=256)
def finite_part(count: int, exponent: float) -> Reference:
    """For tᵅ with α ≤ −1. The term in 1/t has the finite part ln(length)."""
    powers = [Fraction(exponent) + degree + 1 for degree in range(count)]
    weights = _interpolatory([1 / power if power else Fraction(0) for power in powers])
    logarithmic = _interpolatory([Fraction(not power) for power in powers])
    return _at_gauss_points(lambda t: t**exponent, weights, logarithmic, is_gaussian=False)


@lru_cache(maxsize=256)
def pole(count: int, order: int) -> Reference:
    """For s⁻ᵐ with s = 2t − 1. At a simple pole this is Gauss's rule, in which the odd part cancels."""
    in_s = [
        Fraction(0) if (power := degree - order) % 2 else Fraction(1, power + 1) for degree in range(count)
    ]
    in_t = [sum(math.comb(n, k) * in_s[k] for k in range(n + 1)) / Fraction(2**n) for n in range(count)]
    weights = _interpolatory(in_t)
    return _at_gauss_points(lambda t: (2 * t - 1) ** -order, weights, 0 * weights, is_gaussian=order == 1)


def _at_gauss_points(
    factor: Callable[[Array], Array], weights: Array, logarithmic: Array, is_gaussian: bool
) -> Reference:
    plain = gauss_jacobi(len(weights) - 2, 0.0, False)
    null_rules = plain.null_rules * (1.0 if is_gaussian else np.abs(weights).sum())
    points = plain.points
    return Reference(points, factor(points), weights, logarithmic, null_rules, plain.to_probes, is_gaussian)


def _interpolatory(moments: list[Fraction]) -> Array:
    """The weights at Gauss points that give each tⁿ its moment. Legendre's sums cancel, so they are exact."""
    legendre = [
        float(sum((-1) ** (n + k) * math.comb(n, k) * math.comb(n + k, k) * moments[k] for k in range(n + 1)))
        for n in range(len(moments))
    ]
    return np.pad(legendre @ to_legendre(len(moments)), 1)


@lru_cache(maxsize=64)
def to_legendre(count: int) -> Array:
    """From values at the very nodes of these rules. A sum at an end magnifies their last digits."""
    return np.linalg.inv(
        np.polynomial.legendre.legvander(2 * polynomials.gauss_jacobi(count)[0] - 1, count - 1)
    )
