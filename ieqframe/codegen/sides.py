"""On a branch cut, the side that mpmath takes.

NumPy lets the sign of a zero choose, and after some complex arithmetic that sign is an accident.
"""

from functools import lru_cache

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.cuts import has_cut
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import Conjugate, Floor, ImaginaryPart, Principal, RealPart, Where
from ieqframe.symbolic.rewriting import is_complex

_OF_REAL_NUMBERS = {
    sympy.erfinv: "'erfinv'",
    sympy.atan2: "'atan2'",
    Floor: "'floor', 'ceil' or 'mod'",
    **dict.fromkeys((sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge), "'min', 'max', 'heaviside' or an inequality"),
}


class Above(sympy.Function):
    """Its argument as a complex number without negative zeros."""


def takes_real_numbers(part: Expr) -> bool:
    return part.func in _OF_REAL_NUMBERS


@lru_cache(maxsize=4096)
def on_principal_sides(part: Expr, is_principal: bool = False) -> Expr:
    """The expression with `Above` where it is needed, and without `Principal`."""
    if isinstance(part, Principal):
        return on_principal_sides(part.args[0], True)
    if takes_real_numbers(part) and any(map(is_complex, part.args)):
        raise InputError(
            f"Only real numbers can go into {_OF_REAL_NUMBERS[part.func]}. Take re or abs first."
        )
    if (
        isinstance(part, sympy.polygamma)
        and part.args[0].is_number
        and (part.args[0] % 1 or part.args[0] < 0)
    ):
        raise InputError(f"The order of 'polygamma' must be 0, 1, 2 or so on, not {part.args[0]}.")
    arguments = [on_principal_sides(own, is_principal and not takes_real_numbers(part)) for own in part.args]
    place = 0 if part.is_Pow else -1
    if (has_cut(part) and is_principal) or (_has_sides(part) and is_complex(part.args[place])):
        return _from_its_side(part.func, arguments, place)
    return part if arguments == list(part.args) else part.func(*arguments)


def _has_sides(part: Expr) -> bool:
    return has_cut(part) or isinstance(part, sympy.atan | sympy.asinh)


def _from_its_side(function: Expr, arguments: list[Expr], place: int) -> Expr:
    """A cut belongs to the side from which one reaches it going anticlockwise around its branch point."""
    z, arguments[place] = arguments[place], Above(arguments[place])
    value = function(*arguments)
    if function in (sympy.asin, sympy.acos, sympy.atanh):
        return Where(RealPart(z) > 0, Conjugate(function(Above(Conjugate(z)))), value)
    if function in (sympy.atan, sympy.asinh):
        return Where(ImaginaryPart(z) < 0, -function(Above(-z)), value)
    return value
