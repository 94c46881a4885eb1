"""One point of a sweep, as it travels to a worker and back. No file is shared between them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ieqframe.equations.model import Model
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.io.files import as_bytes, from_bytes
from ieqframe.io.schema import Record
from ieqframe.solution.contents import outputs_of
from ieqframe.solution.solution import Solution
from ieqframe.solvers.base import Solver
from ieqframe.studies.prepare.prepared import Prepared
from ieqframe.studies.prepare.symbols import is_real
from ieqframe.studies.solve import as_system, solve
from ieqframe.studies.sweep.points import SweepPoints

ANSWERED = ("converged", "tolerance not met")
"""The statuses that come with outputs worth reporting."""

_MANY, _CLOSE = 10, 0.05
"""The values of an axis, and their relative spacing."""


@dataclass(frozen=True)
class JobResult:
    """`content` is a result file's, if there is any iterate to keep."""

    status: str
    message: str = ""
    outputs: dict[str, Any] = field(default_factory=dict)
    errors: dict[str, Any] = field(default_factory=dict)
    iterations: int = 0
    content: bytes | None = None

    @classmethod
    def recorded(cls, record: Record) -> "JobResult":
        return cls(record.status, record.message, record.outputs, record.errors, len(record.history))


@dataclass(frozen=True)
class Job:
    model: Model
    parameters: dict[str, Any]
    tolerance: float | None
    solver: Solver | str | None
    start: bytes | None
    has_tried_own_guess: bool = False
    prepared: Prepared | None = None
    """It travels without its work, and each process keeps one for all the points that reach it."""

    def __call__(self) -> JobResult:
        try:
            solution = self._solution()
            is_answer = solution.status in ANSWERED
            outputs, errors = (outputs_of(solution), dict(solution.errors)) if is_answer else ({}, {})
            content = as_bytes(solution)
            return JobResult(solution.status, solution.message, outputs, errors, solution.iterations, content)
        except ConvergenceError as error:
            return JobResult(error.status, str(error), iterations=len(error.history))
        except InputError as error:
            return JobResult("bad input", str(error))
        except Exception as error:
            return JobResult("failed", f"{type(error).__name__}: {error}")

    def _solution(self) -> Solution:
        """From the neighbour, and if that leads nowhere then from the model's own guess."""
        model = self.model.with_parameters(**self.parameters)
        if self.start is not None:
            with suppress(ConvergenceError, InputError):
                solution = self._best(model, partial(from_bytes, self.start, "the start"))
                if solution.status in ANSWERED or self.has_tried_own_guess:
                    return solution
        return self._best(model, None)

    def _best(self, model: Model, start: Callable[[], Solution] | None) -> Solution:
        try:
            if start is not None and self.prepared is not None:
                return self.prepared._continued(self.parameters, start)
            return solve(model, tolerance=self.tolerance, solver=self.solver, start=start and start())
        except ConvergenceError as error:
            if not isinstance(error.solution, Solution):
                raise
            return error.solution


def prepared_for(
    model: Model, lattice: SweepPoints, tolerance: float | None, solver: Solver | str | None
) -> Prepared | None:
    """None unless the points lie so densely along some axis that several can lean on one ordinary solve."""

    def is_dense(values: list[Any]) -> bool:
        if len(values) < _MANY or not all(map(is_real, values)):
            return False
        return bool(np.median(np.abs(np.diff(values)) - _CLOSE * np.abs(values[1:])) <= 0)

    if not any(map(is_dense, lattice.axes.values())):
        return None
    try:
        corners = (model.with_parameters(**lattice.parameters(point)) for point in (0, lattice.size - 1))
        settings = {(tolerance or own.tolerance, own.time_limit) for own in map(as_system, corners)}
    except Exception:  # the jobs of those points will say why
        return None
    (wanted, _), *others = settings
    return None if others else Prepared(model, list(lattice.axes), wanted, solver)
