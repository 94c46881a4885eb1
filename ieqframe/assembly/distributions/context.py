"""Where an expression jumps, given the ranges of the variables around it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Self

import sympy

from ieqframe.assembly.distributions.fronts import Front
from ieqframe.assembly.distributions.sides import Breaks, Sides, breaks_met
from ieqframe.errors import InputError
from ieqframe.symbolic.derivatives import Diff
from ieqframe.symbolic.domain import Variable, ends, fresh
from ieqframe.symbolic.expression import Expr, find, pointwise_derivative, subexpressions
from ieqframe.symbolic.facts import Facts, Range
from ieqframe.symbolic.functions import Floor, Where
from ieqframe.symbolic.integrals import Binder, Integral, described, variables_of
from ieqframe.symbolic.places import Place, are_apart, double_zeros, places, radicands, switches
from ieqframe.symbolic.switches import is_continuous, switch_of, switching
from ieqframe.symbolic.unknowns import Stored, unknowns_in


@dataclass(frozen=True)
class Delta:
    """weight · δ⁽ⁿ⁾(variable − place), with n the order. The weight does not hold the variable."""

    place: Place
    order: int
    weight: Expr


@dataclass(frozen=True)
class Context:
    """What is known at one point of an expression.

    limits: of each variable that is bound around that point.
    binders: the integrals, sums and derivatives around it, the outermost first.
    fronts: those that were met so far, here or at any other point of the expression.
    """

    facts: Facts = field(default_factory=Facts)
    breaks: Breaks = field(default_factory=dict)
    limits: dict[Variable, tuple[Expr, ...]] = field(default_factory=dict)
    binders: tuple[Binder, ...] = ()
    fronts: list[Front] = field(default_factory=list)

    def inside(self, binder: Binder) -> Self:
        """For the body of an integral, a sum or a derivative."""
        if not binder.args[2] or len(binder.variables) > 1:
            return replace(self, binders=(*self.binders, binder))
        (variable,), limits = binder.variables, tuple(binder.args[2])
        bounds = [bound for limit in limits for bound in self.facts.bounds(limit)]
        extent = (min(bounds), max(bounds))
        if isinstance(binder, Diff):
            extent = _around(extent, variable)
            limits = tuple(map(sympy.Float, extent))
        return replace(
            self,
            facts=self.facts.within(variable, extent),
            limits={**self.limits, variable: limits},
            binders=(*self.binders, binder),
        )

    @contextmanager
    def stepping(self) -> Iterator[tuple[Self, Variable]]:
        """A context with a new variable that is to be differentiated by, and then set to zero."""
        (step,) = fresh([Variable("step")])
        near = replace(self, facts=self.facts.within(step, (0.0, 0.0)), fronts=[])
        yield near, step
        self.fronts.extend(front.xreplace({step: sympy.S.Zero}) for front in near.fronts)

    def switches(self, expression: Expr, variable: Variable) -> list[Expr]:
        """Where a regular expression may jump. An integral does not, where a jump passes through it."""
        averaged = {part.variables[0] for part in find(expression, Integral) if part.limits}

        def is_own(switch: Expr) -> bool:
            return variable in variables_of(switch) and variables_of(switch).isdisjoint(averaged)

        touching = filter(
            is_own, (r for part in subexpressions(expression) for r in radicands(part, variable))
        )
        found = [variable - zero for each in touching for zero in double_zeros(each, variable, self.facts)]
        for part in filter(self._may_switch, switching(expression, variable)):
            switch = switch_of(part)
            passed = variables_of(switch) & averaged
            is_level = bool(passed) and all(pointwise_derivative(switch, own) == 0 for own in passed)
            is_met = is_level or any(map(is_own, sympy.Mul.make_args(switch)))
            if is_met and not is_continuous(expression, part, self.facts):
                if is_level:
                    raise InputError(
                        f"A derivative meets a jump where {described(switch)} = 0, over a whole stretch of"
                        " an integral at once. Split the integral into its pieces."
                    )
                found += switches(part, self.facts)
        for read in filter(is_own, find(expression, Stored)):
            found += [read.arguments[axis] - at for axis, at, _ in breaks_met(read, self.breaks, self.facts)]
        return list(filter(is_own, found))

    def places(self, switched: Iterable[Expr], variable: Variable) -> list[Place]:
        """The distinct zeros of the known switches, without those that are surely not inside the range.

        What is given piece by piece on a circle may also jump where that closes.
        """
        own = [switch for switch in dict.fromkeys(switched) if variable in variables_of(switch)]
        known = (switch for switch in own if not unknowns_in(switch))
        distinct = [Place(self._limits(variable)[1])] if own and self._period(variable) else []
        for place in (place for switch in known for place in places(switch, variable, self.facts)):
            if self.may_be_inside(place.at, variable):
                self._merge(place, distinct)
        return distinct

    def sides(self, variable: Variable, place: Place) -> Sides:
        period = self._period(variable)
        closes = period and self.coincide(place.at, self._limits(variable)[1])
        return Sides(variable, place, self.facts, self.breaks, period if closes else 0.0)

    def jumps(self, expression: Expr, switched: Iterable[Expr], variable: Variable) -> list[Delta]:
        """Those of a regular expression at some of its switches, unless an inner integral averages them."""
        integrated = [
            each.variables[0] for each in self.binders if isinstance(each, Integral) and each.limits
        ]
        inner = integrated[integrated.index(variable) + 1 :] if variable in integrated else integrated
        own = [switch for switch in switched if variables_of(switch).isdisjoint(inner)]
        moving = (switch for switch in own if variable in variables_of(switch) and unknowns_in(switch))
        self.fronts.extend(Front(switch, expression, self.binders) for switch in moving)
        jumps = (Delta(p, 0, self.sides(variable, p).jump(expression)) for p in self.places(own, variable))
        return [jump for jump in jumps if jump.weight != 0]

    def collected(self, deltas: Iterable[Delta]) -> list[Delta]:
        """One for each place and order, unless they cancel."""
        distinct: list[Place] = []
        terms: dict[tuple[int, int], list[Delta]] = {}
        for delta in deltas:
            terms.setdefault((self._merge(delta.place, distinct), delta.order), []).append(delta)
        collected = []
        for (index, order), own in terms.items():
            place = distinct[index]
            weights = [
                d.weight if d.place.exists == place.exists else Where(d.place.exists, d.weight, sympy.S.Zero)
                for d in own
            ]
            if not self.facts.vanishes(*weights):
                collected.append(Delta(place, order, sympy.Add(*weights)))
        return collected

    def coincide(self, first: Expr, second: Expr) -> bool:
        return not are_apart(first, second) and (first == second or self.facts.vanishes(first, -second))

    def is_below(self, first: Expr, second: Expr) -> bool:
        """Whether surely first ≤ second."""
        if first.is_infinite or second.is_infinite:
            return first is -sympy.oo or second is sympy.oo
        return self.facts.bounds(second - first)[0] >= 0 or self.coincide(first, second)

    def may_be_inside(self, at: Expr, variable: Variable) -> bool:
        limits = self._limits(variable)
        return not (all(self.is_below(at, e) for e in limits) or all(self.is_below(e, at) for e in limits))

    def between(self, place: Place, lower: Expr, upper: Expr) -> Expr:
        """The condition for it. It is half open, so that one delta may enter a range as another leaves."""
        if self.is_below(upper, lower):
            return sympy.false
        after = sympy.true if self.is_below(lower, place.at) else lower <= place.at
        return place.exists & after & (sympy.true if self.is_below(place.at, upper) else place.at < upper)

    def _may_switch(self, part: Expr) -> bool:
        lower, upper = self.facts.bounds(switch_of(part))
        return isinstance(part, Floor) or (lower <= 0 <= upper and not switch_of(part).is_nonzero)

    def _merge(self, place: Place, distinct: list[Place]) -> int:
        """Add a place to a list, or join it to its equal there. Gives its index."""
        for index, other in enumerate(distinct):
            if self.coincide(place.at, other.at):
                distinct[index] = other.joined(place)
                return index
        distinct.append(place)
        return len(distinct) - 1

    def _period(self, variable: Variable) -> float:
        """That of an equation's own variable on a circle; otherwise 0."""
        if variable in self.limits or variable.domain is None or not variable.domain.wraps:
            return 0.0
        return ends(variable.domain)[1] - ends(variable.domain)[0]

    def _limits(self, variable: Variable) -> tuple[Expr, ...]:
        return self.limits.get(variable) or tuple(map(sympy.Float, self.facts.range_of(variable)))


def _around(extent: Range, variable: Variable) -> Range:
    """The range in which a derivative is taken. At a single point it still needs some room."""
    lower, upper = extent
    if lower < upper:
        return extent
    own = ends(variable.domain)
    if own and own[0] <= lower <= own[1]:
        return own[0], own[1]
    return lower - (abs(lower) or 1.0), upper + (abs(upper) or 1.0)
