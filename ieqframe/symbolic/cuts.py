"""Which functions have a branch cut on the real axis, and for which real arguments they are real."""

from typing import Any

import numpy as np

from ieqframe.symbolic.exact import split_name
from ieqframe.symbolic.expression import Expr, has_whole_exponent


def has_cut(part: Expr) -> bool:
    return split_name(type(part).__name__)[0] in _IS_REAL and not has_whole_exponent(part)


def is_off_cuts(name: str, *arguments: Any) -> Any:
    """For a function by the name of its class, and arrays of real arguments."""
    is_real = _IS_REAL.get(split_name(name)[0])
    return is_real(*arguments) if is_real else True


def is_whole(number: Any) -> Any:
    return number == np.round(np.real(number))


def _ends_series(parameter: Any) -> Any:
    """Whether a hypergeometric series with this parameter is a polynomial."""
    return is_whole(parameter) & (parameter <= 0)


def _is_rational(a: Any, b: Any, c: Any) -> Any:
    """Whether ₂F₁ is a polynomial, or one times a whole power of 1 − x."""
    ends_after_euler = (_ends_series(c - a) | _ends_series(c - b)) & is_whole(c - a - b)
    return _ends_series(a) | _ends_series(b) | ends_after_euler


_BY_NAMES: dict[str, Any] = {
    "Pow": lambda base, exponent: (base >= 0) | is_whole(exponent),
    "log loggamma Ci bessely besselk": lambda *arguments: arguments[-1] >= 0,
    "asin acos atanh": lambda x: np.abs(x) <= 1,
    "acosh": lambda x: x >= 1,
    "LambertW": lambda x: x >= -np.exp(-1),
    "elliptic_k elliptic_e": lambda m: m <= 1,
    "besselj besseli spherical_jn spherical_yn struveh struvel lowergamma": (
        lambda order, x: (x >= 0) | is_whole(order)
    ),
    "legendre chebyshevt chebyshevu gegenbauer": lambda degree, *rest: (rest[-1] >= -1) | is_whole(degree),
    "expint": lambda order, x: (x >= 0) | _ends_series(order),
    "uppergamma": lambda a, x: (x >= 0) | _ends_series(1 - a),
    "polylog": lambda s, x: (x <= 1) | _ends_series(s),
    "hyp2f1": lambda a, b, c, x: (x <= 1) | _is_rational(a, b, c),
    "hyperu": lambda a, b, x: (x >= 0) | _ends_series(a) | (_ends_series(a - b + 1) & is_whole(b)),
}
_IS_REAL = {name: is_real for names, is_real in _BY_NAMES.items() for name in names.split()}
