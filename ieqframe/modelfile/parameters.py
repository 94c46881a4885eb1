"""Parameters: numbers, lists of them and named choices, from a file or from the command line."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from ieqframe.errors import InputError, suggestion
from ieqframe.modelfile.schema import ParameterEntry
from ieqframe.symbolic.parsing import constants
from ieqframe.symbolic.parsing.builtins import CONSTANTS
from ieqframe.symbolic.parsing.evaluation import Evaluator
from ieqframe.symbolic.parsing.grammar import parse
from ieqframe.symbolic.parsing.tokens import canonical, is_name
from ieqframe.symbolic.parsing.tree import Operation, Source, Syntax
from ieqframe.symbolic.parsing.usage import Survey
from ieqframe.symbolic.parsing.vocabulary import Vocabulary

Value: TypeAlias = int | float | str | tuple[Any, ...]


@dataclass(frozen=True)
class Parameter:
    """A number, a list or matrix as nested tuples, or a named choice if its default is a word.

    With no `choices` listed, any word will do.
    """

    default: Value
    choices: tuple[str, ...] = ()

    @classmethod
    def declared(cls, name: str, entry: ParameterEntry) -> Self:
        value = entry.value
        if isinstance(value, bool):
            return cls(str(value).lower(), ("true", "false"))
        if entry.choices:
            return cls(cls("", entry.choices).read(name, value), entry.choices)
        if isinstance(value, str) and _is_word(value.strip()):
            return cls(value.strip())
        if isinstance(value, list):
            return cls(cls(()).read(name, value))
        return cls(cls(0).read(name, value))

    @property
    def is_choice(self) -> bool:
        return isinstance(self.default, str)

    def read(self, name: str, value: Any) -> Value:
        """A value for this parameter, which may be given as text."""
        try:
            if isinstance(self.default, tuple):
                return self._list(value)
            return self._word(value) if self.is_choice else _number(value)
        except InputError as error:
            raise InputError(f"Bad value {value!r:.80} for '{name}': {error}") from None

    def _list(self, value: Any) -> tuple[Any, ...]:
        entries = _nested(parse(Source(value), Vocabulary()) if isinstance(value, str) else value)
        try:
            shape = np.shape(entries)
        except ValueError:
            raise InputError("its rows must all have one length.") from None
        if not (isinstance(entries, tuple) and all(shape)):
            raise InputError("expected a list of numbers, such as [0.6, 0.3].")
        if self.default and len(shape) != (wanted := np.ndim(self.default)):
            raise InputError(f"it takes {wanted} index(es), as in {'[' * wanted}0.6, 0.3{']' * wanted}.")
        return entries

    def _word(self, value: Any) -> str:
        word = str(value).lower() if isinstance(value, bool) else str(value).strip()
        if self.choices and word not in self.choices:
            raise InputError(f"it is one of {', '.join(self.choices)}.{suggestion(word, self.choices)}")
        if not self.choices and not _is_word(word):
            raise InputError(f"it is a named choice, so it takes a word such as '{self.default}'.")
        return word


def changed(parameters: Mapping[str, Parameter], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes as checked values, under the names that the file uses."""
    spelling = {canonical(name): name for name in parameters}
    values = {}
    for given, value in changes.items():
        name = spelling.get(canonical(given))
        if name is None:
            hint = suggestion(canonical(given), spelling) or f" Known: {', '.join(parameters) or 'none'}."
            raise InputError(f"Unknown parameter '{given}'.{hint}")
        values[name] = parameters[name].read(name, value)
    return values


def _is_word(text: str) -> bool:
    first, *others = text.split("-")
    reserved = canonical(first) in (*CONSTANTS, "nan")
    return is_name(first) and not reserved and all(part.isalnum() for part in others)


def _nested(value: Any) -> Any:
    """Lists, arrays or the syntax of a list, as tuples of numbers."""
    if isinstance(value, Operation) and value.kind == "vector":
        return tuple(map(_nested, value.operands))
    if isinstance(value, Syntax):
        return _number(value.span.text)
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_nested, value)) if isinstance(value, list | tuple) else _number(value)


def _number(value: Any) -> int | float:
    if isinstance(value, str):
        try:
            tree = parse(Source(value), Vocabulary())
            value = constants.real(Evaluator(Survey({}), {}).scalar(tree, {}))
        except InputError as error:
            raise InputError(
                "expected a number, such as 0.5, 1e-3 or pi/2. "
                f"What depends on other names is a definition.\n{error}"
            ) from None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError("expected a real number. Anything else can be a definition.")
    if isinstance(value, numbers.Integral) and abs(int(value)) < 2**63:
        return int(value)
    try:
        if not math.isnan(value):
            return float(value)
    except OverflowError:
        raise InputError("the limit is about 1e308.") from None
    raise InputError("expected a number.")
