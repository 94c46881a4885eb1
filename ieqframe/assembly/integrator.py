"""How a manifold does its integrals: the `Integrator` that it names, and what that may ask of assembly."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from ieqframe.arrays import Array
from ieqframe.assembly.inexact import InexactIntegral
from ieqframe.assembly.space import StateSpace
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.base import Grid
from ieqframe.symbolic.domain import Domain, Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Integral

BYTES_PER_PAIR = 200
"""What a graph typically holds for each pair of an external point and a quadrature point."""


@dataclass
class KernelScales:
    """What quadrature has seen of the integrands.

    oscillates: a kernel swings faster than the grid can follow.
    narrowest: the least width of any kernel's feature, and so of any layer that it may leave in the solution.
    moves: the unknowns place a feature so narrow that a rule for it serves at one state only.
    is_transformed: a sum was done by transforms, whose rounding errors go with its largest values.
    """

    oscillates: bool = False
    narrowest: float = math.inf
    moves: bool = False
    is_transformed: bool = False


class Assembler(Protocol):
    """Builds the graph of one system on one set of grids.

    A rule that adapts does so at `state`, to the relative `tolerance`, and then stays fixed. One that misses
    it says so in `inexact`, which enters the error estimate. `notes` reach the user. `source` is the node
    whose value is the state.
    """

    space: StateSpace
    source: Node
    state: Array
    tolerance: float
    inexact: list[InexactIntegral]
    notes: list[str]
    kernel_scales: KernelScales
    is_traced: bool

    def node(self, expression: Expr, frame: Frame) -> Node:
        """An expression at each point of a frame."""

    def value(self, expression: Expr, frame: Frame) -> Array:
        """The same as numbers, at the state."""

    def evaluate(self, node: Node, state: Array | None = None) -> Array:
        """A node's value at the state, or at another."""

    def rounding(self, node: Node) -> Array:
        """A bound on its rounding errors at the state. Constants have any only if it `is_traced`."""

    def integrator(self, domain: Domain | None) -> "Integrator":
        """That of a manifold; or for None, of the real line."""


class Integrator(ABC):
    """Turns the integrals over one manifold into nodes. Each assembler makes its own.

    The assembler is gone once the graph is built, so a node must not keep it.
    """

    def __init__(self, manifold: Domain | None, assembler: Assembler) -> None:
        self.manifold, self.assembler = manifold, assembler
        self._frames: dict[tuple[Variable, ...], Frame] = {}

    @cached_property
    def grid(self) -> Grid:
        return self.assembler.space.grid(self.manifold)

    @abstractmethod
    def integrate(self, integral: Integral, frame: Frame) -> Node:
        """An integral at each point of the frame. On a line it has limits, which may vary with the point."""

    def prepare(self) -> None:  # noqa: B027
        """Called before the equations of a manifold of vectors are imposed, to refuse any that it must."""

    def restrict(self, expression: Expr, point: tuple[Variable, ...]) -> Node:
        """A function of one vector, as one value for each node of the grid."""
        if point not in self._frames:
            self._frames[point] = Frame.of(point, self.grid.nodes)
        return self.assembler.node(expression, self._frames[point])

    def fixed_point(self, left: Expr, right: Expr, residual: Expr, point: tuple[Variable, ...]) -> Expr:
        """A residual of the form left − right that, once restricted, has the same roots as `residual`."""
        return left - right
