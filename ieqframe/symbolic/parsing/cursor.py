"""A position among tokens, and what to say when the next one is not the one expected."""

from collections.abc import Iterator
from contextlib import contextmanager

from ieqframe.symbolic.parsing import limits
from ieqframe.symbolic.parsing.tokens import Token, tokenise
from ieqframe.symbolic.parsing.tree import ExpressionError, Source, Span

_ADVICE = {
    **dict.fromkeys(")]", "No bracket of this kind is open. Remove it, or add its partner."),
    **dict.fromkeys(("<", "<=", ">", ">=", "!="), "A comparison belongs in where(condition, a, b)."),
    **dict.fromkeys(("=", "=="), "Only an equation has an equals sign, and only one."),
    ",": "A comma separates arguments. Write decimals with a point, and vectors as [a, b].",
}


class Cursor:
    def __init__(self, source: Source) -> None:
        self._tokens = tokenise(source)
        self._index = 0
        self._depth = 0

    @property
    def next(self) -> Token:
        return self._tokens[self._index]

    @property
    def last(self) -> Token:
        return self._tokens[self._index - 1]

    def advance(self) -> Token:
        self._index += 1
        return self.last

    def replace_next(self, tokens: list[Token]) -> None:
        self._tokens[self._index : self._index + 1] = tokens

    def sees(self, *values: str) -> bool:
        return self.next.kind in ("sign", "name") and self.next.value in values

    def take(self, *values: str) -> Token | None:
        return self.advance() if self.sees(*values) else None

    def since(self, start: Span) -> Span:
        return start.to(self.last.span)

    def expect(self, closing: str, opening: Token | None = None) -> None:
        if self.take(closing):
            return
        if self.next.kind == "end" or self.sees("=", "==", ")", "]"):
            raise (opening or self.next).span.error(f"A bracket is not closed. Add the missing '{closing}'.")
        raise self.unexpected()

    def finish(self) -> None:
        if self.next.kind != "end":
            raise self.unexpected()

    def unexpected(self) -> ExpressionError:
        advice = _ADVICE.get(self.next.value, "Remove it, or add the operator that is missing.")
        if self.next.kind == "primes":
            advice = "A prime follows a function's name, as in u'(x)."
        return self.next.span.error(f'Unexpected "{self.next.span.text}". {advice}')

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise self.next.span.error(
                f"The expression is nested too deeply: the limit is {limits.NESTING} levels."
            )
        yield
        self._depth -= 1

    def second_argument(self) -> Token | None:
        """Look into the bracket that comes next, for what follows its first comma."""
        depth = 0
        for index in range(self._index, len(self._tokens)):
            token = self._tokens[index]
            depth += (token.value in ("(", "[")) - (token.value in (")", "]"))
            if depth == 0:
                return None
            if depth == 1 and token.value == ",":
                return self._tokens[index + 1]
        raise self.next.span.error("A bracket is not closed. Add the missing ')'.")
