"""All that can be settled about a model file before its parameters have values: names and syntax."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ieqframe.errors import InputError
from ieqframe.io.tables import Table
from ieqframe.modelfile.data_names import DataNames
from ieqframe.modelfile.document import Document, Keys
from ieqframe.modelfile.earlier import Earlier
from ieqframe.modelfile.parameters import Parameter
from ieqframe.symbolic.parsing import limits
from ieqframe.symbolic.parsing.grammar import parse, parse_equation
from ieqframe.symbolic.parsing.tokens import canonical, is_name
from ieqframe.symbolic.parsing.tree import Source, Syntax
from ieqframe.symbolic.parsing.usage import Abbreviation, Survey, Usage
from ieqframe.symbolic.parsing.vocabulary import Vocabulary, variables_bound_in


@dataclass(frozen=True)
class Signature:
    """A key such as "K(x, y)"."""

    written: str
    arguments: tuple[str, ...]

    @property
    def name(self) -> str:
        return canonical(self.written)


def signature(key: str) -> Signature | None:
    match = re.fullmatch(r"([^()]+)(?:\(([^()]*)\))?", key.strip())
    if not match:
        return None
    arguments = [] if match[2] is None else [name.strip() for name in match[2].split(",")]
    if not all(map(is_name, [match[1].strip(), *arguments])):
        return None
    if len(set(map(canonical, arguments))) < len(arguments):
        raise InputError("An argument occurs twice. Give each a name of its own.")
    return Signature(match[1].strip(), tuple(map(canonical, arguments)))


class Blueprint:
    """Each expression is parsed once, however often a system is built from it."""

    def __init__(self, document: Document, data: Mapping[str, Table | Earlier]) -> None:
        self.document, self.data = document, data
        self.parameters: dict[str, Parameter] = {}
        for name, entry in document.tables.parameters.items():
            with document.at("parameters", name):
                self.parameters[name] = Parameter.declared(name, entry)
        self.declared: dict[str, Keys] = {}
        self.signatures = dict(self._declare())
        self.variables = self._variables()
        self.data_names = DataNames(document, data, self.declared, self.variables)
        self.vocabulary = self._vocabulary()
        with document.at("definitions"):
            self.survey = Survey(dict(self._definitions()))
        self._size = 0
        self._parsed: dict[tuple[Any, ...], tuple[tuple[Syntax, ...], Usage]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Blueprint, (self.document, self.data)

    @cached_property
    def fingerprint(self) -> str:
        return self.digest(self.data_names.contents())

    def digest(self, contents: Iterable[bytes]) -> str:
        """Of the text and then of these contents."""
        digest = hashlib.sha256(self.document.text.encode())
        for content in contents:
            digest.update(content)
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Blueprint) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def parsed(
        self, keys: Keys, text: str, *, local: tuple[str, ...] = (), rows: str | None = None, sides: int = 1
    ) -> tuple[tuple[Syntax, ...], Usage]:
        """The trees of an expression or of an equation's two sides, and what they use."""
        key = (keys, text, local, sides)
        if key not in self._parsed:
            vocabulary, source = self.vocabulary.binding(local), Source(text, self.document.place(keys))
            if rows is not None:
                columns = self.data_names.columns(rows).keys()
                vocabulary = replace(vocabulary, variables=vocabulary.variables | columns)
            with self.document.at(*keys):
                trees = parse_equation(source, vocabulary) if sides == 2 else (parse(source, vocabulary),)
                usage = self.survey(*trees)
                if self._size + usage.size > limits.TOTAL_SIZE:
                    raise InputError(
                        "With its definitions written out, the file is too large: "
                        f"the limit is {limits.TOTAL_SIZE:,} numbers, names and operations."
                    )
            self._size += usage.size
            self._parsed[key] = trees, usage
        return self._parsed[key]

    def _declare(self) -> Iterator[tuple[str, Signature]]:
        tables = self.document.tables
        for table in ("parameters", "manifolds", "unknowns", "kernels", "definitions"):
            for key, entry in getattr(tables, table).items():
                with self.document.at(table, key):
                    found = signature(key)
                    if found is None or (found.arguments and table not in ("kernels", "definitions")):
                        hint = ' Give its variables as of = "x".' if found and table == "unknowns" else ""
                        raise InputError(
                            f"'{key}' cannot be a name. Use a letter, then letters, digits or '_'.{hint}"
                        )
                    if found.name in self.declared:
                        raise InputError(f"{self._already(found.name)} Rename one of the two.")
                    if table in ("unknowns", "kernels") and entry.of:
                        if found.arguments:
                            raise InputError("Give the arguments in the name or in 'of', not in both.")
                        found = replace(found, arguments=entry.of)
                self.declared[found.name] = (table, key)
                yield found.name, found

    def _already(self, name: str) -> str:
        table, key = self.declared[name]
        return f"'{name}' is already declared in [{table}]{f', as {key}' * (key != name)}."

    def _variables(self) -> frozenset[str]:
        unknowns = self.document.tables.unknowns
        for key, entry in unknowns.items():
            for name in filter(self.declared.__contains__, entry.of):
                message = f"{self._already(name)} Give the variable another name."
                raise self.document.error(("unknowns", key, "of"), message)
        return frozenset(name for entry in unknowns.values() for name in entry.of)

    def _vocabulary(self) -> Vocabulary:
        functions = {n for n, s in self.signatures.items() if s.arguments or self.declared[n][0] == "kernels"}
        return Vocabulary(
            values=frozenset(
                self.declared.keys() - functions | self.data_names.numbers.keys() - self.variables
            ),
            functions=frozenset(functions | self.data_names.functions.keys() - self.variables),
            choices={canonical(name): p.choices for name, p in self.parameters.items() if p.is_choice},
            variables=self.variables,
            advice={
                **{
                    canonical(
                        key.partition("(")[0]
                    ): "An output cannot be used elsewhere. Make it a definition."
                    for key in self.document.tables.outputs
                },
                **self.data_names.advice,
            },
        )

    def _definitions(self) -> Iterator[tuple[str, Abbreviation]]:
        tables = self.document.tables
        texts: dict[Keys, str | None] = {
            ("definitions", key): text for key, text in tables.definitions.items()
        }
        texts |= {("kernels", key): entry.expression for key, entry in tables.kernels.items()}
        users = texts | {("equations", key): entry.equation for key, entry in tables.equations.items()}
        users |= {("outputs", key): entry.expression for key, entry in tables.outputs.items()}
        outer = {name for entry in tables.equations.values() for name in entry.variables}
        for keys, text in users.items() if tables.definitions else ():
            outer |= variables_bound_in(Source(text or "", self.document.place(keys)))
        columns = {name for data in self.data for name in self.data_names.columns(data)}
        open_vocabulary = replace(self.vocabulary, outer=frozenset(outer), variables=self.variables | columns)
        for name, keys in self.declared.items():
            if (text := texts.get(keys)) is not None:
                arguments = self.signatures[name].arguments
                if keys[0] == "kernels" and not arguments:
                    raise self.document.error(keys, 'Name the kernel\'s arguments, as of = "x, y".')
                vocabulary = open_vocabulary if keys[0] == "definitions" else self.vocabulary
                with self.document.at(*keys):
                    body = parse(Source(text, self.document.place(keys)), vocabulary.binding(arguments))
                yield name, Abbreviation(arguments, body)
