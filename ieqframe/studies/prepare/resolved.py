"""The solution that a replay gives."""

from dataclasses import fields
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.solution.reading import Points, function_of
from ieqframe.solution.solution import Solution, values_at
from ieqframe.studies.prepare.anchor import Answer
from ieqframe.studies.prepare.replays import Replays
from ieqframe.studies.solve import as_system
from ieqframe.symbolic.unknowns import Unknown


class Resolved(Solution):
    """Its own equations are only stated once something needs them. A `changed` copy is an ordinary one."""

    origin: tuple[Replays, Answer]

    @classmethod
    def of(cls, replays: Replays, answer: Answer, **others: Any) -> Self:
        solution = object.__new__(cls)
        vars(solution).update(
            others,
            origin=(replays, answer),
            states=answer.states[:1],
            known_outputs=answer.outputs,
            errors=answer.errors,
            error=answer.error,
            _carried=answer.carried,
            residual=answer.residual,
            history=answer.history,
        )
        return solution

    def changed(self, **changes: Any) -> Solution:
        return Solution(**{own.name: getattr(self, own.name) for own in fields(self)} | changes)

    @cached_property
    def space(self) -> StateSpace:
        assert self.model is not None
        like = self.origin[0].sides[0].space
        return StateSpace(Structure(as_system(self.model)), like.resolutions, balance=like.balance)

    @property
    def is_spectrum(self) -> bool:
        return False

    def __getitem__(self, key: Unknown | str) -> Any:
        if isinstance(key, str) and key in self.outputs:
            return self.outputs[key]
        name = key if isinstance(key, str) else key.name
        function = function_of(
            points := self._arguments(key), partial(self._replayed, name), is_continued=True
        )
        return function if points else function()

    def _arguments(self, key: Unknown | str) -> Points:
        return self.origin[0].arguments(key if isinstance(key, str) else key.name)

    def _replayed(self, name: str, places: Array) -> Array:
        """Unless the two grids disagree on it."""
        replays, answer = self.origin
        if np.isrealobj(places) and (tapes := replays.reading(name, places)):
            sides = zip(tapes, answer.states, strict=True)
            first, *others = (tape(answer.values, x)[0] for tape, x in sides)
            most = self.tolerance * np.abs(first).max(initial=0)
            if most < np.inf and all(np.abs(first - other).max(initial=0) <= most for other in others):
                return first.copy()
        return np.asarray(values_at(self, name, places)[0])
