"""An integrand at the points of panels, in a form that keeps its precision beside their anchors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.integrator import Assembler
from ieqframe.assembly.lowering import Lowering
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.diagonals import Cancellation
from ieqframe.integrators.line.panels import Panels
from ieqframe.integrators.line.rules import Rule
from ieqframe.integrators.line.shares import Shares
from ieqframe.resources import require_memory
from ieqframe.symbolic.domain import Variable, fresh
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.integrals import Binder, Integral, variables_of
from ieqframe.symbolic.landmarks import Landmarks
from ieqframe.symbolic.special import SPECIAL_FUNCTIONS
from ieqframe.symbolic.unknowns import Unknown, unknowns_in

_BYTES_PER_POINT = 150

_TINY = 1e-200
"""A smaller factor may have underflowed on the way."""

_NEAR = 0.02
"""How near to a zero a difference may have lost digits, in units of the largest of its zeros."""

_SPECIAL = tuple(own for own in SPECIAL_FUNCTIONS.values() if isinstance(own, type))
_LOGARITHMIC = (
    *(sympy.log, sympy.Ei, sympy.Ci, sympy.expint, sympy.elliptic_k, sympy.elliptic_e),
    *(sympy.besselk, sympy.bessely, sympy.hankel1, sympy.hankel2),
)


@dataclass(frozen=True)
class Integrand:
    """`body` at each point of a frame, which is a row.

    singular: for each row, the places of the singularities of `landmarks`, which has the body rewritten.
    """

    assembler: Assembler
    body: Expr
    variable: Variable
    frame: Frame
    landmarks: Landmarks
    singular: Array
    cancellations: Sequence[Cancellation] = ()
    shares: Shares | None = None

    @property
    def reads_function(self) -> bool:
        return any(isinstance(function, Unknown) for function, _, _ in self.landmarks.reads)

    @property
    def is_formula(self) -> bool:
        """Whether more digits would give its true values, however far out."""
        return not (self.reads_function or self.body.has(Integral))

    @property
    def has_logarithms(self) -> bool:
        """Whether a function in it has a logarithmic singularity."""
        return _has_logarithms(self.body, self.variable)

    def node(self, rule: Rule) -> Node:
        """At all points of a rule, panel by panel."""
        width = rule.points.shape[1]
        require_memory(rule.weights.size * _BYTES_PER_POINT, f"An integral at {rule.weights.size:,} points")
        codes = (rule.kind[:, None] * width + np.arange(width)).ravel()
        frame = self.frame.taken(np.repeat(rule.panels.row, width))
        frame = frame.joined({self.variable: rule.points.ravel()}, codes)
        return self._lowered(frame, rule.panels, rule.distances[rule.kind], rule.weights)

    def sample(self, panels: Panels, distances: Array) -> Array:
        """Its values at distances of shape (panels, points) from the anchors."""
        before = len(self.assembler.inexact)
        values = self.assembler.evaluate(self._lowered(self._at(panels, distances), panels, distances))
        del self.assembler.inexact[before:]  # inner integrals need not be accurate this far out
        return values.reshape(distances.shape)

    def rounding(self, panels: Panels, distances: Array) -> Array:
        """A bound on the errors of a `sample`."""
        traced = Lowering(
            self.assembler.space, self.assembler.state, self.assembler.tolerance, is_traced=True
        )
        node = replace(self, assembler=traced)._lowered(self._at(panels, distances), panels, distances)
        return traced.rounding(node).reshape(distances.shape)

    def sample_precisely(self, panels: Panels, distances: Array) -> Array:
        precise = Lowering(self.assembler.space.precise(), self.assembler.state, self.assembler.tolerance)
        return precise.value(self.body, self._at(panels, distances)).reshape(distances.shape)

    def _at(self, panels: Panels, distances: Array) -> Frame:
        return self.frame.along(panels.row, self.variable, panels.anchor[:, None] + distances)

    def _lowered(self, frame: Frame, panels: Panels, distances: Array, weights: Array | None = None) -> Node:
        shifts = {
            singularity.distance: panels.anchor - self.singular[panels.row, column]
            for column, singularity in enumerate(self.landmarks.singularities)
            if singularity.distance is not None
        }
        expression = self.landmarks.expression
        for cancellation in self.cancellations:
            frame = frame.joined(self._given(cancellation, panels, distances))
        if shifts and self.assembler.space.is_precise:
            # More digits are of no use if the point and its distances have been rounded apart.
            if all(shift.all() for shift in shifts.values()) and not self.cancellations:
                return self.assembler.node(self.body, frame)
            expression, step = _unrounded(expression, self.variable, tuple(shifts))
            shifts[self.variable] = panels.anchor
            columns = {own: np.repeat(shift, distances.shape[1]) for own, shift in shifts.items()}
            return self.assembler.node(expression, frame.joined({**columns, step: distances.ravel()}))
        for distance, shift in shifts.items():
            frame = frame.joined({distance: (shift[:, None] + distances).ravel()})
        for factor in () if self.assembler.space.is_precise else _dear_factors(expression):
            # Alone, it may leave the range of doubles where the product does not.
            values = self.assembler.evaluate(node := self.assembler.node(factor, frame))
            if np.isfinite(values).all() and np.abs(values).min(initial=1) > _TINY:
                frame.provide(factor, node)
        if self.shares and weights is not None and (parts := _nested(expression)):
            sizes = self.assembler.value(parts[0], frame).reshape(weights.shape)
            self.shares.passed(panels.row, weights, sizes).leave(parts[1], frame)
        return self.assembler.node(expression, frame)

    def _given(self, cancellation: Cancellation, panels: Panels, distances: Array) -> dict[Variable, Array]:
        """A difference at the points near one of its zeros."""
        values = np.full(distances.shape, np.nan, complex if len(cancellation.parts) > 1 else float)
        columns = np.flatnonzero(cancellation.orders)
        reach = _NEAR * np.fmax.reduce(np.abs(self.singular[:, columns]), axis=1)[panels.row, None]
        for column in columns:
            zeros = self.singular[panels.row, column]
            apart = (panels.anchor - zeros)[:, None] + distances
            is_near = (np.abs(apart) < reach) | (zeros == panels.anchor)[:, None]
            if len(index := np.nonzero(is_near := is_near & np.isnan(values))[0]):
                frame, order = self.frame.taken(panels.row[index]), cancellation.orders[column]
                values[is_near] = cancellation.difference.near_zero(
                    frame, zeros[index], apart[is_near], order, index
                )
        is_given, values = 1.0 - np.isnan(values).ravel(), np.nan_to_num(values).ravel()
        parts = zip(cancellation.parts, (values.real, values.imag), strict=False)
        return {cancellation.is_given: is_given, **dict(parts)}


@lru_cache(maxsize=1024)
def _nested(expression: Expr) -> tuple[Expr, Expr] | None:
    """A product that holds one integral as a factor: the other factors, and that."""
    others, inner = expression.as_independent(Binder, as_Add=False)
    return (others, inner) if isinstance(inner, Integral) else None


@lru_cache(maxsize=1024)
def _dear_factors(expression: Expr) -> list[Expr]:
    """The known factors with special functions, which need not be computed anew at every state."""
    factors = sympy.Mul.make_args(expression) if unknowns_in(expression) else ()
    return [own for own in factors if own.has(*_SPECIAL) and not (unknowns_in(own) or own.has(Binder))]


@lru_cache(maxsize=1024)
def _has_logarithms(body: Expr, variable: Variable) -> bool:
    return any(variable in variables_of(call) for call in find(body, _LOGARITHMIC))


@lru_cache(maxsize=256)
def _unrounded(
    expression: Expr, variable: Variable, distances: tuple[Variable, ...]
) -> tuple[Expr, Variable]:
    """With each of these as its value at a panel's anchor, plus one step from there."""
    (step,) = fresh([Variable(f"({variable.label})")])
    return expression.xreplace({own: own + step for own in (variable, *distances)}), step
