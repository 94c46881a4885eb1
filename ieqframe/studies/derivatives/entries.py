"""What a derivative can be taken by: a real parameter, or one entry of a list or matrix, as in "rho[1]"."""

import re
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ieqframe.equations.model import Model
from ieqframe.equations.system import System
from ieqframe.errors import InputError
from ieqframe.studies.prepare.symbols import is_real, spelt

_ENTRY = re.compile(r"(\w+)\[(\d+(?:,\d+)*)\]")


class EntryModel(Model):
    """The `original`, with one entry of a list as its only parameter."""

    original: Any
    whole: str
    index: tuple[int, ...]

    @classmethod
    def of(cls, model: Model, name: str) -> Self | None:
        """None if the name has no index."""
        if not (match := _ENTRY.fullmatch(str(name).replace(" ", ""))):
            return None
        whole, index = spelt(model, match[1]), tuple(map(int, match[2].split(",")))
        shape = np.array(model.parameters[whole], dtype=object).shape
        if len(index) != len(shape) or any(place >= size for place, size in zip(index, shape, strict=True)):
            raise InputError(f"There is no {name}: '{whole}' has the shape {shape}, and counts from 0.")
        return cls(original=model, whole=whole, index=index)

    @property
    def label(self) -> str:
        return f"{self.whole}[{','.join(map(str, self.index))}]"

    @property
    def parameters(self) -> dict[str, Any]:
        return {self.label: np.array(self.original.parameters[self.whole], dtype=object)[self.index]}

    def with_parameters(self, /, **changes: Any) -> Self:
        return self.model_copy(update={"original": self.original.with_parameters(**self._with(changes))})

    def _with_symbols(self, symbols: Mapping[str, Any]) -> Self:
        return self.model_copy(update={"original": self.original._with_symbols(self._with(symbols))})

    def system(self) -> System:
        system: System = self.original.system()
        return system

    def _with(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return {self.whole: _replaced(self.original.parameters[self.whole], self.index, changes[self.label])}


def _replaced(entries: Any, index: tuple[int, ...], value: Any) -> Any:
    """A copy, in the same kind of container."""
    if not index:
        return value
    copy = list(entries)
    copy[index[0]] = _replaced(copy[index[0]], index[1:], value)
    return np.array(copy) if isinstance(entries, np.ndarray) else type(entries)(copy)


def real_parameter(model: Model, name: str) -> str:
    """Its name as the model spells it."""
    entry = EntryModel.of(model, name)
    model, name = (entry, entry.label) if entry else (model, spelt(model, name))
    if not is_real(value := model.parameters[name]):
        depth = np.array(value, dtype=object).ndim
        hint = f" Name an entry, as in '{name}[{','.join('0' * depth)}]'." * bool(depth)
        raise InputError(f"'{name}' is {value!r:.80}, but a derivative is by a finite real number.{hint}")
    return name
