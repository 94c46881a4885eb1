"""Integrals over the polar angle θ of a sphere, in the versine x = 1 − cos θ, which is exact near θ = 0."""

from collections.abc import Collection

import sympy

from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import Modulus, Where
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.rewriting import is_complex

_HIGHEST_DEGREE = 16
"""Of a polynomial whose moments are summed. Their signs alternate, which costs digits."""


def sphere_area(dimension: int) -> Expr:
    """That of the unit sphere in a space of this dimension. With no dimension left there is one point."""
    half = sympy.Rational(dimension, 2)
    return 2 * sympy.pi**half / sympy.gamma(half) if dimension else sympy.S.One


def polar_weight(x: Expr, dimension: int) -> Expr:
    exponent = sympy.Rational(dimension - 3, 2)
    return x**exponent * (2 - x) ** exponent


def polar_mean(body: Expr, x: Variable, dimension: int, positive: Collection[Expr] = ()) -> Expr:
    """The mean over the unit sphere of that dimension. The `positive` expressions are known to be so."""
    if dimension == 1:
        return (body.xreplace({x: sympy.S.Zero}) + body.xreplace({x: sympy.Integer(2)})) / 2
    if (mean := _closed_form(body, x, dimension, positive)) is not None:
        return mean
    total = Integral(polar_weight(x, dimension) * body, sympy.Tuple(x), sympy.Tuple(0, 2))
    return sphere_area(dimension - 1) / sphere_area(dimension) * total


def _closed_form(body: Expr, x: Variable, dimension: int, positive: Collection[Expr]) -> Expr | None:
    if x not in variables_of(body):
        return body
    if body.is_Add:
        means = [_closed_form(term, x, dimension, positive) for term in body.args]
        return None if None in means else sympy.Add(*means)
    factors = sympy.Mul.make_args(body)
    outside = sympy.Mul(*(factor for factor in factors if x not in variables_of(factor)))
    rest = sympy.Mul(*(factor for factor in factors if x in variables_of(factor)))
    if rest.is_Add:
        mean = _closed_form(rest, x, dimension, positive)
    elif rest.is_polynomial(x):
        mean = _of_polynomial(rest, x, dimension)
    elif isinstance(rest, sympy.exp | sympy.cos | sympy.sin):
        mean = _of_wave(rest, x, dimension)
    else:
        is_pole = rest.is_Pow and rest.exp == -1 and rest.base in positive
        mean = _of_pole(rest.base, x, dimension) if is_pole else None
    return None if mean is None else outside * mean


def _of_polynomial(polynomial: Expr, x: Variable, dimension: int) -> Expr | None:
    """By Taylor's series in the cosine, whose odd moments vanish."""
    terms, moment = [], sympy.S.One
    for order in range(0, _HIGHEST_DEGREE + 1, 2):
        terms.append(polynomial.xreplace({x: sympy.S.One}) * moment / sympy.factorial(order))
        polynomial, moment = polynomial.diff(x).diff(x), moment * (order + 1) / (order + dimension)
        if polynomial == 0:
            return sympy.Add(*terms)
    return None


def _line(expression: Expr, x: Variable) -> tuple[Expr, Expr] | None:
    """Its value at θ = 0 and its slope, if it is linear."""
    if not expression.is_polynomial(x) or x in variables_of(slope := expression.diff(x)):
        return None
    return expression.xreplace({x: sympy.S.Zero}), slope


def _of_wave(wave: Expr, x: Variable, dimension: int) -> Expr | None:
    """A plane wave's mean is Γ(ν + 1) (2/k)^ν J_ν(k), with ν = d/2 − 1."""
    if (line := _line(wave.args[0], x)) is None:
        return None
    rate = sympy.expand_mul(line[1] / sympy.I) if isinstance(wave, sympy.exp) else line[1]
    if is_complex(rate):
        return None
    rate, order = -rate if rate.could_extract_minus_sign() else rate, sympy.Rational(dimension - 2, 2)
    if dimension == 3:
        profile = sympy.sin(rate) / rate
    else:
        rate = Modulus(rate) if dimension % 2 else rate
        profile = sympy.gamma(order + 1) * (2 / rate) ** order * sympy.besselj(order, rate)
    at_zero = Where(_vanishes(rate), sympy.S.One, profile) if order else profile
    return wave.xreplace({x: sympy.S.One}) * at_zero


def _of_pole(denominator: Expr, x: Variable, dimension: int) -> Expr | None:
    """In forms that lose no digits, whether the denominator varies much or hardly at all."""
    if (line := _line(denominator, x)) is None:
        return None
    first, slope = line
    near, far = sympy.sqrt(first), sympy.sqrt(first + 2 * slope)
    if dimension != 3:
        return {2: 1 / (near * far), 4: 4 / (near + far) ** 2}.get(dimension)
    middle = denominator.xreplace({x: sympy.S.One})
    # The cheaper form serves where outer angles have already cost the digits that the other would keep.
    has_outer_angles = sum(own.serial == x.serial for own in variables_of(slope)) > 1
    logarithm = sympy.atanh(slope / middle) if has_outer_angles else sympy.asinh(slope / (near * far))
    return Where(_vanishes(slope), 1 / middle, logarithm / slope)


def _vanishes(expression: Expr) -> Expr:
    """SymPy would spend long on a proof."""
    return sympy.Eq(expression, 0, evaluate=expression.is_number)
