"""Values and integrals of the suite's own expressions, by mpmath and QUADPACK. Nothing here uses ieqframe."""

from itertools import pairwise

import mpmath
from scipy.integrate import quad

mp = mpmath.mp.clone()
mp.dps = 60  # the worst cancellation takes half of them

_ACCURACY = 1e-13
_NAMES = "pi exp log sqrt sin cos tan atan sinh cosh tanh sech asinh erf erfc gamma besseli expint sign"
_VOCABULARY = {name: getattr(mp, name) for name in _NAMES.split()} | {
    "where": lambda condition, inside, outside: inside if condition else outside,
    "heaviside": lambda z: (1 + mp.sign(z)) / 2,
}


def function(text):
    """An expression in x as a function. Its numbers are the doubles that a model file's would be."""
    compiled = eval(f"lambda x: {text.replace('^', '**')}", dict(_VOCABULARY))
    return lambda x: compiled(mp.mpf(x))


def integral(text, lower, upper, knots=()):
    """The integral over x. The knots must lead the quadrature to every feature; `upper` may be "inf"."""
    integrand, lower, upper = function(text), mp.mpf(lower), mp.mpf(upper)
    edges = sorted({lower, upper, *(mp.mpf(knot) for knot in knots if lower < knot < upper)})
    pieces = [_on_unit_interval(integrand, *ends) for ends in pairwise(edges)]
    size = sum(abs(piece(0.3)) for piece in pieces)
    options = {"epsabs": _ACCURACY / len(pieces), "epsrel": _ACCURACY, "limit": 200, "full_output": True}
    results = [quad(lambda t, piece=piece: float(piece(t) / size), 0, 1, **options)[:2] for piece in pieces]
    value, error = map(mp.fsum, zip(*results, strict=True))
    if error > 30 * _ACCURACY * abs(value):
        raise ArithmeticError(f"The integral of {text} is known only to {float(error / abs(value)):.0e}.")
    return size * value


def ladder(first, last):
    """Knots that grow geometrically from `first` until they pass `last`."""
    knots = [mp.mpf(first)]
    while knots[-1] < last:
        knots.append(4 * knots[-1])
    return knots


def _on_unit_interval(integrand, start, end):
    """QUADPACK works in doubles, which could not tell the points of a narrow piece apart."""
    if end == mp.inf:
        return lambda t: integrand(start / t) * start / mp.mpf(t) ** 2
    return lambda t: integrand(start + (end - start) * t) * (end - start)
