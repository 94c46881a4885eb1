"""For each special function: where SciPy computes it to nearly all digits."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ieqframe.arrays import Array
from ieqframe.codegen.special import expint
from ieqframe.codegen.special.function import SpecialFunction
from ieqframe.symbolic.cuts import is_whole

_TINY = 1e-290
"""SciPy rounds some values to zero before the doubles end."""

_MODERATE = 30.0
"""Parameters up to this size leave a sum of logarithms of Γ its digits."""

_FAR = 1e8
"""Beyond it Amos's Bessel functions give up, and two terms of Hankel's expansion are enough."""


def special_function(name: str) -> SpecialFunction:
    """By the name of its SymPy class. What is not listed here is left to mpmath."""
    return _CATALOGUE.get(name) or SpecialFunction(name)


def _within(is_trusted: Callable[..., Any], function: Callable[..., Any]) -> Callable[..., Any]:
    """The function where it is trusted. Elsewhere it is not even called, as it may never return."""

    def quick(*arguments: Array) -> Any:
        if np.all(trusted := is_trusted(*arguments)):
            return function(*arguments)
        trusted, *arrays = np.broadcast_arrays(trusted, *arguments)
        if not trusted.any():
            return None
        found = function(*(array[trusted] for array in arrays))
        values = np.full(trusted.shape, np.nan, found.dtype)
        values[trusted] = found
        return values

    return quick


def _real(function: Callable[..., Any], is_trusted: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """For real arguments only."""
    trusted = _within(is_trusted, function) if is_trusted else function
    return lambda *arguments: None if np.iscomplexobj(arguments[-1]) else trusted(*arguments)


def _real_order(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda order, *rest: None if np.iscomplexobj(order) else function(order, *rest)


def _suits_amos(order: Array, z: Array) -> Any:
    size = np.abs(z)
    return ((size < _FAR) & (size > _TINY)) | (size == 0) | (size == np.inf)


def _bessel(general: Any, *first_orders: Callable[[Array], Any]) -> Callable[..., Any]:
    """Cephes has the orders 0 and 1 of a real argument, several times faster than Amos has any order."""
    trusted = _within(_suits_amos, general)

    def quick(order: Array, z: Array) -> Any:
        if order.ndim == 0 and order in (0, 1) and not np.iscomplexobj(z):
            return first_orders[int(order)](z)
        return trusted(order, z)

    return _real_order(quick)


def _besseli(order: Array, z: Array) -> Any:
    """For a small real argument, SciPy's `iv` may be zero long before its value is."""
    values = np.asarray(special.iv(order, z))
    if np.any(is_lost := values == 0):
        return np.where(is_lost, special.ive(order, z) * np.exp(np.abs(z.real)), values)
    return values


def _hankel(sign: int, first: Any, second: Any, x: Array) -> Array:
    values = np.empty(x.shape, complex)
    values.real, values.imag = first(x), sign * second(x)
    return values


def _hankels(sign: int) -> list[Callable[[Array], Array]]:
    return [partial(_hankel, sign, *pair) for pair in ((special.j0, special.y0), (special.j1, special.y1))]


def _scaled_bessel(sign: int, amos: Any, order: Array, z: Array) -> Any:
    """I for the sign 1, and K for −1."""
    ratio, series = -sign / (8 * z), 1.0
    for k in (3, 2, 1):
        series = 1 + series * ratio * (4 * order**2 - (2 * k - 1) ** 2) / k
    far = series / np.sqrt(2 * z) * np.pi ** (-sign / 2) * (np.exp(z - z.real) if sign > 0 else 1)
    is_far = (z.real > _FAR) & (np.abs(order) ** 2 < 1e-4 * z.real)
    near = np.where(np.abs(z) <= _FAR, amos(order, z), np.nan)
    return np.where(is_far, far, near), np.abs(z.real) if sign > 0 else -z


def _airy(index: int) -> SpecialFunction:
    def scaled(z: Array) -> Any:
        phase = 2 / 3 * z * np.sqrt(z)
        far = z ** (index % 2 / 2 - 0.25) / np.sqrt(np.pi) * (0.5, -0.5, 1, 1)[index]
        mantissa = np.where((z.real > 1e11) & (z.imag == 0), far, special.airye(z)[index])
        return mantissa, -phase if index < 2 else np.abs(phase.real)

    name = ("airyai", "airyaiprime", "airybi", "airybiprime")[index]
    return SpecialFunction(name, lambda z: special.airy(z)[index], scaled)


def _polynomial(function: Any) -> Callable[..., Any]:
    """SciPy uses its stable recurrences only for a degree of integer type and a real argument."""
    return _real(
        lambda degree, *rest: function(degree.astype(int), *rest),
        lambda degree, *rest: is_whole(degree) & (degree >= 0) & (degree < 1e6),
    )


def _polygamma(order: Array, z: Array) -> Any:
    if order.ndim == 0 and order == 0:
        return _within(lambda z: z.real > 0, special.psi)(z)
    return _real(special.polygamma, lambda n, x: is_whole(n) & (n >= 0) & (n <= _MODERATE) & (x > 0))(
        order, z
    )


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


def _scaled_struvel(order: Array, z: Array) -> Any:
    """Far out it differs from I by a mere power."""
    mantissa, exponent = _scaled_bessel(1, special.ive, order, z)
    return np.where(z.real > 200 + 5 * np.abs(order), mantissa, np.nan), exponent


def _incomplete_gamma(regularised: Any) -> Callable[..., Any]:
    def quick(a: Array, x: Array) -> Any:
        share = regularised(a, x)
        return np.where((share > _TINY) | (a < _MODERATE), share * special.gamma(a), np.nan)

    return _real(quick, lambda a, x: (a > 0) & (a < 170) & (x >= 0))


def _elliptic(legendre: Any, carlson: Any, factor: int) -> Callable[..., Any]:
    return lambda m: factor * carlson(0, 1 - m, 1) if np.iscomplexobj(m) else legendre(m)


def _lambert(z: Array) -> Any:
    value = np.where(np.abs(z + 1 / np.e) > 1e-3, special.lambertw(z, tol=1e-12), np.nan)
    return value if np.iscomplexobj(z) else np.where(value.imag == 0, value.real, np.nan)


def _hypergeometric(function: Any, is_trusted: Callable[..., Any]) -> Callable[..., Any]:
    """Only for small parameters, of which the lower one is positive."""

    def is_small(*arguments: Array) -> Any:
        *parameters, _ = np.broadcast_arrays(*arguments)
        return np.all(np.abs(parameters) < 10, axis=0) & (parameters[-1] > 0.1) & is_trusted(*arguments)

    return _real(function, is_small)


def _is_plain_2f1(a: Array, b: Array, c: Array, x: Array) -> Any:
    """SciPy's transformations of the variable cancel where parameters differ by nearly a whole number."""
    are_halves = is_whole(2 * a) & is_whole(2 * b) & is_whole(2 * c) & (a > 0) & (b > 0) & (a + b + c < 6)
    return (np.abs(x) < 0.5) | (are_halves & (x > 0) & (x < 1 - 1e-12))


def _struve(function: Any) -> Callable[..., Any]:
    return _real(function, lambda order, x: (np.abs(order) < _MODERATE) & (np.abs(x) < 1e6))


_F = SpecialFunction
_FUNCTIONS = (
    _F("erf", special.erf),
    _F("erfc", special.erfc, lambda z: (special.erfcx(z), -(z**2))),
    _F("erfi", special.erfi, lambda z: (2 / np.sqrt(np.pi) * special.dawsn(z), z**2)),
    _F("erfinv", _real(special.erfinv)),
    _F("fresnels", _real(lambda x: special.fresnel(x)[0])),
    _F("fresnelc", _real(lambda x: special.fresnel(x)[1])),
    _F("gamma", special.gamma, lambda z: (1.0, special.loggamma(z))),
    _F("factorial", lambda z: special.gamma(z + 1), lambda z: (1.0, special.loggamma(z + 1))),
    _F("loggamma", special.loggamma),
    _F("polygamma", _polygamma),
    _F("beta", _within(lambda a, b: np.abs(a) + np.abs(b) < 170, _beta)),
    _F("lowergamma", _incomplete_gamma(special.gammainc)),
    _F(
        "uppergamma",
        _incomplete_gamma(special.gammaincc),
        _scaled_uppergamma,
    ),
    _F("zeta", _real(special.zeta)),
    _F("expint", _real_order(_expint), expint.scaled),
    _F("Ei", _real(special.expi), _real(lambda x: (-expint.scaled(1, -x)[0], x))),
    _F("Si", _real(lambda x: special.sici(x)[0])),
    _F("Ci", _real(lambda x: special.sici(x)[1], lambda x: x >= 0)),
    _F("besselj", _bessel(special.jv, special.j0, special.j1)),
    _F("bessely", _bessel(special.yv, special.y0, special.y1)),
    _F(
        "besseli",
        _bessel(_besseli, special.i0, special.i1),
        _real_order(partial(_scaled_bessel, 1, special.ive)),
    ),
    _F(
        "besselk",
        _bessel(special.kv, special.k0, special.k1),
        _real_order(partial(_scaled_bessel, -1, special.kve)),
    ),
    _F("hankel1", _bessel(special.hankel1, *_hankels(1))),
    _F("hankel2", _bessel(special.hankel2, *_hankels(-1))),
    _F("spherical_jn", _within(lambda n, z: np.abs(z) > 1e-30, _polynomial(special.spherical_jn))),
    _F("spherical_yn", _polynomial(special.spherical_yn)),
    _F("struveh", _struve(special.struve)),
    _F("struvel", _struve(special.modstruve), _real_order(_scaled_struvel)),
    *map(_airy, range(4)),
    _F("elliptic_k", _elliptic(special.ellipk, special.elliprf, 1)),
    _F("elliptic_e", _elliptic(special.ellipe, special.elliprg, 2)),
    _F("legendre", _polynomial(special.eval_legendre)),
    _F("chebyshevt", _polynomial(special.eval_chebyt)),
    _F("chebyshevu", _polynomial(special.eval_chebyu)),
    _F("gegenbauer", _within(lambda n, a, z: a.real >= 1, _polynomial(special.eval_gegenbauer))),
    _F("hermite", _polynomial(special.eval_hermite)),
    _F("laguerre", _polynomial(special.eval_laguerre)),
    _F("assoc_laguerre", _polynomial(special.eval_genlaguerre)),
    _F("LambertW", _lambert),
    _F("hyp0f1", _hypergeometric(special.hyp0f1, lambda b, x: np.abs(x) < 1e4)),
    _F(
        "hyp1f1",
        _hypergeometric(special.hyp1f1, lambda a, b, x: (np.abs(x) > 1e-30) & (np.abs(x) < 600)),
        lambda a, b, z: (special_function("hyp1f1")(b - a, b, -z), z),
    ),
    _F("hyp2f1", _hypergeometric(special.hyp2f1, _is_plain_2f1)),
)
_CATALOGUE = {function.name: function for function in _FUNCTIONS}
