"""A solution is pickled as the content of its result file, beside its model."""

from typing import Any

from ieqframe.equations.model import Model
from ieqframe.io.files import as_bytes, from_bytes
from ieqframe.io.origin import SavedModel
from ieqframe.solution.solution import Solution


def reduced(solution: Solution) -> tuple[Any, ...]:
    model = None if isinstance(solution.model, SavedModel) else solution.model
    return _restored, (as_bytes(solution), model, solution._scatter)


def _restored(content: bytes, model: Model | None, scatter: Any) -> Solution:
    solution = from_bytes(content, "a pickled solution")
    return solution.changed(model=model or solution.model, _scatter=scatter)
