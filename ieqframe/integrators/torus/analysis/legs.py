"""The legs of a loop: momenta such as q and k − q, on which a factor of the integrand may depend alone."""

from collections.abc import Sequence
from functools import cache, lru_cache

import sympy

from ieqframe.integrators.torus.analysis.invariance import Point, TorusFingerprint
from ieqframe.manifolds.torus import Torus
from ieqframe.symbolic.domain import Domain, Variable
from ieqframe.symbolic.expression import Expr, find, has_whole_exponent
from ieqframe.symbolic.fingerprints import PRIME, quotient, scrambled
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import At, Binder, Integral, variables_of
from ieqframe.symbolic.unknowns import Application, Stored, unknowns_in
from ieqframe.symbolic.vectors import Dot, dot

Variables = frozenset[Variable]

NO_BATCH: Variables = frozenset()


class Leg:
    """The momentum shift + step · q, in an integral over q.

    A function of it may also depend on the variables of a `batch`, as g(k − q, t) does on t.
    """

    def __init__(
        self, integral: Integral, shift: Sequence[Expr], step: int, batch: Variables = NO_BATCH
    ) -> None:
        self.loop, self.shift, self.step, self._batch = integral.variables, tuple(shift), step, batch
        self.variables = leg_variables(self.loop[0].domain)
        # A second point, where every variable differs but this leg does not.
        others = {variable: scrambled(variable, "other") for variable in variables_of(integral) - batch}
        self._here, there = TorusFingerprint({}), TorusFingerprint(others)
        for variable, offset in zip(self.loop, self.shift, strict=True):
            moved = quotient(self._here(offset) - there(offset), step)
            others[variable] = (self._here(variable) + moved) % PRIME
        self._there = TorusFingerprint(others)

    @classmethod
    def at(cls, integral: Integral, point: Sequence[Expr], batch: Variables = NO_BATCH) -> "Leg | None":
        """The leg that a point is, if it is one."""
        loop = integral.variables
        step = point[0].diff(loop[0])
        if len(point) != len(loop) or not step.is_Number or step % 1 != 0 or not step:
            return None
        shift = [coordinate - step * variable for coordinate, variable in zip(point, loop, strict=True)]
        is_known = not any(variables_of(offset).intersection(loop) or unknowns_in(offset) for offset in shift)
        return cls(integral, shift, int(step), batch) if is_known else None

    def owns(self, expression: Expr) -> bool:
        """Whether the expression is a function of this leg alone."""
        is_same = self._here(expression) == self._there(expression)
        return is_same and not self.express(expression).has(sympy.nan, sympy.zoo)

    def express(self, expression: Expr) -> Expr:
        """An expression that this leg owns, in `variables`."""
        places = ((own - offset) / self.step for own, offset in zip(self.variables, self.shift, strict=True))
        expression = expression.xreplace(dict(zip(self.loop, places, strict=True)))
        # What is left of other variables cancels, as in k² + q² − 2k·q.
        rest = variables_of(expression).difference(self.variables, self._batch)
        return substituted(expression, dict.fromkeys(rest, sympy.S.Zero))


@lru_cache(maxsize=64)
def leg_variables(domain: Domain) -> Point:
    """The one point in which all legs are written, so that a factor on two legs is seen to be the same."""
    return Variable("p", domain, 0, serial=-1).point


def outer_momenta(integral: Integral) -> list[Point]:
    """Those that it depends on, and that could be added to its own."""
    alike = {variable.point for variable in variables_of(integral) if isinstance(variable.domain, Torus)}
    return sorted((p for p in alike if len(p) == len(integral.variables)), key=lambda p: p[0].sort_key())


def substituted(expression: Expr, values: dict[Variable, Expr]) -> Expr:
    """With free variables replaced. A subtraction binds the very variable that is free around it."""
    if not values:
        return expression
    kept = {part: At(*part.args[:2], substituted(part.args[2], values)) for part in find(expression, At)}
    return expression.xreplace({**values, **kept})


def points_read(read: Stored) -> list[tuple[Torus, tuple[Expr, ...]]]:
    """The arguments of a read that lie on tori."""
    points = zip(read.function.domains, read.function.split(read.arguments), strict=True)
    return [(domain, point) for domain, point in points if isinstance(domain, Torus)]


@lru_cache(maxsize=256)
def reads_shifted(integral: Integral) -> bool:
    """Whether it reads an unknown at a momentum such as k − q."""
    places = (point for read in find(integral.body, Stored) for _, point in points_read(read))
    each = (variables_of(sympy.Tuple(*point)) for point in places)
    return any(own & variables_of(integral) and own.intersection(integral.variables) for own in each)


@lru_cache(maxsize=256)
def without_zero_modes(integral: Integral) -> Integral:
    """The integral with its summand masked wherever it would meet a zero momentum that a torus leaves out."""
    loop, torus = integral.variables, integral.variables[0].domain
    assert isinstance(torus, Torus)
    conditions = [_is_not_zero(torus, loop)] if torus.omits_zero else []
    body, visible = integral.body, variables_of(integral).union(loop)
    for domain, point in dict.fromkeys(place for read in find(body, Stored) for place in points_read(read)):
        variables = variables_of(sympy.Tuple(*point))
        is_excluded = point == loop and torus.omits_zero
        if domain.omits_zero and variables <= visible and variables.intersection(loop) and not is_excluded:
            conditions.append(_is_not_zero(domain, point) | ~_reads_zero(integral, (domain, point)))
    for condition in reversed(conditions):
        body = Where(condition, body, sympy.S.Zero)
    return Integral(body, *integral.args[1:])


def _is_not_zero(torus: Torus, point: Sequence[Expr]) -> Expr:
    return sympy.Gt(dot(point, point), 1e-14 * min(torus.lattice.spacing) ** 2, evaluate=False)


def _reads_zero(integral: Integral, place: tuple[Torus, tuple[Expr, ...]]) -> Expr:
    """Given that this argument is zero, the condition under which the integrand does read there."""
    leg, visible = Leg.at(integral, place[1]), variables_of(integral).union(integral.variables)

    def decided(condition: Expr) -> Expr:
        if leg is None or not leg.owns(condition):
            return condition
        return substituted(leg.express(condition), dict.fromkeys(leg.variables, sympy.S.Zero))

    @cache
    def reads(part: Expr) -> Expr:
        if isinstance(part, Stored) and place in points_read(part):
            return sympy.true
        inner = [reads(argument) for argument in part.args]
        is_choice = isinstance(part, Where) and inner[1] != inner[2]
        if is_choice and is_plain(part.args[0]) and variables_of(part.args[0]) <= visible:
            holds = decided(part.args[0])
            return (holds & inner[1]) | (~holds & inner[2])
        found = [condition for condition in inner if condition is not sympy.false]
        return sympy.Or(*found) if found else sympy.false

    return reads(integral.body)


@lru_cache(maxsize=16384)
def is_plain(expression: Expr) -> bool:
    """Whether it follows from its variables alone, and so can be evaluated anywhere."""
    return not isinstance(expression, Application | Binder) and all(map(is_plain, expression.args))


def is_polynomial(expression: Expr, with_quotients: bool = False) -> bool:
    """In the coordinates, with numbers as coefficients."""
    if expression.is_Pow:
        is_allowed = has_whole_exponent(expression) and (with_quotients or expression.exp > 0)
        return bool(is_allowed and is_polynomial(expression.base, with_quotients))
    is_composite = expression.is_Add or expression.is_Mul or isinstance(expression, Dot | sympy.Tuple)
    parts = (is_polynomial(part, with_quotients) for part in expression.args)
    return bool(expression.is_Atom or (is_composite and all(parts)))
