"""The integrand of a direct sum, as a formula in what can be tabulated outside the loop over pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import sympy

from ieqframe.integrators.torus.analysis.invariance import breach, symmetry_of
from ieqframe.integrators.torus.analysis.legs import (
    NO_BATCH,
    Leg,
    Variables,
    is_plain,
    is_polynomial,
    points_read,
)
from ieqframe.manifolds.torus.lattice import DualLattice, Symmetry
from ieqframe.symbolic.expression import Expr, find, subexpressions
from ieqframe.symbolic.functions import ImaginaryPart, RealPart, Where
from ieqframe.symbolic.integrals import Binder, Integral, variables_of
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application, Stored
from ieqframe.symbolic.vectors import Dot

_Guards = tuple[Expr, ...]
"""The conditions under which a part is evaluated."""


class Irregular(Exception):
    """The integrand reads something that depends on more than one leg, so that no table can hold it."""


@dataclass
class TableSet:
    """Real functions of the rows, or of one leg in its own variables, and each one's symbol in formulas."""

    leg: Leg | None = None
    symmetry: Symmetry = ()
    symbols: dict[Expr, Expr] = field(default_factory=dict)


class Summands:
    """One formula for each of some integrals over the same q.

    `sources[0]` holds what is free of q, `sources[1]` functions of q, and the others those of shifted legs.
    Beside their symbols, the formulas have q itself.
    """

    def __init__(self, integral: Integral, lattice: DualLattice, batch: Variables = NO_BATCH) -> None:
        """The body of the integral is a tuple of the integrands."""
        self.loop, self._lattice = integral.variables, lattice
        self.sources = [TableSet(), *(self._source(leg, integral) for leg in _legs(integral, batch))]
        self._count = 0
        self._formula = cache(self._replaced)
        self.formulas = [self._formula(body, ()) for body in integral.body]

    def _source(self, leg: Leg, integral: Integral) -> TableSet:
        """A leg's tables have the symmetry of what is read on it."""
        parts = subexpressions(integral.body, lambda part: not isinstance(part, Application | Binder))
        reads = [part for part in parts if isinstance(part, Application | Binder) and leg.owns(part)]
        return TableSet(leg, symmetry_of([leg.express(read) for read in reads], leg.variables, self._lattice))

    def _home(self, part: Expr) -> int | None:
        """The source that can hold a part."""
        if variables_of(part).isdisjoint(self.loop):
            return 0
        for index, source in enumerate(self.sources):
            if source.leg is not None and source.leg.owns(part):
                fault = breach(source.leg.express(part), source.leg.variables, source.symmetry, self._lattice)
                return None if fault else index
        return None

    def _replaced(self, part: Expr, guards: _Guards) -> Expr:
        if part.is_number or part in self.loop:
            return part
        home = self._home(part)
        # A look-up at a shifted leg costs more than a little arithmetic.
        if home is not None and not (home > 1 and is_polynomial(part, with_quotients=True)):
            return self._tabulated(part, home, guards)
        if isinstance(part, Application | Binder):
            raise Irregular
        if isinstance(part, Dot):
            return self._formula(part.expanded(), guards)
        if isinstance(part, Where):
            condition, then, otherwise = part.args
            holds, fails = (guards + _conjuncts(c) for c in (condition, sympy.Not(condition)))
            return Where(*map(self._formula, (condition, then, otherwise), (guards, holds, fails)))
        return part.func(*(self._formula(argument, guards) for argument in self._gathered(part)))

    def _gathered(self, part: Expr) -> Sequence[Expr]:
        """Its arguments, with the terms or factors that have one home as one."""
        if not (part.is_Add or part.is_Mul):
            return part.args  # type: ignore[no-any-return]
        homes: dict[int | None, list[Expr]] = {}
        for argument in part.args:
            # What is free of reads is often shared with other terms, and is better kept apart.
            homes.setdefault(None if is_plain(argument) else self._home(argument), []).append(argument)
        apart = homes.pop(None, [])
        is_one = len(homes) == 1 and not apart
        return part.args if is_one else [*apart, *(part.func(*own) for own in homes.values())]

    def _tabulated(self, part: Expr, home: int, guards: _Guards) -> Expr:
        if not isinstance(part, sympy.Expr):
            indicator = self._tabulated(Where(part, sympy.S.One, sympy.S.Zero), home, guards)
            return sympy.Gt(indicator, 0, evaluate=False)
        if is_complex(part):
            real, imaginary = (self._tabulated(f(part), home, guards) for f in (RealPart, ImaginaryPart))
            return real + sympy.I * imaginary
        source = self.sources[home]
        for guard in () if is_plain(part) else reversed(guards):
            if self._home(guard) == home:
                part = Where(guard, part, sympy.S.Zero)
        key = part if source.leg is None else source.leg.express(part)
        if key not in source.symbols:
            source.symbols[key], self._count = sympy.Symbol(f"table{self._count}", real=True), self._count + 1
        return source.symbols[key]


def _legs(integral: Integral, batch: Variables) -> list[Leg]:
    """q, and each other leg at which an unknown is read."""
    legs = [Leg(integral, [sympy.S.Zero] * len(integral.variables), 1, batch)]
    visible = variables_of(integral).union(integral.variables)
    for read in find(integral.body, Stored):
        for _, point in points_read(read):
            is_new = variables_of(sympy.Tuple(*point)) <= visible and not any(leg.owns(read) for leg in legs)
            if is_new and (leg := Leg.at(integral, point, batch)):
                legs.append(leg)
    return legs


def _conjuncts(condition: Expr) -> _Guards:
    return tuple(condition.args) if isinstance(condition, sympy.And) else (condition,)
