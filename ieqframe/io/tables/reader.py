"""Finding the block of numbers in a text file. No row of it is ever dropped in silence."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ieqframe.errors import InputError
from ieqframe.io.tables.cells import Decimal, decimal_mark, is_missing, is_number, number
from ieqframe.io.tables.header import headings, name_from
from ieqframe.io.tables.splitting import SPACE, lines_of, separator_of, split
from ieqframe.io.tables.table import Column, Table
from ieqframe.text import printable, read_text

SIZE_LIMIT = 100_000_000
"""Bytes in a table."""


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    numeric: tuple[int, ...]

    @property
    def width(self) -> int:
        return max((place + 1 for place, cell in enumerate(self.cells) if cell), default=0)


def read_table(path: Path, *, decimal: Decimal | None = None, names: Sequence[str] | None = None) -> Table:
    """`decimal` is for numbers that leave their mark in doubt. `names` take the place of a header."""
    file = str(path)
    lines = [line for line in lines_of(read_text(path, SIZE_LIMIT)) if not re.match('"?sep=.', line[1])]
    separator = separator_of([text for _, text, is_comment in lines if not is_comment])
    rows = [_row(line, split(text, separator)) for line, text, is_comment in lines if not is_comment]
    block, numeric = _block([row for row in rows if row.width], file, separator)
    width = Counter(row.width for row in block).most_common(1)[0][0]
    above = [(text, is_comment) for line, text, is_comment in lines if line < block[0].line]
    header = headings(above, separator, numeric, width)
    if header is None and separator != SPACE:
        _refuse_short_header([row for row in rows if row.line < block[0].line and row.width], width, file)
    repeats = [row.cells for row in rows if row.line < block[0].line]
    block = [row for row in block if row.numeric or row.cells not in repeats]
    width = max(width, len(header or ()))
    _require_width(block, width, max(numeric), separator, file)
    if decimal is None:
        cells = ((row.line, row.cells[place]) for row in block for place in row.numeric if place in numeric)
        decimal = decimal_mark(cells, file, points_are_usual=separator != ";")
    return Table(
        file, _columns(block, (header or []) + [""] * (width - len(header or ())), names, decimal, file)
    )


def _row(line: int, cells: list[str]) -> _Row:
    return _Row(line, cells, tuple(place for place, cell in enumerate(cells) if is_number(cell)))


def _block(rows: list[_Row], file: str, separator: str) -> tuple[list[_Row], tuple[int, ...]]:
    """The rows between the titles and the closing notes, and which of their cells are usually numbers."""
    patterns = Counter(row.numeric for row in rows if row.numeric)
    if not patterns:
        raise InputError(f"{file} holds no row of numbers.")
    numeric = max(patterns, key=lambda pattern: (patterns[pattern] * min(len(pattern), 2) ** 2, len(pattern)))
    typical = [index for index, row in enumerate(rows) if set(row.numeric) >= set(numeric)]
    # A title may have numbers in the same places by chance, but then a header follows it.
    while (
        len(typical) > 2
        and not rows[typical[0] + 1].numeric
        and rows[typical[0]].width != rows[typical[1]].width
    ):
        typical.pop(0)
    first, last, width = typical[0], typical[-1], rows[typical[0]].width

    def is_damaged(row: _Row) -> bool:
        """Whether it is a faulty row of data, and not a title, a row of units or a note."""
        if all(map(is_missing, row.cells)):
            return any(cell[:1].isalpha() for cell in row.cells)  # NaN, but not a rule of dashes
        if {row.cells[place] for place in row.numeric} <= {"1"} and numeric[0] not in row.numeric:
            return bool(re.match(r"[-+−]?[.,]?\d+[.,]\d", row.cells[0]))
        return separator != SPACE or row.width == width or all(map(_begins_as_number, row.cells[:2]))

    while first > 0 and is_damaged(rows[first - 1]):
        first -= 1
    last = max(index for index in range(last, len(rows)) if index == last or is_damaged(rows[index]))
    return rows[first : last + 1], numeric


def _begins_as_number(cell: str) -> bool:
    return is_missing(cell) or re.match(r"[-+−]?[.,]?\d", cell) is not None


def _refuse_short_header(above: list[_Row], width: int, file: str) -> None:
    if above and 1 < above[-1].width < width:
        raise InputError(
            f"{file}, line {above[-1].line}: This names {above[-1].width} columns, but rows have {width}. "
            "Decimal commas need semicolons between the columns. If this is a title, begin it with #."
        )


def _require_width(block: list[_Row], width: int, last: int, separator: str, file: str) -> None:
    """With a cell too many or too few, there is no telling which column the others belong to."""
    for row in block:
        if row.width > width or len(row.cells) < (width if separator == SPACE else last + 1):
            raise InputError(
                f"{file}, line {row.line}: This has {row.width} cell(s), but the table has {width} columns. "
                "Correct the line, or begin it with #."
            )


def _columns(
    block: list[_Row], header: list[str], names: Sequence[str] | None, decimal: Decimal, file: str
) -> tuple[Column, ...]:
    lines = np.array([row.line for row in block])
    texts = [[row.cells[n] if n < len(row.cells) else "" for row in block] for n in range(len(header))]
    kept = [n for n, column in enumerate(texts) if header[n] or any(column)]
    counts = ([str(n + first) for n in range(len(block))] for first in (0, 1))
    if any(header) and not header[0] and texts[0] in counts:
        kept.remove(0)  # the row numbers that pandas and R write
    if names is not None and len(names) != len(kept):
        raise InputError(f"{len(names)} names are given, but {file} has {len(kept)} columns.")
    own = [name_from(header[n]) or f"column{count}" for count, n in enumerate(kept, start=1)]
    names = names or [f"{name}_{count}" if own.count(name) > 1 else name for count, name in enumerate(own, 1)]
    columns = []
    for n, name in zip(kept, names, strict=True):
        cells = np.array([number(text, decimal) for text in texts[n]])
        fault = next((texts[n][row] for row in np.flatnonzero(~np.isfinite(cells))), "")
        columns.append(Column(printable(header[n]), name, cells, fault, file, lines))
    return tuple(columns)
