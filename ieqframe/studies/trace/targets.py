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
_LEAST_WEIGHT = 0.25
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
        """By Anderson and Björck's false position, if it lies between these points.

        Solves start from the first, which must be no fold.
        """
        (a, at_a), (b, at_b) = ((own.parameters[parameter], self.miss(own)) for own in ends)
        if at_a * at_b > 0 or at_a == at_b:
            return None
        start, slope, widest = ends[0], abs((at_b - at_a) / (b - a)), max(abs(at_a), abs(at_b))
        assert start.model is not None
        tolerance = start.tolerance
        prepared = Prepared(start.model, [parameter], tolerance, solver, start)
        for _ in range(_MOST_SECANTS):
            t = b - at_b * (b - a) / (at_b - at_a)
            try:
                solution = prepared.solve(**{parameter: t})
            except ConvergenceError as error:
                reason = f"The search for {self.name} = {self.value:g} failed at {parameter} = {t:.10g}."
                raise ConvergenceError(f"{reason} {error.reason}", _POLE) from None
            miss, doubt = self.miss(solution), measure_errors(solution)[self.name]
            # What an input's error adds to the doubt is the same at every t, and does not disturb the search.
            noise = min(doubt, tolerance * max(abs(self.value), widest))
            if abs(miss) <= noise or abs(t - b) <= 4 * EPSILON * abs(t):
                if abs(miss) > max(noise, math.sqrt(tolerance) * widest):
                    break
                return Target(t, 2 * (abs(miss) + doubt) / slope + 4 * EPSILON * abs(t), solution)
            if abs(miss - at_b) > 100 * noise:
                slope = abs((miss - at_b) / (t - b))
            if miss * at_b < 0:
                a, at_a = b, at_b
            else:
                at_a *= max(1 - miss / at_b, _LEAST_WEIGHT)
            b, at_b = t, miss
        raise ConvergenceError(
            f"'{self.name}' passes {self.value:g} near {parameter} = {b:.10g} without taking that value.",
            _POLE,
        )
