"""Special functions that SymPy lacks, and those that it would spoil.

SymPy moves a minus sign out of a Bessel or Legendre function whatever the order, writes Eₙ as sums that
cancel, and has derivatives that are 0/0 at ordinary points. The classes here stay as written. Those
that mend one of SymPy's have its name and descend from it, so other modules need not tell them apart.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import mpmath
import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.exact import FAILURES, mpmath_function, partial_name, split_name
from ieqframe.symbolic.expression import Expr

_HALF = sympy.S.Half
_GUARD_BITS = 20


class Special(sympy.Function):
    """The last argument is the variable, and the others are parameters."""

    @classmethod
    def eval(cls, *arguments: Expr) -> Expr:
        return None

    def fdiff(self, argindex: int = 1) -> Expr:
        if argindex == len(self.args) and type(self) in _SLOPES:
            return _SLOPES[type(self)](*self.args)
        return partial_derivative(self, [int(place == argindex) for place in range(1, len(self.args) + 1)])

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        """SymPy would take what follows an underscore for an index."""
        name, orders = split_name(type(self).__name__)
        own = getattr(printer, f"_print_{name}", None)
        if own and not orders:
            return str(own(self, exp=exp))
        words = name.replace("_", r"\_")
        marks = f"^{{({', '.join(map(str, orders))})}}" if orders else ""
        code = rf"\operatorname{{{words}}}{marks}\left({', '.join(map(printer._print, self.args))}\right)"
        return code if exp is None else f"{{{code}}}^{{{exp}}}"

    def _eval_evalf(self, prec: int) -> Expr:
        function: Any = mpmath_function(mpmath.mp, type(self).__name__)
        try:
            point = [argument._to_mpmath(prec + _GUARD_BITS, allow_ints=False) for argument in self.args]
            with mpmath.workprec(prec + _GUARD_BITS):
                return sympy.Expr._from_mpmath(mpmath.mpmathify(function(*point)), prec)
        except FAILURES:
            return None


class PartialDerivative(Special):
    """A derivative that has no formula, such as one by an order. Its name says which."""


def partial_derivative(call: Expr, orders: list[int]) -> Expr:
    name, earlier = split_name(type(call).__name__)
    total = tuple(map(sum, zip(orders, earlier or [0] * len(orders), strict=True)))
    return partial_derivative_named(partial_name(name, total))(*call.args)


@cache
def partial_derivative_named(name: str) -> Any:
    return type(name, (PartialDerivative,), {"nargs": len(split_name(name)[1])})


class _AsWritten(Special):
    """SymPy's own rules apply only to whole orders, and at zero and infinity."""

    nargs = 2

    @classmethod
    def eval(cls, *arguments: Expr) -> Expr:
        (order, z), original = arguments, getattr(sympy, cls.__name__)
        if cls is hermite and order.is_negative:
            return None
        is_safe = order.is_Integer and (order == 0 or cls is not expint)
        value = original.eval(*arguments) if is_safe or z.is_zero or z.is_infinite else None
        return value if value is None else sympy.S(value).replace(original, cls)


class besselj(_AsWritten, sympy.besselj): ...


class besseli(_AsWritten, sympy.besseli): ...


class expint(_AsWritten, sympy.expint): ...


class legendre(_AsWritten, sympy.legendre): ...


class chebyshevt(_AsWritten, sympy.chebyshevt): ...


class chebyshevu(_AsWritten, sympy.chebyshevu): ...


class hermite(_AsWritten, sympy.hermite): ...


class laguerre(_AsWritten, sympy.laguerre): ...


class elliptic_k(sympy.elliptic_k):
    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.pi / 8 * hyp2f1(3 * _HALF, 3 * _HALF, 2, *self.args)


class elliptic_e(sympy.elliptic_e):
    def fdiff(self, argindex: int = 1) -> Expr:
        if len(self.args) > 1:
            return super().fdiff(argindex)
        return -sympy.pi / 8 * hyp2f1(_HALF, 3 * _HALF, 2, *self.args)


class LambertW(sympy.LambertW):
    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.exp(-self) / (1 + self)


class mittag_leffler(Special):
    """E(α, β, z) = Σ zⁿ/Γ(αn + β). Without β, that is 1."""

    nargs = (2, 3)

    @classmethod
    def eval(cls, *arguments: Expr) -> Expr:
        alpha, *beta, z = arguments
        if alpha.is_number and not alpha.is_positive:
            raise InputError(f"The first argument of 'mittag_leffler' must be positive, not {alpha}.")
        return None if beta else cls(alpha, 1, z)


def _declared(name: str, arguments: int) -> Any:
    return type(name, (Special,), {"nargs": arguments, "__module__": __name__})


gegenbauer, assoc_laguerre = _declared("gegenbauer", 3), _declared("assoc_laguerre", 3)
lowergamma, uppergamma = _declared("lowergamma", 2), _declared("uppergamma", 2)
spherical_jn, spherical_yn = _declared("spherical_jn", 2), _declared("spherical_yn", 2)
struveh, struvel = _declared("struveh", 2), _declared("struvel", 2)
hyp0f1, hyp1f1, hyp2f1 = _declared("hyp0f1", 2), _declared("hyp1f1", 3), _declared("hyp2f1", 4)
hyperu, polylog = _declared("hyperu", 3), _declared("polylog", 2)


def hypergeometric(upper: Expr, lower: Expr, z: Expr) -> Expr:
    """SymPy's `hyper`."""
    known = {(0, 1): hyp0f1, (1, 1): hyp1f1, (2, 1): hyp2f1}
    if (kind := (len(upper), len(lower))) not in known:
        raise InputError(f"Of the functions 'hyper' there are 0F1, 1F1 and 2F1, but not {kind[0]}F{kind[1]}.")
    return known[kind](*upper, *lower, z)


def _spherical_slope(function: Any, n: Expr, z: Expr) -> Expr:
    if (2 * n + 1).is_zero:
        return n / z * function(n, z) - function(n + 1, z)
    return (n * function(n - 1, z) - (n + 1) * function(n + 1, z)) / (2 * n + 1)


# By the variable. A formula that is 0/0 at zero, or that cancels, is left to `exact`.
_SLOPES: dict[Any, Callable[..., Expr]] = {
    besselj: lambda order, z: (besselj(order - 1, z) - besselj(order + 1, z)) / 2,
    besseli: lambda order, z: (besseli(order - 1, z) + besseli(order + 1, z)) / 2,
    spherical_jn: partial(_spherical_slope, spherical_jn),
    spherical_yn: partial(_spherical_slope, spherical_yn),
    expint: lambda order, z: -expint(order - 1, z),
    lowergamma: lambda a, z: z ** (a - 1) * sympy.exp(-z),
    uppergamma: lambda a, z: -(z ** (a - 1)) * sympy.exp(-z),
    legendre: lambda n, z: gegenbauer(n - 1, 3 * _HALF, z),
    chebyshevt: lambda n, z: n * chebyshevu(n - 1, z),
    chebyshevu: lambda n, z: 2 * gegenbauer(n - 1, 2, z),
    gegenbauer: lambda n, a, z: 2 * a * gegenbauer(n - 1, a + 1, z),
    hermite: lambda n, z: 2 * n * hermite(n - 1, z),
    laguerre: lambda n, z: -assoc_laguerre(n - 1, 1, z),
    assoc_laguerre: lambda n, a, z: -assoc_laguerre(n - 1, a + 1, z),
    hyp0f1: lambda b, z: hyp0f1(b + 1, z) / b,
    hyp1f1: lambda a, b, z: a / b * hyp1f1(a + 1, b + 1, z),
    hyp2f1: lambda a, b, c, z: a * b / c * hyp2f1(a + 1, b + 1, c + 1, z),
    hyperu: lambda a, b, z: -a * hyperu(a + 1, b + 1, z),
}

_IN_SYMPY = """
    erf erfc erfi erfinv fresnels fresnelc gamma loggamma polygamma beta factorial zeta Ei Si Ci
    bessely besselk hankel1 hankel2 airyai airybi airyaiprime airybiprime
"""

SPECIAL_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(sympy, name) for name in _IN_SYMPY.split()},
    **{own.__name__: own for own in (*_SLOPES, elliptic_k, elliptic_e, LambertW)},
    **{own.__name__: own for own in (polylog, struveh, struvel, mittag_leffler)},
}
"""By name, which is that of the class too."""

IN_PLACE_OF_SYMPY: dict[Any, Any] = {
    **{
        getattr(sympy, name): own
        for name, own in SPECIAL_FUNCTIONS.items()
        if getattr(sympy, name, own) is not own
    },
    sympy.jn: spherical_jn,
    sympy.yn: spherical_yn,
    sympy.hyper: hypergeometric,
}


def is_special(part: Expr) -> bool:
    """Whether it is a call that has code. SymPy has more arguments for some, as for a branch of LambertW."""
    if isinstance(part, PartialDerivative):
        return True
    function = SPECIAL_FUNCTIONS.get(type(part).__name__)
    return type(part) is function and len(part.args) in argument_counts(function)


def argument_counts(function: Any) -> list[int]:
    counts = sorted(map(int, function.nargs))
    return {sympy.beta: [2], mittag_leffler: counts}.get(function, counts[:1])
