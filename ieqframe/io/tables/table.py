"""A table's columns."""

from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.errors import InputError, suggestion


@dataclass(frozen=True, eq=False)
class Column:
    """heading: as written, or empty if the table has no header.
    name: the heading without its unit, in letters, digits and '_'.
    cells: NaN where a cell holds no number; `fault` is the text of the first such.
    """

    heading: str
    name: str
    cells: Array
    fault: str
    file: str
    lines: Indices

    @property
    def values(self) -> Array:
        """The numbers. A column may hold text or gaps so long as nobody asks for these."""
        for row in np.flatnonzero(~np.isfinite(self.cells))[:1]:
            found = f"holds {self.fault!r:.60}, which is no finite number" if self.fault else "is empty"
            raise InputError(
                f"{self.place(row)}: The column '{self.name}' {found}. Correct the line, or begin it with #."
            )
        return self.cells

    @property
    def is_numeric(self) -> bool:
        return bool(np.isfinite(self.cells).any())

    def place(self, row: int) -> str:
        return f"{self.file}, line {self.lines[row]}"


@dataclass(frozen=True, eq=False)
class Table:
    file: str
    columns: tuple[Column, ...]

    def column(self, key: str) -> Column:
        """By its heading, its name, or its number counted from 1."""
        for column in self.columns:
            if key and key in (column.heading, column.name):
                return column
        if key.isdecimal() and 1 <= int(key) <= len(self.columns):
            return self.columns[int(key) - 1]
        hint = suggestion(key, (column.name for column in self.columns))
        raise InputError(f"{self.file} has no column '{key}'.{hint} Its columns are {self.listing()}.")

    def listing(self) -> str:
        return ", ".join(f"{n} '{c.heading or c.name}'" for n, c in enumerate(self.columns, start=1))
