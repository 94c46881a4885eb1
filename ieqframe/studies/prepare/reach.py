"""How far parameters may move before a feature could slip away from the grids and rules made for it.

Two grids measure any error that they can see. What they cannot see is a peak, a kink or a pole that has moved
to where neither has nodes, or a term that has grown from nothing. So every *coefficient*, a part that holds
only parameters, may change by a fraction of itself. That widens or narrows features and leaves them in place.
Where a parameter does shift one, interval arithmetic finds the change that shifts it by less than its width.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.codegen.enclosures import Enclosure
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.studies.prepare.nested import SPAN, inner_symbols
from ieqframe.studies.prepare.symbols import ParameterSymbol
from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.expression import Expr, find, has_whole_exponent
from ieqframe.symbolic.functions import Conjugate, Floor, ImaginaryPart, Modulus, RealPart, Sign, Where
from ieqframe.symbolic.integrals import Binder, Integral, Sum, variables_of
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application, Stored, unknowns_in

FARTHEST = 0.5
"""The relative change of a coefficient that only weighs a term."""

_SHAPING = 0.25
"""That of one which shapes a function."""

_SHARP = 1e-3

_FREELY = 1e9
"""That of one which may do anything but vanish here."""

_STEEP_POWER = 8
_LINEAR = (RealPart, ImaginaryPart, Conjugate, sympy.logic.boolalg.BooleanFunction)
_REGULAR = (
    sympy.exp,
    sympy.sin,
    sympy.cos,
    sympy.sinh,
    sympy.cosh,
    sympy.tanh,
    sympy.erf,
    sympy.erfc,
    sympy.atan,
)
"""They change over a unit of their real argument."""
_SINGULAR_AT_ZERO = (
    *(sympy.log, Modulus, Sign, sympy.Ei, sympy.expint),
    *(sympy.besselj, sympy.bessely, sympy.besseli, sympy.besselk, sympy.hankel1, sympy.hankel2),
)


class Reach:
    """Around the symbols' own values, for these expressions in stored values."""

    def __init__(self, expressions: Iterable[Expr], symbols: Sequence[ParameterSymbol]) -> None:
        survey = _Survey(symbols)
        for expression in expressions:
            survey.walk(expression, FARTHEST)
            for symbol in (symbol for own in inner_symbols(expression).values() for symbol in own):
                survey.limits[symbol] = min(survey.limits[symbol], SPAN)
        self._coefficients = Compiled(list(survey.limits), symbols)
        self._own = self._at(np.array([symbol.value for symbol in symbols]))
        self._changes = np.array(list(survey.limits.values())) * np.abs(self._own)
        stuck = (
            part
            for part, change in zip(survey.limits, self._changes, strict=True)
            if not 0 < change < math.inf
        )
        self.fixed = {symbol.name for part in stuck for symbol in part.free_symbols}
        """The parameters that cannot move at all."""
        self.sharp = {symbol.name for symbol in symbols if survey.limits[symbol] < _SHARP}
        """Those that shift a narrow feature. By them an integrand's derivative is large, and cancels."""

    def holds(self, values: Array) -> bool:
        return bool((np.abs(self._at(values) - self._own) <= self._changes).all())

    def _at(self, values: Array) -> Array:
        return np.concatenate(self._coefficients(*values[:, None]))


class _Survey:
    """`limits` has the relative change that each coefficient may take."""

    def __init__(self, symbols: Sequence[ParameterSymbol]) -> None:
        self._symbols = list(symbols)
        self.limits: dict[Expr, float] = dict.fromkeys(symbols, FARTHEST)
        self._ranges: dict[Variable, tuple[float, float]] = {}
        self._seen: set[tuple[Expr, float]] = set()

    def walk(self, part: Expr, limit: float) -> None:
        if (part, limit) in self._seen or not part.has(ParameterSymbol):
            return
        self._seen.add((part, limit))
        if part.is_Relational:
            self._keep_zeros(part.lhs - part.rhs)
        elif _is_coefficient(part) and isinstance(part, sympy.Expr):
            self._limit([part], limit)
            self._limit(_switches(part), _FREELY)
        elif part.is_Add or part.is_Mul:
            for rest, coefficient in _collected(part).items():
                self.walk(coefficient, limit)
                self._walk_factors(rest, limit)
        elif isinstance(part, Binder):
            self._walk_under(part, limit)
        elif isinstance(part, (Where, *_LINEAR)):
            for argument in part.args:
                self.walk(argument, limit)
        elif part.is_Pow:
            self._walk_power(part, limit)
        elif isinstance(part, _REGULAR):
            self._keep_shape(part.args[0])
        elif isinstance(part, _SINGULAR_AT_ZERO) and not sympy.Tuple(*part.args[:-1]).has(ParameterSymbol):
            self._keep_zeros(part.args[-1])
        elif isinstance(part, sympy.Function) and not variables_of(part):
            for argument in part.args:
                self.walk(argument, _SHAPING)
        else:
            self._limit(find(part, ParameterSymbol), 0.0)

    def _walk_factors(self, product: Expr, limit: float) -> None:
        steep = []
        for factor in sympy.Mul.make_args(product):
            self.walk(factor, limit)
            if isinstance(factor, sympy.exp):
                steep.append(factor.exp)
            elif factor.is_Pow and not (factor.exp.is_Number and abs(factor.exp) <= _STEEP_POWER):
                steep.append(factor.exp * sympy.log(factor.base))
        if len(steep) > 1:
            self._keep_shape(sympy.Add(*steep))  # a rise and a fall make a peak

    def _walk_under(self, binder: Binder, limit: float) -> None:
        self._limit(find(binder.args[2], ParameterSymbol), 0.0)
        if isinstance(binder, Integral | Sum) and binder.limits:
            bounds = [bound for end in binder.limits for bound in self._enclosure(end)]
            self._ranges[binder.variables[0]] = min(bounds), max(bounds)
        self.walk(binder.body, limit)

    def _walk_power(self, power: Expr, limit: float) -> None:
        if power.exp.has(ParameterSymbol) or not power.exp.is_Number or abs(power.exp) > _STEEP_POWER:
            self._keep_zeros(power.base)
            logarithm = power.exp * sympy.log(power.base)
            if _is_coefficient(power.base):
                self._keep_shape(logarithm)
            else:
                self.walk(power.exp, _SHAPING)
                self._bound(logarithm, 1.0)
        elif has_whole_exponent(power) and power.exp > 0:
            self.walk(power.base, limit)
        else:
            self._keep_zeros(power.base)

    def _keep_zeros(self, part: Expr) -> None:
        self.walk(part, _SHAPING)
        if not self._only_scales(part):
            self._bound(part, _SHAPING * self._enclosure(Modulus(part))[0])

    def _keep_shape(self, argument: Expr) -> None:
        self.walk(argument, _SHAPING)
        if not self._only_scales(argument):
            self._bound(argument.xreplace(dict.fromkeys(find(argument, Stored), sympy.S.One)), 1.0)

    def _only_scales(self, part: Expr) -> bool:
        """Whether its zeros stay where they are, or move only as the solution does."""
        if not (part.has(ParameterSymbol) and variables_of(part)):
            return True
        if isinstance(part, Binder):
            return bool(unknowns_in(part))
        if isinstance(part, sympy.exp | sympy.cosh):
            return not is_complex(part)
        if isinstance(part, Where):
            return all(map(self._only_scales, part.args[1:]))
        if part.is_Add:
            terms, known = _collected(part), [term for term in part.args if not unknowns_in(term)]
            is_one = len({coefficient.as_coeff_Mul()[1] for coefficient in terms.values()}) == 1
            has_reads = len(known) < len(part.args) and self._only_scales(sympy.Add(*known))
            is_definite = has_reads or self._sign(part) != 0
            is_one = is_one and not any(rest.has(ParameterSymbol) for rest in terms)
            return is_one or (is_definite and all(map(self._only_scales, part.args)))
        is_power = part.is_Pow and not part.exp.has(ParameterSymbol)
        is_plain = part.is_Mul or is_power or isinstance(part, Modulus)
        return is_plain and all(map(self._only_scales, part.args))

    def _sign(self, part: Expr) -> int:
        """1 or −1 if it never has the other sign, and otherwise 0."""
        if is_complex(part):
            return 0
        if part.is_Add:
            signs = set(map(self._sign, part.args))
            return signs.pop() if len(signs) == 1 else 0
        if part.is_Mul:
            return math.prod(map(self._sign, part.args))
        if part.is_Pow and has_whole_exponent(part):
            return self._sign(part.base) if int(part.exp) % 2 else 1
        if part.is_Pow or isinstance(part, sympy.exp | sympy.cosh | Modulus):
            return 1
        lower, upper = self._enclosure(part)
        return 1 if lower >= 0 else -1 if upper <= 0 else 0

    def _bound(self, part: Expr, most: float) -> None:
        """Let it change by no more than this, anywhere."""
        symbols = find(part, ParameterSymbol)
        for symbol in symbols:
            is_smooth = not part.has(Application, Binder, Where, Floor, Sign)
            slope = (
                self._enclosure(Modulus(symbol * part.diff(symbol)), _SHAPING)[1] if is_smooth else math.inf
            )
            room = max(most, 0.0) * (1 - _SHAPING) / len(symbols)
            self._limit([symbol], min(room / slope, _SHAPING) if slope else _SHAPING)

    def _enclosure(self, part: Expr, spread: float = 0.0) -> tuple[float, float]:
        """Over all of the variables' ranges, and parameters within a relative `spread`."""
        if part.is_number:
            return float(part), float(part)
        if part.has(Application, Binder, sympy.nan, sympy.zoo):
            return -math.inf, math.inf
        variables = list(variables_of(part))
        boxes = [self._ranges.get(own) or ends(own.domain) or (-math.inf, math.inf) for own in variables]
        boxes += [tuple(sorted(own.value * (1 + side * spread) for side in (-1, 1))) for own in self._symbols]
        inputs = (Enclosure(np.array([lower]), np.array([upper])) for lower, upper in boxes)
        (found,) = Compiled([part], [*variables, *self._symbols]).enclosures(*inputs)
        lower, upper = (float(np.ravel(end)[0].real) for end in (found.lower, found.upper))
        return (lower, upper) if lower <= upper else (-math.inf, math.inf)

    def _limit(self, coefficients: Iterable[Expr], limit: float) -> None:
        for coefficient in coefficients:
            self.limits[coefficient] = min(limit, self.limits.get(coefficient, limit))


def _is_coefficient(part: Expr) -> bool:
    return not (variables_of(part) or part.has(Application, Binder))


def _switches(coefficient: Expr) -> list[Expr]:
    """Where one of these vanishes, the coefficient has no derivative."""
    found = [own.lhs - own.rhs for own in find(coefficient, sympy.core.relational.Relational)]
    found += (own.args[0] for own in find(coefficient, (Modulus, Sign)))
    found += (own.args[0] - own for own in find(coefficient, Floor))
    return [own for own in found if own.has(ParameterSymbol)]


def _collected(total: Expr) -> dict[Expr, Expr]:
    """The whole coefficient of each product in a sum, so that p·f − f shows as a term that vanishes at 1."""
    coefficients: dict[Expr, Expr] = {}
    for term in sympy.Add.make_args(total):
        factors = sympy.Mul.make_args(term)
        rest = sympy.Mul(*(factor for factor in factors if not _is_coefficient(factor)))
        coefficients[rest] = coefficients.get(rest, 0) + sympy.Mul(*filter(_is_coefficient, factors))
    return coefficients
