"""One quadrature rule for all momenta, in an integral on a line whose breaks do not move with them.

The line's integrator adapts its rule to a generic mixture of the momenta's integrands, so that it resolves
each. The weights then act on the integrands themselves.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy

from ieqframe.arrays import Array, Matrix
from ieqframe.assembly.integrator import Assembler, Integrator
from ieqframe.errors import IeqframeError
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import Gather, Linear, linear, selection
from ieqframe.integrators.batches.distinct import distinct
from ieqframe.integrators.batches.node import BatchedFormula
from ieqframe.integrators.batches.order import has_fixed_breaks
from ieqframe.integrators.batches.tables import batched
from ieqframe.symbolic.domain import Domain, Variable, fresh, is_index
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.gauges import gauges
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import unknowns_in

_FEWEST_MOMENTA = 8

_FEWEST_ROWS, _FEWEST_UNSEARCHED = 150, 2000
"""With fewer, a rule for each row is cheap; and worth more, where it would search for narrow features."""

_SPARSEST = 4
"""The pairs of the frame's momenta and its other points may outnumber its rows so many times."""

_SAMPLE = 200
"""Points that give the size of each momentum's integrand."""

_FAINT, _TINY = 1e-6, 1e-200
"""An integrand that is so much smaller than the largest may be noise, and is not magnified further."""

_WAVES = (sympy.sin, sympy.cos, sympy.besselj, sympy.bessely, sympy.hankel1, sympy.hankel2)


def for_all_momenta(
    assembler: Assembler, integral: Integral, frame: Frame, by_rows: Callable[[Integral, Frame], Node]
) -> Node | None:
    """`by_rows` integrates with a rule for each point of a frame. None if that must be done for this one."""
    if frame.size < _FEWEST_ROWS or assembler.space.is_precise or not (variables := _spectators(integral)):
        return None
    is_unsearched = any(g.variables & variables for g in gauges(integral.body, *integral.variables).found)
    (momenta, momentum), (rows, row) = (
        distinct(frame, own) for own in (variables, variables_of(integral) - variables)
    )
    is_product = momenta.size >= _FEWEST_MOMENTA and rows.size * momenta.size <= _SPARSEST * frame.size
    if not is_product or (is_unsearched and frame.size < _FEWEST_UNSEARCHED):
        return None
    before, mixed, mixer = len(assembler.inexact), _mixed(integral), assembler.integrator(_Momenta())
    assert isinstance(mixer, _Mixer)
    mixer.mixtures[mixed.body.variables[0]] = _Mixture(momenta)
    with suppress(IeqframeError, _UnrecognisedError):
        sums = [leaf.weighted(weights) for weights, leaf in _terms(by_rows(mixed, rows))]
        assembler.inexact[before:] = [replace(own, integral=integral) for own in assembler.inexact[before:]]
        choice = selection(row * momenta.size + momentum, rows.size * momenta.size)
        return linear(*((choice, own) for own in sums), integrates=True)
    del assembler.inexact[before:]
    return None


class _UnrecognisedError(Exception):
    """The integral is more than weights on its integrand."""


@dataclass
class _Mixture:
    momenta: Frame
    shares: Array | None = None


class _Mixer(Integrator):
    """Lowers the mixtures, each known by its first variable."""

    def __init__(self, manifold: Domain | None, assembler: Assembler) -> None:
        super().__init__(manifold, assembler)
        self.mixtures: dict[Variable, _Mixture] = {}

    def integrate(self, integral: Integral, frame: Frame) -> Node:
        if (mixture := self.mixtures.get(integral.variables[0])) is None:
            raise _UnrecognisedError  # the rule has asked another assembler, for more digits
        integrands = batched(self.assembler, integral.body, frame, mixture.momenta)
        if mixture.shares is None:
            mixture.shares = self._shares(integrands)
        return integrands.mixed(mixture.shares)

    def _shares(self, integrands: BatchedFormula) -> Array:
        """They make all integrands equally large, and have signs that follow no symmetry."""
        count, width = integrands.shape
        some = np.linspace(0, count - 1, min(count, _SAMPLE)).astype(np.intp)
        values = self.assembler.evaluate(integrands.at(some)).reshape(-1, width)
        sizes = np.abs(np.where(np.isfinite(values), values, 0)).mean(axis=0)
        irregular = np.cos(np.arange(width) ** 2.0)
        return np.asarray(
            (np.sign(irregular) + irregular) / (np.maximum(sizes, _FAINT * sizes.max()) + _TINY)
        )


@dataclass(frozen=True)
class _Momenta(Domain):
    """What a mixture runs over."""

    integrator = _Mixer

    @property
    def dimension(self) -> int:
        return 1


@lru_cache(maxsize=1024)
def _mixed(integral: Integral) -> Integral:
    bound = [
        *fresh([Variable("momentum", _Momenta(), 0)]),
        *sorted(_spectators(integral), key=Variable.sort_key),
    ]
    mixture = Integral(integral.body, sympy.Tuple(*bound), sympy.Tuple())
    return type(integral)(mixture, *integral.args[1:])


@lru_cache(maxsize=1024)
def _spectators(integral: Integral) -> frozenset[Variable]:
    """The components of the momenta, and the indices, that no rule needs to know."""
    waves = [*find(integral.body, _WAVES), *filter(is_complex, find(integral.body, sympy.exp))]
    has_waves = any(integral.variables[0] in variables_of(wave) for wave in waves)
    if not unknowns_in(integral) or (has_waves and any(limit.is_infinite for limit in integral.limits)):
        return frozenset()  # a tail that swings needs a rule made for its waves
    points = {
        variable.point
        for variable in variables_of(integral)
        if variable.axis is not None or is_index(variable.domain)
    }
    fixed = (point for point in points if has_fixed_breaks(integral, frozenset(point)))
    return variables_of(integral).intersection(variable for point in fixed for variable in point)


def _terms(root: Node) -> list[tuple[Matrix, BatchedFormula]]:
    if not isinstance(root, Linear):
        raise _UnrecognisedError
    terms = []
    for weights, node in zip(root.matrices, root.inputs, strict=True):
        while isinstance(node, Gather):
            weights, node = weights @ selection(node.index, node.inputs[0].size), node.inputs[0]
        if not isinstance(node, BatchedFormula):
            raise _UnrecognisedError
        terms.append((weights, node))
    return terms
