"""Every function in mpmath, which defines its value and its side of a branch cut."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from mpmath.libmp import NoConvergence

FAILURES = (ArithmeticError, TypeError, ValueError, NotImplementedError, NoConvergence)
"""How mpmath says that there is no value, or that it has found none."""

_HIGHEST_ZETA = 2e4
"""Farther from the real axis, one value near the critical strip takes seconds."""

_MOST_TERMS = 20_000

_ZERO_BITS = 1100
"""A sum that cancels so far is zero among the doubles."""

_MPMATH_NAMES = {
    "Pow": "power",
    "Principal": "convert",
    "Modulus": "fabs",
    "RealPart": "re",
    "ImaginaryPart": "im",
    "Conjugate": "conj",
    "Phase": "arg",
    "Sign": "sign",
    "Floor": "floor",
    "Ei": "ei",
    "Si": "si",
    "Ci": "ci",
    "elliptic_k": "ellipk",
    "elliptic_e": "ellipe",
    "LambertW": "lambertw",
}


def mpmath_function(context: Any, name: str) -> Callable[..., Any] | None:
    """The function of an mpmath context that SymPy calls by this name, or by a `partial_name`."""
    if name in _OWN:
        return partial(_OWN[name], context)
    name, orders = split_name(name)
    if orders:
        return partial(_derivative, context, mpmath_function(context, name), orders)
    return getattr(context, _MPMATH_NAMES.get(name, name), None)


def partial_name(name: str, orders: tuple[int, ...]) -> str:
    """The name of a function's derivative, of these orders in its arguments."""
    return "__".join([name, *map(str, orders)])


def split_name(name: str) -> tuple[str, tuple[int, ...]]:
    function, *orders = name.split("__")
    return function, tuple(map(int, orders))


def _derivative(context: Any, function: Any, orders: tuple[int, ...], *point: Any) -> Any:
    """By differences, with as many more digits as a large argument takes from the step."""
    with context.extraprec(max(0, *(context.mag(own) for own in point))):
        return context.diff(function, point, orders)


def _polygamma(context: Any, order: Any, z: Any) -> Any:
    if not context.isint(order) or order < 0:
        raise ValueError("the order of polygamma must be a whole number, and not negative")
    psi = partial(context.psi, int(order))
    if z.real > -10:
        return psi(z)
    # mpmath would step to the right one by one. The reflection formula's other term has the period 1.
    near = z - context.floor(z.real)
    with context.extraprec(context.prec):
        return psi(near) + (-1) ** int(order) * (psi(1 - z) - psi(1 - near))


def _zeta(context: Any, s: Any) -> Any:
    if abs(s.imag) > _HIGHEST_ZETA and s.real < context.prec:
        raise NoConvergence("zeta is not computed so far from the real axis")
    return context.zeta(s)


def _beta(context: Any, a: Any, b: Any) -> Any:
    with context.extraprec(max(0, abs(context.mag(a) - context.mag(b))) if a and b else 0):
        return context.beta(a, b)


def _lowergamma(context: Any, a: Any, z: Any) -> Any:
    """mpmath's own recurses without end at some negative arguments."""
    return context.power(z, a) / a * _hypergeometric("hyp1f1", context, a, a + 1, -z)


def _spherical(kind: str, context: Any, order: Any, z: Any) -> Any:
    if z == 0 and kind == "besselj" and order.real >= 0:
        return context.mpf(order == 0)
    value = context.sqrt(context.pi / 2) * getattr(context, kind)(order + 0.5, z) / context.sqrt(z)
    return value.real if context.isint(order) and not z.imag else value


def _hypergeometric(name: str, context: Any, *arguments: Any) -> Any:
    """Unless told when a sum counts as zero, mpmath gives up at a root. Polynomials are summed about 1."""
    z = arguments[-1]
    is_about_one = name in ("legendre", "chebyt", "chebyu", "gegenbauer")
    with context.extraprec(min(max(-context.mag(z), 0), _ZERO_BITS) if z and is_about_one else 0):
        return getattr(context, name)(*arguments, zeroprec=_ZERO_BITS + context.prec)


def _hankel(sign: int, context: Any, order: Any, z: Any) -> Any:
    """Where it decays, J and Y cancel in mpmath's."""
    if sign * z.imag <= 0:
        return context.besselj(order, z) + sign * context.j * context.bessely(order, z)
    phase = context.expjpi(-sign * (order + 1) / 2)
    return 2 / context.pi * phase * context.besselk(order, -sign * context.j * z)


def _laguerre(context: Any, n: Any, a: Any, z: Any) -> Any:
    """mpmath's own is zero at a negative whole degree."""
    factor = context.rf(n + 1, a) * context.rgamma(a + 1)
    if context.isnpint(a + 1) or not context.isfinite(factor):
        return context.laguerre(n, a, z)
    return factor * _hypergeometric("hyp1f1", context, -n, a + 1, z)


def _struve_slope(kind: str, context: Any, order: Any, z: Any) -> Any:
    if z == 0:
        return (order + 1) * (z / 2) ** order * context.rgamma(order + 1.5) / context.sqrt(context.pi)
    function = getattr(context, kind)
    return function(order - 1, z) - order / z * function(order, z)


def _polylog(context: Any, s: Any, z: Any) -> Any:
    """mpmath sums to an absolute tolerance, and loses digits near a whole order."""
    if abs(z) < 0.75:
        terms = int((context.prec + 10 * max(-s.real, 0)) / -context.log(abs(z), 2)) + 2 if z else 1
        with context.extraprec(int(10 * max(-s.real, 0))):
            return context.fsum(z**n / context.power(n, s) for n in range(1, terms + 1))
    gap = abs(s - context.nint(s.real))
    with context.extraprec(int(4 * abs(s)) - (context.mag(gap) if gap else 0)):
        value = context.polylog(s if gap else int(s.real), z)
    if s.imag or z.imag:
        return value
    if z.real <= 1:
        return value.real
    return context.mpc(value.real, -context.pi * context.log(z.real) ** (s - 1) * context.rgamma(s))


def _mittag_leffler(context: Any, alpha: Any, beta: Any, z: Any) -> Any:
    """Σ zⁿ/Γ(αn + β). See Gorenflo, Kilbas, Mainardi and Rogosin, Mittag-Leffler Functions (2014), 4.4."""
    if alpha.imag or alpha.real <= 0:
        raise ValueError("the first argument of mittag_leffler must be positive")
    alpha = alpha.real
    if alpha == 1 and not context.isnpint(beta):
        return _hypergeometric("hyp1f1", context, 1, beta, z) * context.rgamma(beta)
    # The largest term of the series is about exp(reach), and the least of the expansion exp(−reach).
    reach = abs(z) ** (1 / alpha)
    if context.mag(reach) > _ZERO_BITS:  # the exponential is nothing, or beyond all means
        if abs(context.arg(z)) <= alpha * context.pi / 2:
            return context.nan if z.imag else context.inf
        value = -_reciprocal_gamma_series(context, -alpha, beta - alpha, 1 / z, reach) / z
    elif reach > context.prec + 4 * abs(beta):
        with context.extraprec(context.mag(reach)):
            exponentials = _exponential_part(context, alpha, beta, z)
        value = exponentials - _reciprocal_gamma_series(context, -alpha, beta - alpha, 1 / z, reach) / z
    else:
        with context.extraprec(64 * math.ceil(reach / 32)):
            value = _reciprocal_gamma_series(context, alpha, beta, z, context.inf)
    return value if z.imag or beta.imag else value.real


def _exponential_part(context: Any, alpha: Any, beta: Any, z: Any) -> Any:
    """The residues of the Laplace transform at the roots of sᵅ = z on the principal sheet."""
    turns = range(-int(alpha) - 1, int(alpha) + 2)
    angles = ((context.arg(z) / context.pi + 2 * turn) / alpha for turn in turns)
    roots = (abs(z) ** (1 / alpha) * context.expjpi(angle) for angle in angles if -1 < angle <= 1)
    return context.fsum(root ** (1 - beta) * context.exp(root) for root in roots) / alpha


def _reciprocal_gamma_series(context: Any, step: Any, start: Any, z: Any, reach: Any) -> Any:
    """Σ zⁿ/Γ(start + n·step), until the terms are negligible or n·|step| passes `reach`."""
    total, power, negligible = context.zero, context.one, 0
    for n in range(_MOST_TERMS):
        term = power * _reciprocal_gamma(context, context.prec, start + n * step)
        total, power = total + term, power * z
        # A term may vanish, or nearly, at a pole of Γ.
        is_past_poles = step < 0 or start.real + n * step > 0
        is_small = context.mag(term) <= context.mag(total) - context.prec
        negligible = negligible + 1 if is_small and is_past_poles else 0
        if negligible == 3 or n * abs(step) > reach:
            return total
    raise NoConvergence("the series of mittag_leffler converges too slowly")


@lru_cache(maxsize=_MOST_TERMS)
def _reciprocal_gamma(context: Any, precision: int, z: Any) -> Any:
    return context.rgamma(z)


_OWN: dict[str, Callable[..., Any]] = {
    "airyaiprime": lambda context, z: context.airyai(z, derivative=1),
    "airybiprime": lambda context, z: context.airybi(z, derivative=1),
    **{name: partial(_hypergeometric, name) for name in ("hyp0f1", "hyp1f1", "hyp2f1", "hyperu")},
    **{name: partial(_hypergeometric, name) for name in ("legendre", "gegenbauer", "hermite")},
    "chebyshevt": partial(_hypergeometric, "chebyt"),
    "chebyshevu": partial(_hypergeometric, "chebyu"),
    "assoc_laguerre": _laguerre,
    "laguerre": lambda context, n, z: _laguerre(context, n, 0, z),
    "besseli": lambda context, order, z: context.besseli(abs(order) if context.isint(order) else order, z),
    "hankel1": partial(_hankel, 1),
    "hankel2": partial(_hankel, -1),
    "uppergamma": lambda context, a, z: context.gammainc(a, z),
    "lowergamma": _lowergamma,
    "polygamma": _polygamma,
    "zeta": _zeta,
    "beta": _beta,
    "spherical_jn": partial(_spherical, "besselj"),
    "spherical_yn": partial(_spherical, "bessely"),
    "polylog": _polylog,
    partial_name("polylog", (0, 1)): lambda context, s, z: (
        _polylog(context, s - 1, z) / z if z else context.one
    ),
    **{partial_name(name, (0, 1)): partial(_struve_slope, name) for name in ("struveh", "struvel")},
    "mittag_leffler": _mittag_leffler,
}
