"""Frames: the lists of points at which expressions are evaluated."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.symbolic.domain import Variable


@dataclass(frozen=True)
class _Table:
    """The distinct values of variables that vary together, and which of them each point takes."""

    columns: Mapping[Variable, Array]
    codes: Indices | None

    @property
    def length(self) -> int:
        return len(next(iter(self.columns.values())))

    def taken(self, index: Indices) -> "_Table":
        return _Table(self.columns, index if self.codes is None else self.codes[index])


class Frame:
    """Values of some variables at `size` points.

    It remembers which points repeat a value, so that what depends on few variables is computed at
    their distinct values alone.
    """

    def __init__(self, size: int = 1, tables: Sequence[_Table] = ()) -> None:
        self.size = size
        self._tables = tuple(tables)
        self._projections: dict[tuple[int, ...], tuple[Frame, Indices] | None] = {}
        self.nodes: dict[Any, Any] = {}
        """What has been lowered on this frame, by expression."""
        self.provided: frozenset[Any] = frozenset()

    @classmethod
    def of(cls, variables: Sequence[Variable], points: Array) -> "Frame":
        """The frame of `points`, one column for each variable."""
        return cls().crossed(variables, points)

    @property
    def variables(self) -> list[Variable]:
        return [variable for table in self._tables for variable in table.columns]

    def column(self, variable: Variable) -> Array:
        table = next(table for table in reversed(self._tables) if variable in table.columns)
        return table.columns[variable] if table.codes is None else table.columns[variable][table.codes]

    def points(self, variables: Iterable[Variable]) -> Array:
        """The inverse of `of`."""
        return np.column_stack([self.column(variable) for variable in variables])

    def provide(self, expression: Any, node: Any) -> None:
        """Give the node of a subexpression, which is then not computed again as part of a larger one."""
        self.nodes[expression], self.provided = node, self.provided | {expression}

    def bare(self) -> "Frame":
        """The same points without the nodes. A node that held its own frame would never be freed promptly."""
        return Frame(self.size, self._tables)

    def taken(self, index: Indices) -> "Frame":
        """The points at `index`, which may repeat."""
        return Frame(len(index), [table.taken(index) for table in self._tables])

    def joined(self, columns: Mapping[Variable, Array], codes: Indices | None = None) -> "Frame":
        """The same points with more variables, where point i takes entry `codes[i]` of each column."""
        return Frame(self.size, [*self._tables, _Table(columns, codes)]) if columns else self

    def along(self, index: Indices, variable: Variable, values: Array) -> "Frame":
        """Each point at `index` with all of its own row of values for one more variable."""
        return self.taken(np.repeat(index, values.shape[1])).joined({variable: values.ravel()})

    def crossed(self, variables: Sequence[Variable], points: Array) -> "Frame":
        """Every point of this frame with every one of `points`; those run fastest."""
        columns = {variable: np.ascontiguousarray(points[:, axis]) for axis, variable in enumerate(variables)}
        repeated = self.taken(np.repeat(np.arange(self.size), len(points)))
        codes = None if self.size == 1 else np.tile(np.arange(len(points)), self.size)
        return repeated.joined(columns, codes)

    def projected(self, variables: Iterable[Variable]) -> "tuple[Frame, Indices] | None":
        """The distinct values of some variables and each point's place among them; None if few repeat."""
        wanted = set(variables)
        key = tuple(place for place, table in enumerate(self._tables) if not wanted.isdisjoint(table.columns))
        if key not in self._projections:
            self._projections[key] = self._project([self._tables[place] for place in key])
        return self._projections[key]

    def _project(self, tables: list[_Table]) -> "tuple[Frame, Indices] | None":
        span = math.prod(table.length for table in tables)
        if len(tables) == len(self._tables) or span > 8 * self.size + 4096:
            return None
        code = np.zeros(self.size, dtype=np.intp)
        for table in tables:
            if table.codes is None:
                return None
            code = code * table.length + table.codes
        example = np.full(span, -1)
        example[code] = np.arange(self.size)
        used = example >= 0
        if used.sum() > 0.7 * self.size:
            return None
        frame = Frame(int(used.sum()), [table.taken(example[used]) for table in tables])
        return frame, (np.cumsum(used) - 1)[code]

    def largest_of_siblings(self, values: Array) -> Array:
        """For each point, the largest value among the points that share its outermost variables."""
        codes = self._tables[0].codes if self._tables else None
        if codes is None:
            return values
        largest = np.zeros(self._tables[0].length)
        np.maximum.at(largest, codes, values)
        return largest[codes]

    def place(self, index: int, variables: Iterable[Variable]) -> str:
        """One point in words, such as " at x = 0.5"; empty if none of the variables is here."""
        wanted = set(variables)
        named = (variable for variable in self.variables if variable in wanted and variable.name[0] != "(")
        parts = [f"{variable.name} = {self.column(variable)[index]:.6g}" for variable in named]
        return f" at {', '.join(parts)}" if parts else ""
