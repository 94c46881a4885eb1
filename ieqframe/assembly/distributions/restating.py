"""Equal expressions that are easier to differentiate."""

import sympy

from ieqframe.symbolic.derivatives import Diff
from ieqframe.symbolic.expression import Expr, find, transform
from ieqframe.symbolic.functions import Modulus, Sign
from ieqframe.symbolic.integrals import Sum, variables_of
from ieqframe.symbolic.places import MOST_JUMPS
from ieqframe.symbolic.switches import switch_of, switching


def with_signs(part: Expr) -> Expr:
    """g/|g| as a sign. The quotient rule would leave two poles that cancel."""
    for factor in part.args if part.is_Mul else ():
        if factor.is_Pow and isinstance(factor.base, Modulus) and factor.exp == -1:
            for sign, above in ((1, factor.base.args[0]), (-1, -factor.base.args[0])):
                if above in part.args:
                    return part / (above * factor) * sign * Sign(factor.base.args[0])
    return part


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
