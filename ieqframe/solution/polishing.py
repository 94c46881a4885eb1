"""Iterated collocation, for reading a solution beside its singular points, where polynomials are poor.

See Atkinson, The Numerical Solution of Integral Equations of the Second Kind (1997).
"""

import numpy as np
import sympy

from ieqframe.assembly.space import StateSpace
from ieqframe.symbolic.expression import Expr, find, subexpressions
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Binder
from ieqframe.symbolic.unknowns import Stored


def polished(space: StateSpace, expression: Expr) -> Expr:
    """In the narrowest panels, read u(x) from the right side of u(x) = …, as Nyström does.

    The integrals there average the error of those panels away. That of a derivative would magnify it.
    """
    replacements: dict[Expr, Expr] = {}
    for read in subexpressions(expression, lambda part: not isinstance(part, Binder)):
        if isinstance(read, Stored) and not any(read.orders) and read.function in space.structure.explicit:
            (grid,), (argument,) = space.grids[read.function], read.arguments
            explicit = space.structure.explicit[read.function]
            if (knots := grid.knots()) and not _integrates_derivative(explicit.value):
                panels = knots.panel_of(grid.nodes[grid.shares() < 0.1, 0])
                narrow = np.isin(np.arange(-1, len(knots.edges)), panels)
                zones = knots.edges[narrow[1:] != narrow[:-1]].reshape(-1, 2)
                inside = sympy.Or(*((argument >= lower) & (argument <= upper) for lower, upper in zones))
                if inside is not sympy.false:
                    replacements[read] = Where(inside, explicit.at(argument), read)
    if not replacements:
        return expression
    # Integrals keep their reads, which may equal those outside.
    binders = {part: part for part in find(expression, Binder)}
    return expression.xreplace({**binders, **replacements})


def _integrates_derivative(expression: Expr) -> bool:
    return any(any(read.orders) for binder in find(expression, Binder) for read in find(binder, Stored))
