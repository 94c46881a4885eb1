"""ieqframe models"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ieqframe import registry
from ieqframe.cli.options import JsonOption
from ieqframe.cli.report import finish, say, table
from ieqframe.errors import InputError


def models(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="Show this model's parameters instead.")
    ] = None,
    source: Annotated[
        bool, typer.Option("--source", help="Print the model's text, to start your own from.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """List the installed models, or show one model's parameters or source."""
    if source:
        if model is None:
            raise InputError("Name the model, as in 'ieqframe models love --source'.")
        text, files = _source(model)
        finish({"status": "done", "name": model, "source": text, "data": files}, text.rstrip("\n"), as_json)
        for file in files:
            say(f"It reads {file}. Copy that beside your own file.")
        return
    if model is not None:
        entry = _describe(model)
        rows = [(name, value, entry["meanings"].get(name, "")) for name, value in entry["parameters"].items()]
        header = ("parameter", "default", "meaning" * bool(entry["meanings"]))
        text = table(rows, header) if rows else "It has no parameters."
        finish({"status": "done", **entry}, f"{entry['title']}\n\n{text}".strip(), as_json)
        return
    listed, broken = [], []
    for name in registry.models.names():
        try:
            listed.append(_describe(name, registered=True))
        except Exception as error:
            message = (
                str(error) if isinstance(error, InputError) and name in str(error) else f"{name}: {error}"
            )
            broken.append({"name": name, "message": message})
            say(f"Warning: {message}")
    text = table([(entry["name"], entry["title"]) for entry in listed], ("model", "title"))
    finish({"status": "done", "models": listed, "broken": broken}, text, as_json)


def _source(name: str) -> tuple[str, list[str]]:
    """A model file's text and the data files that it reads; or the module of a model written in Python."""
    import inspect

    from ieqframe.modelfile import load
    from ieqframe.modelfile.model import FileModel

    model = load(name)
    if isinstance(model, FileModel):
        document = model.blueprint.document
        files = (Path(document.name).parent / entry.file for entry in document.tables.data.values())
        return document.text, list(dict.fromkeys(map(str, files)))
    try:
        return inspect.getsource(sys.modules[type(model).__module__]), []
    except (OSError, TypeError, KeyError):
        raise InputError(
            f"The model '{name}' is written in Python, and its source is not installed."
        ) from None


def _describe(name: str, registered: bool = False) -> dict[str, Any]:
    from ieqframe.io.origin import title_of
    from ieqframe.modelfile import load

    plugin = registry.models[name] if registered else name
    model = load(plugin if hasattr(plugin, "__fspath__") else name)
    fields = type(model).model_fields
    meanings = {key: field.description for key, field in fields.items() if field.description}
    return {"name": name, "title": title_of(model), "parameters": model.parameters, "meanings": meanings}
