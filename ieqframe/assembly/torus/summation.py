"""Chooses how each sum over a torus is done."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.frame import Frame
from ieqframe.assembly.graph import Constant, Node, folded
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.nodes import gather
from ieqframe.assembly.torus.convolving import Convolved, Convolver, splitting
from ieqframe.assembly.torus.direct import DirectSum
from ieqframe.assembly.torus.fingerprints import variables_of
from ieqframe.assembly.torus.invariance import Point
from ieqframe.assembly.torus.legs import without_zero_modes
from ieqframe.assembly.torus.splitting import Split
from ieqframe.assembly.torus.summands import Irregular
from ieqframe.assembly.torus.tables import Untabulated
from ieqframe.errors import InputError
from ieqframe.manifolds.torus import TorusGrid
from ieqframe.manifolds.torus.lattice import Lattice, Symmetry
from ieqframe.symbolic.integrals import Integral


class Summation:
    """The sums over one grid. `listed` is the general way, which lists all pairs."""

    def __init__(
        self, grid: TorusGrid, lowering: Lowering, listed: Callable[[Integral, Frame], Node]
    ) -> None:
        self._grid, self._lowering, self._listed = grid, lowering, listed
        self._convolver = Convolver(grid, lowering)
        self.company: list[Integral] = []
        """The equations' own sums, which are all wanted at all momenta and so may share their work."""

    def at(self, integral: Integral, frame: Frame, is_whole: bool) -> Node:
        """The integral on a frame, which `is_whole` if it stands for all momenta of a torus."""
        found = self._split(integral)
        if found is not None and not found[1].terms:
            return Constant(np.zeros(frame.size))
        with suppress(Untabulated):
            if found is not None and (node := self._convolved_at(integral, found[0], frame)):
                return node
        with suppress(Irregular, Untabulated):
            return self._direct(integral, frame, is_whole)
        self._probe(integral, frame)
        self._note("from a list of all pairs of momenta")
        return self._listed(without_zero_modes(integral), frame)

    def averages(self, integral: Integral, outer: TorusGrid) -> Convolved | None:
        """The integral's averages over the classes of a grid, or parts of them; None if it takes a direct sum."""
        found = self._split(integral)
        if (
            found
            and found[1].terms
            and np.allclose(outer.lattice.spacing, self._grid.lattice.spacing, 1e-13, 0)
        ):
            with suppress(Untabulated):
                return self._convolved(integral, outer.lattice, outer.radius, outer.torus.blocks)
        return None

    def _split(self, integral: Integral) -> tuple[Point, Split] | None:
        wanted = self._grid.torus.summation
        found = None if wanted == "direct" else splitting(integral)
        if isinstance(found, str) and wanted == "convolution":
            raise InputError(
                f"A sum cannot be done by convolution, since {found}. Use summation 'auto' or 'direct'."
            )
        return None if isinstance(found, str) else found

    def _convolved_at(self, integral: Integral, point: Point, frame: Frame) -> Node | None:
        grid, points = self._grid, columns(frame, point)
        if (lattice := grid.lattice.through(points)) is None:
            return None
        radius = float(np.linalg.norm(points, axis=1).max())
        radius = grid.radius if radius <= grid.radius * (1 + 1e-12) else radius
        # A convolution gives the whole ball of k, which is a waste for a few points far out.
        if radius > 2 * grid.radius and lattice.count(radius) > frame.size * grid.counts.sum():
            return None
        return self._convolved(integral, lattice, radius, None).node(
            self._lowering, frame, points, grid.volume
        )

    def _convolved(
        self, integral: Integral, lattice: Lattice, radius: float, averaged: Symmetry | None
    ) -> Convolved:
        splits = [found for own in self._with_company(integral) if (found := self._split(own))]
        convolved = self._convolver.convolved(splits, lattice, radius, averaged)
        self._note("by convolution")
        return convolved

    def _direct(self, integral: Integral, frame: Frame, is_whole: bool) -> Node:
        others = self._with_company(integral)[1:] if is_whole else []
        alike = (
            own for own in others if variables_of(own) == variables_of(integral) and own not in frame.nodes
        )
        members = [integral, *(own for own in alike if self._split(own) is None)]
        try:
            direct = DirectSum(self._lowering, self._grid, members, frame)
        except (Irregular, Untabulated):
            members = [integral]
            direct = DirectSum(self._lowering, self._grid, members, frame)
        self._note(f"directly, by {'Numba' if direct.uses_numba else 'NumPy'}")
        sums = folded(direct)
        for place, member in enumerate(members):
            frame.nodes[member] = gather(sums, place * frame.size + np.arange(frame.size))
        node: Node = frame.nodes[integral]
        return node

    def _with_company(self, integral: Integral) -> list[Integral]:
        return list(dict.fromkeys([integral, *self.company])) if integral in self.company else [integral]

    def _probe(self, integral: Integral, frame: Frame) -> None:
        """Try a few extreme pairs, so that a read out of range is reported even if all pairs would not fit."""
        rows = np.unique(np.clip([0, 1, frame.size - 2, frame.size - 1], 0, frame.size - 1))
        lattice, ends = self._grid.lattice, np.vstack([self._grid.nodes[:4], self._grid.nodes[-4:]])
        points = np.vstack(
            [ends, ends * [-1 if lattice.mirrors(axis) else 1 for axis in range(lattice.dimension)]]
        )
        self._lowering.node(
            without_zero_modes(integral).body, frame.taken(rows).crossed(integral.variables, points)
        )

    def _note(self, way: str) -> None:
        if (note := f"Sums over the torus are done {way}.") not in self._lowering.notes:
            self._lowering.notes.append(note)


def columns(frame: Frame, point: Point) -> Array:
    return np.column_stack([frame.column(variable) for variable in point])
