"""Which model a solution came from."""

import inspect
from collections.abc import Mapping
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


def with_gained_defaults(saved: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """Saved parameters, and the defaults of those that the model's class has gained since.

    Whether such a default means the old behaviour is for a comparison of the equations to say.
    """
    fields = type(model).model_fields
    defaults = {
        name: fields[name].get_default(call_default_factory=True, validated_data=dict(model))
        for name in model.parameters
        if name not in saved and name in fields and not fields[name].is_required()
    }
    return {**saved, **model.model_copy(update=defaults).model_dump(include=set(defaults), warnings=False)}


def declared(model: Model | None, name: str) -> str:
    """A property that holds text. A parameter that happens to have the same name does not count."""
    value = getattr(model, name) if isinstance(getattr(type(model), name, None), property) else ""
    return value if isinstance(value, str) else ""
