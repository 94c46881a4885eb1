"""The phases of oscillating functions, as a linear part and a rest that dies away."""

from functools import lru_cache

import sympy

from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, find, subexpressions, transform
from ieqframe.symbolic.functions import Modulus, Where
from ieqframe.symbolic.landmarks import coefficients
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application

_PERIODIC = ("sin", "cos", "tan", "cot", "sec", "csc", "Si", "Ci", "struveh")
_CYLINDRICAL = ("besselj", "bessely", "hankel1", "hankel2", "spherical_jn", "spherical_yn")
_CHIRPS = ("airy", "fresnel")


def linear_part(argument: Expr, variable: Variable) -> tuple[Expr, Expr, Expr]:
    """The offset, the slope and the rest."""
    if line := coefficients(argument, variable, 1):
        return line[0], line[1], sympy.S.Zero
    terms = sympy.Add.make_args(sympy.expand_mul(argument, deep=False))
    lines = {term: line for term in terms if (line := coefficients(term, variable, 1))}
    offset, slope = (sympy.Add(*(line[power] for line in lines.values())) for power in (0, 1))
    return offset, slope, sympy.Add(*(term for term in terms if term not in lines))


def is_chirp(call: Expr, variable: Variable) -> bool:
    """Whether it oscillates, and its frequency may not settle."""
    if not _swings(call) or not call.args[-1].has(variable):
        return type(call).__name__.startswith(_CHIRPS) and call.has(variable)
    # A phase that an unknown gives is taken to settle, as the unknown does on its outermost panel.
    rest = linear_part(call.args[-1], variable)[2]
    terms = sympy.Add.make_args(
        rest.xreplace({read: sympy.Dummy(real=True) for read in find(rest, Application)})
    )
    phases = (
        term for term in terms if term.has(variable) and (is_complex(term) or call.func is not sympy.exp)
    )
    return not all(_is_excess(term.as_independent(variable, as_Add=False)[1], variable) for term in phases)


@lru_cache(maxsize=1024)
def with_linear_phases(body: Expr, variable: Variable) -> Expr:
    """A distance, |x − y| or √((x − y)² + h²), is linear on each side of x but for an excess."""

    def rule(call: Expr) -> Expr:
        for part in subexpressions(call.args[-1]) if _swings(call) else ():
            if legs := _legs(part, variable):
                along, square = legs
                sides = (sign * along + (square and square / (part + sign * along)) for sign in (1, -1))
                return Where(along > 0, *(call.xreplace({part: side}) for side in sides))
        return call

    return transform(body, rule) if any(map(_swings, subexpressions(body))) else body


def _swings(call: Expr) -> bool:
    name = type(call).__name__
    return name in _PERIODIC or name in _CYLINDRICAL or (name == "exp" and is_complex(call))


def _legs(distance: Expr, variable: Variable) -> tuple[Expr, Expr] | None:
    """If it is a distance, its linear leg and the square of the other."""
    is_root = distance.is_Pow and distance.exp == sympy.S.Half
    if not (is_root or isinstance(distance, Modulus)) or is_complex(distance) or not distance.has(variable):
        return None
    if not is_root:
        return (distance.args[0], sympy.S.Zero) if coefficients(distance.args[0], variable, 1) else None
    terms = coefficients(distance.base, variable, 2)
    if not (terms and terms[2].is_positive):
        return None
    square = sympy.expand(terms[0] - terms[1] ** 2 / (4 * terms[2]))
    along = sympy.sqrt(terms[2]) * (variable + terms[1] / (2 * terms[2]))
    return (along, square) if square.is_nonnegative else None


def _is_excess(term: Expr, variable: Variable) -> bool:
    """Whether it is one over the sum of a distance and its leg."""
    parts = sympy.Add.make_args(term.base) if term.is_Pow and term.exp == -1 else ()
    legs = ((part, _legs(part, variable)) for part in parts)
    return any(
        own and sympy.expand(term.base - part) in map(sympy.expand, (own[0], -own[0])) for part, own in legs
    )
