"""Imposes equations on a torus's classes of momenta, and hands their sums on."""

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array
from ieqframe.assembly.integrator import Assembler
from ieqframe.errors import InputError
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear
from ieqframe.integrators.pairs import PairIntegrator
from ieqframe.integrators.torus.analysis.averaging import averaged, is_uniform
from ieqframe.integrators.torus.analysis.invariance import Point, breach, symmetry_of
from ieqframe.integrators.torus.analysis.legs import without_zero_modes
from ieqframe.integrators.torus.summation import Summation
from ieqframe.manifolds.base import Manifold
from ieqframe.manifolds.torus import Torus, TorusGrid
from ieqframe.manifolds.torus.lattice import Symmetry
from ieqframe.manifolds.torus.partition import partition
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.numerical import refuse_unseen_symmetry


class TorusIntegrator(PairIntegrator):
    grid: TorusGrid

    def __init__(self, manifold: Manifold, assembler: Assembler) -> None:
        super().__init__(manifold, assembler)
        self.summation = Summation(self.grid, assembler)
        self._restricted: dict[tuple[Expr, Point], Node] = {}
        self._classes: dict[tuple[Point, Symmetry], tuple[Frame, Array]] = {}

    def fixed_point(self, left: Expr, right: Expr, residual: Expr, point: Point) -> Expr:
        """The form is only the same equation if it averages the same parts, as F = 1/⟨R⟩ does for 1/F = R."""
        wanted = averaged(residual, point, self.grid)[1]
        if averaged(left - right, point, self.grid)[1] == wanted:
            return left - right
        inverse, pieces = averaged(1 / right, point, self.grid)
        return left - 1 / inverse if pieces == wanted and is_uniform(left, point, self.grid) else residual

    def restrict(self, expression: Expr, point: Point) -> Node:
        if (expression, point) not in self._restricted:
            average, pieces = averaged(expression, point, self.grid)
            if expression in pieces:
                node = self._average(expression, point)
            else:
                node = self.assembler.node(average, self._members(point, self.grid.torus.blocks)[0])
            self._restricted[expression, point] = node
        return self._restricted[expression, point]

    def integrate(self, integral: Integral, frame: Frame) -> Node:
        if variables_of(integral):
            is_whole = any(frame is own for own, _ in self._classes.values())
            fast = self.summation.at(integral, frame, is_whole)
            return fast or super().integrate(without_zero_modes(integral), frame)
        body, loop = without_zero_modes(integral).body, integral.variables
        members, counts = self._members(loop, symmetry_of([body], loop, self.grid.lattice))
        return linear((counts[None] / self.grid.volume, self.assembler.node(body, members)), integrates=True)

    def _members(self, point: Point, symmetry: Symmetry) -> tuple[Frame, Array]:
        """One of the grid's momenta for each class of a symmetry, and how many each stands for."""
        if (point, symmetry) not in self._classes:
            classes = partition(self.grid.lattice, symmetry, self.grid.torus.cutoff)
            kept = slice(int(self.grid.torus.omits_zero), None)
            self._classes[point, symmetry] = Frame.of(point, classes.momenta[kept]), classes.counts[kept]
        return self._classes[point, symmetry]

    def _average(self, expression: Expr, point: Point) -> Node:
        """A convolution gives averages at once. All else is evaluated in each class of its own symmetry."""
        grid, found = self.grid, None
        if isinstance(expression, Integral) and isinstance(expression.variables[0].domain, Torus):
            inner = self.assembler.integrator(expression.variables[0].domain)
            assert isinstance(inner, TorusIntegrator)
            found = inner.summation.averages(expression, grid, lambda own: self._members(point, own)[0])
        symmetry = found[1] if found else symmetry_of([expression], point, grid.lattice, grid.torus.blocks)
        frame, counts = self._members(point, symmetry)
        values = found[0] if found else self.assembler.node(expression, frame)
        nodes = grid.locate(frame.points(point))
        shares = (counts / grid.counts[nodes], (nodes, np.arange(frame.size)))
        return linear((sparse.csr_array(shares, shape=(grid.size, frame.size)), values))

    def prepare(self) -> None:
        """Refuse equations that lack the symmetry."""
        torus = self.grid.torus
        for block in self.assembler.space.structure.blocks:
            is_averaged = torus.symmetry == "shells" and len(block.points) == 1
            if is_averaged or block.equation.rows is not None:
                continue
            for point in (point for point in block.points if point[0].domain == torus):
                if motion := breach(block.residual, point, torus.blocks, self.grid.lattice):
                    refuse_unseen_symmetry(block.residual, point)
                    raise InputError(
                        f"Equation {block.name} lacks the symmetry '{torus.symmetry}': it changes when "
                        f"{motion} in '{point[0].label}'. Use symmetry 'none', or set an axis apart with "
                        "'frequency_axes'."
                    )
