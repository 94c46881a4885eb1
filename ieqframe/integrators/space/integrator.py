"""The integrator of a space's lines."""

from contextlib import suppress

import numpy as np
import sympy

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.inexact import InexactIntegral
from ieqframe.codegen.numpy_backend import Compiled, formula, placeholder
from ieqframe.graph.base import Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import Pointwise
from ieqframe.integrators.batches.distinct import distinct
from ieqframe.integrators.line.integrator import LineIntegrator
from ieqframe.integrators.space.bilinear import BilinearForm
from ieqframe.integrators.space.factors import NoConvolutionError, TwoCentres, two_centres
from ieqframe.integrators.space.halves import HalfSpace
from ieqframe.integrators.space.operators import RadialFactor
from ieqframe.integrators.space.panels import FactorSampler
from ieqframe.integrators.space.triangles import Triangles
from ieqframe.resources import require_memory
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import unknowns_in

_BYTES_PER_ENTRY = 40
"""Of a Jacobian, with its index and its copies."""


class SpaceIntegrator(LineIntegrator):
    """Does a convolution of radial functions as a whole, and any other integral as on an interval."""

    def integrate(self, integral: Integral, frame: Frame) -> Node:
        if (form := two_centres(integral)) is not None:
            with suppress(NoConvolutionError), np.errstate(all="ignore"):
                return self._convolution(integral, form, frame)
        return super().integrate(integral, frame)

    def _convolution(self, integral: Integral, form: TwoCentres, frame: Frame) -> Node:
        assembler = self.assembler
        members, _ = distinct(frame, variables_of(sympy.Tuple(*form.functions)) - {form.s})
        distances, first, row = np.unique(assembler.value(form.distance, frame), True, True)
        if not np.isfinite(distances).all():
            raise NoConvolutionError
        sampler = FactorSampler(assembler, form, members)
        panels = sampler.panels(distances)
        if sampler.is_divergent:
            # Terms or directions may cancel each other, which only the whole integrand shows.
            if len(form.terms) > 1 or form.terms[0].polynomial != 1 or not unknowns_in(integral):
                raise NoConvolutionError
            place = f"as {form.s.label} goes to infinity"
            assembler.inexact.append(InexactIntegral(integral, place, np.inf))
        triangles, factors = Triangles(panels, distances, form.dimension), {}
        for function in form.functions:
            own, member = distinct(frame, variables_of(function) - {form.s})
            node = assembler.node(function, own.crossed([form.s], panels.nodes[:, None]))
            factors[function] = RadialFactor(node, member)
        work = f"A convolution of {members.size:,} functions at {len(distances):,} lengths"
        require_memory(_BYTES_PER_ENTRY * members.size * len(distances) * len(panels.nodes), work)
        halves = _halves(triangles, form, frame.taken(first))
        inputs, kinds = [], []
        for term in form.terms:
            pair = factors[term.first], factors[term.second]
            bilinear = BilinearForm(halves[term.polynomial], pair, row)
            inputs += [assembler.node(term.outside, frame), bilinear.node()]
            kinds += [
                is_complex(term.outside),
                is_complex(sympy.Tuple(term.first, term.second, term.polynomial)),
            ]
        total = sympy.Add(
            *(placeholder(place) * placeholder(place + 1) for place in range(0, len(inputs), 2))
        )
        node = Pointwise(formula(total, tuple(kinds)), inputs, frame.size, lambda _: "")
        node.integrates = True
        return folded(node)


def _halves(triangles: Triangles, form: TwoCentres, rows: Frame) -> dict[Expr, tuple[HalfSpace, HalfSpace]]:
    """For each polynomial, the half where q is the shorter side, and that where p − q is."""
    polynomials = list(dict.fromkeys(term.polynomial for term in form.terms))
    if polynomials == [1]:
        return {polynomials[0]: ((half := triangles.plain()), half)}
    outer = [variable for variable in rows.variables if variable in variables_of(sympy.Tuple(*polynomials))]
    code, columns = Compiled(polynomials, [form.s, form.t, form.x, *outer]), list(map(rows.column, outer))

    def values(row: Indices, s: Array, t: Array, x: Array) -> list[Array]:
        inputs = np.broadcast_arrays(s, t, x, *(column[row, None, None] for column in columns))
        return [own.reshape(x.shape) for own in code(*map(np.ravel, inputs))]

    def both(row: Indices, short: Array, long: Array, versine: Array) -> list[Array]:
        cosine = (triangles.distances[row, None, None] - short * (1 - versine)) / long
        mirrored = (short / long) ** 2 * versine * (2 - versine) / (1 + cosine)
        return values(row, short, long, versine) + values(row, long, short, mirrored)

    each = triangles.weighted(both, 2 * len(polynomials))
    return {own: (each[place], each[place + len(polynomials)]) for place, own in enumerate(polynomials)}
