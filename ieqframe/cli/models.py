"""ieqframe models"""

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
    as_json: JsonOption = False,
) -> None:
    """List the installed models, or one model's parameters."""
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


def _describe(name: str, registered: bool = False) -> dict[str, Any]:
    from ieqframe.io.origin import title_of
    from ieqframe.modelfile import load

    plugin = registry.models[name] if registered else name
    model = load(plugin if hasattr(plugin, "__fspath__") else name)
    fields = type(model).model_fields
    meanings = {key: field.description for key, field in fields.items() if field.description}
    return {"name": name, "title": title_of(model), "parameters": model.parameters, "meanings": meanings}
