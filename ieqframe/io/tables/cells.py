"""One cell's number, in the notations of spreadsheets, Fortran and Mathematica."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal, TypeAlias

from ieqframe.errors import InputError

Decimal: TypeAlias = Literal[".", ","]

_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_EXPONENT = r"(?:[eEdDqQ]|\*\^| ?[×x*·] ?10\^?|(?=[-+][0-9]{3}$))([-+]?[0-9]+)"
_NUMBER = re.compile(rf"([-+]?)([0-9]+(?:[.,' ][0-9]+)*[.,]?|[.,][0-9]+)(?:{_EXPONENT})?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:([.,' ])[0-9]{3})(?:\1[0-9]{3})*")
_SPELLINGS = str.maketrans({**dict.fromkeys("−–—‐‑", "-"), "’": "'"})
_MISSING = frozenset({"", "-", "--", "—", "–", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"})


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _parts(cell: str) -> tuple[str, str, str] | None:
    """Sign, digits with their marks, and exponent."""
    if re.search("(?<!10)[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]", re.sub("(?<=[×x*· ]10)[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+$", "", cell)) or re.match(
        "10[²³]", cell
    ):
        return None
    text = unicodedata.normalize("NFKC", cell).translate(_SPELLINGS).removeprefix("=").strip("\"'")
    match = _NUMBER.fullmatch(text)
    return (match[1], match[2], match[3] or "0") if match else None


def number(cell: str, decimal: Decimal) -> float:
    """The cell's value, or NaN."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if not (parts := _parts(cell)):
        return math.nan
    sign, digits, exponent = parts
    whole, _, fraction = digits.partition(decimal)
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    return float(f"{sign}{whole}.{fraction}e{exponent}") if (whole + fraction).isdigit() else math.nan


def is_number(cell: str) -> bool:
    """Whether it is one with either decimal mark."""
    return not (math.isnan(number(cell, ".")) and math.isnan(number(cell, ",")))


def decimal_mark(cells: Iterable[tuple[int, str]], file: str, points_are_usual: bool) -> Decimal:
    """The one mark that fits all the cells, which come with their line numbers."""
    evidence: dict[Decimal, tuple[int, str]] = {}
    doubt = None
    for line, cell in cells:
        if "," not in cell and ("." not in cell or "." in evidence):
            continue
        point, comma = (not math.isnan(number(cell, mark)) for mark in (".", ","))
        if point != comma:
            evidence.setdefault("." if point else ",", (line, cell))
        elif point and doubt is None and ("," in cell or not points_are_usual):
            doubt = line, cell
    if len(evidence) == 2:
        (first, one), (second, other) = sorted(evidence.values())
        raise InputError(
            f"{file}, line {second}: '{other}' has another decimal mark than '{one}' in line {first}. "
            "Use the same one throughout."
        )
    if doubt and not evidence:
        line, cell = doubt
        raise InputError(
            f"{file}, line {line}: '{cell}' is ambiguous: it could be {number(cell, '.'):g} or "
            f'{number(cell, ","):g}. Give the decimal mark with the option \'decimal\', as "." or ",".'
        )
    return next(iter(evidence), ".")
