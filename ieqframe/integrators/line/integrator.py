"""The integrator of intervals and of the real line."""

from functools import cached_property

import numpy as np

from ieqframe.assembly.integrator import Integrator
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.rows import RowQuadrature
from ieqframe.symbolic.integrals import Integral


class LineIntegrator(Integrator):
    """Integrals between any limits on the real line, with kinks, weak singularities and principal values."""

    def integrate(self, integral: Integral, frame: Frame) -> Node:
        with np.errstate(all="ignore"):
            return RowQuadrature(self.assembler, integral, frame, self._gauss_points).node()

    @cached_property
    def _gauss_points(self) -> int:
        """In each panel: a few more than the grids have. The number is even, so that none falls on a pole."""
        space = self.assembler.space
        orders = [knots.order for region in space.resolutions if (knots := space.grid(region).knots())]
        return 2 * (max(orders, default=16) // 2 + 2)
