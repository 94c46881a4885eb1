"""The part of the catalogue for Bessel's functions and their kin."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ieqframe.arrays import Array
from ieqframe.codegen.special.function import SpecialFunction
from ieqframe.codegen.special.trust import of_real_order, of_reals, of_whole_order, within

_TINY, _FAR = 1e-290, 1e8
"""Between these Amos's routines keep their digits. Beyond, four terms of Hankel's expansion are enough."""

_HIGHEST_STRUVE, _FARTHEST_STRUVE = 30, 1e6


def _suits_amos(order: Array, z: Array) -> Any:
    size = np.abs(z)
    return ((size < _FAR) & (size > _TINY)) | (size == 0) | (size == np.inf)


def _bessel(
    general: Any, *first_orders: Callable[[Array], Any], is_modified: bool = False
) -> Callable[..., Any]:
    """Cephes has the orders 0 and 1 of a real argument, several times faster than Amos has any order."""
    trusted = within(_suits_amos, general)

    def quick(order: Array, z: Array) -> Any:
        if order.ndim == 0 and order in (-1, 0, 1) and not np.iscomplexobj(z):
            values = first_orders[int(abs(order))](z)
            return -values if order < 0 and not is_modified else values
        return trusted(order, z)

    return of_real_order(quick)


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


def _struve(function: Any) -> Callable[..., Any]:
    return of_reals(
        function, lambda order, x: (np.abs(order) < _HIGHEST_STRUVE) & (np.abs(x) < _FARTHEST_STRUVE)
    )


def _scaled_struvel(order: Array, z: Array) -> Any:
    """Far out it differs from I by a mere power."""
    mantissa, exponent = _scaled_bessel(1, special.ive, order, z)
    return np.where(z.real > 200 + 5 * np.abs(order), mantissa, np.nan), exponent


FUNCTIONS = (
    SpecialFunction("besselj", _bessel(special.jv, special.j0, special.j1)),
    SpecialFunction("bessely", _bessel(special.yv, special.y0, special.y1)),
    SpecialFunction(
        "besseli",
        _bessel(_besseli, special.i0, special.i1, is_modified=True),
        of_real_order(partial(_scaled_bessel, 1, special.ive)),
    ),
    SpecialFunction(
        "besselk",
        _bessel(special.kv, special.k0, special.k1, is_modified=True),
        of_real_order(partial(_scaled_bessel, -1, special.kve)),
    ),
    SpecialFunction("hankel1", _bessel(special.hankel1, *_hankels(1))),
    SpecialFunction("hankel2", _bessel(special.hankel2, *_hankels(-1))),
    SpecialFunction(
        "spherical_jn", within(lambda n, z: np.abs(z) > 1e-30, of_whole_order(special.spherical_jn))
    ),
    SpecialFunction("spherical_yn", of_whole_order(special.spherical_yn)),
    SpecialFunction("struveh", _struve(special.struve)),
    SpecialFunction("struvel", _struve(special.modstruve), of_real_order(_scaled_struvel)),
    *map(_airy, range(4)),
)
