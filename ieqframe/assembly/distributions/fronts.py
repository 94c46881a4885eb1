"""Jumps whose place depends on the unknowns. Their deltas are left out, so a solution must not reach them."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.facts import Facts
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Binder
from ieqframe.symbolic.places import switches
from ieqframe.symbolic.switches import switch_of
from ieqframe.symbolic.unknowns import unknowns_in


@dataclass(frozen=True)
class Front:
    """`expression` is differentiated, and may jump where `switch` changes its sign.

    `binders` are the integrals, sums and derivatives around it, the outermost first.
    """

    switch: Expr
    expression: Expr
    binders: tuple[Binder, ...]

    def xreplace(self, rule: Mapping[Expr, Expr]) -> "Front":
        return Front(self.switch.xreplace(rule), self.expression.xreplace(rule), self.binders)

    def masked(self, value: Expr) -> Expr:
        """A positive multiple of a value, but zero where known conditions hide the switch."""
        masked = self._masked(self.expression, value)
        return value if masked == 0 else masked

    def _masked(self, part: Expr, value: Expr) -> Expr:
        if not unknowns_in(part):
            return sympy.S.Zero
        if switch_of(part) is not None and self.switch in switches(part, Facts()):
            return value
        if isinstance(part, Where) and not unknowns_in(part.args[0]):
            return Where(part.args[0], *(self._masked(branch, value) for branch in part.args[1:]))
        arguments = [part.body] if isinstance(part, Binder) else part.args
        inner = sympy.Add(*{self._masked(argument, value) for argument in arguments})
        if isinstance(part, Binder):
            return value if inner != 0 else inner  # its conditions may hold its own variable
        for known in (argument for argument in arguments if not unknowns_in(argument)):
            if isinstance(part, sympy.And | sympy.Or):
                inner = Where(known if isinstance(part, sympy.And) else ~known, inner, sympy.S.Zero)
            elif part.is_Mul and known.has(Where):
                inner = Where(sympy.Eq(known, 0), sympy.S.Zero, inner)
        return inner
