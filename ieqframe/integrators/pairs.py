"""Nyström's method: the grid's one quadrature rule at every external point, with all pairs in memory.

See Atkinson, The Numerical Solution of Integral Equations of the Second Kind (1997).
"""

import numpy as np
import sympy

from ieqframe.arrays import by_rows
from ieqframe.assembly.integrator import BYTES_PER_PAIR, Integrator
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import gather, linear
from ieqframe.resources import require_memory
from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.fingerprints import Fingerprint
from ieqframe.symbolic.integrals import Integral, PrincipalValue, variables_of


class PairIntegrator(Integrator):
    """For smooth integrands over a whole manifold. Any other integral on a line goes to the line's."""

    def integrate(self, integral: Integral, frame: Frame) -> Node:
        if not self._is_whole(integral):
            return self.assembler.integrator(None).integrate(integral, frame)
        points, weights = self.grid.quadrature()
        count = frame.size * len(points)
        require_memory(count * BYTES_PER_PAIR, f"An integral over {count:,} pairs of points")
        pairs = frame.crossed(integral.variables, points)
        symmetric = {f for c in integral.variables[0].kernels if c.kernel.symmetric for f in c.factors}
        for factor in symmetric.intersection(sympy.Mul.make_args(integral.body)):
            self._mirror(factor, integral.variables, pairs, len(points))
        rule = (np.tile(weights, frame.size), np.arange(count), np.arange(frame.size + 1) * len(points))
        integrand = self.assembler.node(integral.body, pairs)
        return linear((by_rows(*rule, count), integrand), integrates=True)

    def _is_whole(self, integral: Integral) -> bool:
        """Whether it is an ordinary integral over all of the manifold."""
        limits = tuple(float(limit) if limit.is_Number else None for limit in integral.limits)
        return limits == ends(self.manifold) and not isinstance(integral, PrincipalValue)

    def _mirror(self, factor: Expr, loop: tuple[Variable, ...], pairs: Frame, count: int) -> None:
        """Lower a symmetric factor on half of the pairs. A declaration may be false, so it is proved."""
        outer = {variable.point for variable in variables_of(factor)} - {loop}
        if pairs.size != count**2 or len(outer) != 1 or len(point := outer.pop()) != len(loop):
            return
        lower, upper = np.triu_indices(count)
        is_square = np.array_equal(pairs.points(point)[::count], pairs.points(loop)[:count])
        exchange, fingerprint = dict(zip(point + loop, loop + point, strict=True)), Fingerprint({})
        if is_square and fingerprint(factor) == fingerprint(factor.xreplace(exchange)):
            place = np.empty((count, count), dtype=np.intp)
            place[lower, upper] = place[upper, lower] = np.arange(len(lower))
            half = self.assembler.node(factor, pairs.taken(lower * count + upper))
            pairs.provide(factor, gather(half, place.ravel()))
