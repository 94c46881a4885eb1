"""Panels on which polynomials follow the factors of a convolution, from the origin to where its tail ends."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from numpy.polynomial.chebyshev import chebvander

from ieqframe.arrays import Array
from ieqframe.assembly.inexact import note_unsearched
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.breakpoints import breakpoints, knots_of
from ieqframe.integrators.space.factors import NoConvolutionError, TwoCentres
from ieqframe.manifolds.base import Knots
from ieqframe.manifolds.polynomials import gauss, to_legendre
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.gauges import Kind, gauges
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.unknowns import Application, unknowns_in

_ORDER = 14
"""Nodes in a panel, where no factor reads a grid."""

_TRIAL_TERMS = 2
"""A panel is judged by so many terms beyond those that it keeps."""

_MOST_PANELS = 200
"""More are the sign of endless waves, or of a singularity that is not integrable."""

_NARROWEST = 1e-9
"""Of its distance. A panel that still fails lies at a singularity, which the line has better rules for."""

_WIDENING, _FARTHEST = 4.0, 50
"""A tail is followed through so many panels of this ratio."""

_SLACK = 10
"""A series' last terms are all but orthogonal to the other factor, so they may exceed the tolerance."""


@dataclass(frozen=True)
class RadialPanels:
    edges: Array
    order: int

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @property
    def nodes(self) -> Array:
        return _nodes(self.edges[:-1], self.edges[1:], self.order).ravel()

    @cached_property
    def to_series(self) -> Array:
        """From the values at a panel's nodes to their Chebyshev series."""
        return np.linalg.inv(chebvander(gauss(self.order)[0], self.order - 1))


class FactorSampler:
    """The factors of a convolution, for each of the `members`: the values of their other variables."""

    def __init__(self, assembler: Assembler, form: TwoCentres, members: Frame) -> None:
        self._assembler, self._form, self._members = assembler, form, members
        self.is_divergent = False
        """Whether a term is not integrable toward infinity, at the present state."""

    def panels(self, distances: Array) -> RadialPanels:
        form = self._form
        edges, order = self._breaks(top := distances[-1] + form.cutoff)
        if math.isinf(top):
            edges = edges if len(edges) > 1 else np.array([0.0, 1.0])
            near = math.ceil(math.log(max(2 * distances[-1] / edges[-1], 2), _WIDENING))
            edges = np.append(edges, edges[-1] * _WIDENING ** np.arange(1, near + 1))
            edges = np.append(edges, self._tail(RadialPanels(edges, order)))
        smallest = distances[distances > 0].min(initial=edges[1])
        return RadialPanels(self._resolved(edges, order + _TRIAL_TERMS, smallest), order)

    def _breaks(self, top: float) -> tuple[Array, int]:
        """The finite edges that kinks, narrow features and grids ask for; and the nodes of a panel."""
        assembler, s, size = self._assembler, self._form.s, self._members.size
        functions = sympy.Tuple(*self._form.functions)
        found, survey = landmarks(functions, s), gauges(functions, s)
        if found.moving:
            raise NoConvolutionError
        wanted = [gauge for gauge in survey.found if gauge.hidden or gauge.kind is not Kind.SWITCH]
        points = breakpoints(assembler, found, s, self._members, np.zeros(size), np.full(size, top), wanted)
        if not (survey.is_complete and points.is_complete):
            note_unsearched(assembler.notes, s)
        scales = assembler.kernel_scales
        scales.narrowest = min(scales.narrowest, points.scales.narrowest)
        scales.moves |= points.scales.moves
        edges, orders = [np.zeros(1), points.edges[np.isfinite(points.edges)]], []
        for argument, knots in self._reads(functions):
            orders.append(knots.order)
            # A function of q² is read at a power, whose joints the line's quadrature does not place.
            factor, power = argument.as_coeff_exponent(s)
            if factor.is_Number and factor > 0 and power.is_Number and power not in (0, 1):
                joints = (knots.finite[knots.finite > 0] / float(factor)) ** float(1 / power)
                edges.append(joints[joints < top])
        merged = np.unique(np.concatenate(edges))
        return merged[np.append(True, np.diff(merged) > 1e-14 * merged[1:])], max(orders, default=_ORDER)

    def _reads(self, function: Expr) -> Iterator[tuple[Expr, Knots]]:
        for read in find(function, Application):
            for axis, argument in enumerate(read.arguments):
                if argument.has(self._form.s) and (
                    knots := knots_of(self._assembler.space, read.function, axis)
                ):
                    yield argument, knots

    def _sampled(self, lengths: Array) -> tuple[Array, Array]:
        """Values and rounding errors, by function, member and length."""
        frame = self._members.crossed([self._form.s], lengths.reshape(-1, 1))
        shape = (-1, self._members.size, *lengths.shape)
        nodes = [self._assembler.node(function, frame) for function in self._form.functions]
        values = np.array([self._assembler.evaluate(node) for node in nodes]).reshape(shape)
        noise = np.array([self._assembler.rounding(node) for node in nodes]).reshape(shape)
        return values, np.nan_to_num(noise, posinf=0.0)

    def _tail(self, near: RadialPanels) -> Array:
        """More edges, until every term is negligible; none if one never is."""
        far = near.edges[-1] * _WIDENING ** np.arange(_FARTHEST + 1)
        # Three lengths to a panel, as a wave may vanish at any one.
        lengths = np.append(near.nodes, far[:, None] * [1, 1.37, 2.41])
        values, noise = self._sampled(lengths)
        sizes = dict(zip(self._form.functions, np.maximum(np.abs(values) - 4 * noise, 0), strict=True))
        count = 0
        for term in self._form.terms:
            masses = sizes[term.first] * sizes[term.second]
            masses = np.where(masses == 0, 0, masses * lengths ** (self._form.dimension + term.degree))
            inner, outer = masses[:, : -3 * len(far)], masses[:, -3 * len(far) :]
            is_small = outer <= self._assembler.tolerance * inner.max(axis=1, keepdims=True)
            counts = ~is_small.reshape(-1, len(far), 3).all(axis=(0, 2))
            if unknowns_in(term.first * term.second):
                # So far beyond its nodes, what is left of an unknown is the error of its polynomial.
                counts = np.logical_and.accumulate(counts)
            count = max(count, np.flatnonzero(counts).max(initial=-1) + 1)
        self.is_divergent = count > _FARTHEST
        return np.asarray(far[1 : 1 if self.is_divergent else count + 1])

    def _resolved(self, edges: Array, order: int, smallest: float) -> Array:
        """An error counts by the volume that it fills, against the most that the function holds nearby."""
        dimension, tolerance = self._form.dimension, _SLACK * max(self._assembler.tolerance, 4e-15)
        lower, upper = edges[:-1], edges[1:]
        accepted: list[Array] = []
        places, masses = np.zeros(0), np.zeros((len(self._form.functions), self._members.size, 0))
        while len(lower):
            values, noise = self._sampled(nodes := _nodes(lower, upper, order))
            if not np.isfinite(values).all() or sum(map(len, accepted)) + len(lower) > _MOST_PANELS:
                raise NoConvolutionError
            places = np.append(places, upper)
            masses = np.concatenate([masses, np.max(np.abs(values) * nodes**dimension, axis=-1)], axis=-1)
            nearness = np.minimum(np.maximum(upper, smallest)[:, None] / places, 1) ** (dimension + 4)
            scales = np.max(masses[:, :, None] * nearness, axis=-1) / upper**dimension
            errors = np.abs(values @ to_legendre(order)[-_TRIAL_TERMS:].T).max(axis=-1)
            is_good = np.all(errors <= tolerance * scales + order * noise.max(axis=-1), axis=(0, 1))
            accepted.append(upper[is_good])
            lower, upper = lower[~is_good], upper[~is_good]
            if np.any(upper - lower < _NARROWEST * upper):
                raise NoConvolutionError
            cuts = np.where(upper > 2 * lower, np.sqrt(lower * upper), (lower + upper) / 2)
            cuts = np.where(lower == 0, upper / _WIDENING**2, cuts)
            lower, upper = np.append(lower, cuts), np.append(cuts, upper)
        return np.sort(np.concatenate([[0.0], *accepted]))


def _nodes(lower: Array, upper: Array, order: int) -> Array:
    return np.asarray(lower[:, None] + (upper - lower)[:, None] * (gauss(order)[0] + 1) / 2)
