"""The built-in integrators, and what a plugin's own is made of."""

from ieqframe.graph.base import Differential, Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear
from ieqframe.integrators.line.integrator import LineIntegrator
from ieqframe.integrators.pairs import PairIntegrator

__all__ = ["Differential", "Frame", "LineIntegrator", "Node", "PairIntegrator", "linear"]
