"""An integrand as a sum of waves A(y)·exp(iωy), whose amplitudes do not oscillate.

For Hankel's expansion of the Bessel functions, see DLMF 10.17.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce

import sympy
from sympy import I, pi

from ieqframe.integrators.line.waves.phases import is_chirp, linear_part, with_linear_phases
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, has_whole_exponent, subexpressions
from ieqframe.symbolic.functions import (
    Conjugate,
    ImaginaryPart,
    Modulus,
    RealPart,
    Sign,
    Where,
    maximum,
    minimum,
)
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import unknowns_in

Waves = dict[Expr, Expr]
"""The amplitude for each frequency."""

NEAR_PHASE = 8
"""Within so many radians of a singular point or of a sine's zero, the waves may cancel each other."""

_HANKEL_PHASE, _HANKEL_TERMS = 32, 14
"""Beyond this argument plus the square of the order, so many terms are exact to rounding."""

_HIGHEST_POWER = 8
"""Of an oscillator, that is multiplied out."""

_FIRST_PHASE = 1000
"""Radians in the `first_swings`."""

_HALF = sympy.S.Half
_EVEN, _ODD = (_HALF, _HALF), (-I / 2, I / 2)
_SHARES = {
    **dict.fromkeys(("cos", "besselj", "spherical_jn"), _EVEN),
    **dict.fromkeys(("sin", "bessely", "spherical_yn"), _ODD),
    **{"hankel1": (1, 0), "hankel2": (0, 1)},
}
"""Of the outgoing and the incoming wave, in each function."""


@dataclass(frozen=True)
class Oscillator:
    """A `call` whose phase is offset + frequency·y. Where that is beyond ±`reach`, it equals its `waves`."""

    call: Expr
    offset: Expr
    frequency: Expr
    reach: Expr
    waves: tuple[tuple[Expr, Expr], ...]


@lru_cache(maxsize=1024)
def oscillators(body: Expr, variable: Variable) -> tuple[Oscillator, ...]:
    """Those in which it is a polynomial.

    There are none beside a chirp, which may come into step with one of them however far out.
    """
    body = with_linear_phases(body, variable)
    if any(is_chirp(part, variable) for part in subexpressions(body)):
        return ()
    return tuple(
        found for part in subexpressions(body, _is_polynomial) for found in _oscillator(part, variable)
    )


@lru_cache(maxsize=1024)
def waves(body: Expr, variable: Variable, fast: tuple[Oscillator, ...]) -> Waves:
    """With only these oscillators taken apart. A real body is the real part of the sum."""
    known = {own.call: dict(own.waves) for own in fast}

    def of(part: Expr) -> Waves:
        if part not in known:
            is_mixed = _is_polynomial(part) and part.has(*(own.call for own in fast))
            known[part] = (
                _combined(part, [of(own) for own in part.args]) if is_mixed else {sympy.S.Zero: part}
            )
        return known[part]

    found = {key: own for key, own in of(with_linear_phases(body, variable)).items() if own != 0}
    if is_complex(body):
        return found
    return {
        key: own if key == 0 else 2 * own for key, own in found.items() if not key.could_extract_minus_sign()
    }


def first_swings(integral: Integral) -> Expr:
    """Over the part of its range, nearest to zero, that holds a few hundred swings."""
    found = oscillators(integral.body, *integral.variables) if integral.limits else ()
    if not found:
        return integral
    reach = _FIRST_PHASE / sympy.Add(*(Modulus(own.frequency) for own in found))
    centre = maximum(minimum(*integral.limits), minimum(maximum(*integral.limits), sympy.S.Zero))
    limits = (maximum(centre - reach, minimum(centre + reach, limit)) for limit in integral.limits)
    return integral.func(*integral.args[:2], sympy.Tuple(*limits))


def _is_polynomial(part: Expr) -> bool:
    """In its arguments and their conjugates."""
    if part.is_Pow:
        return has_whole_exponent(part) and 0 < part.exp <= _HIGHEST_POWER
    return isinstance(part, sympy.Add | sympy.Mul | Where | RealPart | ImaginaryPart | Conjugate)


def _combined(part: Expr, arguments: list[Waves]) -> Waves:
    if part.is_Add:
        return _sum([item for own in arguments for item in own.items()])
    if part.is_Mul or part.is_Pow:
        return reduce(_product, arguments if part.is_Mul else arguments[:1] * int(part.exp))
    if isinstance(part, Where):
        condition, (_, then, otherwise), zero = part.args[0], arguments, sympy.S.Zero
        return {
            key: Where(condition, then.get(key, zero), otherwise.get(key, zero)) for key in then | otherwise
        }
    own, mirrored = {RealPart: _EVEN, ImaginaryPart: _ODD, Conjugate: (0, 1)}[part.func]
    pairs = arguments[0].items()
    return _sum(
        [*((key, own * a) for key, a in pairs), *((-key, mirrored * Conjugate(a)) for key, a in pairs)]
    )


def _product(first: Waves, second: Waves) -> Waves:
    return _sum([(f + g, a * b) for f, a in first.items() for g, b in second.items()])


def _sum(terms: list[tuple[Expr, Expr]]) -> Waves:
    total: Waves = {}
    for frequency, amplitude in terms:
        key = sympy.S.Zero if frequency.is_zero else sympy.expand_mul(frequency)
        total[key] = total.get(key, 0) + amplitude
    return total


def _oscillator(call: Expr, variable: Variable) -> Iterator[Oscillator]:
    shares = _SHARES.get(type(call).__name__)
    if not (shares or isinstance(call, sympy.exp)):
        return
    *order, argument = call.args
    offset, slope, rest = linear_part(argument, variable)
    if shares is None and is_complex(slope):
        rate, frequency = _real_and_imaginary(slope)
        terms = [(frequency, sympy.exp(offset + rate * variable + rest))]
        yield Oscillator(call, sympy.S.Zero, frequency, sympy.Integer(NEAR_PHASE), tuple(_sum(terms).items()))
    is_fixed = not any(own.has(variable) or unknowns_in(own) for own in order)
    if shares and slope != 0 and is_fixed and not any(map(is_complex, call.args)):
        terms = [
            (sign * slope, share * sympy.exp(sign * I * (offset + rest)) * _envelope(call, sign))
            for sign, share in zip((1, -1), shares, strict=True)
        ]
        reach = _HANKEL_PHASE + order[0] ** 2 if order else sympy.Integer(NEAR_PHASE)
        yield Oscillator(call, offset, slope, reach, tuple(_sum(terms).items()))


def _real_and_imaginary(number: Expr) -> tuple[Expr, Expr]:
    """As plain expressions if that is simple, so that opposite frequencies cancel."""
    real, rest = sympy.expand_mul(number).as_independent(I, as_Add=True)
    imaginary = sympy.expand_mul(-I * rest)
    return (RealPart(number), ImaginaryPart(number)) if is_complex(real + imaginary) else (real, imaginary)


def _envelope(call: Expr, sign: int) -> Expr:
    """The factor of exp(±iz) in a Hankel function of z; 1 for a sine or a cosine."""
    if len(call.args) == 1:
        return sympy.S.One
    is_spherical = type(call).__name__.startswith("spherical")
    order, z = call.args[0] + _HALF * int(is_spherical), call.args[1]
    terms = [sympy.S.One]
    for k in range(1, _HANKEL_TERMS):
        terms.append(terms[-1] * (4 * order**2 - (2 * k - 1) ** 2) / (8 * k))
    even, odd = (
        reduce(lambda total, term: term - total / z**2, own[::-1]) for own in (terms[::2], terms[1::2])
    )
    series = sympy.exp(-sign * I * pi * order / 2) * (even + sign * I * odd / z)
    if is_spherical:
        return series * (1 - sign * I) / (sympy.sqrt(2) * z)
    # Only these are real at negative arguments, where the two waves change places.
    is_whole = isinstance(call, sympy.besselj) and (order.is_integer or not order.is_number)
    size, side = (Modulus(z), Sign(z)) if is_whole else (z, 1)
    return series * (1 - sign * I * side) / sympy.sqrt(pi * size)
