"""The integrator of intervals and of the real line."""

import math
from contextlib import suppress
from functools import cached_property

import numpy as np

from ieqframe.arrays import EPSILON, Indices
from ieqframe.assembly.integrator import Integrator
from ieqframe.errors import IeqframeError
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.integrators.batches.line import for_all_momenta
from ieqframe.integrators.line.blocks import SHARED_ROWS, by_rows, in_blocks
from ieqframe.integrators.line.shared.plan import planned
from ieqframe.integrators.line.shared.quadrature import SharedQuadrature, Unshareable
from ieqframe.symbolic.integrals import Integral


class LineIntegrator(Integrator):
    """Integrals between any limits on the real line, with kinks, weak singularities and principal values."""

    def integrate(self, integral: Integral, frame: Frame) -> Node:
        def lowered(rows: Indices | None) -> Node:
            own = frame if rows is None else frame.taken(rows)
            return self._shared(integral, own) or by_rows(self.assembler, integral, own, self._gauss_points)

        def by_own_rules(own: Integral, rows: Frame) -> Node:
            return by_rows(self.assembler, own, rows, self._gauss_points)

        with np.errstate(all="ignore"):
            if batch := for_all_momenta(self.assembler, integral, frame, by_own_rules):
                return batch
            return in_blocks(self.assembler, integral, frame.size, SHARED_ROWS, lowered)

    def _shared(self, integral: Integral, frame: Frame) -> Node | None:
        """A shared panel may reach where the integrand has no meaning. Rows will meet any real fault."""
        before = len(self.assembler.inexact)
        with suppress(Unshareable, IeqframeError):
            plan = planned(self.assembler, integral, frame, self._gauss_points)
            if plan is not None:
                return SharedQuadrature(plan).node()
        del self.assembler.inexact[before:]
        return None

    @cached_property
    def _gauss_points(self) -> int:
        """In each panel: a few more than the grids have. The number is even, so that none falls on a pole.

        Without grids it follows the tolerance, or else the two answers of an estimate might share their rule.
        """
        space = self.assembler.space
        orders = [knots.order for region in space.structure.regions if (knots := space.grid(region).knots())]
        digits = math.ceil(-math.log10(np.clip(self.assembler.tolerance, EPSILON, 1)))
        return 2 * (max(orders) // 2 + 2 if orders else digits + 4)
