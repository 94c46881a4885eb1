"""Equations on a torus whose unknowns keep one value for a whole class of momenta."""

from functools import cache

import sympy

from ieqframe.integrators.torus.analysis.invariance import Point, breach
from ieqframe.manifolds.torus import TorusGrid
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import Conjugate, ImaginaryPart, RealPart, Where
from ieqframe.symbolic.integrals import At


def is_uniform(expression: Expr, point: Point, grid: TorusGrid) -> bool:
    """Whether it has one value in each of the grid's classes."""
    return breach(expression, point, grid.partition.symmetry, grid.lattice) is None


def averaged(expression: Expr, point: Point, grid: TorusGrid) -> tuple[Expr, frozenset[Expr]]:
    """Its average over each class, from the averages of the smallest parts that will do; and those parts.

    The average of a part is written as that part read at the point itself.
    """
    pieces: set[Expr] = set()

    @cache
    def average(part: Expr) -> Expr:
        if is_uniform(part, point, grid):
            return part
        varying = [argument for argument in part.args if not is_uniform(argument, point, grid)]
        is_linear = (
            part.is_Add
            or (part.is_Mul and len(varying) == 1)
            or (isinstance(part, Where) and part.args[0] not in varying)
            or isinstance(part, RealPart | ImaginaryPart | Conjugate)
        )
        if is_linear:
            return part.func(*map(average, part.args))
        pieces.add(part)
        return At(part, sympy.Tuple(*point), sympy.Tuple(*point))

    return average(expression), frozenset(pieces)
