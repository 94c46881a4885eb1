"""The tables of a model file and their fields. Expressions are still text here."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from ieqframe.symbolic.parsing.tokens import canonical, is_name

FORMAT = 1


def formula(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("expected a number, or an expression in quotes")
    return str(value)


def _names(value: Any) -> tuple[str, ...]:
    names = value.replace(",", " ").split() if isinstance(value, str) else value
    if not (isinstance(names, list) and names and all(isinstance(n, str) and is_name(n) for n in names)):
        raise ValueError('expected names in quotes, such as "x" or "x, y"')
    if len(set(map(canonical, names))) < len(names):
        raise ValueError("a name occurs twice")
    return tuple(map(canonical, names))


def _columns(value: Any) -> Any:
    """A heading may be any text, and a column may be given by its number."""
    listed = value if isinstance(value, list) else [value]
    if not (listed and all(type(column) in (str, int) for column in listed)):
        raise ValueError('expected a column or a list of them, such as "x" or ["x", "y"]')
    return tuple(str(column) for column in listed if column != "")


def _known_format(version: int) -> int:
    if version != FORMAT:
        raise ValueError(f"this ieqframe reads format {FORMAT}; a later format needs a later ieqframe")
    return version


def _short_for(field: str) -> BeforeValidator:
    """Let a plain value stand for the table that holds only it."""
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {field: value})


Formula: TypeAlias = Annotated[str, BeforeValidator(formula, json_schema_input_type=str | float)]
Names: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_names, json_schema_input_type=str | list[str])]
Columns: TypeAlias = Annotated[
    tuple[str, ...], BeforeValidator(_columns, json_schema_input_type=str | int | list[str | int])
]
Extent: TypeAlias = Any
"""An interval, a manifold's name, or a list of those. Only the declared names can tell which."""


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class OpenEntry(Entry):
    """An entry whose other fields are the options of a plugin, which checks them."""

    model_config = ConfigDict(extra="allow")

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}


class ParameterEntry(Entry):
    value: Any
    choices: tuple[str, ...] = ()


class DataEntry(Entry):
    file: str
    of: Columns = ()
    columns: Names | None = None
    decimal: Literal[".", ","] | None = None


class KernelEntry(OpenEntry):
    expression: Formula | None = None
    type: str | None = None
    of: Names = ()
    on: Extent = None
    symmetric: bool | None = None
    rotation_invariant: bool | tuple[int, ...] | None = None
    mass_dimension: Formula | None = None
    sign: Literal["positive", "negative"] | None = None
    reference: Formula | None = None


class ManifoldEntry(OpenEntry):
    type: str


class UnknownEntry(Entry):
    of: Names = ()
    on: Extent = None
    start: Formula | None = None
    positive: bool = False
    logarithmic: bool = False
    complex: bool = False
    min: Formula | None = None
    periodic: bool | tuple[bool, ...] = False
    antiperiodic: bool | tuple[bool, ...] = False
    breaks: Any = ()
    scale: Literal["linear", "log"] | tuple[Literal["linear", "log"], ...] = "linear"
    weight: Formula | None = None
    outside: Formula | None = None
    eigenvalues: Formula | None = None
    order: Literal["largest", "smallest", "rightmost", "leftmost"] = "largest"


class EquationEntry(OpenEntry):
    equation: str | None = None
    type: str | None = None
    variables: Names = Field(default=(), alias="for")
    on: Extent = None
    rows: str | None = None
    sigma: Formula | None = None
    subtract_at: Any = None


class OutputEntry(Entry):
    expression: Formula
    on: Extent = None


class SolverEntry(OpenEntry):
    tolerance: Formula | None = None
    time_limit: Formula | None = None
    method: str = "auto"
    penalty: Formula | None = None
    strength: Formula | None = None


class Tables(Entry):
    title: str = ""
    format: Annotated[int, AfterValidator(_known_format)] = FORMAT
    parameters: dict[str, Annotated[ParameterEntry, _short_for("value")]] = {}
    data: dict[str, Annotated[DataEntry, _short_for("file")]] = {}
    kernels: dict[str, Annotated[KernelEntry, _short_for("expression")]] = {}
    manifolds: dict[str, ManifoldEntry] = {}
    unknowns: dict[str, UnknownEntry]
    definitions: dict[str, Formula] = {}
    equations: dict[str, Annotated[EquationEntry, _short_for("equation")]]
    outputs: dict[str, Annotated[OutputEntry, _short_for("expression")]] = {}
    units: dict[str, str] = {}
    solver: SolverEntry | None = None


ENTRIES: dict[str, type[Entry]] = {
    "parameters": ParameterEntry,
    "data": DataEntry,
    "kernels": KernelEntry,
    "manifolds": ManifoldEntry,
    "unknowns": UnknownEntry,
    "equations": EquationEntry,
    "outputs": OutputEntry,
    "solver": SolverEntry,
}


def keys_of(entry: type[Entry]) -> list[str]:
    return [field.alias or name for name, field in entry.model_fields.items()]
