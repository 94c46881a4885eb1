"""Chooses how each sum over a torus is done."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.assembly.integrator import Assembler
from ieqframe.errors import InputError
from ieqframe.graph.base import Constant, Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import gather
from ieqframe.integrators.batches.distinct import distinct
from ieqframe.integrators.batches.order import with_factors_outside, with_sum_inside
from ieqframe.integrators.torus.analysis.legs import outer_momenta, reads_shifted, without_zero_modes
from ieqframe.integrators.torus.analysis.splitting import Split
from ieqframe.integrators.torus.convolution.convolver import Convolver, splitting
from ieqframe.integrators.torus.direct.node import DirectSum
from ieqframe.integrators.torus.direct.summands import Irregular
from ieqframe.integrators.torus.tables import Untabulated
from ieqframe.manifolds.torus import TorusGrid
from ieqframe.manifolds.torus.lattice import DualLattice, Symmetry
from ieqframe.symbolic.expression import Expr, find, subexpressions
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Binder, Integral, variables_of

_ROUNDING = 1e-12
"""Below this, a direct sum is hardly better than a convolution."""

_FEW_PAIRS = 50_000
"""Up to so many, their list costs less than a batch, and gives Newton's method its matrix."""

_SPARSEST = 4
"""A direct batch may compute so many times more sums than are wanted."""

_BY_PAIRS = "from a list of all pairs of momenta"


class Summation:
    """The sums over one grid that are faster than a list of all pairs."""

    def __init__(self, grid: TorusGrid, assembler: Assembler) -> None:
        self._grid, self._assembler = grid, assembler
        self._convolver = Convolver(grid, assembler)
        self._unsuited: set[Integral] = set()
        """Those that split, but whose convolution was tried in vain."""

    def at(self, integral: Integral, frame: Frame, is_whole: bool) -> Node | None:
        """The integral, unless it needs that list. A frame `is_whole` if it stands for all momenta."""
        if self._is_short(integral):
            self._note(_BY_PAIRS)
            return None
        is_large = frame.size * self._grid.counts.sum() > _FEW_PAIRS
        if node := self._rearranged(integral, frame, is_large):
            return node
        own = self._split(integral)
        if own is not None and not own.terms:
            return Constant(np.zeros(frame.size))
        ball = None if own is None else self._ball_around(frame.points(own.point))
        if ball and (found := self._convolution(integral, *ball, None, lambda _: frame)):
            return found[0]
        with suppress(Irregular, Untabulated):
            return self._direct(integral, frame, is_whole)
        if is_large and (node := self._direct_batch(integral, frame)):
            return node
        self._probe(integral, frame)
        self._note(_BY_PAIRS)
        return None

    def averages(
        self, integral: Integral, outer: TorusGrid, members: Callable[[Symmetry], Frame]
    ) -> tuple[Node, Symmetry] | None:
        """Its averages over a grid's classes, or over the smaller ones of the symmetry that is returned.

        `members` gives one momentum of each class. None if it takes a direct sum.
        """
        own = self._split(integral)
        is_alike = own and np.allclose(outer.lattice.spacing, self._grid.lattice.spacing, 1e-13, 0)
        if own and own.terms and is_alike and outer.lattice.aspect == self._grid.lattice.aspect:
            return self._convolution(integral, outer.lattice, outer.radius, outer.torus.blocks, members)
        return None

    def _is_short(self, integral: Integral) -> bool:
        """Whether it has few terms, which are integrals on a line. Those are then all of its cost."""
        grid = self._grid
        is_few = grid.lattice.dimension == 1 and grid.counts.sum() <= limits.SHORT_SUM
        is_nested = any(inner.limits for inner in find(integral.body, Integral))
        return bool(grid.torus.summation == "auto" and is_few and is_nested and not reads_shifted(integral))

    @cached_property
    def _company(self) -> list[Integral]:
        """The equations' own sums, which are all wanted at all momenta and so may share their work."""
        residuals = (block.residual for block in self._assembler.space.structure.blocks)
        parts = (p for r in residuals for p in subexpressions(r, lambda p: not isinstance(p, Binder | Where)))
        sums = filter(self._is_own, parts)
        # One that holds another sum may need its companion's value first.
        return [own for own in dict.fromkeys(sums) if variables_of(own) and not find(own.body, Binder)]

    def _companions(self, integral: Integral) -> list[Integral]:
        """Itself among them."""
        if integral not in self._company:
            return [integral]
        return [other for other in self._company if _domains(other) == _domains(integral)]

    @cached_property
    def _wanted(self) -> str:
        is_affordable = self._grid.size * self._grid.counts.sum() <= limits.DIRECT_PAIRS
        return "direct" if self._assembler.space.is_precise and is_affordable else self._grid.torus.summation

    @cached_property
    def _tolerance(self) -> float | None:
        """That a convolution must meet, if another way may be chosen."""
        is_free_to_choose = self._grid.torus.summation == "auto" and self._grid.shrink == 1
        return max(self._assembler.tolerance, _ROUNDING) if is_free_to_choose else None

    def _rearranged(self, integral: Integral, frame: Frame, is_large: bool) -> Node | None:
        """What does not split as it stands may do so loop by loop, in batches, or inside an integral."""
        if not (is_large or self._wanted == "convolution") or self._wanted == "direct":
            return None
        if not isinstance(splitting(integral), str):
            return None
        if (factored := with_factors_outside(integral)) != integral and _splits(factored):
            return self._assembler.node(factored, frame)
        if isinstance(own := splitting(integral, in_batches=True), Split):
            return self._convolution_batch(own, frame)
        form = with_sum_inside(without_zero_modes(integral))
        parts = () if form is None else subexpressions(form, lambda part: not self._is_own(part))
        sums = map(with_factors_outside, filter(self._is_own, parts))
        return self._assembler.node(form, frame) if form is not None and all(map(_splits, sums)) else None

    def _is_own(self, part: Expr) -> bool:
        return isinstance(part, Integral) and part.variables[0].domain == self._grid.torus

    def _convolution_batch(self, own: Split, frame: Frame) -> Node | None:
        if not own.terms:
            return Constant(np.zeros(frame.size))
        batch, members = distinct(frame, own.batch.intersection(variables_of(sympy.Tuple(*own.inner_parts))))
        if ball := self._ball_around(distinct(frame, own.point)[0].points(own.point)):
            with suppress(Untabulated):
                convolved = self._convolver.batched(own, batch, *ball)
                if node := convolved.node(own, frame, self._tolerance, members):
                    self._note("by convolution")
                    self._assembler.kernel_scales.is_transformed = True
                    return node
        return None

    def _direct_batch(self, integral: Integral, frame: Frame) -> Node | None:
        for point in outer_momenta(integral):
            (rows, row), (batch, member) = (
                distinct(frame, own) for own in (point, variables_of(integral).difference(point))
            )
            if batch.variables and rows.size * batch.size <= _SPARSEST * frame.size:
                with suppress(Irregular, Untabulated):
                    direct = DirectSum(self._assembler, self._grid, [integral], rows, batch)
                    self._note(f"directly, by {'Numba' if direct.uses_numba else 'NumPy'}")
                    return gather(folded(direct), member * rows.size + row)
        form = with_sum_inside(without_zero_modes(integral)) if reads_shifted(integral) else None
        return None if form is None else self._assembler.node(form, frame)

    def _split(self, integral: Integral) -> Split | None:
        wanted = self._wanted
        found = None if wanted == "direct" or integral in self._unsuited else splitting(integral)
        if isinstance(found, str) and wanted == "convolution":
            raise InputError(
                f"A sum cannot be done by convolution, since {found}. Use summation 'auto' or 'direct'."
            )
        return None if isinstance(found, str) else found

    def _ball_around(self, points: Array) -> tuple[DualLattice, float] | None:
        """The lattice and the radius in which a convolution would have to give the sum, if one can."""
        grid, lattice = self._grid, self._grid.lattice.through(points)
        radius = float(grid.lattice.radii(points).max())
        radius = grid.radius if radius <= grid.radius * (1 + 1e-12) else radius
        # A whole ball is a waste for a few points far out.
        pairs = len(points) * grid.counts.sum()
        if lattice is None or (radius > 2 * grid.radius and lattice.count(radius) > pairs):
            return None
        return lattice, radius

    def _convolution(
        self,
        integral: Integral,
        lattice: DualLattice,
        radius: float,
        averaged: Symmetry | None,
        frame: Callable[[Symmetry], Frame],
    ) -> tuple[Node, Symmetry] | None:
        splits = {i: own for i in self._companions(integral) if (own := self._split(i)) and own.terms}
        with suppress(Untabulated):
            company = list(splits.values())
            convolved = self._convolver.convolved(splits[integral], company, lattice, radius, averaged)
            symmetry = convolved.classes.symmetry
            if node := convolved.node(splits[integral], frame(symmetry), self._tolerance):
                self._note("by convolution")
                self._assembler.kernel_scales.is_transformed = True
                return node, symmetry
        self._unsuited.add(integral)
        return None

    def _direct(self, integral: Integral, frame: Frame, is_whole: bool) -> Node:
        others = (other for other in self._companions(integral) if is_whole and other not in frame.nodes)
        alike = (other for other in others if variables_of(other) == variables_of(integral))
        members = list(dict.fromkeys([integral, *(other for other in alike if self._split(other) is None)]))
        try:
            direct = DirectSum(self._assembler, self._grid, members, frame)
        except (Irregular, Untabulated):
            members = [integral]
            direct = DirectSum(self._assembler, self._grid, members, frame)
        self._note(f"directly, by {'Numba' if direct.uses_numba else 'NumPy'}")
        sums = folded(direct)
        nodes = [gather(sums, place * frame.size + np.arange(frame.size)) for place in range(len(members))]
        frame.nodes.update(zip(members, nodes, strict=True))
        return nodes[0]

    def _probe(self, integral: Integral, frame: Frame) -> None:
        """Try a few extreme pairs, so that a read out of range is reported even if all would not fit."""
        rows = frame.taken(np.unique(np.clip([0, 1, frame.size - 2, frame.size - 1], 0, frame.size - 1)))
        lattice, ends = self._grid.lattice, np.vstack([self._grid.nodes[:4], self._grid.nodes[-4:]])
        mirrored = ends * [-1 if lattice.mirrors(axis) else 1 for axis in range(lattice.dimension)]
        pairs = rows.crossed(integral.variables, np.vstack([ends, mirrored]))
        self._assembler.node(without_zero_modes(integral).body, pairs)

    def _note(self, way: str) -> None:
        if (note := f"Sums over the torus are done {way}.") not in self._assembler.notes:
            self._assembler.notes.append(note)


def _splits(integral: Integral) -> bool:
    return not isinstance(splitting(integral), str) or isinstance(splitting(integral, in_batches=True), Split)


def _domains(integral: Integral) -> set[object]:
    return {variable.domain for variable in variables_of(integral)}
