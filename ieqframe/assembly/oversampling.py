"""Rows for least squares: more points than values, weighted so that their squares add up to an integral."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.resolutions import subdivided
from ieqframe.assembly.space import StateSpace, is_within
from ieqframe.assembly.structure import Block
from ieqframe.errors import InputError
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.unknowns import unknowns_in


@dataclass(frozen=True)
class Rows:
    """Places, and the factor of the residual at each."""

    frame: Frame
    factors: Array

    def chunks(self, length: int) -> Iterator["Rows"]:
        for index in np.array_split(np.arange(self.frame.size), math.ceil(self.frame.size / length)):
            if len(index) == self.frame.size:
                yield self
            else:
                variables = self.frame.variables
                points = self.frame.taken(index).points(variables)
                yield Rows(Frame.of(variables, points), self.factors[index])


def data_rows(block: Block) -> Rows:
    rows, sigma = block.equation.rows or {}, block.equation.sigma
    try:
        points = np.column_stack([np.asarray(column, dtype=float) for column in rows.values()])
        factors = np.broadcast_to(np.asarray(1.0 if sigma is None else sigma, dtype=float), len(points))
    except (TypeError, ValueError):
        points = factors = np.zeros((0, 0))
    if not len(points) or points.shape[1] != len(rows) or not all(isinstance(v, Variable) for v in rows):
        raise InputError(
            f"The rows of equation {block.name} must give each variable a list of real numbers, all of one"
            " length; and its sigma must be one number, or one for each row."
        )
    for row in np.flatnonzero(~(np.isfinite(points).all(axis=1) & np.isfinite(factors) & (factors > 0)))[:1]:
        raise InputError(
            f"Row {row + 1} of equation {block.name} needs finite numbers, and a positive sigma."
        )
    return Rows(Frame.of(list(rows), points), 1 / factors)


def oversampled_rows(space: StateSpace, block: Block) -> Rows:
    """Gauss points of a higher order. A range that no unknown lives on is split until it has enough."""
    excess = 2.0 if len(block.points) == 1 else 1.4
    needed = max(math.prod(space.shape(unknown)) for unknown in unknowns_in(block.residual))
    splits = 0
    while True:
        rules = [_rule(space, point[0], excess, splits) for point in block.points]
        if math.prod(len(weights) for _, weights in rules) >= 1.5 * needed or splits > 10:
            break
        splits += 1
    frame = Frame()
    for point, (places, _) in zip(block.points, rules, strict=True):
        frame = frame.crossed(point, places)
    return Rows(frame, np.sqrt(outer(weights for _, weights in rules)))


def outer(factors: Iterable[Array]) -> Array:
    """The flat values of a product of functions, one for each axis."""
    product: Array = np.ones(1)
    for factor in factors:
        product = np.kron(product, factor)
    return product


def _rule(space: StateSpace, variable: Variable, excess: float, splits: int) -> tuple[Array, Array]:
    host = space.structure.host(variable)
    grid = subdivided(host, space.grid(host), splits)
    if (knots := grid.knots()) and (higher := grid.with_edges(knots.edges, round(excess * knots.order))):
        grid, knots = host.discretise(higher), replace(knots, order=round(excess * knots.order))
    weights, inside = grid.node_weights(), is_within(variable.domain, grid.nodes)
    if knots:
        # The sides of an equation need not be square-integrable, so an infinite panel counts as a finite one.
        weights = np.where(knots.is_outer(grid.nodes[:, 0]), knots.extent / knots.order, weights)
    return grid.nodes[inside], weights[inside]
