"""The syntax tree. Each node knows its place in the text, so that any later stage can point at it."""

from dataclasses import dataclass
from typing import Literal

from ieqframe.errors import InputError
from ieqframe.text import marked


class ExpressionError(InputError):
    """A fault whose message already says where it is."""


@dataclass(frozen=True)
class Source:
    """An expression's text, and what messages call the place that it came from."""

    text: str
    place: str = ""


@dataclass(frozen=True)
class Span:
    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def to(self, last: "Span") -> "Span":
        return Span(self.source, self.start, last.end)

    def error(self, message: str) -> ExpressionError:
        place = f"{self.source.place}, at" if self.source.place else "At"
        excerpt = marked(self.source.text, self.start, self.end)
        return ExpressionError(f"{place} character {self.start + 1}: {message}\n{excerpt}")


@dataclass(frozen=True)
class Syntax:
    span: Span


@dataclass(frozen=True)
class Number(Syntax):
    value: int | float


@dataclass(frozen=True)
class Name(Syntax):
    """A variable takes its value from where it is used; other names mean the same everywhere."""

    name: str
    kind: Literal["variable", "declared", "builtin"]


@dataclass(frozen=True)
class Choice(Syntax):
    """Whether a named choice has a certain value."""

    name: str
    word: str
    equal: bool


@dataclass(frozen=True)
class Call(Syntax):
    function: Name
    arguments: tuple[Syntax, ...]
    primes: int = 0


@dataclass(frozen=True)
class Binding(Syntax):
    """An integral, principal value or sum. `extent` is its two limits, or a manifold."""

    operation: str
    body: Syntax
    variable: str
    extent: tuple[Syntax, ...]


@dataclass(frozen=True)
class Chain(Syntax):
    """Operands with an operator between each two. It is flat, so that a long sum is not a deep tree."""

    kind: Literal["sum", "product", "comparison", "and", "or"]
    operators: tuple[str, ...]
    operands: tuple[Syntax, ...]


@dataclass(frozen=True)
class Operation(Syntax):
    kind: Literal["negative", "power", "vector", "index", "slice"]
    operands: tuple[Syntax, ...]
