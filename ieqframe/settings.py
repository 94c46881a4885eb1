"""The base of everything that is configured by validated, named values."""

from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from ieqframe.errors import InputError, suggestion


class Settings(BaseModel):
    """An immutable pydantic model that reports a bad value as an `InputError` naming it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            names = [field.alias or name for name, field in type(self).model_fields.items()]
            raise InputError(_explain(error, names)) from None


def _explain(error: ValidationError, fields: list[str]) -> str:
    lines: dict[str, str] = {}
    for problem in error.errors():
        name = str(problem["loc"][0]) if problem["loc"] else ""
        complaint = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if problem["type"] == "extra_forbidden":
            hint = suggestion(name, fields) or f" Known: {', '.join(fields) or 'none'}."
            line = f"Unknown parameter '{name}'.{hint}"
        elif problem["type"] == "missing":
            line = f"'{name}' is required."
        elif name:
            line = f"Bad value {problem['input']!r} for '{name}': {complaint[0].lower()}{complaint[1:]}."
        else:
            line = f"{complaint}."
        lines.setdefault(name, line)  # a union complains once for each of its members
    return "\n".join(lines.values())
