"""The names that [data] adds to a model: `signal`, or in full `measured.signal`."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from functools import partial

from ieqframe.errors import InputError
from ieqframe.io.tables import Column, Table
from ieqframe.modelfile.document import Document
from ieqframe.modelfile.earlier import Earlier
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.interpolant import Interpolant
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
        self._data, self._variables = data, variables
        self._abscissae: dict[str, Column] = {}
        for name, content in data.items():
            if isinstance(content, Table) and (of := document.tables.data[name].of):
                with document.at("data", name, "of"):
                    self._abscissae[name] = content.column(of)
        self._interpolants: dict[tuple[str, str], Interpolant] = {}
        offers = [(name, item) for name in data for item in self._offered(name)]
        counts = Counter(canonical(item) for _, item in offers)
        self.numbers: dict[str, complex] = {}
        self.functions: dict[str, partial[Expr]] = {}
        self.advice = {
            canonical(column.name): f'It is a column of data. To fit an equation to it, add rows = "{name}".'
            for name, content in data.items()
            if isinstance(content, Table)
            for column in content.columns
        }
        for name, content in data.items():
            for item in content.others if isinstance(content, Earlier) else ():
                advice = "Of an earlier result's functions, only those on one interval can be used."
                self.advice |= dict.fromkeys(map(canonical, (item, f"{name}.{item}")), advice)
        for name, item in offers:
            content, short, full = data[name], canonical(item), canonical(f"{name}.{item}")
            if counts[short] > 1:
                self.advice[short] = f"Several data files have it. Say which, as in {full}."
            for spelling in [full, short] if counts[short] == 1 and short not in taken else [full]:
                if isinstance(content, Earlier) and item in content.numbers:
                    self.numbers[spelling] = content.numbers[item]
                else:
                    self.functions[spelling] = partial(self._interpolated, name, item)

    def columns(self, name: str) -> dict[str, Column]:
        """A table's columns under their short and their full names."""
        content = self._data[name]
        columns = content.columns if isinstance(content, Table) else ()
        return {canonical(spelling): c for c in columns for spelling in (c.name, f"{name}.{c.name}")}

    def contents(self) -> Iterator[bytes]:
        """Everything that the data could contribute to an answer."""
        for content in self._data.values():
            if isinstance(content, Table):
                yield from (column.name.encode() + column.cells.tobytes() for column in content.columns)
            else:
                yield repr(sorted(content.numbers.items())).encode()
                for item, (edges, coefficients) in content.functions.items():
                    yield item.encode() + edges.tobytes() + coefficients.tobytes()

    def _interpolated(self, name: str, item: str, *arguments: Expr) -> Expr:
        if len(arguments) != 1 or isinstance(arguments[0], Vector):
            raise InputError(f"'{item}' is interpolated from data, and takes one number.")
        if (name, item) not in self._interpolants:
            content = self._data[name]
            self._interpolants[name, item] = (
                Interpolant.through(item, self._abscissa(name, content).values, content.column(item).values)
                if isinstance(content, Table)
                else Interpolant(item, *content.functions[item])
            )
        return self._interpolants[name, item](arguments[0])

    def _offered(self, name: str) -> list[str]:
        content = self._data[name]
        if isinstance(content, Earlier):
            return [*content.numbers, *content.functions]
        abscissa = self._abscissae.get(name, content.columns[0])
        return [column.name for column in content.columns if column is not abscissa]

    def _abscissa(self, name: str, table: Table) -> Column:
        """The column that the others are functions of: the first, unless the headings raise a doubt."""
        if name in self._abscissae:
            return self._abscissae[name]
        first, named = table.columns[0], [c for c in table.columns if canonical(c.name) in self._variables]
        if named and first not in named:
            raise InputError(
                f"This could be a function of '{first.name}' or of '{named[0].name}'. "
                f'Say which in [data.{name}], as of = "{named[0].name}".'
            )
        return first
