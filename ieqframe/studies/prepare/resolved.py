"""The solution that a prepared model gives."""

from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.equations.model import Model
from ieqframe.io.files import as_bytes, from_bytes
from ieqframe.solution.reading import Points, function_of
from ieqframe.solution.solution import Solution, values_at
from ieqframe.studies.prepare.anchor import Answer
from ieqframe.studies.prepare.replays import Replays
from ieqframe.studies.solve import as_system
from ieqframe.symbolic.unknowns import Unknown


class Resolved(Solution):
    """It can be pickled. If it was replayed, its own equations are only stated once something needs them."""

    origin: tuple[Replays, Answer] | None = None

    @classmethod
    def of(cls, solution: Solution, **changes: Any) -> Self:
        copy = object.__new__(cls)
        vars(copy).update(vars(solution.changed(**changes)))
        return copy

    @classmethod
    def replayed(cls, replays: Replays, answer: Answer, **fields: Any) -> Self:
        solution = object.__new__(cls)
        vars(solution).update(
            fields,
            origin=(replays, answer),
            states=answer.states[:1],
            known_outputs=answer.outputs,
            errors=answer.errors,
            error=answer.error,
            residual=answer.residual,
            history=answer.history,
        )
        return solution

    @cached_property
    def space(self) -> StateSpace:
        assert self.origin is not None and self.model is not None
        like = self.origin[0].sides[0].space
        return StateSpace(Structure(as_system(self.model)), like.resolutions, balance=like.balance)

    @property
    def is_spectrum(self) -> bool:
        return self.origin is None and super().is_spectrum

    def __getitem__(self, key: Unknown | str) -> Any:
        if self.origin is None:
            return super().__getitem__(key)
        if isinstance(key, str) and key in self.outputs:
            return self.outputs[key]
        name = key if isinstance(key, str) else key.name
        function = function_of(
            points := self._arguments(key), partial(self._replayed, name), is_continued=True
        )
        return function if points else function()

    def _arguments(self, key: Unknown | str) -> Points:
        return super()._arguments(key) if self.origin is None else self.origin[0].solution._arguments(key)

    def _replayed(self, name: str, places: Array) -> Array:
        """Unless the two grids disagree on it."""
        assert self.origin is not None
        replays, answer = self.origin
        if np.isrealobj(places) and (tapes := replays.reading(name, places)):
            sides = zip(tapes, answer.states, strict=True)
            first, *others = (tape.results(tape.at(tape.given(answer.values), x))[0] for tape, x in sides)
            most = self.tolerance * np.abs(first).max(initial=0)
            if most < np.inf and all(np.abs(first - other).max(initial=0) <= most for other in others):
                return first.copy()
        return np.asarray(values_at(self, name, places)[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (as_bytes(self), self.model)


def _restored(content: bytes, model: Model | None) -> Solution:
    return Resolved.of(from_bytes(content, "a pickled solution"), model=model)
