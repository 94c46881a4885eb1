"""Principal values in complex equations: there sqrt(x − 2) is imaginary on [0, 1], and not undefined.

Complex arithmetic is slower, and hides a singularity's form. So a function of known arguments is marked only
if some sample of its variables lies on its cut. One that is missed is reported as not finite, never wrong.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.codegen.sides import takes_real_numbers
from ieqframe.symbolic.cuts import has_cut, is_off_cuts
from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.facts import WHOLE_LINE, Facts
from ieqframe.symbolic.functions import Conjugate, ImaginaryPart, Phase, Principal, RealPart, Where
from ieqframe.symbolic.integrals import Binder, Integral, Sum
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application

_SAMPLES = 2000
_DECADES = 9
"""Samples come within so many decades of a finite end, and go as far towards an infinite one."""

_TAKE_COMPLEX_NUMBERS = (RealPart, ImaginaryPart, Phase, Conjugate)


def with_principal_values(expression: Expr) -> Expr:
    """An expression in stored values, with `Principal` around the functions that may meet their cuts."""
    is_whole_complex = is_complex(expression)
    if not is_whole_complex and not expression.has(*_TAKE_COMPLEX_NUMBERS):
        return expression
    return _Samples({}, np.ones(_SAMPLES, bool), np.random.default_rng(0)).marked(
        expression, is_whole_complex
    )


@lru_cache(maxsize=65536)
def _holds_cut(part: Expr) -> bool:
    return has_cut(part) or any(map(_holds_cut, part.args))


@dataclass(frozen=True)
class _Samples:
    """Random values of the variables, and which of them the enclosing conditions let through."""

    columns: dict[Expr, Array]
    are_read: Array
    random: np.random.Generator
    _done: dict[tuple[Expr, bool], Expr] = field(default_factory=dict, init=False)

    def marked(self, part: Expr, may_be_complex: bool) -> Expr:
        if not _holds_cut(part):
            return part
        if (key := (part, may_be_complex)) not in self._done:
            self._done[key] = self._marked(*key)
        return self._done[key]

    def _marked(self, part: Expr, may_be_complex: bool) -> Expr:
        if isinstance(part, Binder):
            return part.with_body(self._under(part).marked(part.body, may_be_complex))
        if isinstance(part, Where):
            condition, *branches = part.args
            sides = (self._given(condition), self._given(sympy.Not(condition)))
            marked = (own.marked(branch, may_be_complex) for own, branch in zip(sides, branches, strict=True))
            return Where(self.marked(condition, False), *marked)
        wants_real = takes_real_numbers(part) or isinstance(part, Application)
        inside = isinstance(part, _TAKE_COMPLEX_NUMBERS) or (may_be_complex and not wants_real)
        arguments = [self.marked(argument, inside) for argument in part.args]
        part = part if arguments == list(part.args) else part.func(*arguments)
        return Principal(part) if may_be_complex and has_cut(part) and self._may_meet_cut(part) else part

    def _may_meet_cut(self, call: Expr) -> bool:
        if any(map(is_complex, call.args)):
            return False
        name, values = type(call).__name__, self._values(*call.args)
        if values is not None:
            return bool(np.any(self.are_read & ~is_off_cuts(name, *values) & np.isfinite(values).all(axis=0)))
        # Every real domain is an interval, but for whole orders, which only constants can be relied on to be.
        bounds = [np.clip(Facts().bounds(own), -1e300, 1e300) for own in call.args]
        corners = np.meshgrid(*(own if own[0] == own[1] else [*own, 0.5] for own in bounds))
        return not np.all(is_off_cuts(name, *corners))

    def _values(self, *expressions: Expr) -> list[Array] | None:
        """None unless they are plain formulas in the variables."""
        together = sympy.Tuple(*expressions)
        variables = sorted(together.free_symbols, key=sympy.default_sort_key)
        if together.has(Application, Binder) or not all(isinstance(own, Variable) for own in variables):
            return None
        for variable in variables:
            if variable not in self.columns:
                self.columns[variable] = self._between(*(ends(variable.domain) or WHOLE_LINE))
        values = Compiled(expressions, variables)(*(self.columns[own] for own in variables))
        return [np.broadcast_to(own, _SAMPLES) for own in values]

    def _given(self, condition: Expr) -> Self:
        holds = self._values(condition)
        return self if holds is None else replace(self, are_read=self.are_read & holds[0])

    def _under(self, binder: Binder) -> Self:
        limits = (
            self._values(*binder.limits) if isinstance(binder, Integral | Sum) and binder.limits else None
        )
        if limits is None:
            return self
        column = self._between(*(own.real for own in limits))
        own = {binder.variables[0]: np.round(column) if isinstance(binder, Sum) else column}
        return replace(self, columns=self.columns | own)

    def _between(self, lower: Array | float, upper: Array | float) -> Array:
        """Half of them spread evenly, and half crowd the ends."""
        spread = self.random.choice([1.0, _DECADES * np.log(10) / 2], _SAMPLES)
        odds = np.exp(spread * self.random.uniform(-2, 2, _SAMPLES))
        is_from_lower, is_from_upper = np.isfinite(lower), np.isfinite(upper)
        with np.errstate(invalid="ignore"):
            samples: Array = np.select(
                [is_from_lower & is_from_upper, is_from_lower, is_from_upper],
                [
                    lower + (upper - lower) / (1 + odds),
                    lower + np.sign(upper) * odds,
                    upper + np.sign(lower) * odds,
                ],
                odds - 1 / odds,
            )
        return samples
