"""The values of an expression on either side of a place."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.expression import Expr, find, pointwise_derivative, subexpressions, transform
from ieqframe.symbolic.facts import Facts
from ieqframe.symbolic.functions import Floor, Sign, Where
from ieqframe.symbolic.integrals import Binder, described, variables_of
from ieqframe.symbolic.places import Place, are_apart, levels
from ieqframe.symbolic.switches import frozen, switch_of
from ieqframe.symbolic.unknowns import Application, Stored, Unknown

Breaks = Mapping[tuple[Unknown, int], Mapping[float, int]]
"""For an unknown and one of its coordinates: places, each with the lowest derivative that may jump there."""

BESIDE = 4
"""An unknown is read so many floating-point numbers from a break, to be sure of the panel."""

_FLATTEST = 6
"""The order of a switch's zero, up to which its sides are told apart."""


def breaks_met(read: Stored, breaks: Breaks, facts: Facts) -> list[tuple[int, Expr, int]]:
    """Where a read may jump: the coordinate, its value, and the lowest derivative that may jump there."""
    met = []
    for axis, argument in enumerate(read.arguments):
        domain = read.function.domains[read.function.domain_of(axis)]
        for place, order in breaks.get((read.function, axis), {}).items():
            if order <= read.orders[axis]:
                period = ends(domain)[1] - ends(domain)[0] if domain.wraps else 0.0
                turns = levels((argument - place) / period, facts) if period else [0]
                met += [(axis, sympy.Float(place + turn * period), order) for turn in turns]
    return met


@dataclass(frozen=True)
class Sides:
    """Limits as a variable nears a place: from above for the side 1, and from below for −1.

    `period` is that of the variable, if the place is the upper end of its range and the range closes there.
    """

    variable: Variable
    place: Place
    facts: Facts
    breaks: Breaks = field(default_factory=dict)
    period: float = 0.0

    def limit(self, expression: Expr, side: int) -> Expr:
        """NaN if it is not finite."""
        return self._limit({side: self._beside(expression, side)})

    def jump(self, expression: Expr) -> Expr:
        above, below = self._beside(expression, 1), self._beside(expression, -1)
        if self.facts.vanishes(above, -below, at=self._here):
            return sympy.S.Zero
        return self._finite(self._limit({1: above, -1: -below}), expression)

    def value(self, expression: Expr) -> Expr:
        """Of an expression that does not jump."""
        return self._finite(self.limit(expression, -1), expression)

    @property
    def _here(self) -> dict[Expr, Expr]:
        return {self.variable: self.place.at}

    def _finite(self, value: Expr, expression: Expr) -> Expr:
        if value is sympy.nan:
            raise InputError(
                f"{described(expression)} has no finite limit at {self.variable.label} = {self.place.at},"
                " where a derivative meets a jump. Integrate by parts first."
            )
        return value

    def _beside(self, expression: Expr, side: int) -> Expr:
        """The formula that holds on one side, and can be continued to the place itself."""
        if self.period and side > 0:
            reads = {read: read for read in find(expression, Stored)}
            expression = expression.xreplace({**reads, self.variable: self.variable - self.period})
        expression = transform(expression, lambda part: self._frozen(part, side))
        return expression.xreplace({read: self._read(read, side) for read in find(expression, Stored)})

    def _frozen(self, part: Expr, side: int) -> Expr:
        switch, level = switch_of(part), sympy.S.Zero
        if switch is None or self.variable not in variables_of(switch):
            return part
        if isinstance(part, Floor):
            values = [switch.xreplace(self._here).expand(), *(switch - own for own, _ in self.place.switches)]
            numbers = (value for value in values if value.is_number and value.is_finite and value.is_real)
            wholes = (sympy.Integer(round(float(number))) for number in numbers)
            level = next((n for n in wholes if self._thrown(switch - n) is not sympy.false), level)
        if (thrown := self._thrown(switch - level)) is sympy.false:
            return part
        beside = frozen(part, self._sign(switch, side), level)
        return (thrown & beside) | (~thrown & part) if part.is_Relational else Where(thrown, beside, part)

    def _thrown(self, switch: Expr) -> Expr:
        """The condition under which a switch vanishes at the place, given that the place exists."""
        known = self.place.throws(switch)
        is_certain = known == self.place.exists or self.facts.vanishes(switch, at=self._here)
        return sympy.true if is_certain else known

    def _sign(self, switch: Expr, side: int) -> Expr:
        """Of the change of a switch toward one side."""
        slope = switch
        for order in range(1, _FLATTEST + 1):
            slope = pointwise_derivative(slope, self.variable)
            if not self.facts.is_finite(slope, self._here):
                break
            if not self.facts.vanishes(slope, at=self._here):
                change = side**order * slope.xreplace(self._here)
                lower, upper = self.facts.bounds(change)
                return sympy.S.One if lower >= 0 else sympy.S.NegativeOne if upper <= 0 else Sign(change)
        if slope == 0:
            return slope
        if switch.is_Pow and not switch.exp.is_integer:
            return sympy.S.One
        raise InputError(
            f"A derivative meets a jump at {self.variable.label} = {self.place.at}, where the sign of"
            f" {described(switch)} cannot be told. Write the condition with {self.variable.label} alone."
        )

    def _read(self, read: Stored, side: int) -> Expr:
        arguments = list(read.arguments)
        here = [argument.xreplace(self._here) for argument in arguments]
        for axis, place, _ in breaks_met(read, self.breaks, self.facts):
            argument = read.arguments[axis]
            if self.variable not in variables_of(argument) or are_apart(here[axis], place):
                continue
            if self._thrown(argument - place) is not sympy.false:
                domain = read.function.domains[read.function.domain_of(axis)]
                size = max(map(abs, (float(place), *(ends(domain) if domain.wraps else ()))))
                arguments[axis] = place + BESIDE * math.ulp(size) * self._sign(argument, side)
        return read.func(*read.args[:2], *arguments)

    def _limit(self, terms: Mapping[int, Expr]) -> Expr:
        """Of a sum whose terms come from different sides at the same pace."""
        if all(self.facts.is_finite(term, self._here) for term in terms.values()):
            return sympy.Add(*terms.values()).xreplace(self._here)
        distance = sympy.Dummy(positive=True)
        values: dict[Expr, Expr] = {}
        slopes, total = [], sympy.S.Zero
        for side, term in terms.items():
            rule = {self.variable: self.place.at + side * distance}
            # SymPy cannot expand these, so the limit must not depend on more than their values.
            for part in subexpressions(term, lambda part: not isinstance(part, Application | Binder)):
                if isinstance(part, Application | Binder):
                    slopes.append(sympy.Dummy() if self.variable in variables_of(part) else sympy.S.Zero)
                    value = values.setdefault(part.xreplace(self._here), sympy.Dummy())
                    rule[part] = value + slopes[-1] * distance
            total += term.xreplace(rule)
        try:
            limit = sympy.limit(total, distance, 0)
        except Exception:  # SymPy gives up with errors of every kind
            return sympy.nan
        if limit.has(sympy.Limit, sympy.AccumBounds, distance) or not limit.free_symbols.isdisjoint(slopes):
            return sympy.nan
        limit = limit.xreplace({symbol: part for part, symbol in values.items()})
        return limit if self.facts.is_finite(limit, {}) else sympy.nan
