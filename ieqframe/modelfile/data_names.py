"""The names that [data] adds to a model: `signal`, or in full `measured.signal`."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial

from ieqframe.errors import InputError
from ieqframe.io.tables import Column, Table
from ieqframe.modelfile.document import Document
from ieqframe.modelfile.earlier import Earlier
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.interpolant import Spline, on_grid
from ieqframe.symbolic.parsing.tokens import canonical
from ieqframe.symbolic.vectors import Vector


class DataNames:
    """A short name is offered only where it can mean nothing else."""

    def __init__(
        self,
        document: Document,
        data: Mapping[str, Table | Earlier],
        taken: Collection[str],
        variables: Collection[str],
    ) -> None:
        self._data, self._variables, self._text = data, variables, document.text
        self._abscissae: dict[str, list[Column]] = {}
        for name, content in data.items():
            if isinstance(content, Table) and (of := document.tables.data[name].of):
                with document.at("data", name, "of"):
                    self._abscissae[name] = _arguments(content, of)
        self._splines: dict[tuple[str, str], Spline] = {}
        offers = [(name, item) for name in data for item in self._offered(name)]
        counts = Counter(canonical(item) for _, item in offers)
        self.numbers: dict[str, complex] = {}
        self._origins: dict[str, tuple[str, str, Earlier]] = {}
        self.functions: dict[str, partial[Expr]] = {}
        self.advice = {
            canonical(column.name): f'It is a column of data. To fit an equation to it, add rows = "{name}".'
            for name, content in data.items()
            if isinstance(content, Table)
            for column in content.columns
        }
        for name, item in offers:
            content, short, full = data[name], canonical(item), canonical(f"{name}.{item}")
            if counts[short] > 1:
                self.advice[short] = f"Several data files have it. Say which, as in {full}."
            for spelling in [full, short] if counts[short] == 1 and short not in taken else [full]:
                if isinstance(content, Earlier) and item in content.numbers:
                    self.numbers[spelling] = content.numbers[item]
                    self._origins[spelling] = name, item, content
                else:
                    self.functions[spelling] = partial(self._called, name, item)

    def columns(self, name: str) -> dict[str, Column]:
        """A table's columns under their short and their full names."""
        content = self._data[name]
        columns = content.columns if isinstance(content, Table) else ()
        return {canonical(spelling): c for c in columns for spelling in (c.name, f"{name}.{c.name}")}

    def contents(self, of_result: Callable[[Earlier], Iterator[bytes]] = Earlier.contents) -> Iterator[bytes]:
        """Everything that the data could contribute to an answer."""
        for content in self._data.values():
            if isinstance(content, Table):
                yield from (column.name.encode() + column.cells.tobytes() for column in content.columns)
            else:
                yield from of_result(content)

    def numbers_used(self) -> list[tuple[str, str, Earlier]]:
        """Each number of an earlier result that the text names: its entry, its own name, and that result."""
        words = set(re.findall(r"\w+(?:\.\w+)?", canonical(self._text))) if self._origins else ()
        return list(dict.fromkeys(origin for spelling, origin in self._origins.items() if spelling in words))

    def _called(self, name: str, item: str, *arguments: Expr) -> Expr:
        content = self._data[name]
        if isinstance(content, Earlier):
            return content.solution.known(item)(*arguments)
        abscissae = self._abscissae.get(name) or [self._default_abscissa(name, content)]
        names = [column.name for column in abscissae]
        if len(arguments) != len(names) or any(isinstance(argument, Vector) for argument in arguments):
            count = "one number" if len(names) == 1 else f"{len(names)} numbers"
            listed = ", ".join(f'"{column.name}"' for column in content.columns[: len(arguments)])
            could_be = name not in self._abscissae and 1 < len(arguments) < len(content.columns)
            advice = f" For more, list its arguments in [data.{name}], as of = [{listed}]." * could_be
            raise InputError(f"'{item}' is interpolated from data, and takes {count}.{advice}")
        if (name, item) not in self._splines:
            columns, values = [column.values for column in abscissae], content.column(item)
            grid = on_grid(
                content.file, columns, values.values, names, lambda row: f"line {values.lines[row]}"
            )
            self._splines[name, item] = Spline(item, *grid)
        return self._splines[name, item](*arguments)

    def _offered(self, name: str) -> list[str]:
        content = self._data[name]
        if isinstance(content, Earlier):
            return [*content.numbers, *content.functions]
        abscissae = self._abscissae.get(name, content.columns[:1])
        return [column.name for column in content.columns if column not in abscissae]

    def _default_abscissa(self, name: str, table: Table) -> Column:
        """The column that the others are functions of: the first, unless the headings raise a doubt."""
        first, named = table.columns[0], [c for c in table.columns if canonical(c.name) in self._variables]
        if named and first not in named:
            raise InputError(
                f"This could be a function of '{first.name}' or of '{named[0].name}'. "
                f'Say which in [data.{name}], as of = "{named[0].name}".'
            )
        return first


def _arguments(table: Table, keys: Sequence[str]) -> list[Column]:
    """One key may be "x, y", as elsewhere in a file, unless that is a heading."""
    if len(keys) == 1 and keys[0] not in (column.heading for column in table.columns):
        keys = [key.strip() for key in keys[0].split(",")]
    columns = [table.column(key) for key in keys]
    for column in (column for column in columns if columns.count(column) > 1):
        raise InputError(f"The column '{column.name}' is listed twice.")
    return columns
