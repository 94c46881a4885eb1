"""Comparisons, signs, moduli and floors: where they switch, and what they are on either side."""

from functools import lru_cache

import sympy

from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, subexpressions
from ieqframe.symbolic.facts import Facts
from ieqframe.symbolic.functions import Floor, Modulus, Sign, Where
from ieqframe.symbolic.integrals import variables_of
from ieqframe.symbolic.rewriting import is_complex


@lru_cache(maxsize=65536)
def switch_of(part: Expr) -> Expr:
    """What switches this part at its zeros, or a floor at its whole values. None for any other part."""
    if part.is_Relational:
        return part.lhs - part.rhs
    return part.args[0] if isinstance(part, Modulus | Sign | Floor) and not is_complex(part.args[0]) else None


def switching(expression: Expr, variable: Variable) -> list[Expr]:
    """The parts that switch as the variable moves."""
    parts = subexpressions(expression, lambda part: variable in variables_of(part))
    return [part for part in parts if variable in variables_of(part) and switch_of(part) is not None]


def frozen(part: Expr, sign: Expr, level: Expr = 0) -> Expr:
    """A part, given the sign of its switch less the level. Only a floor has a level other than zero."""
    if part.is_Relational:
        return part.func(sign, 0)
    if isinstance(part, Floor):
        return level + Where(sign > 0, sympy.S.Zero, sympy.S.NegativeOne)
    return sign * part.args[0] if isinstance(part, Modulus) else sign


def is_continuous(expression: Expr, part: Expr, facts: Facts) -> bool:
    """Whether both sides of a part's switch provably agree, which needs no knowledge of where it is."""
    if isinstance(part, Floor):
        return False
    switch = switch_of(part)

    def side(sign: int) -> Expr:
        signs = {switch: sympy.Integer(sign), -switch: sympy.Integer(-sign)}
        same = (p for p in subexpressions(expression) if switch_of(p) in signs and not isinstance(p, Floor))
        return expression.xreplace({other: frozen(other, signs[switch_of(other)]) for other in same})

    above, below = side(1), side(-1)
    parts = subexpressions(sympy.Tuple(above, below))
    others = [other for other in parts if switch_of(other) is not None and not isinstance(other, Modulus)]
    for term in sympy.Add.make_args(switch):
        factor, atom = term.as_coeff_Mul()
        if not (atom.is_number or (switch - term).has(atom)):
            on_switch = {atom: (term - switch) / factor}
            # Another switch at the same place could hide the jump.
            is_alone = not any(facts.vanishes(switch_of(other), at=on_switch) for other in others)
            if is_alone and facts.vanishes(above, -below, at=on_switch):
                return True
    return False
