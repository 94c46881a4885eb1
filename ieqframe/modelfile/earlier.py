"""An earlier result, as a model carries it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ieqframe.solution.known import output_of, require_usable
from ieqframe.solution.solution import Solution
from ieqframe.symbolic.parsing.tokens import is_name


@dataclass(frozen=True, eq=False)
class Earlier:
    """`content` is that of the result's `file`. `shifts` are added to some of its numbers."""

    file: str
    content: bytes = field(repr=False)
    shifts: tuple[tuple[str, float], ...] = ()

    @cached_property
    def solution(self) -> Solution:
        from ieqframe.io.files import from_bytes

        require_usable(solution := from_bytes(self.content, self.file))
        return solution

    @cached_property
    def numbers(self) -> dict[str, complex]:
        """Its outputs and scalar unknowns."""
        scalars = [unknown.name for unknown in self.solution.system.unknowns if not unknown.domains]
        values = {name: np.asarray(self.solution[name]).item() for name in (*scalars, *self.solution.outputs)}
        values |= {name: values[name] + shift for name, shift in self.shifts}
        return {name: value for name, value in values.items() if np.isfinite(value)}

    @property
    def functions(self) -> list[str]:
        return list(filter(is_name, self.solution.functions))

    def moved(self, name: str, visible: float) -> tuple[Self, float] | None:
        """With one number moved by its error, or so many times that. None if it has no error."""
        value, error = output_of(self.solution, name)
        if not error:
            return None
        factor = max(visible * abs(value) / error, 1.0)
        return replace(self, shifts=((name, factor * error),)), factor

    def contents(self) -> Iterator[bytes]:
        """What it could contribute to an answer. How it was reached does not count."""
        from ieqframe.io.packing import pack

        definition, _, arrays = pack(self.solution)
        yield (definition + repr(sorted(self.numbers.items()))).encode()
        yield from (array.tobytes() for array in arrays.values())

    def __reduce__(self) -> tuple[Any, ...]:
        return Earlier, (self.file, self.content, self.shifts)
