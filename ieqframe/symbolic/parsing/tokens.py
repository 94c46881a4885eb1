"""Text to tokens, with the many ways to write one sign reduced to one."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from ieqframe.symbolic.parsing import limits
from ieqframe.symbolic.parsing.tree import Source, Span

_LETTERS = """
    alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau
    upsilon phi chi psi omega
"""
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _LETTERS.split(), strict=True))
GREEK |= {letter.upper(): name.capitalize() for letter, name in GREEK.items()}
_SPELLINGS = str.maketrans({**GREEK, "∆": "Delta", "ħ": "hbar"})

_SIGNS = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("·⋅∙•", "·"),
    **dict.fromkeys("×∗", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    **{sign: sign for sign in ("<=", ">=", "==", "!=", *"+-*/^()[],:<>=|√")},
    "**": "^",
    "ˆ": "^",
    "≠": "!=",
}
_PRIMES = {"'": 1, "′": 1, "’": 1, "″": 2, "‴": 3}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FRACTIONS = "¼-¾⅐-⅞"
_LETTER = rf"(?:[^\W\d{_RAISED}{_FRACTIONS}ˆ]|∆)"
NAME = rf"{_LETTER}(?:{_LETTER}|[0-9\u0300-\u036f])*"
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b-\u200f\u2060-\u2062\ufeff]+)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)
    | (?P<raised>[⁺⁻]?[{_RAISED}]+)
    | (?P<fraction>[{_FRACTIONS}])
    | (?P<name>{NAME}(?:\.{NAME})?|∞)
    | (?P<word>(?<![\w)'])'[\w-]+'|"[\w-]+")
    | (?P<primes>[{"".join(_PRIMES)}]+)
    | (?P<sign>\*\*|[<>=!]=|.)""",
    re.VERBOSE | re.DOTALL,
)
_ADVICE = {
    "{": "Group with round brackets.",
    "}": "Group with round brackets.",
    "\\": "This is not LaTeX: write sqrt(x), a/b and pi.",
    "!": "Write factorial(n).",
    "%": "Write mod(x, period).",
    "&": "Join comparisons with 'and'.",
    ";": "Separate arguments with commas.",
    "∫": "Write integral(f, y, a, b).",
    "∑": "Write sum(f, n, a, b).",
    "∂": "Write diff(u(x), x).",
    "#": "A comment must stand outside the quotes.",
}


@dataclass(frozen=True)
class Token:
    kind: Literal["number", "raised", "fraction", "name", "word", "primes", "sign", "end"]
    value: str
    span: Span


def canonical(name: str) -> str:
    """The one spelling of a name: μ is mu, and x₁ is x1."""
    return unicodedata.normalize("NFKC", name).translate(_SPELLINGS)


def is_name(text: str) -> bool:
    return re.fullmatch(NAME, text) is not None


def tokenise(source: Source) -> list[Token]:
    """The tokens, and one more that marks the end."""
    length = len(source.text)
    if length > limits.LENGTH:
        raise Span(source, limits.LENGTH, limits.LENGTH + 1).error(
            f"The expression is too long: the limit is {limits.LENGTH:,} characters. "
            "Split it into definitions."
        )
    end = len(source.text.rstrip())
    return [*_tokens(source), Token("end", "", Span(source, end, end + 1))]


def _tokens(source: Source) -> Iterator[Token]:
    for match in _TOKEN.finditer(source.text):
        text, span = match.group(), Span(source, *match.span())
        plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
        match match.lastgroup:
            case "number":
                yield Token("number", plain, span)
            case "raised":
                yield Token("raised", plain, span)
            case "fraction":
                yield Token("fraction", plain, span)
            case "name":
                yield Token("name", "builtin.inf" if text == "∞" else canonical(text), span)
            case "word":
                yield Token("word", text[1:-1], span)
            case "primes":
                yield Token("primes", "'" * sum(_PRIMES[mark] for mark in text), span)
            case "sign":
                sign = _SIGNS.get(text) or _SIGNS.get(plain)
                if sign is None:
                    advice = _ADVICE.get(text, "Remove it.")
                    raise span.error(f"The character {text!r} has no meaning here. {advice}")
                yield Token("sign", sign, span)


def bound_variables(tokens: list[Token]) -> dict[int, str]:
    """For each opening bracket, by its index, the name that stands alone as its second argument."""
    found: dict[int, str] = {}
    opened: list[list[int]] = []  # the bracket's index, then those of its commas
    for index, token in enumerate(tokens):
        if token.kind != "sign":
            continue
        if token.value in ("(", "["):
            opened.append([index])
        elif token.value in (")", "]") and opened:
            opened.pop()
        elif token.value == "," and opened:
            opened[-1].append(index)
            following = tokens[index + 1]
            if len(opened[-1]) == 2 and following.kind == "name":
                found[opened[-1][0]] = following.value
    return found
