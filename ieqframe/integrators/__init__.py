"""The built-in integrators, and what a plugin's own is made of."""

from typing import TYPE_CHECKING

import lazy_loader

from ieqframe.graph.base import Differential, Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear
from ieqframe.integrators.pairs import PairIntegrator

if TYPE_CHECKING:
    from ieqframe.integrators.line.integrator import LineIntegrator
else:  # on first use, since it is large and a solve on a torus or a lattice does without
    __getattr__ = lazy_loader.attach(__name__, submod_attrs={"line.integrator": ["LineIntegrator"]})[0]

__all__ = ["Differential", "Frame", "LineIntegrator", "Node", "PairIntegrator", "linear"]
