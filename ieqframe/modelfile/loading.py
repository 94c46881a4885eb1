"""Finds a model by its path or its name."""

import os
from pathlib import Path

from ieqframe import registry
from ieqframe.equations.model import Model
from ieqframe.errors import InputError, suggestion


def load(model: str | os.PathLike[str], *, allow_outside: bool = False) -> Model:
    """The model in a file, or the one registered under a name that `ieqframe models` lists.

    A model file reads data only from its own folder and below, unless `allow_outside` is true.
    """
    path = Path(model)
    if not isinstance(model, str) or os.path.isfile(path):  # noqa: PTH113 - it never raises
        return _read(path, allow_outside)
    if model not in registry.models:
        if os.path.exists(path):  # noqa: PTH110
            return _read(path, allow_outside)
        nearby = (str(path.parent / file.name) for file in path.parent.glob("*.toml"))
        hint = suggestion(model, [*registry.models.names(), *nearby]) or " 'ieqframe models' lists the names."
        raise InputError(f"There is no model file or registered model called '{model}'.{hint}")
    plugin = registry.models[model]
    if isinstance(plugin, os.PathLike):
        return _read(Path(plugin), allow_outside)
    made = plugin() if isinstance(plugin, type) and issubclass(plugin, Model) else plugin
    if not isinstance(made, Model):
        raise InputError(f"The model '{model}' is registered as {plugin!r}, not as a Model or a file's Path.")
    return made


def _read(path: Path, allow_outside: bool) -> Model:
    from ieqframe.modelfile.model import read  # the parser, which a model written in Python does without

    return read(path, allow_outside)
