"""Rules on [0, 1] for a singular factor times a smooth function.

See Golub and Welsch, Math. Comp. 23 (1969) 221; Monegato, J. Comput. Appl. Math. 50 (1994) 9.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ieqframe.arrays import Array
from ieqframe.integrators.line.null_rules import GAUSSIAN_REACH, NULL_RULES
from ieqframe.manifolds import polynomials

_DEPENDENT = 1e-13
"""Polynomials and their products with a logarithm are nearly dependent. Less of a singular value is noise."""

_POWERS, _LOGARITHMS = 12, 4
"""Terms around a pole. More would magnify rounding errors."""


@dataclass(frozen=True)
class Reference:
    """Its first and last point are probes beside the ends, with no weight.

    factor: the singular one, at the points. All else acts on the smooth function.
    by_length: what the weights gain for each unit of the logarithm of a panel's length.
    reach: see `PanelErrors.of`.
    """

    points: Array
    factor: Array
    weights: Array
    by_length: Array
    null_rules: Array
    to_probes: Array
    reach: int


@lru_cache(maxsize=4096)
def gauss_jacobi(count: int, exponent: float, is_end: bool) -> Reference:
    """For tᵅ with α > −1."""
    nodes, weights, to_series = polynomials.gauss_jacobi(count, exponent)
    probes = np.array([1e-5 if is_end else 1e-10, 1 - 1e-10])
    points = np.concatenate([probes[:1], nodes, probes[1:]])
    null_rules, to_probes = to_series[-NULL_RULES:] * weights.sum(), polynomials.lagrange(nodes, probes)
    return Reference(
        points, points**exponent, np.pad(weights, 1), 0 * points, null_rules, to_probes, GAUSSIAN_REACH
    )


@lru_cache(maxsize=256)
def finite_part(count: int, exponent: float) -> Reference:
    """For tᵅ with α ≤ −1. The term in 1/t has the finite part ln(length)."""
    powers = [Fraction(exponent) + degree + 1 for degree in range(count)]
    weights = _interpolatory([1 / power if power else Fraction(0) for power in powers])
    by_length = _interpolatory([Fraction(not power) for power in powers])
    return _at_gauss_points(lambda t: t**exponent, weights, by_length)


@lru_cache(maxsize=256)
def pole(count: int, order: int) -> Reference:
    """For s⁻ᵐ with s = 2t − 1. At a simple pole this is Gauss's rule, in which the odd part cancels."""
    in_s = [
        Fraction(0) if (power := degree - order) % 2 else Fraction(1, power + 1) for degree in range(count)
    ]
    in_t = [sum(math.comb(n, k) * in_s[k] for k in range(n + 1)) / Fraction(2**n) for n in range(count)]
    weights = _interpolatory(in_t)
    rule = _at_gauss_points(lambda t: (2 * t - 1) ** -order, weights, 0 * weights)
    return (
        rule if order > 1 else replace(gauss_jacobi(count, 0.0, False), factor=rule.factor, weights=weights)
    )


@lru_cache(maxsize=64)
def logarithmic_end(count: int) -> Reference:
    """For A(d) + B(d)·ln d with d = t². Gauss's nodes in t are near the best, so only the weights move."""
    plain = gauss_jacobi(count, 0.0, True)
    distances, degrees = plain.points**2, np.arange(1, count // 2)
    series = np.polynomial.legendre.legvander(2 * distances - 1, count // 2 - 1)
    basis = np.stack([series, series * np.log(distances)[:, None]], axis=2).reshape(count + 2, count)
    of_logarithms = np.append(-1, (-1.0) ** (degrees + 1) / (degrees * (degrees + 1)))
    moments = np.column_stack([np.eye(count // 2)[0], of_logarithms]).ravel()
    weights = 2 * plain.points * plain.weights
    weights *= 1 + np.linalg.lstsq(basis.T * weights, moments - weights @ basis, rcond=_DEPENDENT)[0]
    return replace(
        _of_basis(plain.points, 2 * plain.points, weights, basis, weights), reach=GAUSSIAN_REACH // 2
    )


@lru_cache(maxsize=64)
def logarithmic_pole(count: int, order: int) -> Reference:
    """For A(s)/sᵐ + B(s)·ln|s|, as the kernels of waves have."""
    plain = gauss_jacobi(count, 0.0, False)
    powers, logarithms = np.array(
        sorted(
            [(n, 0) for n in range(min(count - _LOGARITHMS, _POWERS))]
            + [(order + n, 1) for n in range(_LOGARITHMS)]
        )
    ).T
    s, is_even = 2 * plain.points[:, None] - 1, (powers - order) % 2 == 0
    basis = s**powers * np.log(np.abs(s)) ** logarithms
    moments = is_even * (-1.0) ** logarithms / np.where(is_even, powers - order + 1, 1) ** (logarithms + 1.0)
    weights = np.pad(np.linalg.lstsq(basis[1:-1].T, moments)[0], 1)
    rule = _of_basis(plain.points, s[:, 0] ** -order, weights, basis, plain.weights)
    # Nodes so far from the pole see little of a higher logarithm.
    return replace(rule, null_rules=8 * rule.null_rules)


def _of_basis(points: Array, factor: Array, weights: Array, basis: Array, measure: Array) -> Reference:
    """The null rules are the last functions of the basis, once that is orthogonal in the measure."""
    roots = np.sqrt(measure[1:-1, None])
    null_rules = (np.linalg.qr(roots * basis[1:-1])[0] * roots).T[-NULL_RULES:] * np.abs(weights).sum()
    to_probes = np.linalg.lstsq(basis[1:-1].T, basis[[0, -1]].T, rcond=_DEPENDENT)[0].T
    return Reference(points, factor, weights, 0 * weights, null_rules, to_probes, 1)


def _at_gauss_points(factor: Callable[[Array], Array], weights: Array, by_length: Array) -> Reference:
    plain = gauss_jacobi(len(weights) - 2, 0.0, False)
    null_rules = plain.null_rules * np.abs(weights).sum()
    return Reference(plain.points, factor(plain.points), weights, by_length, null_rules, plain.to_probes, 1)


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
