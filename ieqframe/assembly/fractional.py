"""Equations that differentiate a singular integral of their unknown, as those of Riemann and Liouville do.

The derivative ends up on the unknown, whose grid then needs a first value. A bounded solution has no
freedom there, so the equation itself gives it.
See Diethelm, The Analysis of Fractional Differential Equations (2010).
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy

from ieqframe.assembly.block import Block
from ieqframe.manifolds.base import as_manifold
from ieqframe.symbolic.domain import ends, is_unbounded
from ieqframe.symbolic.expression import Expr, transform
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.unknowns import Stored, unknowns_in

_BESIDE = 1e-40
"""Of the range. So near its start, only the equation's most singular terms are left."""


def leading_reads(block: Block, blocks: Sequence[Block]) -> list[Stored]:
    """Its fractional reads, without those of an unknown that has another equation to itself."""
    others = [unknowns_in(other.residual) for other in blocks if other.points and other is not block]
    return [read for read in block.fractional_reads if [read.function] not in others]


def first_conditions(blocks: Sequence[Block]) -> list[Block]:
    """Each one-sided equation of this kind, right beside the end at which its integral begins."""
    conditions = []
    for block in blocks:
        if len(block.points) == 1 and block.has_moving_limit and leading_reads(block, blocks):
            variable = block.points[0][0]
            domain = as_manifold(variable.domain)
            start = sympy.sympify(domain.limits[block.direction < 0])
            length = 1.0 if is_unbounded(domain) else ends(domain)[1] - ends(domain)[0]
            if start.is_finite:
                residual = _beside(block.residual, variable, start, block.direction * _BESIDE * length)
                conditions.append(replace(block, residual=residual, points=(), distribution=residual))
    return conditions


def _beside(residual: Expr, variable: Expr, start: Expr, distance: float) -> Expr:
    """With all lengths measured from the start, which would otherwise absorb them."""

    def from_start(part: Expr) -> Expr:
        if not (isinstance(part, Integral) and part.args[2].has(variable)):
            return part
        body = part.body.xreplace({part.variables[0]: start + part.variables[0]})
        return part.func(body, part.args[1], sympy.Tuple(*(limit - start for limit in part.limits)))

    shifted = transform(residual, from_start).xreplace({variable: start + variable})
    return shifted.xreplace({variable: sympy.Float(distance)})
