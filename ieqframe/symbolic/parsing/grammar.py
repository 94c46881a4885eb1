"""Tokens to a tree, by recursive descent. From the loosest binding to the tightest:

or, and, comparisons, + -, * / and juxtaposition, signs, ^, then calls, x² and k[0].
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from ieqframe.errors import suggestion
from ieqframe.symbolic.parsing import limits
from ieqframe.symbolic.parsing.builtins import BINDERS, CALLABLE
from ieqframe.symbolic.parsing.cursor import Cursor
from ieqframe.symbolic.parsing.tokens import GREEK, Token, canonical
from ieqframe.symbolic.parsing.tree import (
    Binding,
    Call,
    Chain,
    Choice,
    Name,
    Number,
    Operation,
    Source,
    Span,
    Syntax,
)
from ieqframe.symbolic.parsing.vocabulary import Vocabulary

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=", "=")


def parse(source: Source, vocabulary: Vocabulary) -> Syntax:
    parser = _Parser(source, vocabulary)
    tree = parser.sum()
    parser.finish()
    return tree


def parse_equation(source: Source, vocabulary: Vocabulary) -> tuple[Syntax, Syntax]:
    """The two sides of "left = right"."""
    parser = _Parser(source, vocabulary)
    left = parser.sum()
    if parser.next.kind == "end":
        raise parser.next.span.error("An equation needs two sides. Add '= 0', or the right side.")
    if not parser.take("=", "=="):
        raise parser.unexpected()
    right = parser.sum()
    parser.finish()
    return left, right


class _Parser(Cursor):
    def __init__(self, source: Source, vocabulary: Vocabulary) -> None:
        super().__init__(source)
        self.vocabulary = vocabulary
        self.within_bars = False

    def condition(self) -> Syntax:
        """Or a plain sum, which is met first so that nested brackets take few stack frames."""
        first = self._choice() or self._chain("comparison", _COMPARISONS, self.sum, self.sum())
        return self._chain("or", ("or",), self._conjunction, self._conjunction(first))

    def _conjunction(self, first: Syntax | None = None) -> Syntax:
        return self._chain("and", ("and",), self._comparison, first or self._comparison())

    def _comparison(self) -> Syntax:
        return self._choice() or self._chain("comparison", _COMPARISONS, self.sum, self.sum())

    def _choice(self) -> Choice | None:
        name = self.next
        if name.kind != "name" or name.value not in self.vocabulary.choices.keys() - self.vocabulary.local:
            return None
        self.advance()
        operator, word = self.take("==", "=", "!="), self.next
        if not operator or word.kind not in ("name", "word"):
            raise name.span.error(
                f"'{name.value}' is a named choice, not a number. Write where({name.value} == 'word', a, b)."
            )
        allowed, text = self.vocabulary.choices[name.value], self.advance().span.text.strip("'\"")
        if allowed and text not in allowed:
            hint = suggestion(text, allowed) or f" Its choices are: {', '.join(allowed)}."
            raise word.span.error(f"'{name.value}' is never '{text}'.{hint}")
        return Choice(name.span.to(word.span), name.value, text, operator.value != "!=")

    def sum(self) -> Syntax:
        return self._chain("sum", ("+", "-"), self._product, self._product())

    def _chain(
        self,
        kind: Literal["sum", "comparison", "and", "or"],
        signs: tuple[str, ...],
        operand: Callable[[], Syntax],
        first: Syntax,
    ) -> Syntax:
        start, operators, operands = first.span, [], [first]
        while operator := self.take(*signs):
            operators.append(operator.value)
            operands.append(operand())
        return Chain(self.since(start), kind, tuple(operators), tuple(operands)) if operators else operands[0]

    def _product(self) -> Syntax:
        start, operators, operands = self.next.span, list[str](), [self._signed()]
        while (operator := self.take("*", "/", "·")) or self._factor_follows():
            if not operator and self.next.kind in ("number", "fraction"):
                raise self.next.span.error("An operator is missing before this number. Did you mean '*'?")
            operands.append(self._signed())
            if not operator and operators[-1:] == ["/"]:
                a, b, c = (operand.span.text for operand in operands[-3:])
                raise self.since(operands[-3].span).error(
                    f"This is ambiguous. Write {a}/({b}*{c}) or ({a}/{b})*{c}."
                )
            operators.append(operator.value if operator else "*")
        if not operators:
            return operands[0]
        return Chain(self.since(start), "product", tuple(operators), tuple(operands))

    def _factor_follows(self) -> bool:
        if self.next.kind == "name":
            return not self.sees("and", "or")
        opens_bars = self.sees("|") and not self.within_bars
        return self.next.kind in ("number", "fraction") or self.sees("(", "√") or opens_bars

    def _signed(self) -> Syntax:
        with self.nested():
            sign = self.take("+", "-")
            if not sign:
                return self._power()
            operand = self._signed()
            span = self.since(sign.span)
            return (
                Operation(span, "negative", (operand,)) if sign.value == "-" else replace(operand, span=span)
            )

    def _power(self) -> Syntax:
        start, base = self.next.span, self._postfix(self._atom())
        if not self.take("^"):
            return base
        exponent = self._signed()
        if self._touching_factor() and not exponent.span.text.endswith(")"):
            a, b, c = base.span.text, exponent.span.text, self._signed().span.text
            raise self.since(start).error(f"This is ambiguous. Write {a}^({b}*{c}) or {a}^{b}*{c}.")
        return Operation(self.since(start), "power", (base, exponent))

    def _touching_factor(self) -> bool:
        return self._factor_follows() and self.next.span.start == self.last.span.end

    def _postfix(self, node: Syntax) -> Syntax:
        if self.take("["):
            first = Number(self.next.span, 0) if self.sees(":") else self.sum()
            if self.take(":"):
                ends = (first,) if self.sees("]") else (first, self.sum())
                self.expect("]")
                node = Operation(self.since(node.span), "slice", (node, *ends))
            else:
                indices = [first]
                while self.take(","):
                    indices.append(self.sum())
                self.expect("]")
                node = Operation(self.since(node.span), "index", (node, *indices))
        if self.next.kind == "raised":
            exponent = _number(self.advance())
            node = Operation(self.since(node.span), "power", (node, exponent))
        return node

    def _atom(self) -> Syntax:
        token = self.next
        if token.kind == "number":
            return _number(self.advance())
        if token.kind == "fraction":
            parts = tuple(Number(token.span, int(part)) for part in self.advance().value.split("⁄"))
            return Chain(token.span, "product", ("/",), parts)
        if token.kind == "name":
            return self._named()
        if self.take("["):
            components = self._list("]")
            return Operation(self.since(token.span), "vector", components)
        if self.take("("):
            inner = self._inside(self.condition, ")")
            return replace(inner, span=self.since(token.span))
        if self.take("|"):
            inner = self._inside(self.sum, "|")
            return Call(self.since(token.span), Name(token.span, "abs", "builtin"), (inner,))
        if self.take("√"):
            with self.nested():
                inner = self._atom()
            if self._touching_factor() and not inner.span.text.endswith(")"):
                raise self.since(token.span).error("Where this root ends is ambiguous. Write sqrt(…).")
            return Call(self.since(token.span), Name(token.span, "sqrt", "builtin"), (inner,))
        raise token.span.error(
            "The expression ends too early. Add the number, name or bracket that is missing."
            if token.kind == "end"
            else f"A number, a name or a bracket is missing before '{token.span.text}'. Add it."
        )

    def _inside(self, content: Callable[[], Syntax], closing: str) -> Syntax:
        outer, self.within_bars = self.within_bars, closing == "|"
        opening, node = self.last, content()
        self.expect(closing, opening)
        self.within_bars = outer
        return node

    def _list(self, closing: str, bound: str | None = None) -> tuple[Syntax, ...]:
        """What stands between commas. The first two may use the variable `bound`."""
        outer, bars, opening = self.vocabulary, self.within_bars, self.last
        items: list[Syntax] = []
        self.within_bars = False
        while not items or self.take(","):
            self.vocabulary = outer.binding([bound]) if bound and len(items) < 2 else outer
            items.append(self.condition())
        self.vocabulary, self.within_bars = outer, bars
        self.expect(closing, opening)
        return tuple(items)

    def _named(self) -> Syntax:
        self._split_greek()
        token = self.advance()
        name, span = token.value, token.span
        function, value = self.vocabulary.function(name, span), self.vocabulary.value(name, span)
        called = self.sees("(") or self.next.kind == "primes"
        if function and (called or not value):
            return self._call(function)
        if not value:
            raise span.error(f"Unknown name '{span.text}'.{self.vocabulary.hint(name, called)}")
        if self.next.kind == "primes" or (called and self.second_argument()):
            hint = f" The built-in function is builtin.{name}." if name in CALLABLE else ""
            raise span.error(f"'{span.text}' is not a function here.{hint}")
        return value

    def _split_greek(self) -> None:
        """Read `πx` as two names, if it is no name itself and both parts are."""
        token, knows = self.next, self.vocabulary.knows
        if knows(token.value, token.span):
            return
        parts = []
        for match in re.finditer("[{0}]|[^{0}]+".format("".join(GREEK) + "µ"), token.span.text):
            span = Span(token.span.source, token.span.start + match.start(), token.span.start + match.end())
            parts.append(Token("name", canonical(match.group()), span))
        if all(knows(part.value, part.span) for part in parts):
            self.replace_next(parts)

    def _call(self, function: Name) -> Syntax:
        primes = len(self.advance().value) if self.next.kind == "primes" else 0
        power = self._power_of_function(function)
        if not self.sees("("):
            raise function.span.error(
                f"'{function.span.text}' is a function and needs its argument: {function.span.text}(…)."
            )
        if function.kind == "builtin" and function.name in BINDERS and not primes:
            node = self._binding(function)
        else:
            self.advance()
            arguments = self._list(")")
            node = Call(self.since(function.span), function, arguments, primes)
        return Operation(node.span, "power", (node, power)) if power else node

    def _power_of_function(self, function: Name) -> Number | None:
        """The 2 of sin²(x) or sin^2(x)."""
        if self.next.kind != "raised" and not self.take("^"):
            return None
        if not self.next.value.isdigit():
            name = function.span.text
            raise function.span.error(
                f"'{name}' is a function. Put the exponent after its argument: {name}(…)^n."
            )
        return _number(self.advance())

    def _binding(self, function: Name) -> Syntax:
        variable = self.second_argument()
        self.advance()
        usage = f"Write {BINDERS[function.name]}."
        if variable is None or variable.kind != "name":
            raise function.span.error(
                f"The second argument of {function.name} must name its variable. {usage}"
            )
        body, second, *extent = self._list(")", variable.value)
        if not isinstance(second, Name):
            raise second.span.error(f"Expected the name of a variable. {usage}")
        if len(extent) not in (1, 2):
            raise self.since(function.span).error(f"This has {len(extent) + 2} arguments. {usage}")
        return Binding(self.since(function.span), function.name, body, variable.value, tuple(extent))


def _number(token: Token) -> Number:
    value = float(token.value)
    if math.isinf(value):
        raise token.span.error("This number is too large: the limit is about 1e308. For infinity, write inf.")
    whole = token.value.lstrip("+-").isdigit() and len(token.value) <= limits.DIGITS
    return Number(token.span, int(token.value) if whole else value)
