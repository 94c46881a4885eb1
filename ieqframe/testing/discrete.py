"""Checks of a system's equations on their grids."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy

from ieqframe.adaptivity.first_grids import first_space
from ieqframe.arrays import Array
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.integrator import Integrator
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.resolutions import resolving
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.errors import InputError
from ieqframe.graph.base import ordered
from ieqframe.integrators.lattice.node import CyclicCorrelation
from ieqframe.integrators.pairs import PairIntegrator
from ieqframe.integrators.torus.convolution.batch import BatchedConvolution
from ieqframe.integrators.torus.convolution.node import Convolution
from ieqframe.integrators.torus.direct.node import DirectSum
from ieqframe.manifolds.base import Grid, Manifold
from ieqframe.manifolds.lattice import Lattice
from ieqframe.manifolds.torus import Torus, TorusGrid
from ieqframe.methods.choice import method_for
from ieqframe.methods.counting import check_equations, check_square
from ieqframe.methods.start import first_state, generic_state
from ieqframe.symbolic.domain import Domain
from ieqframe.testing import differences, smaller
from ieqframe.testing.report import NotApplicableError, require

_ACCURACY = 1e-5
"""Of the quadrature. Whatever rule it gives, the Jacobian must be that rule's exact derivative."""

_DIRECTIONS = 3

_MOST_SITES = 4


class SystemChecks:
    """A system on its first grids, at a state near its start that has no special values."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    @cached_property
    def shrink(self) -> float:
        return smaller.shrink(self.tori)

    @property
    def tori(self) -> list[Torus]:
        return [domain for domain in self.structure.domains if isinstance(domain, Torus)]

    @cached_property
    def space(self) -> StateSpace:
        space = first_space(self.structure, _ACCURACY)
        if self.shrink > 1:
            space = space.at({torus.region: {"shrink": self.shrink} for torus in self.tori})
        # As a solve does, since a start that is not resolved may change its sign.
        return resolving(space, partial(first_state, earlier=None), 1e-3, rounds=3)[0]

    @cached_property
    def start(self) -> Array:
        return first_state(self.space, None)

    @cached_property
    def _generic(self) -> Array:
        return generic_state(self.space, self.start)

    @cached_property
    def problem(self) -> DiscreteSystem:
        return DiscreteSystem(self.space, self._generic, _ACCURACY)

    @cached_property
    def state(self) -> Array:
        noise = np.random.default_rng(0).uniform(-1e-3, 1e-3, self.space.size)
        return np.asarray(self._generic * (1 + noise))

    @cached_property
    def directions(self) -> Array:
        """Relative to the state, so that no step changes a sign."""
        uniform = np.random.default_rng(1).uniform(-1, 1, (_DIRECTIONS, self.space.size))
        return np.asarray(uniform * self.state)

    @property
    def setting(self) -> str:
        smaller = f", in a box {self.shrink:.2g} times smaller" if self.shrink > 1 else ""
        return f"on {self.space.size:,} value{'s' * (self.space.size != 1)}{smaller}"

    def finite_start(self) -> str:
        """The equations can be put on grids, and have a value at the start guess."""
        if not np.isfinite(self.problem.residual(self.start)).all():
            fault = self.problem.evaluation(self.start).fault(self.problem.root)
            raise AssertionError(f"At the start guess, {fault or 'the residual'} is not finite")
        return self.setting

    def count(self) -> str:
        """There are enough equations and side conditions, and not too many."""
        check_equations(self.structure)
        if not method_for(self.structure).is_square:
            raise NotApplicableError(
                "eigenproblems, fits and surplus conditions are counted when they are solved"
            )
        check_square(self.problem)
        return "as many equations as values"

    def jacobian(self) -> str:
        """Row by row, its product with a vector agrees with central differences, and with its matrix."""
        problem, state = self.problem, self.state
        products = self._linearised(problem)[1]
        sizes, terms = np.abs(products).max(axis=0), self._terms
        confirmed = np.ones(len(sizes), dtype=bool)
        for direction, product in zip(self.directions, products, strict=True):
            found = differences.compare(partial(self._along, direction), product, sizes, terms + sizes)
            confirmed &= found.confirmed
            for row in np.flatnonzero(found.refuted)[:1]:
                raise AssertionError(
                    f"In {self._row(row)} a product with the Jacobian is {product[row]:.8g},"
                    f" but differences give {found.difference[row]:.8g}"
                )
        if not sizes[confirmed].any():
            raise NotApplicableError("near the start guess, differences are zero or lost in rounding")
        has_matrix = all(node.pulls for node in ordered(problem.root)) and problem.size <= 2000
        if has_matrix:
            matrix = problem.linearise(state).matrix()
            rounding = 1e-8 * np.abs(matrix) @ np.abs(state) + 1e-13 * self._largest_in_equation(sizes)
            self._agree(
                "the Jacobian's matrix", self.directions @ matrix.T, "its product", products, rounding
            )
        left_out = f"; {(~confirmed).sum()} rows too noisy to tell" * (not confirmed.all())
        compared = f"{_DIRECTIONS} products{' and the matrix' * has_matrix}"
        return f"{compared} against differences, {self.setting}{left_out}"

    def fast_path(self) -> str:
        """Sums by convolution, or else by compiled code, agree with direct sums in NumPy."""
        if self.tori:
            return self._same_sums(*self._on_torus())
        if any(isinstance(domain, Lattice) for domain in self.structure.domains):
            try:
                return _OnSmallLattices(self).fast_path()
            except InputError as error:
                raise NotApplicableError(f"it cannot be summed directly on fewer sites: {error}") from None
        raise NotApplicableError("it is checked only for sums over a torus or a lattice")

    def _same_sums(self, fast: DiscreteSystem, direct: DiscreteSystem, way: str) -> str:
        (residual, products), (expected, slopes) = self._linearised(fast), self._linearised(direct)
        # A transform's rounding follows the largest term of the equation, and not each row's own.
        sizes = self._largest_in_equation(self._terms + np.abs(slopes).max(axis=0))
        self._agree(f"the residual by {way}", residual[None], "the direct sum", expected[None], 1e-9 * sizes)
        self._agree(f"the Jacobian by {way}", products, "the direct sum", slopes, 1e-9 * sizes)
        return f"{way} against direct sums: residual and Jacobian, {self.setting}"

    def _on_torus(self) -> tuple[DiscreteSystem, DiscreteSystem, str]:
        grids = map(self.space.grid, self.tori)
        momenta = max(grid.counts.sum() for grid in grids if isinstance(grid, TorusGrid))
        if momenta > 10 * smaller.MOST_MOMENTA:
            raise NotApplicableError("no smaller box has few enough momenta for a direct sum")
        fast, way = self.problem, "convolution"
        if not any(isinstance(node, Convolution | BatchedConvolution) for node in ordered(fast.root)):
            fast, way = self._variant(backend="numba"), "Numba"
            if not any(isinstance(node, DirectSum) and node.uses_numba for node in ordered(fast.root)):
                raise NotApplicableError("none of its sums is done by convolution or by compiled code")
        return fast, self._variant(summation="direct", backend="numpy"), way

    @cached_property
    def _terms(self) -> Array:
        """For each row, the size of the terms that cancel in it."""
        evaluation = self.problem.evaluation(self.state)
        sizes = np.abs(self.problem.residual(self.state))
        equations = zip(self.structure.blocks, self._equations(), strict=True)
        for place, (block, (_, rows)) in enumerate(equations):
            for term in sympy.Add.make_args(block.residual):
                values = evaluation.value(self.problem.rows(term, place))
                sizes[rows] += np.tile(np.abs(values), 1 + block.is_complex)
        return sizes

    def _along(self, direction: Array, step: float) -> Array:
        return self.problem.residual(self.state + step * direction)

    def _variant(self, **options: str) -> DiscreteSystem:
        return DiscreteSystem(
            _Respecified(self.space, dict.fromkeys(self.tori, options)), self._generic, _ACCURACY
        )

    def _linearised(self, problem: DiscreteSystem) -> tuple[Array, Array]:
        residual = problem.residual(self.state)
        if not np.isfinite(residual).all():
            require(
                not np.isfinite(self.problem.residual(self.state)).all(),
                "The residual is finite by one way of summing and not by the other. Look for a term 0/0",
            )
            raise NotApplicableError("the residual is not finite near the start guess")
        jacobian = problem.linearise(self.state)
        products = np.array([jacobian.apply(direction) for direction in self.directions])
        require(np.isfinite(products).all(), "The Jacobian is not finite near the start guess")
        return residual, products

    def _agree(self, name: str, values: Array, other: str, expected: Array, allowed: Array) -> None:
        for place, row in np.argwhere(~(np.abs(values - expected) <= allowed))[:1]:
            raise AssertionError(
                f"In {self._row(row)} {name} gives {values[place, row]:.12g},"
                f" but {other} gives {expected[place, row]:.12g}"
            )

    def _largest_in_equation(self, sizes: Array) -> Array:
        largest = np.full(len(sizes), sizes.max())
        for _, rows in self._equations():
            largest[rows] = sizes[rows].max(initial=0)
        return largest

    def _equations(self) -> list[tuple[str, slice]]:
        rows, first = [], 0
        for place, block in enumerate(self.structure.blocks):
            count = self.problem.rows(block.residual, place).size * (1 + block.is_complex)
            rows.append((block.name, slice(first, first + count)))
            first += count
        return rows

    def _row(self, row: int) -> str:
        for name, rows in self._equations():
            if rows.start <= row < rows.stop:
                return f"row {row - rows.start + 1} of equation {name}"
        return "a continuity condition"


class _OnSmallLattices(SystemChecks):
    """Nested sums over all pairs are affordable on a few sites only."""

    def __init__(self, whole: SystemChecks) -> None:
        super().__init__(whole.structure)
        lattices = [domain for domain in self.structure.domains if isinstance(domain, Lattice)]
        # The momenta of a twisted axis would move, and the equations' constants would not.
        twisted = {axis for own in lattices for axis, twist in enumerate(own.zone.dual.twist) if twist}
        sites = (
            tuple(n if axis in twisted else min(n, _MOST_SITES) for axis, n in enumerate(own.sites))
            for own in lattices
        )
        fewer = {own: {"sites": kept} for own, kept in zip(lattices, sites, strict=True)}
        self.space = _Respecified(whole.space, fewer)

    @cached_property
    def state(self) -> Array:
        """Rough, since a convolution of constants shows no wrong shift; and not small, or a loop would be."""
        factors = np.random.default_rng(0).uniform(0.7, 1.3, self.space.size)
        return np.asarray(np.where(self.start == 0, 0.3, self.start) * factors)

    @property
    def setting(self) -> str:
        return f"{super().setting}, with at most {_MOST_SITES} sites on a periodic axis"

    def fast_path(self) -> str:
        direct = DiscreteSystem(self.space, self._generic, _ACCURACY)
        direct.lowering = _ByPairs(self.space, self._generic, _ACCURACY, direct.variable)
        if not any(isinstance(node, CyclicCorrelation) for node in ordered(self.problem.root)):
            raise NotApplicableError("none of its sums is done by convolution")
        return self._same_sums(self.problem, direct, "convolution")


class _ByPairs(Lowering):
    def integrator(self, domain: Domain | None) -> Integrator:
        return PairIntegrator(domain, self) if isinstance(domain, Lattice) else super().integrator(domain)


class _Respecified(StateSpace):
    """The same space, with other fields in some of its manifolds."""

    def __init__(self, space: StateSpace, changes: Mapping[Any, Mapping[str, Any]]) -> None:
        self._changes = changes
        super().__init__(space.structure, space.resolutions)

    def grid(self, domain: Domain | None) -> Grid:
        if isinstance(domain, Manifold) and domain in self._changes and domain not in self._grids:
            other = domain.model_copy(update=self._changes[domain])
            self._grids[domain] = other.discretise(self.resolutions.get(domain.region, 0))
        return super().grid(domain)
