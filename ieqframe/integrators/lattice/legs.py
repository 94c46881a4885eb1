"""On which combinations of momenta, such as k − q − p, an expression depends; and whether periodically."""

import cmath
import math
from collections import defaultdict
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import sympy

from ieqframe.integrators.torus.analysis.invariance import Point
from ieqframe.integrators.torus.analysis.legs import substituted
from ieqframe.manifolds.lattice import Lattice
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, has_whole_exponent
from ieqframe.symbolic.functions import Conjugate, ImaginaryPart, Modulus, RealPart, Where
from ieqframe.symbolic.integrals import Binder, Integral, variables_of
from ieqframe.symbolic.numerical import is_read_from_grids
from ieqframe.symbolic.vectors import Dot

Combination = frozenset[tuple[Point, Fraction]]
"""Each momentum with its coefficient. The first by name has the coefficient 1."""

_ROUNDING = 1e-13
_LARGEST_DENOMINATOR = 64

_SINUSOIDS = (sympy.cos, sympy.sin, sympy.sec, sympy.csc)


class Correlation(Integral):
    """((b, c), q, shift): the mean of b(q)·c(q + shift) over q, where c is periodic.

    The shift is a difference of two momenta. Without one, it is the plain mean of b.
    """

    @property
    def limits(self) -> tuple[Expr, ...]:
        return ()

    @property
    def shift(self) -> tuple[Expr, ...]:
        return tuple(self.args[2])

    def _eval_is_real(self) -> bool | None:
        return all(factor.is_real for factor in self.body) or None

    def _sympystr(self, printer: object) -> str:
        moved = {q: q + offset for q, offset in zip(self.variables, self.shift, strict=False)}
        return str(Integral(self.body[0] * self.body[1].xreplace(moved), self.args[1], sympy.Tuple()))


class OnLeg(NamedTuple):
    """function(q + shift), where the function is given in q and the shift is a difference of momenta."""

    function: Expr
    shift: Expr


def is_alike(variable: Variable, other: Variable) -> bool:
    """Whether both are momenta of lattices with the same sites, so that their sums and differences are."""
    first, second = variable.domain, other.domain
    return isinstance(first, Lattice) and isinstance(second, Lattice) and first.sites == second.sites


def on_leg(expression: Expr, loop: Point, momenta: frozenset[Variable]) -> OnLeg | None:
    """None unless it depends on the loop momentum plus whole multiples of others, and then periodically."""
    found = combinations(expression, momenta)
    shares = dict(next(iter(found))) if len(found) == 1 else {}
    if loop not in shares:
        return None
    multiples = {point: share / shares[loop] for point, share in shares.items() if point != loop}
    origins = {variable: _origin(variable) for variable in momenta.difference(loop)}
    function = substituted(expression, origins)
    if any(n.denominator != 1 for n in multiples.values()) or (multiples and not is_periodic(function, loop)):
        return None
    steps = [[int(n) * (own - origins[own]) for own in point] for point, n in multiples.items()]
    return OnLeg(function, sympy.Tuple(*(sympy.Add(*(s[axis] for s in steps)) for axis in range(len(loop)))))


def _origin(variable: Variable) -> Expr:
    assert isinstance(variable.domain, Lattice) and variable.axis is not None
    return sympy.sympify(float(variable.domain.zone.origin[variable.axis]) or 0)


@lru_cache(maxsize=16384)
def combinations(expression: Expr, momenta: frozenset[Variable]) -> frozenset[Combination]:
    """The expression is a function of these, and of variables other than the components `momenta`."""
    if variables_of(expression).isdisjoint(momenta):
        return frozenset()
    if isinstance(expression, Binder):
        inside = combinations(expression.body, momenta.difference(expression.variables))
        return inside | combinations(expression.args[2], momenta)
    if not (expression.is_Add or expression.is_Atom):
        return frozenset().union(*(combinations(argument, momenta) for argument in expression.args))
    axes: dict[int | None, dict[Point, complex]] = defaultdict(lambda: defaultdict(complex))
    found: set[Combination] = set()
    for term in sympy.Add.make_args(expression):
        coefficient, rest = term.as_independent(sympy.Symbol, as_Add=False)
        if rest in momenta and coefficient.is_number:
            axes[rest.axis][rest.point] += complex(coefficient)
        else:
            found |= combinations(term, momenta)
    return frozenset(found.union(*map(_normalised, axes.values())))


def _normalised(coefficients: dict[Point, complex]) -> list[Combination]:
    """One combination if their ratios are simple, and else each momentum by itself."""
    first = coefficients[min(coefficients, key=lambda point: point[0].sort_key())]
    ratios = {point: own / first for point, own in coefficients.items()}
    simple = {p: Fraction(own.real).limit_denominator(_LARGEST_DENOMINATOR) for p, own in ratios.items()}
    if all(abs(ratios[point] - own) < _ROUNDING * abs(own) for point, own in simple.items()):
        return [frozenset(simple.items())]
    return [frozenset([(point, Fraction(1))]) for point in coefficients]


@lru_cache(maxsize=4096)
def is_unwrapped(part: Expr, momenta: frozenset[Variable]) -> bool:
    """Whether it holds a known function of several momenta that would change if their sum were wrapped."""
    if isinstance(part, Integral) and isinstance(part.variables[0].domain, Lattice):
        return is_unwrapped(part.body, momenta.union(part.variables))
    found = combinations(part, momenta)
    if is_read_from_grids(part) or (all(len(own) == 1 for own in found) and not part.has(Binder)):
        return False
    if len(found) == 1 and not part.has(Binder):
        return not all(is_periodic(part, point) for point, _ in next(iter(found)))
    if not part.is_Mul:
        return any(is_unwrapped(argument, momenta) for argument in part.args)
    groups: dict[object, list[Expr]] = {}
    for factor in part.args:
        own = combinations(factor, momenta)
        groups.setdefault(factor if len(own) > 1 or factor.has(Binder) else own, []).append(factor)
    return any(is_unwrapped(sympy.Mul(*own), momenta) for own in groups.values())


def is_periodic(expression: Expr, point: Point, at_edge: bool = False) -> bool:
    """Whether its form shows the period 2π in each component; or `at_edge`, the same value at π and −π."""
    return all(_is_one(_phase(expression, variable, at_edge)) for variable in point)


@lru_cache(maxsize=16384)
def _phase(part: Expr, variable: Variable, at_edge: bool) -> complex | None:
    """The factor that it gains over one period; None if it changes in another way."""
    if variable not in variables_of(part) or (at_edge and _is_even(part, variable)):
        return 1
    if part == variable:
        return None
    if isinstance(part, Correlation) or is_read_from_grids(part):
        return 1 if all(_wraps(*own, variable, at_edge) for own in _arguments(part)) else None
    if (wave := _wave_phase(part, variable)) is not None:
        return wave
    if isinstance(part, Dot):
        return _phase(part.expanded(), variable, at_edge)
    phases = [own for argument in part.args if (own := _phase(argument, variable, at_edge)) is not None]
    if len(phases) < len(part.args):
        return None
    if part.is_Mul:
        return math.prod(phases)
    if has_whole_exponent(part):
        return phases[0] ** int(part.exp)
    if isinstance(part, Modulus):
        return 1
    if isinstance(part, Conjugate):
        return phases[0].conjugate()
    is_real_linear = isinstance(part, RealPart | ImaginaryPart) and _is_one(phases[0] ** 2)
    if (part.is_Add or is_real_linear) and all(_is_one(own / phases[0]) for own in phases):
        return phases[0]
    if isinstance(part, Where) and part.args[2] == 0 and _is_one(phases[0]):
        return phases[1]
    return 1 if all(map(_is_one, phases)) else None


def _wave_phase(part: Expr, variable: Variable) -> complex | None:
    if not isinstance(part, (sympy.exp, sympy.tan, sympy.cot, *_SINUSOIDS)):
        return None
    if (slope := _slope(part.args[0], variable)) is None:
        return None
    rate = slope / 1j if isinstance(part, sympy.exp) else slope
    if rate.imag:
        return None
    phase = cmath.exp(2j * math.pi * (rate.real % 1))
    if isinstance(part, sympy.exp):
        return phase
    return None if not _is_one(phase**2) else phase if isinstance(part, _SINUSOIDS) else 1


def _arguments(part: Expr) -> list[tuple[Expr, bool]]:
    """Each with whether it is a momentum that wraps."""
    if isinstance(part, Correlation):
        return [(part.body, False), *((offset, True) for offset in part.shift)]
    domains = (own for own in part.function.domains for _ in range(own.dimension))
    return [(own, isinstance(domain, Lattice)) for own, domain in zip(part.arguments, domains, strict=True)]


def _wraps(argument: Expr, is_momentum: bool, variable: Variable, at_edge: bool) -> bool:
    slope = _slope(argument, variable) if is_momentum else None
    is_whole = slope is not None and abs(slope - round(slope.real)) < _ROUNDING
    return is_whole or _is_one(_phase(argument, variable, at_edge))


def _slope(part: Expr, variable: Variable) -> complex | None:
    """Its coefficient, if the expression is linear in the variable."""
    if variable not in variables_of(part):
        return 0
    if part == variable:
        return 1
    if part.is_Add:
        slopes = [own for term in part.args if (own := _slope(term, variable)) is not None]
        return sum(slopes) if len(slopes) == len(part.args) else None
    coefficient, rest = part.as_independent(variable, as_Add=False)
    slope = _slope(rest, variable) if part.is_Mul and rest != part and coefficient.is_number else None
    return None if slope is None else complex(coefficient) * slope


def _is_even(part: Expr, variable: Variable) -> bool:
    return part in (variable**2, variable**4, Modulus(variable))


def _is_one(phase: complex | None) -> bool:
    return phase is not None and abs(phase - 1) < 100 * _ROUNDING
