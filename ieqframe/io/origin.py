"""Which model a solution came from."""

import inspect
from typing import Any, Self

from ieqframe import registry
from ieqframe.equations.model import Model
from ieqframe.equations.system import System
from ieqframe.errors import InputError


class SavedModel(Model):
    """What a result file keeps of a model: its system, at the parameters that it was solved for."""

    record: Any
    saved_system: Any

    @property
    def name(self) -> str:
        return str(self.record["name"])

    @property
    def source(self) -> str:
        return str(self.record["source"])

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.record["parameters"])

    def system(self) -> System:
        system: System = self.saved_system
        return system

    def with_parameters(self, /, **changes: Any) -> Self:
        raise InputError(f"A saved result has fixed parameters. Load the model '{self.name}' to change them.")

    def __repr_args__(self) -> Any:
        return [(None, self.name), *self.parameters.items()]


def name_of(model: Model | None) -> str:
    if model is None:
        return ""
    if source_of(model):
        return declared(model, "name")
    return declared(model, "name") or registry.models.name_of(type(model)) or type(model).__name__


def source_of(model: Model | None) -> str:
    """The text of its model file, if it has one."""
    return declared(model, "source")


def title_of(model: Model) -> str:
    return declared(model, "title") or inspect.cleandoc(type(model).__doc__ or "").partition("\n")[0]


def declared(model: Model | None, name: str) -> str:
    """A property that holds text. A parameter that happens to have the same name does not count."""
    value = getattr(model, name) if isinstance(getattr(type(model), name, None), property) else ""
    return value if isinstance(value, str) else ""
