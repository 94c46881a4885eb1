"""One point of a sweep, as it travels to a worker and back. No file is shared between them."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ieqframe.equations.model import Model
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.io.files import as_bytes, from_bytes
from ieqframe.io.schema import Record
from ieqframe.solution.contents import outputs_of
from ieqframe.solution.solution import Solution
from ieqframe.solvers.base import Solver
from ieqframe.studies.solve import solve

ANSWERED = ("converged", "tolerance not met")
"""The statuses that come with outputs worth reporting."""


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
                solution = self._best(model, from_bytes(self.start, "the start"))
                if solution.status in ANSWERED or self.has_tried_own_guess:
                    return solution
        return self._best(model, None)

    def _best(self, model: Model, start: Solution | None) -> Solution:
        try:
            return solve(model, tolerance=self.tolerance, solver=self.solver, start=start)
        except ConvergenceError as error:
            if not isinstance(error.solution, Solution):
                raise
            return error.solution
