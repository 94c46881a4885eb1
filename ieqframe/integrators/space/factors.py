"""An integrand with two centres as a sum of products, each of a function of |q| and one of |p − q|."""

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
import sympy

from ieqframe.manifolds.space.spheres import polar_weight
from ieqframe.manifolds.symmetric import InvariantRange
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, find, transform
from ieqframe.symbolic.functions import Modulus, Where
from ieqframe.symbolic.integrals import Binder, Integral, variables_of
from ieqframe.symbolic.unknowns import Application, unknowns_in

_MOST_TERMS = 24

_ROUNDED = 1e-13
"""A coefficient that is so much smaller than the others is zero."""

_Products = dict[tuple[Expr, Expr, Expr], Expr]
"""The polynomial that goes with each (outside, first, second)."""

_ONE = sympy.S.One


class NoConvolutionError(Exception):
    """The integral is left to the line's quadrature."""


@dataclass(frozen=True)
class ConvolutionTerm:
    """outside · first(s) · second(t) · polynomial(s, t, x). Both functions are written in s.

    The polynomial has passed its zeros at s = 0 and t = 0 on to them. Far away it grows with this `degree`.
    """

    outside: Expr
    first: Expr
    second: Expr
    polynomial: Expr
    degree: int


@dataclass(frozen=True)
class TwoCentres:
    """∫ sᵈ⁻¹ ds ∫ sinᵈ⁻²θ dθ Σ terms, where s = |q|, t = |p − q|, x = 1 − cos θ, and `distance` is |p|."""

    dimension: int
    cutoff: float
    distance: Expr
    s: Variable
    t: Variable
    x: Variable
    terms: tuple[ConvolutionTerm, ...]

    @property
    def functions(self) -> list[Expr]:
        return list(dict.fromkeys(own for term in self.terms for own in (term.first, term.second)))


@lru_cache(maxsize=256)
def two_centres(integral: Integral) -> TwoCentres | None:
    """A space gives the length's variable its line, and writes t² as abs(r − s)² + 2rsx."""
    (s,) = integral.variables
    angles = [own for own in find(integral.body, Integral) if own.variables[0].serial == s.serial]
    if not (isinstance(s.domain, InvariantRange) and integral.limits == s.domain.limits and len(angles) == 1):
        return None
    (x,), dimension = angles[0].variables, s.domain.parent.dimension
    body = integral.body.xreplace({angles[0]: angles[0].body})
    gaps = [own for own in find(body, Modulus) if s in variables_of(own) - variables_of(own.args[0] + s)]
    gaps = [gap for gap in gaps if gap**2 in find(angles[0], sympy.Pow)]
    if len(gaps) != 1 or unknowns_in(distance := gaps[0].args[0] + s):
        return None
    t, cutoff = Variable(f"distance({s.label})", None, None, s.serial), integral.limits[1]
    try:
        products = _Separation(distance, s, t, x).products(
            _in_distance(body, gaps[0], 2 * distance * s * x, t)
        )
    except NoConvolutionError:
        return None
    terms = []
    for (outside, first, second), polynomial in products.items():
        first = first / s ** (dimension - 1)
        first = Where(s <= cutoff, first, sympy.S.Zero) if cutoff.is_finite else first
        polynomial = sympy.Add(*(own / polar_weight(x, dimension) for own in sympy.Add.make_args(polynomial)))
        if not (polynomial := _plain(polynomial, x)).is_polynomial(s, t, x):
            return None
        number, polynomial = polynomial.as_independent(s, t, x, as_Add=False)
        m, n, degree = _orders(polynomial, distance, s, t, x)
        functions = first * s**m, second.xreplace({t: s}) * s**n
        terms.append(
            ConvolutionTerm(outside * number, *functions, polynomial / (s**m * t**n), degree - m - n)
        )
    return TwoCentres(dimension, float(cutoff), distance, s, t, x, tuple(terms))


def _orders(polynomial: Expr, distance: Expr, s: Variable, t: Variable, x: Variable) -> tuple[int, int, int]:
    """Those of its zeros at the two centres, as a projector has them; and its degree."""
    # At arbitrary numbers, since coefficients that were rounded cancel only nearly.
    others = sympy.ordered(variables_of(sympy.Tuple(polynomial, distance)) - {s, t, x})
    numbers = {variable: sympy.Float(0.83 / (place + 1)) for place, variable in enumerate(others)}
    r, step = distance.xreplace(numbers).evalf(), sympy.Dummy()
    if not (r.is_Number and r > 0):
        r = sympy.Float(1)
    near, beside = r * step, r + 0.37 * r * step
    places = ({s: near, t: beside}, {t: near, s: beside, x: 0.61 * step**2}, {s: near, t: near + 0.37 * r})
    orders = []
    for place in places:
        values = {**numbers, x: sympy.Float(0.71), **place}
        sizes = np.abs(np.array(sympy.Poly(polynomial.xreplace(values), step).all_coeffs()[::-1], complex))
        orders.append(np.flatnonzero(sizes >= _ROUNDED * sizes.max()).tolist())
    return orders[0][0], orders[1][0], orders[2][-1]


def _plain(polynomial: Expr, x: Variable) -> Expr:
    """A weight that is itself a polynomial may have been multiplied out."""
    return polynomial if polynomial.is_polynomial(x) else sympy.cancel(polynomial)


def _in_distance(body: Expr, gap: Expr, angular: Expr, t: Variable) -> Expr:
    positive = sympy.Dummy(positive=True)

    def rule(part: Expr) -> Expr:
        if not part.is_Add or (factor := part.coeff(gap**2)) == 0:
            return part
        return sympy.Add(part, -factor * gap**2, -factor * angular, factor * positive**2)

    return transform(body, rule).xreplace({positive: t})


class _Separation:
    def __init__(self, distance: Expr, s: Variable, t: Variable, x: Variable) -> None:
        self._row, self._s, self._t, self._x = variables_of(distance), s, t, x

    def products(self, part: Expr) -> _Products:
        if part == 0:
            return {}
        if place := self._place(part):
            return {place: _ONE}
        if self._is_polynomial(part) and not part.is_Mul:
            return {(_ONE, _ONE, _ONE): part}
        if part.is_Add:
            return _summed([self.products(term) for term in part.args])
        if part.is_Mul:
            return reduce(_multiplied, map(self.products, part.args))
        if part.is_Pow and part.exp.is_Integer and 0 < part.exp < _MOST_TERMS:
            return reduce(_multiplied, [self.products(part.base)] * int(part.exp))
        if isinstance(part, Where) and (place := self._place(condition := part.args[0])):
            slot = place.index(condition)
            sides = enumerate(map(self.products, part.args[1:]))
            return _summed([_masked(products, slot, condition, bool(side)) for side, products in sides])
        raise NoConvolutionError

    def _place(self, part: Expr) -> tuple[Expr, Expr, Expr] | None:
        """As one of the three functions, if it is one."""
        variables = variables_of(part)
        running = variables & {self._s, self._t, self._x}
        if not running:
            return part, _ONE, _ONE
        if not variables.isdisjoint(self._row):
            return None
        places = {frozenset([self._s]): (_ONE, part, _ONE), frozenset([self._t]): (_ONE, _ONE, part)}
        return places.get(running)

    def _is_polynomial(self, part: Expr) -> bool:
        """Or a factor of the sphere's weight."""
        running = (self._s, self._t, self._x)
        if part.has(Application, Binder) or unknowns_in(part) or variables_of(part) - {*running, *self._row}:
            return False
        return bool(part.is_polynomial(*running) or (part.is_Pow and part.base in (self._x, 2 - self._x)))


def _masked(products: _Products, slot: int, condition: Expr, is_negated: bool) -> _Products:
    def masked(place: int, factor: Expr) -> Expr:
        branches = (factor, sympy.S.Zero)
        return Where(condition, *branches[:: -1 if is_negated else 1]) if place == slot else factor

    return {(masked(0, a), masked(1, b), masked(2, c)): own for (a, b, c), own in products.items()}


def _multiplied(left: _Products, right: _Products) -> _Products:
    return _summed(
        [{(a * d, b * e, c * f): p * q} for (a, b, c), p in left.items() for (d, e, f), q in right.items()]
    )


def _summed(parts: list[_Products]) -> _Products:
    total: _Products = {}
    for key, polynomial in (item for part in parts for item in part.items()):
        total[key] = total.get(key, 0) + polynomial
    if len(total) > _MOST_TERMS:
        raise NoConvolutionError
    return total
