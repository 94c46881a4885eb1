"""Lines to cells, with whichever separator fits."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from ieqframe.io.tables.cells import is_number

SPACE = " "
_SEPARATORS = (";", "\t", ",", "|", SPACE)  # where two fit alike, the earlier is meant
_COMMENT = re.compile(r"""\s*"?(?:#+|%+|!+|//+)(?![A-Z/0]+[!?]|N/A)(.*)""")
_SAMPLE = 200


def lines_of(text: str) -> Iterator[tuple[int, str, bool]]:
    """Number, text and whether it is a comment, of each line that is not blank."""
    lines = text.replace("\u200b", "").split("\n")
    index = 0
    while index < len(lines):
        line, number = lines[index], index + 1
        index += 1
        if comment := _COMMENT.fullmatch(line):
            yield number, comment[1].strip(), True
        elif line.strip():
            if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line):  # a cell with a line break
                ends = (n for n in range(index, min(index + 3, len(lines))) if lines[n].count('"') % 2)
                if (end := next(ends, None)) is not None:
                    line, index = " ".join([line, *lines[index : end + 1]]), end + 1
            yield number, line, False


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        if "#" in line:
            line = re.sub(r"\s#(?=\s|[a-z]).*", "", line)
        cells = line.split(None if separator == SPACE else separator)
    else:
        line = line.replace("\t", " ").strip() if separator == SPACE else line
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def separator_of(lines: Sequence[str]) -> str:
    """The separator that turns the most of each line into numbers."""
    wins: Counter[str] = Counter()
    step = max(1, len(lines) // _SAMPLE)
    for line in lines[::step]:
        scores = {separator: _digits(line, separator) for separator in _SEPARATORS}
        wins.update(s for s, score in scores.items() if score == max(scores.values()) > 0)
    if not wins:  # at most one column of numbers
        return next((s for s in _SEPARATORS if all(s in line for line in lines[-3:])), SPACE)
    return next(s for s in _SEPARATORS if wins[s] > max(wins.values()) * 2 / 3)


def _digits(line: str, separator: str) -> int:
    # Between commas, a plain space separates two numbers more often than it groups the digits of one.
    numbers = [c for c in split(line, separator) if is_number(c) and not (separator == "," and " " in c)]
    return sum(map(str.isdigit, "".join(numbers))) if len(numbers) > 1 else 0
