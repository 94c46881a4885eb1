"""The sizes of the terms in a system's equations at one state, from which its `Balance` follows."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
import sympy

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.balance import Balance, matched
from ieqframe.assembly.collocation import collocate
from ieqframe.assembly.lowering import Lowering, formula_at
from ieqframe.assembly.scales import own_sizes
from ieqframe.assembly.shapes import generic_shape
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Block
from ieqframe.errors import IeqframeError
from ieqframe.graph.base import Evaluation, Jacobian, Node
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.functions import Modulus
from ieqframe.symbolic.integrals import Integral, PrincipalValue
from ieqframe.symbolic.rewriting import without
from ieqframe.symbolic.unknowns import Stored, Unknown

_ROUGH = 0.1
"""The accuracy of the integrals in a size."""
_NOISE = 1e-6
"""A term this much smaller than the largest in its equation may be noise, which derivatives magnify."""
_RESIDUE = 1e-12
"""The fraction of a start, or of an equation's terms, that counts as zero."""
_STEEP, _STEP = 100.0, 0.382
"""A slope counts up to so many times the change over a step of this relative length, which fits no period."""
_DRIFT = 8
"""A balance is kept while no unknown's size changes by more than this factor."""


class Weighing:
    """The latest `balance` of the equations on one space, and the means to renew it."""

    def __init__(self, space: StateSpace) -> None:
        self._space, self._blocks, self._unknowns = space, space.structure.blocks, list(space.grids)
        self.balance = space.balance or Balance.apart(len(self._unknowns))

    def holds_at(self, state: Array) -> bool:
        sized = [unknown for unknown in self._unknowns if not unknown.eigenvalues]
        if len(sized) == 1 or all(unknown.positive for unknown in sized):
            return True  # none can vanish beside another
        now, then = own_sizes(self._space, state), self.balance.sizes
        return then is not None and bool(np.all((now <= _DRIFT * then) & (then <= _DRIFT * now)))

    def weigh(self, root: Node, evaluation: Evaluation, source: Node) -> None:
        """`root` stacks the residuals block by block, as `RealRows` does. The `source` is the state."""
        state, jacobian = evaluation.state, Jacobian(root, evaluation)
        sizes, edges = own_sizes(self._space, state), self._edges(root)

        def response(direction: Array) -> list[Array]:
            return _by_block(jacobian.apply(direction), edges)

        def secant(change: Array) -> Array:
            return np.asarray(Evaluation(state + change, source).value(root) - evaluation.value(root))

        with np.errstate(all="ignore"):
            rest = evaluation.value(root) - jacobian.apply(state)
            pairs = zip(self._unknowns, sizes, strict=True)
            measured = np.array([self._coefficients(response, state, u, size) for u, size in pairs])
            for index in self._suspects(measured[..., 0] * sizes[:, None]):
                own = self._alone(unknown := self._unknowns[index], self._space.values(unknown, state))
                shares = _true_shares(own, tangent := jacobian.apply(own), secant, edges)
                measured[index] *= shares[:, None]
                rest[: edges[-1]] += np.repeat(1 - shares, np.diff(edges, prepend=0)) * tangent[: edges[-1]]
            known = np.maximum([_mean(rows) for rows in _by_block(rest, edges)], self._sources)[self._places]
            shaped, plain = measured[:, self._places].T
            terms = np.maximum((shaped * sizes).max(axis=1), known)[:, None]
            coefficients = np.asarray(np.where(shaped * sizes < _NOISE * terms, plain, shaped))
            owners = matched(coefficients, [self._share(unknown) for unknown in self._unknowns])
            residues = self._residues(terms / coefficients, owners)
            balance = Balance.of(coefficients, known, owners, residues, sizes)
        self.balance = balance.linked() if any(u.eigenvalues for u in self._unknowns) else balance

    def _suspects(self, terms: Array) -> list[int]:
        """The scalars whose terms, given by unknown and equation, dwarf those of another unknown."""
        dwarfs = (terms > _STEEP * np.where(terms > 0, terms, np.inf).min(axis=0)).any(axis=1)
        is_scalar = [not (u.domains or u.eigenvalues or u.logarithmic) for u in self._unknowns]
        return [] if self._space.structure.is_linear else np.flatnonzero(dwarfs & is_scalar).tolist()

    def _alone(self, unknown: Unknown, change: Array) -> Array:
        return self._space.state(lambda u: change if u == unknown else np.zeros(self._space.shape(u)))

    def _residues(self, felt_at: Array, owners: Indices) -> Array:
        """An unknown that is zero keeps a trace of its start, or of the equations it enters.

        felt_at: for each equation and unknown, the size at which it would be among the largest terms.
        """
        residues, undriven = np.zeros(len(self._unknowns)), self._undriven(owners)
        for index, unknown in enumerate(self._unknowns):
            if unknown in undriven:
                start = formula_at(self._space, unknown, unknown.start, self._space.nodes(unknown))
                felt = min(_magnitudes(felt_at[owners != index, index]), default=0.0)
                residues[index] = _RESIDUE * (_mean(_magnitudes(start)) or felt)
        return residues

    def _coefficients(
        self, response: Callable[[Array], list[Array]], state: Array, unknown: Unknown, size: float
    ) -> list[tuple[float, float]]:
        """In each equation, an unknown's terms over its size: as it is shaped, and if that shape is noise."""
        alone = partial(self._alone, unknown)
        probe = self._probe(unknown)
        shaped = plain = response(alone(probe))
        if size > 0 and unknown.domains and not unknown.logarithmic:
            shaped = response(alone(probe * self._space.values(unknown, state) / size))
        # The unknown's own shape tames a singular coefficient, but hides what is read where it is zero.
        rows = zip(map(_mean, shaped), map(_mean, plain), map(_lower_quartile, plain), strict=True)
        return [(max(own, least), max(min(own, mean), least)) for own, mean, least in rows]

    def _probe(self, unknown: Unknown) -> Array:
        """A function of order 1 that no difference or integral cancels. It is smooth only if it must be."""
        probe = np.expm1(generic_shape(self._space, unknown))
        reads = (read for block in self._blocks for read in find(block.residual, Stored))
        if any(read.function == unknown and any(read.orders) for read in reads):
            return np.asarray(probe / probe.max())
        return np.asarray(
            probe / probe.max() * (1 + np.cos(np.arange(probe.size) ** 2.0).reshape(probe.shape))
        )

    def _edges(self, root: Node) -> Indices:
        """Where each equation's rows end. A complex one has two inputs."""
        edges = np.cumsum([0, *(node.size for node in root.inputs)])
        return np.asarray(edges[np.cumsum([1 + block.is_complex for block in self._blocks])])

    @cached_property
    def _scalars(self) -> int:
        return sum(not (unknown.domains or unknown.eigenvalues) for unknown in self._unknowns)

    @cached_property
    def _places(self) -> Indices:
        """The blocks to match. One that ranges may also determine each scalar, as it does a multiplier."""
        copies = [1 + self._scalars * bool(block.points) for block in self._blocks]
        return np.repeat(np.arange(len(copies)), copies)

    def _share(self, unknown: Unknown) -> int:
        """How many places an unknown takes: for a function those of one block, and its side conditions."""
        if not unknown.domains:
            return int(not unknown.eigenvalues)
        orders = zip(unknown.domains, self._space.structure.derivatives[unknown], strict=True)
        return 1 + self._scalars + sum(order for domain, order in orders if not domain.wraps)

    def _undriven(self, owners: Indices) -> set[Unknown]:
        """The unknowns whose equations hold if they are zero, each alone or all together."""
        owned = {
            (self._unknowns[o], self._blocks[p].residual)
            for o, p in zip(owners, self._places, strict=True)
            if o >= 0
        }

        def among(zeros: set[Unknown]) -> set[Unknown]:
            driven = {u for u, residual in owned if u in zeros and without(residual, zeros) != 0}
            return among(zeros - driven) if driven else zeros

        signed = {unknown for unknown in self._unknowns if not unknown.positive}
        return among(signed).union(*(among({unknown}) for unknown in signed))

    @cached_property
    def _sources(self) -> list[float]:
        """The known terms of each equation, where they might cancel among themselves."""
        return [self._source(block) for block in self._blocks]

    def _source(self, block: Block) -> float:
        source = without(block.residual, self._unknowns)
        is_on_lines = all(point[0].axis is None for point in block.points)
        is_on_lines &= all(part.limits for part in find(source, Integral))
        if is_on_lines and (source.is_Add or source.has(Integral)) and not source.has(sympy.nan, sympy.zoo):
            lowering = Lowering(self._space, np.zeros(self._space.size), _ROUGH)
            with suppress(IeqframeError):
                rows = lowering.evaluate(collocate(lowering, block, _uncancelled(source)))
                return 0.0 if lowering.inexact else _mean(_magnitudes(rows))
        return 0.0


def _true_shares(scalar: Array, tangent: Array, secant: Callable[[Array], Array], edges: Indices) -> Array:
    """In each equation, how much of a scalar's slope times its value stands for a term of that size.

    A scalar that places a narrow peak has a vast slope, though a long step changes no more than the peak.
    """
    least = np.full(len(edges), np.inf)
    for step in (-_STEP, _STEP):
        with suppress(IeqframeError):
            least = np.fmin(
                least, [np.abs(own).mean() for own in np.split(secant(step * scalar), edges)[:-1]]
            )
    return np.asarray(np.fmin(_STEEP * least / list(map(_mean, _by_block(tangent, edges))), 1))


def _uncancelled(expression: Expr) -> Expr:
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_uncancelled, expression.args))
    if isinstance(expression, Integral) and not isinstance(expression, PrincipalValue):
        return Modulus(expression.with_body(_uncancelled(expression.body)))
    return Modulus(expression)


def _by_block(rows: Array, edges: Indices) -> list[Array]:
    return [_magnitudes(own) for own in np.split(rows, edges)[:-1]]


def _magnitudes(values: Array) -> Array:
    """Of those that are finite."""
    return np.asarray(np.abs(values[np.isfinite(values)]))


def _mean(sizes: Array) -> float:
    return float(sizes.mean()) if sizes.size else 0.0


def _lower_quartile(sizes: Array) -> float:
    return float(np.sort(sizes)[sizes.size // 4]) if sizes.size else 0.0
