"""Where along a branch a number reaches a given value."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np

from ieqframe.arrays import EPSILON
from ieqframe.errors import ConvergenceError, InputError, suggestion
from ieqframe.solution.solution import Solution
from ieqframe.solvers.base import Solver
from ieqframe.studies.prepare.prepared import Prepared
from ieqframe.studies.trace.branch import Target, measure_errors, measures

_MOST_SECANTS = 40
_POLE = "It may have a pole or a jump there."


@dataclass(frozen=True)
class Goal:
    name: str
    value: float

    @classmethod
    def of(cls, until: Mapping[str, float], first: Solution) -> Self:
        if not isinstance(until, Mapping) or len(until) != 1:
            raise InputError("'until' names one number and its value, as in {'lambda': 1}.")
        ((name, value),), known = until.items(), measures(first)
        if name not in known:
            hint = suggestion(name, known) or f" It has: {', '.join(known)}."
            raise InputError(f"The branch has no number called '{name}'.{hint}")
        if not (isinstance(value, Real) and math.isfinite(value)) or np.iscomplexobj(known[name]):
            raise InputError(
                f"A trace stops where a real number has a finite real value, not at {name} = {value}."
            )
        return cls(name, float(value))

    def miss(self, solution: Solution) -> float:
        if np.iscomplexobj(found := measures(solution)[self.name]):
            raise ConvergenceError(f"'{self.name}' has become complex.")
        return float(found - self.value)

    def between(
        self, ends: tuple[Solution, Solution], parameter: str, solver: Solver | str | None
    ) -> Target | None:
        """By the Illinois method, if it lies between these points. Solves start from the first: no fold."""
        (a, at_a), (b, at_b) = ((own.parameters[parameter], self.miss(own)) for own in ends)
        if at_a * at_b > 0 or at_a == at_b:
            return None
        start, slope, weight = ends[0], abs((at_b - at_a) / (b - a)), 1.0
        assert start.model is not None
        prepared = Prepared(
            start.model, [parameter], start.tolerance, solver, start, None, interpolates=False
        )
        for _ in range(_MOST_SECANTS):
            t = b - at_b * (b - a) / (at_b - weight * at_a)
            try:
                solution = prepared.solve(**{parameter: t})
            except ConvergenceError as error:
                reason = f"The search for {self.name} = {self.value:g} failed at {parameter} = {t:.10g}."
                raise ConvergenceError(f"{reason} {error.reason}", _POLE) from None
            miss, doubt = self.miss(solution), measure_errors(solution)[self.name]
            if abs(miss) <= doubt or abs(t - b) <= 4 * EPSILON * abs(t):
                if abs(miss) > math.sqrt(start.tolerance) * max(abs(self.miss(own)) for own in ends):
                    break
                # The slope of the last secant that stood clear of the errors.
                return Target(t, 2 * (abs(miss) + doubt) / slope + 4 * EPSILON * abs(t), solution)
            slope = abs((miss - at_b) / (t - b)) if abs(miss - at_b) > 100 * doubt else slope
            (a, at_a, weight), (b, at_b) = (
                (b, at_b, 1.0) if miss * at_b < 0 else (a, at_a, weight / 2),
                (t, miss),
            )
        raise ConvergenceError(
            f"'{self.name}' passes {self.value:g} near {parameter} = {b:.10g} without taking that value.",
            _POLE,
        )
