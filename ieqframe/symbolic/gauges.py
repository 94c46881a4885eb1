"""The inner expressions that decide where an expression can change abruptly.

A smooth argument makes a peak, a step or a layer only where it comes near a critical value of the function
that takes it. Each such argument is a gauge, whatever its own form.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache

import sympy

from ieqframe.symbolic.domain import Variable, ends, fresh
from ieqframe.symbolic.expression import Expr, has_whole_exponent
from ieqframe.symbolic.functions import Conjugate, Floor, ImaginaryPart, Modulus, RealPart, Sign, Where
from ieqframe.symbolic.integrals import Binder, Integral, Mixture, Sum, variables_of
from ieqframe.symbolic.landmarks import (
    coefficients,
    inner_breaks,
    singular_arguments,
    switches,
    vanishing_factors,
)
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application, unknowns_in

_STEEP_POWER = 8
"""A higher power acts as an exponential of its base's logarithm."""

_OFFSET = 100.0
"""A coefficient with a larger logarithm is no unit, but belongs to the steep factor beside it."""

_MOST_TERMS = 64
"""Of a sum, that are looked at one by one."""

_NEVER_ABRUPT = (sympy.sin, sympy.cos, sympy.log, Modulus, Sign, Floor, RealPart, ImaginaryPart, Conjugate)
_WEAKLY_SINGULAR = (sympy.log, sympy.asin, sympy.acos, sympy.atanh, sympy.elliptic_k, sympy.elliptic_e)
_WAVES = (sympy.besselj, sympy.bessely, sympy.hankel1, sympy.hankel2)


class Kind(Enum):
    """What the function does, of which a gauge is the argument a."""

    DECAY = auto()
    """It changes where |a| is about 1, as exp, tanh and erf do."""
    POLE = auto()
    """It follows a power of |a|."""
    PRODUCT = auto()
    """It is a product of steep factors, and a is its logarithm."""
    SWITCH = auto()
    """It has a kink or a jump where a is zero."""


@dataclass(frozen=True)
class Gauge:
    """`argument` counts where the `condition` holds, and for any value of the `hidden` variables.

    Those are the variables of inner integrals or of other axes, each with the ends of its range.
    """

    kind: Kind
    argument: Expr
    condition: Expr = sympy.true
    hidden: tuple[tuple[Variable, float, float], ...] = ()
    power: float = 1.0
    """That of a pole."""
    is_weak: bool = False
    """As of a logarithm, a root or a wave, the flanks hold more than the core, so no integral misses it."""

    @property
    def variables(self) -> frozenset[Variable]:
        return variables_of(self.argument) | variables_of(self.condition)

    @property
    def recurring(self) -> list[Variable]:
        """The hidden variables that occur more than once. Over those an enclosure is far too wide."""
        return [variable for variable, _, _ in self.hidden if self.argument.count(variable) > 1]


@dataclass(frozen=True)
class Gauges:
    """Unless it `is_complete`, a feature could hide from all that were `found`."""

    found: tuple[Gauge, ...]
    is_complete: bool


@lru_cache(maxsize=1024)
def gauges(expression: Expr, variable: Variable, others: tuple[Variable, ...] = ()) -> Gauges:
    """Those that vary with a variable. The `others` are hidden, and range over their domains."""
    survey = _Survey(variable)
    found = survey.of(expression)
    for other in others:
        found = survey.hiding(found, other, ends(other.domain))
    needed = [gauge for gauge in _merged(found) if _is_needed(gauge, variable)]
    blind = [gauge for gauge in needed if _is_blind(gauge)]
    return Gauges(tuple(gauge for gauge in needed if gauge not in blind), survey.is_complete and not blind)


class _Survey:
    def __init__(self, variable: Variable) -> None:
        self.variable = variable
        self.is_complete = True
        self._known: dict[Expr, list[Gauge]] = {}

    def of(self, part: Expr) -> list[Gauge]:
        if part not in self._known:
            found = self._within(part) if self.variable in variables_of(part) else []
            self._known[part] = [own for own in dict.fromkeys(found) if self._varies(own.argument)]
        return self._known[part]

    def hiding(self, found: list[Gauge], other: Variable, limits: tuple[Expr, ...]) -> list[Gauge]:
        """The gauges with one more variable hidden. It is mapped to a range with fixed ends."""
        found = found if limits else [_wherever(gauge, other) for gauge in found]
        kept = [gauge for gauge in found if other not in gauge.variables]
        self.is_complete &= bool(limits) or len(kept) == len(found)
        (new,) = fresh([Variable(other.label)])
        for gauge in (gauge for gauge in found if limits and other in gauge.variables):
            lower, upper = map(sympy.sympify, limits)
            if lower.is_number and upper.is_number:
                place, span = new, sorted([float(lower), float(upper)])
            elif lower.is_infinite or upper.is_infinite:
                start, far = (upper, lower) if lower.is_infinite else (lower, upper)
                place, span = start + new, sorted([0.0, float(far)])
            else:
                place, span = lower + (upper - lower) * new, [0.0, 1.0]
            kept.append(replace(_at(gauge, other, place), hidden=(*gauge.hidden, (new, span[0], span[1]))))
        return kept

    def _within(self, part: Expr) -> list[Gauge]:
        if isinstance(part, Binder):
            return self.of(part.args[2]) + self._under(part) + self._passed(part)
        if isinstance(part, Where) and not unknowns_in(condition := part.args[0]):
            sides = zip((condition, sympy.Not(condition)), part.args[1:], strict=True)
            branches = [replace(g, condition=g.condition & holds) for holds, b in sides for g in self.of(b)]
            return self.of(condition) + branches
        return [*self._own(part), *(gauge for argument in part.args for gauge in self.of(argument))]

    def _under(self, binder: Binder) -> list[Gauge]:
        found, (index, *_) = self.of(binder.body), binder.variables
        if isinstance(binder, Mixture):  # what tells its members apart was searched before it was made
            return [gauge for gauge in found if gauge.variables.isdisjoint(binder.variables)]
        if not isinstance(binder, Sum):
            for variable in binder.variables:
                found = self.hiding(found, variable, getattr(binder, "limits", ()))
            return found
        lower, upper = binder.limits
        if not (lower.is_Number and upper.is_Number and upper - lower < _MOST_TERMS):
            return self.hiding(found, index, ())
        terms = map(sympy.Integer, range(int(lower), int(upper) + 1))
        return [_at(gauge, index, term) for term in terms for gauge in found]

    def _passed(self, binder: Binder) -> list[Gauge]:
        """An integral changes abruptly where a moving limit or kink passes a feature of its integrand."""
        if not (isinstance(binder, Integral) and binder.limits):
            return []
        (inner,), places = binder.variables, filter(self._varies, inner_breaks(binder))
        return [
            _at(gauge, inner, place)
            for place in places
            for gauge in gauges(binder.body, inner).found
            if gauge.variables == {inner} and not unknowns_in(place)
        ]

    def _own(self, part: Expr) -> Iterator[Gauge]:
        is_mild = part.is_Pow and part.exp.is_Number and -_STEEP_POWER <= part.exp < -1
        is_weak = isinstance(part, _WEAKLY_SINGULAR) or bool(part.is_Pow and _is_root(part.exp))
        for argument in singular_arguments(part):
            power = float(-part.exp) if is_mild else 1.0
            for factor in vanishing_factors(argument):
                if isinstance(factor, Where) and not unknowns_in(factor.args[0]):
                    yield from self.of(Where(factor.args[0], 1 / factor.args[1], 1 / factor.args[2]))
                else:
                    yield Gauge(Kind.POLE, factor, power=power, is_weak=is_weak)
        for argument in switches(part):
            yield from (Gauge(Kind.SWITCH, factor) for factor in vanishing_factors(argument))
        if (logarithm := _logarithm(part)) is not None:
            yield Gauge(Kind.DECAY, logarithm)
        elif isinstance(part, sympy.atan2):
            yield Gauge(Kind.POLE, part.args[0] ** 2 + part.args[1] ** 2)
        elif isinstance(part, sympy.Function) and not isinstance(part, _NEVER_ABRUPT):
            is_wave = isinstance(part, _WAVES) and not is_complex(part.args[-1])
            yield Gauge(Kind.DECAY, part.args[-1], is_weak=is_weak or is_wave)
        elif part.is_Mul:
            steep = [own for f in part.args if self._varies(f) and (own := _logarithm(f)) is not None]
            yield from [Gauge(Kind.PRODUCT, sympy.Add(*steep))] * (len(steep) > 1)
            # SymPy moves the offset of an exponent, or the unit of a base, into the coefficient.
            coefficient = part.as_coeff_Mul()[0]
            if (
                steep
                and coefficient.is_finite
                and abs(offset := sympy.log(abs(coefficient)).evalf()) > _OFFSET
            ):
                yield Gauge(Kind.DECAY, sympy.Add(offset, *steep))

    def _varies(self, part: Expr) -> bool:
        return self.variable in variables_of(part)


def _logarithm(part: Expr) -> Expr | None:
    """ln |part|, for an exponential or a steep power."""
    if isinstance(part, sympy.exp):
        exponent = part.exp
    elif part.is_Pow and not (part.exp.is_Number and abs(part.exp) <= _STEEP_POWER):
        exponent = part.exp * sympy.log(Modulus(part.base) if has_whole_exponent(part) else part.base)
    else:
        return None
    return RealPart(exponent) if is_complex(exponent) else exponent


def _is_root(exponent: Expr) -> bool:
    return bool(exponent.is_Number and 0 < exponent <= _STEEP_POWER)


def _wherever(gauge: Gauge, variable: Variable) -> Gauge:
    """A known gauge need not be given up for a variable that only its condition holds, as a cutoff's does."""
    if variable in variables_of(gauge.argument) or gauge.argument.has(Application, Binder):
        return gauge
    kept = (own for own in sympy.And.make_args(gauge.condition) if variable not in variables_of(own))
    return replace(gauge, condition=sympy.And(*kept))


def _at(gauge: Gauge, variable: Variable, place: Expr) -> Gauge:
    argument, condition = (part.xreplace({variable: place}) for part in (gauge.argument, gauge.condition))
    return replace(gauge, argument=argument, condition=condition)


def _merged(found: list[Gauge]) -> list[Gauge]:
    """One for each argument. Over hidden variables a condition is dropped, unless it guards a function."""
    conditions: dict[Gauge, list[Expr]] = {}
    strong: set[Gauge] = set()
    for gauge in found:
        if gauge.hidden and not gauge.argument.has(Application, Binder):
            hidden = tuple(own for own in gauge.hidden if own[0] in variables_of(gauge.argument))
            gauge = replace(gauge, condition=sympy.true, hidden=hidden)
        key = replace(gauge, condition=sympy.true, is_weak=False)
        conditions.setdefault(key, []).append(gauge.condition)
        strong |= set() if gauge.is_weak else {key}
    return [replace(g, condition=sympy.Or(*own), is_weak=g not in strong) for g, own in conditions.items()]


def _is_blind(gauge: Gauge) -> bool:
    """A function of hidden variables has no enclosure, and a search through two that recur is too dear."""
    hidden = {variable for variable, _, _ in gauge.hidden}
    functions = sympy.Tuple(gauge.argument, gauge.condition).atoms(Application, Binder)
    return len(gauge.recurring) > 1 or any(hidden & variables_of(part) for part in functions)


def _is_bare_read(argument: Expr) -> bool:
    return isinstance(argument.as_coeff_Mul()[1], Application)


def _is_needed(gauge: Gauge, variable: Variable) -> bool:
    """`landmarks` place the switches that are known."""
    hidden = {own for own, _, _ in gauge.hidden}
    if gauge.kind is Kind.DECAY and _is_bare_read(gauge.argument):
        # A logarithmic unknown may hide a peak, but at a curved argument the search is too dear.
        arguments = gauge.argument.as_coeff_Mul()[1].arguments
        return not hidden and all(coefficients(own, variable, 1) for own in arguments)
    if gauge.kind is not Kind.SWITCH:
        return gauge.condition is not sympy.false
    if hidden & variables_of(gauge.argument):
        return any(coefficients(gauge.argument, own, 1) is None for own in hidden)
    return bool(unknowns_in(gauge.argument)) or gauge.argument.has(Binder)
