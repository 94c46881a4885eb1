"""Which line above the numbers names the columns."""

import re
import unicodedata
from collections.abc import Sequence

from ieqframe.io.tables.cells import is_missing, is_number
from ieqframe.io.tables.splitting import SPACE, split

UNIT = re.compile(r"\s*\[[^\]]*\]|\s*\([^)]*\)|\s+in\s+\S+$|\s+/\s*\S+$|/[kMGT]?eV\S*$")
_LABEL = re.compile(r"(?:syntax|columns?|cols|fields|format|variables)\s*[:=]\s*(.*)", re.IGNORECASE)
_UNIT_ALONE = re.compile(
    r"\[.*\]|\(.*\)|(?:1/)?(?:[kMGT]?eV|[fnµμmck]?m|[nµμm]?s|K|Hz|V|a\.?u\.?)(?:\^?-?\d|[²³])?"
)


def headings(
    above: Sequence[tuple[str, bool]], separator: str, numeric: Sequence[int], width: int
) -> list[str] | None:
    """`above` holds the lines before the first row, each with whether it is a comment."""

    def fitting(line: str, separators: Sequence[str]) -> list[str] | None:
        for cells in (cells for s in separators for cells in _readings(line, s)):
            named = all(n < len(cells) and (cells[n] or n == 0 < len(numeric) - 1) for n in numeric)
            fits = len(cells) == width or (separator != SPACE and separators == [separator])
            if named and fits and not all(is_number(cell) for cell in cells if cell):
                return cells
        return None

    plain = [line for line, is_comment in above if not is_comment and re.search(r"\w", line)]
    comments = [line for line, is_comment in above if is_comment and re.search(r"\w", line)]
    units = split(plain[-1], separator) if len(plain) > 1 else []
    if units and _are_units(units) and (names := fitting(plain[-2], [separator])):
        units += [""] * len(names)
        return [
            n if is_missing(u) else f"{n} [{u.strip('[]()')}]" for n, u in zip(names, units, strict=False)
        ]
    labelled = [match[1] for line in reversed(comments) if (match := _LABEL.fullmatch(line))]
    others = [separator, ";", "\t", ",", SPACE]
    attempts = [
        *((line, [separator]) for line in plain[-1:]),
        *((line, others) for line in (*labelled, *plain[-1:], *comments[-1:])),
    ]
    return next((cells for line, separators in attempts if (cells := fitting(line, separators))), None)


def _readings(line: str, separator: str) -> list[list[str]]:
    if separator != SPACE:
        return [split(line, separator)]
    with_units = re.findall(r'(?:"[^"]*"|[^\s(\["]+|\s*\([^)]*\)|\s*\[[^\]]*\])+', line)
    readings = [
        line.split("\t"),
        re.split(r"\s{2,}", line.strip()),
        line.split(","),
        with_units,
        line.split(),
    ]
    return [[cell.strip(' \t",') for cell in cells] for cells in readings]


def _are_units(cells: Sequence[str]) -> bool:
    units = [cell for cell in cells if not is_missing(cell) and cell != "1"]
    bracketed = all(unit[0] in "[(" for unit in units)
    return bracketed or (
        all(map(_UNIT_ALONE.fullmatch, units)) and (len(set(units)) < len(cells) or "eV" in "".join(units))
    )


def name_from(heading: str) -> str:
    """What an expression calls the column: "p^2 [GeV^2]" is p2, and "Signal strength" is Signal_strength."""
    bare = unicodedata.normalize("NFKC", UNIT.sub("", heading) or heading)
    name = re.sub(r"\W+", "_", re.sub(r"\^|\*\*", "", bare)).strip("_")
    return f"_{name}" if name[:1].isdigit() else name
