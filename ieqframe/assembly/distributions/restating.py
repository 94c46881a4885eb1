"""Equal expressions that are easier to differentiate."""

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.derivatives import Diff
from ieqframe.symbolic.domain import Variable, fresh
from ieqframe.symbolic.expression import Expr, find, transform
from ieqframe.symbolic.functions import Modulus, Sign
from ieqframe.symbolic.integrals import Integral, Sum, described, variables_of
from ieqframe.symbolic.places import MOST_JUMPS
from ieqframe.symbolic.switches import switch_of, switching
from ieqframe.symbolic.unknowns import unknowns_in


def with_signs(part: Expr) -> Expr:
    """g/|g| as a sign. The quotient rule would leave two poles that cancel."""
    for factor in part.args if part.is_Mul else ():
        if factor.is_Pow and isinstance(factor.base, Modulus) and factor.exp == -1:
            for sign, above in ((1, factor.base.args[0]), (-1, -factor.base.args[0])):
                if above in part.args:
                    return part / (above * factor) * sign * Sign(factor.base.args[0])
    return part


def between_fixed_limits(integral: Integral) -> Expr:
    """Measured from each end, a singularity there stays in place and needs no boundary term."""
    if unknowns_in(integral.body):
        raise InputError(
            f"The integrand of {described(integral)} is not finite at a limit that moves, so it cannot be"
            " differentiated as it stands. Integrate by parts, to put the derivative on the unknown."
        )
    (variable,), (lower, upper) = integral.variables, integral.limits
    (new,) = fresh([Variable(variable.label)])
    is_infinite = lower.is_infinite or upper.is_infinite
    length = sympy.S.One if is_infinite else (upper - lower) / 2
    halves = (
        length * integral.body.xreplace({variable: end + side * length * new})
        for end, side in ((lower, 1), (upper, -1))
        if not end.is_infinite
    )
    reach = sympy.Tuple(0, sympy.oo if is_infinite else 1)
    return sympy.Add(*(Integral(half, sympy.Tuple(new), reach) for half in halves))


def unrolled(expression: Expr) -> Expr:
    """A sum of terms that jump at different places, written out."""

    def rule(part: Expr) -> Expr:
        if not (isinstance(part, Sum) and all(limit.is_Integer for limit in part.limits)):
            return part
        (index,), (lower, upper) = part.variables, part.limits
        switched = [*map(switch_of, switching(part.body, index)), *find(part.body, Diff)]
        if upper - lower > MOST_JUMPS or not any(variables_of(each) > {index} for each in switched):
            return part
        return sympy.Add(*(part.body.xreplace({index: sympy.Integer(n)}) for n in range(lower, upper + 1)))

    return transform(expression, rule) if expression.has(Diff) else expression
