"""Where an equation is imposed: at nodes, averaged over shells, or at rows of data."""

from collections.abc import Sequence

from ieqframe.arrays import Array
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.oversampling import data_rows
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Block
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.interval.grid import PanelGrid
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr


def prepare(lowering: Lowering, blocks: Sequence[Block]) -> None:
    """Show each manifold's strategy all of its equations."""
    whole = [block for block in blocks if _is_left_to_strategy(block)]
    for domain in dict.fromkeys(
        p[0].domain for block in blocks for p in block.points if p[0].axis is not None
    ):
        own = [(block.residual, block.points[0]) for block in whole if block.points[0][0].domain == domain]
        lowering.strategy(domain).prepare(own)


def fixed_point_form(lowering: Lowering, block: Block) -> tuple[Expr, Expr]:
    """The residual that a fixed-point iteration should use, and the part of it that is solved for."""
    form = block.equation.fixed_point()
    if form is None:
        return block.residual, block.residual
    left, right = map(lowering.space.structure.stored, form)
    residual = left - right
    if _is_left_to_strategy(block):
        strategy = lowering.strategy(block.points[0][0].domain)
        residual = strategy.fixed_point(left, right, block.residual, block.points[0])
    return residual, left if residual == left - right else residual


def collocate(lowering: Lowering, block: Block, expression: Expr) -> Node:
    """An expression in an equation's variables, with one value for each row of that equation."""
    if _is_left_to_strategy(block):
        return lowering.strategy(block.points[0][0].domain).restrict(expression, block.points[0])
    # Equations at the same points share a frame, and with it their common integrals.
    key = (block.points, block.lean, id(block.equation.rows))
    if key not in lowering.point.nodes:
        lowering.point.nodes[key] = _frame(lowering.space, block) if block.points else lowering.point
    return lowering.node(expression, lowering.point.nodes[key])


def collocation_points(space: StateSpace, block: Block, point: tuple[Variable, ...]) -> Array:
    grid, domain = space.grid(space.structure.host(point[0])), point[0].domain
    if not (isinstance(grid, PanelGrid) and isinstance(domain, Interval)):
        return grid.nodes
    points = grid.leaning_points(block.lean) if block.lean else grid.nodes
    return points[(grid.nodes[:, 0] > domain.lower) & (grid.nodes[:, 0] < domain.upper)]


def _is_left_to_strategy(block: Block) -> bool:
    return len(block.points) == 1 and block.points[0][0].axis is not None and block.equation.rows is None


def _frame(space: StateSpace, block: Block) -> Frame:
    if block.equation.rows is not None:
        return data_rows(block).frame
    frame = Frame()
    for point in block.points:
        frame = frame.crossed(point, collocation_points(space, block, point))
    return frame
