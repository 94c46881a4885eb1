"""A model file's text as validated tables, and messages that say where in it a fault lies."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from ieqframe.errors import InputError, suggestion
from ieqframe.modelfile import schema
from ieqframe.symbolic.parsing.tree import ExpressionError
from ieqframe.text import marked, printable

SIZE_LIMIT = 1_000_000
"""Bytes in a model file."""

Keys = tuple[str, ...]
"""The way to a value: its table, its entry, its field."""

_KEY = r""""[^"\n]*+"|'[^'\n]*+'|[\w-]++"""
_DOTTED = rf"(?:{_KEY})(?:[ \t]*+\.[ \t]*+(?:{_KEY}))*+"
_STATEMENT = re.compile(rf"[ \t]*+(?:\[[ \t]*+({_DOTTED})[ \t]*+\][ \t]*+(?:#|$)|({_DOTTED})[ \t]*+=)")
_SLIPS = {  # what a line that is not TOML looks like, and the cure
    r"^\s*+```": "Remove the lines of backticks around the file.",
    r"[“”„‘’]": 'Use straight quotes (").',
    r"[\u00a0\u2000-\u200b\u202f]": "It holds a special space. Type a plain one.",
    r"""^\s*+[^"'=#\[]*?([(]|[^\x00-\x7f]|\w +\w)[^"'=]*+=""": 'Quote this key, as in "K(x, y)" or "μ".',
    r"\\": "Write paths with '/', and expressions without backslashes.",
    r"=\s*+(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*+[-+]?\d++,\d++\s*+$": "Write decimals with a point.",
    r"=\s*+[-+]?(\.\d|\d++\.(?!\d))": "A number needs a digit on each side of its point, as in 0.5 or 1.0.",
    r'^[^"]*+("[^"]*+"[^"]*+)*+"[^"]*+$': 'Close the quotes. Text of several lines needs three: """…""".',
    r"^[^{]*+\{[^}]*+$": "Close the brace on this line, or give the entry a table of its own: [unknowns.u].",
    r"^[^=\[]*+$": "Write name = value, or begin a comment with #.",
    r"^\s*+\[": "A table's name stands in square brackets on a line of its own.",
    r"": "Put text and expressions in quotes, and commas between the fields in braces.",
}


class Document:
    """name: what messages call the file."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.text = name, text
        self._lines = self._find_lines()
        content = self._parse()
        try:
            self.tables = schema.Tables.model_validate(content)
        except ValidationError as error:
            raise self._explain(error) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Document, (self.name, self.text)

    def place(self, keys: Keys) -> str:
        line = next((self._lines[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in self._lines), None)
        parts = [self.name, f"line {line}"] if line else [self.name]
        if keys and keys[0] not in ("title", "format"):
            parts.append(f"[{keys[0]}] {'.'.join(keys[1:])}".strip())
        return printable(", ".join(parts))

    def error(self, keys: Keys, message: str) -> ExpressionError:
        return ExpressionError(f"{self.place(keys)}: {printable(message)}")

    def unknown_key(self, keys: Keys, known: Iterable[str]) -> ExpressionError:
        hint = suggestion(keys[-1], known := list(known)) or f" Known: {', '.join(known)}."
        return self.error(keys, f"Unknown key '{keys[-1]}'.{hint}")

    @contextmanager
    def at(self, *keys: str) -> Iterator[None]:
        """Give the place to any fault that is raised without one."""
        try:
            yield
        except ExpressionError:
            raise
        except InputError as error:
            raise self.error(keys, str(error)) from None
        except RecursionError:
            raise self.error(keys, "This is nested too deeply to work with.") from None

    def _find_lines(self) -> dict[Keys, int]:
        """Where each key stands, which tomllib does not say."""
        lines: dict[Keys, int] = {}
        table: Keys = ()
        in_string = False
        for number, line in enumerate(self.text.split("\n"), start=1):
            if not in_string and (match := _STATEMENT.match(line)):
                keys = tuple(key.strip("\"'") for key in re.findall(_KEY, match[1] or match[2]))
                if len(keys) > 8:
                    raise InputError(f"{self.name}, line {number}: This key is nested too deeply.")
                table = keys if match[1] else table
                lines.setdefault(keys if match[1] else table + keys, number)
            in_string ^= (line.count('"""') + line.count("'''")) % 2 == 1
        return lines

    def _parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text + "\n")
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(str(error)) from None
        except (RecursionError, ValueError):
            raise InputError(f"{self.name}: A value is nested too deeply, or is too long a number.") from None

    def _syntax_error(self, complaint: str) -> InputError:
        match = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", complaint, re.DOTALL)
        if not match:
            return InputError(f"{self.name}: Not valid TOML: {complaint}. Close the open quotes or bracket.")
        number, column = int(match[2]), int(match[3])
        line = (self.text + "\n").split("\n")[number - 1]
        tables = schema.keys_of(schema.Tables)
        headers = [keys for keys, at in self._lines.items() if at <= number and keys[0] in tables]
        table = f", [{headers[-1][0]}]" if headers and headers[-1][0] not in ("title", "format") else ""
        if re.search("overwrite|twice|Duplicate", match[1]):
            advice = "Each name and each table may stand only once."
        else:
            advice = next(cure for slip, cure in _SLIPS.items() if re.search(slip, line[:500]))
        return InputError(
            f"{self.name}, line {number}{table}, at character {column}: Not valid TOML: {match[1]}. "
            f"{advice}\n{marked(line, column - 1, column)}"
        )

    def _explain(self, error: ValidationError) -> InputError:
        # A later format explains all else, and a misspelt key explains a missing one.
        problem = min(error.errors(), key=lambda p: (p["loc"] != ("format",), p["type"] != "extra_forbidden"))
        place = tuple(map(str, problem["loc"]))
        keys = place[: 2 if place[0] in ("solver", "definitions", "units") else 3]
        if problem["type"] == "extra_forbidden":
            entry = schema.ENTRIES[keys[0]] if len(keys) > 1 else schema.Tables
            return self.unknown_key(keys, schema.keys_of(entry))
        if problem["type"] == "missing":
            if len(keys) == 1:
                return self.error((), f"The table [{keys[0]}] is missing.")
            for key in problem["input"]:
                if suggestion(key, keys[-1:]):
                    return self.unknown_key((*keys[:-1], key), keys[-1:])
            return self.error(keys[:-1], f"The key '{keys[-1]}' is missing.")
        complaint = problem["msg"].removeprefix("Value error, ")
        if problem["type"] in ("model_type", "dict_type"):
            example = '{ of = "x", on = [0, 1] }, or { start = 1 } for a scalar'
            complaint = (
                f"expected a table, such as {example}" if keys[0] == "unknowns" else "expected a table"
            )
        given = repr(problem["input"])
        given = given if len(given) < 60 else f"{given[:60]}…"
        return self.error(keys, f"Bad value {given} for '{keys[-1]}': {complaint[0].lower()}{complaint[1:]}.")
