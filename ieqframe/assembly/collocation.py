"""Where an equation is imposed: at nodes, averaged over shells, or at rows of data."""

from collections.abc import Sequence

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.block import Block
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.oversampling import data_rows
from ieqframe.assembly.space import StateSpace, is_within
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr


def prepare(lowering: Lowering, blocks: Sequence[Block]) -> None:
    variables = (point[0] for block in blocks for point in block.points if point[0].axis is not None)
    for domain in dict.fromkeys(variable.domain for variable in variables):
        lowering.integrator(domain).prepare()


def fixed_point_form(lowering: Lowering, block: Block) -> tuple[Expr, Expr]:
    """The residual that a fixed-point iteration should use, and the part of it that is solved for."""
    form = block.equation.fixed_point()
    if form is None:
        return block.residual, block.residual
    left, right = map(lowering.space.structure.stored, form)
    residual = left - right
    if _is_left_to_integrator(block):
        integrator = lowering.integrator(block.points[0][0].domain)
        residual = integrator.fixed_point(left, right, block.residual, block.points[0])
    return residual, left if residual == left - right else residual


def collocate(lowering: Lowering, block: Block, expression: Expr, stride: int = 1) -> Node:
    """An expression in an equation's variables, at its rows; on a product, at every `stride` of them."""
    if _is_left_to_integrator(block):
        return lowering.integrator(block.points[0][0].domain).restrict(expression, block.points[0])
    # Equations at the same points share a frame, and with it their common integrals.
    covered = tuple(lowering.space.structure.corners.covered(block, point) for point in block.points)
    key = (block.points, block.side, id(block.equation.rows), covered, stride)
    if key not in lowering.point.nodes:
        frame = _frame(lowering.space, block) if block.points else lowering.point
        lowering.point.nodes[key] = frame.taken(np.arange(0, frame.size, stride)) if stride > 1 else frame
    return lowering.node(expression, lowering.point.nodes[key])


def collocation_points(space: StateSpace, block: Block, point: tuple[Variable, ...]) -> Array:
    if covered := space.structure.corners.covered(block, point):
        unknown, axis = covered
        points = space.grids[unknown][axis].nodes
    else:
        points = space.grid(space.structure.host(point[0])).collocation_points(block.side)
    return points[is_within(point[0].domain, points)]


def _is_left_to_integrator(block: Block) -> bool:
    return len(block.points) == 1 and block.points[0][0].axis is not None and block.equation.rows is None


def _frame(space: StateSpace, block: Block) -> Frame:
    if block.equation.rows is not None:
        return data_rows(block).frame
    frame = Frame()
    for point in block.points:
        frame = frame.crossed(point, collocation_points(space, block, point))
    return frame
