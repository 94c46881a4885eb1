"""The `schema` as JSON Schema, with the text that an editor shows for each key."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from ieqframe.modelfile.schema import ENTRIES, Tables

_RANGE = "an interval [a, b], a manifold's name, or a list of those"

_TABLES = {
    "title": "One line of text.",
    "format": "The version of the file format.",
    "parameters": "Numbers, lists and named choices, which --set overrides.",
    "data": "Tables of numbers, and earlier results.",
    "kernels": "Known functions, with properties for 'ieqframe check' to test.",
    "manifolds": "Domains other than a plain interval.",
    "unknowns": "Functions and scalars to solve for.",
    "definitions": 'Abbreviations: "K(x, y)" = "…" or name = "…".',
    "equations": 'name = "left = right".',
    "outputs": "Numbers and functions to compute from the solution.",
    "units": "Labels for files and plots, by the name of an unknown, a variable or an output.",
    "solver": "The tolerance, the method and its options.",
}

_FIELDS = {
    "parameters": {"value": "The default.", "choices": "The words that it may be."},
    "data": {
        "file": "A table or a result, in the model's folder or below.",
        "of": "The column, or the list of columns, that the others are functions of.",
        "columns": "Names for the columns, in place of the file's own.",
        "decimal": "The decimal mark, where the file leaves it open.",
    },
    "kernels": {
        "expression": "Its value.",
        "type": "A registered kernel. The other keys are its options.",
        "of": 'Its arguments, such as "x, y".',
        "on": f"Where to test it: {_RANGE}.",
        "symmetric": "Unchanged when its first two arguments are exchanged.",
        "rotation_invariant": "Unchanged when all its vectors are rotated together: true, or a list of axes.",
        "mass_dimension": "Scaling all arguments by s scales it by this power of s.",
        "sign": "Its sign. Zero is allowed.",
        "reference": "An independent expression that it must equal.",
    },
    "manifolds": {"type": 'A registered manifold, such as "torus". The other keys are its options.'},
    "unknowns": {
        "of": 'Its variables, such as "x" or "x, y". A scalar has none.',
        "on": f"Their ranges: {_RANGE}.",
        "start": "A first guess.",
        "positive": "Keep it above zero.",
        "logarithmic": "Solve for its logarithm.",
        "complex": "It takes complex values.",
        "min": "A lower bound that it may touch.",
        "periodic": "It continues beyond the ends.",
        "antiperiodic": "It continues beyond the ends, with a change of sign.",
        "breaks": "Where it has kinks.",
        "scale": 'With "log", it is smooth in ln x.',
        "weight": "A known factor. The solver finds the smooth rest.",
        "outside": "Its value beyond its domain.",
        "eigenvalues": "Makes a scalar an eigenvalue, and asks for so many.",
        "order": "Which eigenvalues come first.",
    },
    "equations": {
        "equation": '"left = right".',
        "type": "A registered equation. The other keys are its options.",
        "for": "The free variables.",
        "on": f"Their ranges: {_RANGE}.",
        "rows": "Fit the equation to the rows of this table of data.",
        "sigma": "The noise of those rows.",
        "subtract_at": "Subtract from the terms that hold an integral their value at this point.",
    },
    "outputs": {"expression": "Its value.", "on": f"Where a function is given: {_RANGE}."},
    "solver": {
        "tolerance": "The relative error to reach.",
        "time_limit": "Seconds, after which the solve ends with the best answer so far.",
        "method": "A registered solver. Keys not listed here are its options.",
        "penalty": "For ill-posed equations: the order of the derivative that is penalised.",
        "strength": 'The factor of that penalty, or "auto".',
    },
}

_SHORT_FORMS = {
    "parameters": ["number", "string", "boolean", "array"],
    "data": ["string"],
    "kernels": ["number", "string"],
    "equations": ["string"],
    "outputs": ["number", "string"],
}
"""The plain values that may stand for a whole entry."""


class _ForToml(GenerateJsonSchema):
    """TOML has no null: a key is simply left out."""

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> dict[str, Any]:
        is_absent = schema.get("default") in (None, (), {}, "")
        return self.generate_inner(schema["schema"]) if is_absent else super().default_schema(schema)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> dict[str, Any]:
    """It checks keys and types. Only loading a file checks its expressions, and the options of plugins."""
    schema = Tables.model_json_schema(schema_generator=_ForToml)
    _describe(schema, _TABLES)
    for table, entry in ENTRIES.items():
        _describe(schema["$defs"][entry.__name__], _FIELDS[table])
    for table, kinds in _SHORT_FORMS.items():
        entries = schema["properties"][table]
        entries["additionalProperties"] = {"anyOf": [{"type": kinds}, entries["additionalProperties"]]}
    return {"$schema": _ForToml.schema_dialect, **schema, "title": "ieqframe model file"}


def _describe(schema: dict[str, Any], descriptions: dict[str, str]) -> None:
    for key, field in schema["properties"].items():
        field["description"] = descriptions[key]
