"""For each special function: where SciPy computes it to nearly all digits."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ieqframe.arrays import Array
from ieqframe.codegen.special import bessel, expint
from ieqframe.codegen.special.function import SpecialFunction
from ieqframe.codegen.special.trust import of_real_order, of_reals, of_whole_order, within
from ieqframe.symbolic.cuts import is_whole

_TINY = 1e-290
"""SciPy rounds some values to zero before the doubles end."""

_LARGEST_GAMMA = 170
"""Γ overflows beyond it."""

_MODERATE = 30.0
"""Up to this order, a factorial cannot bring back what has underflowed."""


def special_function(name: str) -> SpecialFunction:
    """By the name of its SymPy class. What is not listed here is left to mpmath."""
    return _CATALOGUE.get(name) or SpecialFunction(name)


def _polygamma(order: Array, z: Array) -> Any:
    if order.ndim == 0 and order == 0:
        return within(lambda z: z.real > 0, special.psi)(z)
    trusted = of_reals(special.polygamma, lambda n, x: is_whole(n) & (n >= 0) & (n <= _MODERATE) & (x > 0))
    return trusted(order, z)


def _beta(a: Array, b: Array) -> Any:
    if np.iscomplexobj(b):
        return np.exp(special.loggamma(a + 0j) + special.loggamma(b) - special.loggamma(a + b))
    return special.beta(a, b)


def _expint(order: Array, z: Array) -> Any:
    if order.ndim == 0 and is_whole(order) and order >= 0 and not np.iscomplexobj(z):
        return special.exp1(z) if order == 1 else special.expn(int(order), z)
    return expint.exponential_integral(order, z)


def _scaled_uppergamma(a: Array, z: Array) -> Any:
    mantissa, exponent = expint.scaled(1 - a, z)
    return mantissa * z**a, exponent


def _incomplete_gamma(regularised: Any) -> Callable[..., Any]:
    def quick(a: Array, x: Array) -> Any:
        share = regularised(a, x)
        return np.where((share > _TINY) | (a < _MODERATE), share * special.gamma(a), np.nan)

    return of_reals(quick, lambda a, x: (a > 0) & (a < _LARGEST_GAMMA) & (x >= 0))


def _elliptic(legendre: Any, carlson: Any, factor: int) -> Callable[..., Any]:
    return lambda m: factor * carlson(0, 1 - m, 1) if np.iscomplexobj(m) else legendre(m)


def _lambert(z: Array) -> Any:
    value = np.where(np.abs(z + np.exp(-1)) > 1e-3, special.lambertw(z, tol=1e-12), np.nan)
    return value if np.iscomplexobj(z) else np.where(value.imag == 0, value.real, np.nan)


def _hypergeometric(function: Any, is_trusted: Callable[..., Any]) -> Callable[..., Any]:
    """Only for small parameters, of which the lower one is positive."""

    def is_small(*arguments: Array) -> Any:
        *parameters, _ = np.broadcast_arrays(*arguments)
        return np.all(np.abs(parameters) < 10, axis=0) & (parameters[-1] > 0.1) & is_trusted(*arguments)

    return of_reals(function, is_small)


def _is_plain_2f1(a: Array, b: Array, c: Array, x: Array) -> Any:
    """SciPy's transformations of the variable cancel where parameters differ by nearly a whole number."""
    are_halves = is_whole(2 * a) & is_whole(2 * b) & is_whole(2 * c) & (a > 0) & (b > 0) & (a + b + c < 6)
    return (np.abs(x) < 0.5) | (are_halves & (x > 0) & (x < 1 - 1e-12))


_FUNCTIONS = (
    SpecialFunction("erf", special.erf),
    SpecialFunction("erfc", special.erfc, lambda z: (special.erfcx(z), -(z**2))),
    SpecialFunction("erfi", special.erfi, lambda z: (2 / np.sqrt(np.pi) * special.dawsn(z), z**2)),
    SpecialFunction("erfinv", of_reals(special.erfinv)),
    SpecialFunction("fresnels", of_reals(lambda x: special.fresnel(x)[0])),
    SpecialFunction("fresnelc", of_reals(lambda x: special.fresnel(x)[1])),
    SpecialFunction("gamma", special.gamma, lambda z: (1.0, special.loggamma(z))),
    SpecialFunction("factorial", lambda z: special.gamma(z + 1), lambda z: (1.0, special.loggamma(z + 1))),
    SpecialFunction("loggamma", special.loggamma),
    SpecialFunction("polygamma", _polygamma),
    SpecialFunction("beta", within(lambda a, b: np.abs(a) + np.abs(b) < _LARGEST_GAMMA, _beta)),
    SpecialFunction("lowergamma", _incomplete_gamma(special.gammainc)),
    SpecialFunction("uppergamma", _incomplete_gamma(special.gammaincc), _scaled_uppergamma),
    SpecialFunction("zeta", of_reals(special.zeta)),
    SpecialFunction("expint", of_real_order(_expint), expint.scaled),
    SpecialFunction("Ei", of_reals(special.expi), of_reals(lambda x: (-expint.scaled(1, -x)[0], x))),
    SpecialFunction("Si", of_reals(lambda x: special.sici(x)[0])),
    SpecialFunction("Ci", of_reals(lambda x: special.sici(x)[1], lambda x: x >= 0)),
    *bessel.FUNCTIONS,
    SpecialFunction("elliptic_k", _elliptic(special.ellipk, special.elliprf, 1)),
    SpecialFunction("elliptic_e", _elliptic(special.ellipe, special.elliprg, 2)),
    SpecialFunction("legendre", of_whole_order(special.eval_legendre)),
    SpecialFunction("chebyshevt", of_whole_order(special.eval_chebyt)),
    SpecialFunction("chebyshevu", of_whole_order(special.eval_chebyu)),
    SpecialFunction(
        "gegenbauer", within(lambda n, a, z: a.real >= 1, of_whole_order(special.eval_gegenbauer))
    ),
    SpecialFunction("hermite", of_whole_order(special.eval_hermite)),
    SpecialFunction("laguerre", of_whole_order(special.eval_laguerre)),
    SpecialFunction("assoc_laguerre", of_whole_order(special.eval_genlaguerre)),
    SpecialFunction("LambertW", _lambert),
    SpecialFunction("hyp0f1", _hypergeometric(special.hyp0f1, lambda b, x: np.abs(x) < 1e4)),
    SpecialFunction(
        "hyp1f1",
        _hypergeometric(special.hyp1f1, lambda a, b, x: (np.abs(x) > 1e-30) & (np.abs(x) < 600)),
        lambda a, b, z: (special_function("hyp1f1")(b - a, b, -z), z),
    ),
    SpecialFunction("hyp2f1", _hypergeometric(special.hyp2f1, _is_plain_2f1)),
)
_CATALOGUE = {function.name: function for function in _FUNCTIONS}
