"""A gauge as numbers: its values along its variable, and bounds on them between."""

from functools import lru_cache

import numpy as np
import sympy

from ieqframe.arrays import EPSILON, Array, Indices
from ieqframe.assembly.integrator import Assembler
from ieqframe.codegen.enclosures import Enclosure
from ieqframe.codegen.numpy_backend import Compiled, placeholder
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, subexpressions
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.gauges import Gauge, Kind
from ieqframe.symbolic.integrals import Binder, variables_of
from ieqframe.symbolic.renaming import with_names
from ieqframe.symbolic.unknowns import Application

_FARTHEST = 1e150
"""It stands for infinity in the range of a hidden variable, far beyond where any search goes."""

_ZOOMS, _LATTICE = 10, np.linspace(-1, 1, 17)
"""Rounds of the search along a hidden variable, and its steps in each."""

BLUR = 100 * EPSILON
"""A denominator that may vanish within this relative distance counts as zero."""

_FLAT = 0.5
"""A zoom ends when its steps differ by less in level."""


class Profile:
    """For each point of a frame, which is a row. Places have one line for each of the rows that are given."""

    def __init__(self, assembler: Assembler, gauge: Gauge, variable: Variable, frame: Frame) -> None:
        self.gauge, self._assembler, self._variable, self._frame = gauge, assembler, variable, frame
        self._code, self._leaves, self._repeated = _generated(gauge)
        self._ranges = {own: np.clip(span, -_FARTHEST, _FARTHEST) for own, *span in gauge.hidden}
        others = (leaf for leaf in self._leaves if leaf not in self._ranges)
        self._fixed = {
            leaf: self._value(leaf, frame) for leaf in others if variable not in variables_of(leaf)
        }
        self._functions = [f for f in self._leaves if variable in variables_of(f) and f != variable]

    @property
    def is_sampled(self) -> bool:
        """Whether any bounds are taken from the places themselves, which must then lie close together."""
        return bool(self._functions or self._repeated)

    @property
    def reaches_infinity(self) -> bool:
        """Far out, a zoom would lose a ridge to rounding and take that for a feature."""
        return not self._repeated

    def along(self, row: Indices, places: Array, blur: float = 0.0) -> tuple[Enclosure, Enclosure]:
        """The argument at the places, give or take a relative `blur`; and between each place and the next."""
        fixed = {leaf: Enclosure.of(values[row, None]) for leaf, values in self._fixed.items()}
        fixed |= {own: Enclosure(*span) for own, span in self._ranges.items()}
        at, between = {self._variable: _blurred(places, blur)}, {self._variable: _between(places)}
        frame = self._frame.along(row, self._variable, places) if self._functions else self._frame
        for leaf in self._functions:
            values = self._value(leaf, frame).reshape(places.shape)
            at[leaf], between[leaf] = Enclosure.of(values), _between(values, _overshoot(values))
        if self._repeated:
            points = self._nearest(fixed | at, places.shape)
            lower, upper = (_between(own, _overshoot(own)) for own in (points.lower, points.upper))
            return points, Enclosure(lower.lower, upper.upper)
        return _spread(self._run(fixed | at), places.shape), _spread(
            self._run(fixed | between), places[:, 1:].shape
        )

    def level(self, argument: Enclosure) -> Array:
        """The greatest logarithm of the function that the gauge stands for."""
        if self.gauge.kind is Kind.PRODUCT:
            return np.asarray(argument.upper)
        least = abs(argument).lower
        return np.asarray(-least if self.gauge.kind is Kind.DECAY else -self.gauge.power * np.log(least))

    def _run(self, inputs: dict[Expr, Enclosure]) -> Enclosure:
        return self._code.enclosures(*(inputs[leaf] for leaf in self._leaves))[0]

    def _value(self, leaf: Expr, frame: Frame) -> Array:
        """An inner integral need not be accurate wherever the search goes."""
        before = len(self._assembler.inexact)
        values = self._assembler.value(leaf, frame)
        del self._assembler.inexact[before:]
        return values

    def _nearest(self, inputs: dict[Expr, Enclosure], shape: tuple[int, ...]) -> Enclosure:
        """The values on the way, as a zoom on the recurring variable closes in on the top level."""
        (variable,) = self._repeated
        inputs = {leaf: _with_new_axis(own) for leaf, own in inputs.items()}
        lower, upper = np.arcsinh(self._ranges[variable])
        centre, radius = np.full((*shape, 1), (lower + upper) / 2), (upper - lower) / 2
        seen: list[Array] = []
        for _ in range(_ZOOMS):
            trials = np.clip(centre + radius * _LATTICE, lower, upper)
            steps = _blurred(np.sinh(trials), BLUR * (self.gauge.kind is Kind.POLE))
            values = _spread(self._run(inputs | {variable: steps}), trials.shape)
            level = np.nan_to_num(self.level(values), nan=-np.inf, posinf=np.inf)
            best = level.argmax(axis=-1)[..., None]
            # The steps on each side show a change of sign.
            around = np.clip(best + np.array([-1, 0, 1]), 0, len(_LATTICE) - 1)
            nearby = (np.take_along_axis(own, around, axis=-1) for own in (values.lower, values.upper))
            hull = Enclosure.hull([*seen, *(step for own in nearby for step in np.moveaxis(own, -1, 0))])
            is_rising = np.ptp(np.take_along_axis(level, around, axis=-1), axis=-1) > _FLAT
            if not np.any(is_rising := is_rising & (self.level(hull) < np.inf)):
                return hull
            centre = np.take_along_axis(trials, best, axis=-1)
            radius, seen = radius * (_LATTICE[1] - _LATTICE[0]), [hull.lower, hull.upper]
        # What is still rising is a ridge too sharp to follow, on which the gauge vanishes.
        return Enclosure.hull(
            [*seen, np.where(is_rising & (self.gauge.kind is not Kind.PRODUCT), 0.0, np.nan)]
        )


@lru_cache(maxsize=1024)
def _generated(gauge: Gauge) -> tuple[Compiled, list[Expr], list[Variable]]:
    """Code for the argument, which is NaN where it does not count; its inputs; the hidden ones that recur."""
    hidden = [variable for variable, _, _ in gauge.hidden]

    def is_leaf(part: Expr) -> bool:
        is_mask = isinstance(part, Where) and part.has(Application, Binder)
        is_function = isinstance(part, Application | Binder) or is_mask
        return isinstance(part, Variable) or (is_function and variables_of(part).isdisjoint(hidden))

    def guarded(part: Expr) -> Expr:
        """A function may have no meaning beyond the condition."""
        known = (own for own in sympy.And.make_args(gauge.condition) if variables_of(own).isdisjoint(hidden))
        is_safe = isinstance(part, Variable) or gauge.condition.has(part)
        return part if is_safe else Where(sympy.And(*known), part, sympy.nan)

    whole = sympy.Tuple(gauge.condition, gauge.argument)
    parts = [part for part in subexpressions(whole, lambda part: not is_leaf(part)) if is_leaf(part)]
    numbered = with_names(whole, {part: placeholder(index) for index, part in enumerate(parts)})
    code = Compiled([Where(numbered[0], numbered[1], sympy.nan)], list(map(placeholder, range(len(parts)))))
    return code, list(map(guarded, parts)), gauge.recurring


def _blurred(places: Array, blur: float) -> Enclosure:
    return Enclosure.hull([places * (1 - blur), places * (1 + blur)] if blur else [places])


def _between(values: Array, slack: Array | float = 0.0) -> Enclosure:
    hull = Enclosure.hull([values[:, :-1], values[:, 1:]])
    return Enclosure(hull.lower - slack, hull.upper + slack)


def _overshoot(values: Array) -> Array:
    """Twice as far as a parabola through neighbouring values strays from each chord, if it turns there."""
    if np.iscomplexobj(values):
        return np.asarray(_overshoot(values.real) + 1j * _overshoot(values.imag))
    bends = np.abs(np.diff(values, 2))
    bend = np.fmin(np.hstack([bends[:, :1], bends]), np.hstack([bends, bends[:, -1:]]))
    return np.where(np.abs(np.diff(values)) < 0.75 * bend, bend / 4, 0.0)


def _spread(values: Enclosure, shape: tuple[int, ...]) -> Enclosure:
    lower = np.broadcast_to(values.lower, shape)
    return Enclosure(lower, lower if values.upper is values.lower else np.broadcast_to(values.upper, shape))


def _with_new_axis(values: Enclosure) -> Enclosure:
    lower = np.asarray(values.lower)[..., None]
    return Enclosure(lower, lower if values.upper is values.lower else np.asarray(values.upper)[..., None])
