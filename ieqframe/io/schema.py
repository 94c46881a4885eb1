"""The two JSON documents in a result file. Every later release must still read what these describe."""

import json
import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict
from pydantic_core import to_jsonable_python

FORMAT_VERSION = 2
"""The latest. Format 2 adds derivatives, and a result without any is still written in format 1."""

Place = int
"""The root of an expression in `Definition.tree`."""


class JsonDocument(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    def as_text(self) -> str:
        return exact_json(self.model_dump())

    @classmethod
    def from_text(cls, text: str) -> Self:
        return cls.model_validate(from_exact_json(text))


class DomainRecord(JsonDocument):
    """`type` is a manifold's registered name; for one that has none, its module and class."""

    type: str
    fields: dict[str, Any]


class FunctionRecord(JsonDocument):
    variables: list[Place]
    value: Place


class UnknownRecord(JsonDocument):
    """`shift` and `derivatives` are the solve's own choices, which say what its stored values mean."""

    name: str
    domains: list[int]
    variables: list[str]
    positive: bool
    logarithmic: bool
    complex: bool
    minimum: float | None
    eigenvalues: int | None
    order: Literal["largest", "smallest", "rightmost", "leftmost"]
    start: FunctionRecord | None
    weight: FunctionRecord | None
    outside: FunctionRecord | None
    shift: FunctionRecord | None
    derivatives: list[int]


class EquationRecord(JsonDocument):
    name: str
    residual: Place
    fixed_point: tuple[Place, Place] | None
    rows: list[tuple[Place, list[float]]] | None
    sigma: float | list[float] | None


class Definition(JsonDocument):
    """A system. An output that was a Python function is null."""

    title: str
    domains: list[DomainRecord]
    unknowns: list[UnknownRecord]
    equations: list[EquationRecord]
    outputs: dict[str, FunctionRecord | None]
    units: dict[str, str]
    tolerance: float
    solver: str
    regularisation: dict[str, Any] | None
    tree: list[list[Any]]


class ModelRecord(JsonDocument):
    name: str
    source: str
    parameters: dict[str, Any]


class StepRecord(JsonDocument):
    method: str
    size: int
    residual: float
    change: float
    damping: float
    inner: int


Numbers = Any
"""A real or complex number, or a list of them with one for each eigenpair."""


class Record(JsonDocument):
    """A solution, but for its system and its arrays."""

    status: str
    message: str
    notes: list[str]
    tolerance: float
    error: float
    residual: float
    outputs: dict[str, Numbers]
    errors: dict[str, Numbers]
    history: list[StepRecord]
    model: ModelRecord | None
    resolutions: list[tuple[DomainRecord, Any]]
    derivatives: dict[str, dict[str, tuple[Numbers, Numbers]]] = {}
    """By parameter, that of each number, with its error."""


def exact_json(value: Any) -> str:
    """Strict JSON that loses nothing: it has {"$float": "inf"} and {"$complex": [re, im]}."""
    return json.dumps(_tagged(value), allow_nan=False, separators=(",", ":"))


def from_exact_json(text: str) -> Any:
    return json.loads(text, object_hook=_untagged)


def _tagged(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else {"$float": str(value)}
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, list | tuple):
        return [_tagged(entry) for entry in value]
    if isinstance(value, dict):
        return {str(key): _tagged(entry) for key, entry in value.items()}
    if isinstance(value, complex):
        return {"$complex": _tagged([value.real, value.imag])}
    return _tagged(to_jsonable_python(value, fallback=str))


def _untagged(value: dict[str, Any]) -> Any:
    if value.keys() == {"$float"}:
        return float(value["$float"])
    return complex(*value["$complex"]) if value.keys() == {"$complex"} else value
