"""Chooses how each sum over a lattice is done."""

import itertools
from collections.abc import Iterator
from contextlib import suppress

import sympy

from ieqframe.errors import InputError
from ieqframe.graph.base import Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.integrators.batches.distinct import distinct
from ieqframe.integrators.batches.order import with_sum_inside
from ieqframe.integrators.batches.tables import table
from ieqframe.integrators.integers.differences import NotTabulatedError
from ieqframe.integrators.integers.terms import SumTerms
from ieqframe.integrators.lattice.direct import direct_sum, steps_of
from ieqframe.integrators.lattice.elimination import as_correlations
from ieqframe.integrators.lattice.frequencies import summed_correlations
from ieqframe.integrators.lattice.legs import Correlation, is_alike, is_unwrapped
from ieqframe.integrators.lattice.node import CyclicCorrelation, Lags
from ieqframe.integrators.lattice.symmetry import broken_motion
from ieqframe.integrators.pairs import PairIntegrator
from ieqframe.integrators.torus.analysis.invariance import Point
from ieqframe.manifolds.lattice import Lattice, LatticeGrid
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.numerical import refuse_unseen_symmetry

_ROUNDING = 1e-12
"""Below this, a direct sum is hardly better than transforms."""

_FEW_PAIRS = 300_000
"""Up to so many, their list is cheap, and gives Newton's method its matrix."""

_FEWEST_SITES = 8
"""On a smaller lattice an endless sum by pairs costs no more, and gives Newton's method its matrix."""

_DIRECT_PAIRS = 3e8
"""Up to so many, a direct sum takes seconds, and may replace transforms that round badly."""

_UNWRAPPED = (
    "A known function of a sum or difference of lattice momenta does not show the period 2π."
    " It is evaluated as written, with each momentum in (−π, π]; only an unknown's argument wraps."
)


class LatticeIntegrator(PairIntegrator):
    grid: LatticeGrid
    manifold: Lattice

    def prepare(self) -> None:
        """Refuse equations that lack the symmetry."""
        lattice, blocks = self.manifold, self.assembler.space.structure.blocks
        for block in (b for b in blocks if b.equation.rows is None and lattice.symmetry != "none"):
            for point in (point for point in block.points if point[0].domain == lattice):
                if motion := broken_motion(block.residual, point, lattice):
                    refuse_unseen_symmetry(block.residual, point)
                    raise InputError(
                        f"Equation {block.name} lacks the symmetry '{lattice.symmetry}': it changes when "
                        f"{motion} in '{point[0].label}'. Use symmetry 'none'."
                    )

    def integrate(self, integral: Integral, frame: Frame) -> Node:
        if isinstance(integral, Correlation):
            return self._correlation(integral, frame)
        self._note_unwrapped(integral)
        for form in _faster_forms(integral, self._momenta(integral, frame)):
            # A table may reach where a mask on another leg keeps the sum from. Pairs meet any real fault.
            with suppress(_UnreadableError):
                return self.assembler.node(form, frame)
        if node := self._direct(integral, frame):
            self._note("Sums over the lattice are done directly.")
            return node
        if _external(integral):
            self._note("Sums over the lattice are done from a list of all pairs of momenta.")
        return super().integrate(integral, frame)

    def summed(self, terms: SumTerms, row: Variable, loop: Integral) -> Node:
        """An endless sum around a loop, between the loop's transforms."""
        is_large = self.grid.zone.size >= _FEWEST_SITES
        form = as_correlations(loop, tuple(self._momenta(loop, terms.frame))) if is_large else None
        if form is None:
            raise NotTabulatedError
        body = sympy.Add(*(terms.total.body.xreplace({loop: part}) for part in sympy.Add.make_args(form)))
        node = summed_correlations(terms, row, body, self.grid.zone)
        self._note_unwrapped(loop)
        self._note("Sums over the lattice are done by convolution.")
        self.assembler.kernel_scales.is_transformed = True
        return node

    def _direct(self, integral: Integral, frame: Frame) -> Node | None:
        is_large = variables_of(integral) and frame.size * self.grid.zone.size > _FEW_PAIRS
        if is_large and not self.assembler.space.is_precise:
            external = self._momenta(integral, frame)
            with suppress(InputError):
                return direct_sum(
                    self.assembler, self.grid.zone, integral, frame, frozenset().union(*external)
                )
        return None

    def _correlation(self, total: Correlation, frame: Frame) -> Node:
        zone, loop, assembler = self.grid.zone, total.variables, self.assembler
        if not total.shift:
            mean = Integral(total.body[0], *total.args[1:])
            return self._direct(mean, frame) or super().integrate(mean, frame)
        batch, pair = distinct(frame, variables_of(total.body).difference(loop))
        (b, of_b), (c, of_c) = (distinct(batch, variables_of(own).difference(loop)) for own in total.body)
        try:
            momenta = Frame.of(loop, zone.momenta)
            tables = [table(assembler, f, own, momenta) for f, own in zip(total.body, (b, c), strict=True)]
        except InputError as error:
            raise _UnreadableError(*error.args) from None
        lags = Lags(zone.sites, steps_of(assembler, zone, total.shift, frame), pair, (of_b, of_c))
        is_direct = assembler.space.is_precise and frame.size * zone.size <= _DIRECT_PAIRS
        node = CyclicCorrelation(tables[0], tables[1], lags, max(assembler.tolerance, _ROUNDING), is_direct)
        self._note(f"Sums over the lattice are done {'directly' if is_direct else 'by convolution'}.")
        assembler.kernel_scales.is_transformed |= not is_direct
        return folded(node)

    def _momenta(self, integral: Integral, frame: Frame) -> list[Point]:
        """The external ones that lie on their lattices. Known terms may be read between them too."""

        def is_on_lattice(point: Point) -> bool:
            own, grid = (frame.projected(point) or (frame,))[0], self.assembler.space.grid(point[0].domain)
            return set(point) <= set(own.variables) and bool(grid.covers(own.points(point)).all())

        return list(filter(is_on_lattice, _external(integral)))

    def _note_unwrapped(self, integral: Integral) -> None:
        if is_unwrapped(integral, frozenset().union(*_external(integral))):
            self._note(_UNWRAPPED)

    def _note(self, note: str) -> None:
        if note not in self.assembler.notes:
            self.assembler.notes.append(note)


class _UnreadableError(InputError):
    """A function has no value at some momentum of its table."""


def _external(integral: Integral) -> list[Point]:
    """The momenta that it depends on, and that could be added to its own."""
    points = {own.point for own in variables_of(integral) if is_alike(own, integral.variables[0])}
    return sorted(points, key=lambda point: point[0].sort_key())


def _faster_forms(integral: Integral, external: list[Point]) -> Iterator[Expr]:
    """With as many external momenta as possible in the transforms. The others then number a batch."""
    for count in range(len(external), 0, -1):
        for chosen in itertools.combinations(external, count):
            if (form := as_correlations(integral, chosen)) is not None:
                yield form
        if count == 1 and (form := with_sum_inside(integral)) is not None:
            yield form
    if integral.body.has(Integral) and (form := as_correlations(integral, ())) is not None:
        yield form
