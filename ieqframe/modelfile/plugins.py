"""Registered classes, built from the fields that a file gives them."""

import inspect
import re
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from pydantic import BaseModel

from ieqframe.errors import InputError
from ieqframe.modelfile.document import Keys
from ieqframe.modelfile.scope import Scope
from ieqframe.symbolic.parsing import constants
from ieqframe.symbolic.parsing.builtins import CONSTANTS
from ieqframe.symbolic.parsing.evaluation import Variables
from ieqframe.symbolic.parsing.tokens import canonical, is_name
from ieqframe.symbolic.vectors import Vector


def construct(
    scope: Scope,
    keys: Keys,
    plugin: Callable[..., Any],
    options: Mapping[str, Any],
    *positional: Any,
    beside: Iterable[str] = (),
    variables: Variables | None = None,
) -> Any:
    """`beside` lists the other keys of the entry, in case a stray option is one of them misspelt."""
    fields, takes_any = _fields(plugin)
    for name in options:
        if name not in fields and not takes_any:
            raise scope.document.unknown_key((*keys, name), [*fields, *beside])
    values = {
        name: _option(scope, (*keys, name), given, fields.get(name), variables or {})
        for name, given in options.items()
    }
    with scope.document.at(*keys):
        try:
            return plugin(*positional, **values)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{getattr(plugin, '__name__', plugin)} cannot be built from this: {error}"
            ) from error


def _fields(plugin: Callable[..., Any]) -> tuple[dict[str, Any], bool]:
    """The annotation of each keyword that it takes, and whether it takes others too."""
    if isinstance(plugin, type) and issubclass(plugin, BaseModel):
        return {field.alias or name: field.annotation for name, field in plugin.model_fields.items()}, False
    parameters = inspect.signature(plugin).parameters.values()
    keywords = (p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
    named = {p.name: type(p.default) if p.annotation is p.empty else p.annotation for p in keywords}
    return named, any(p.kind is p.VAR_KEYWORD for p in parameters)


def _leaves(annotation: Any) -> list[Any]:
    """The plain types and the literal values within a type."""
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is Literal:
        return list(arguments)
    if typing.get_origin(annotation) is typing.Annotated:
        arguments = arguments[:1]
    if isinstance(annotation, str):  # postponed
        return [str] if re.search(r"\bstr\b|Literal", annotation) else []
    return [leaf for argument in arguments for leaf in _leaves(argument)] if arguments else [annotation]


def _option(scope: Scope, keys: Keys, given: Any, annotation: Any, variables: Variables) -> Any:
    """Text is a word if the field's type allows that word, and otherwise a name or an expression."""
    if isinstance(given, list):
        return [_option(scope, keys, item, annotation, variables) for item in given]
    if isinstance(given, dict):
        return {name: _option(scope, keys, item, annotation, variables) for name, item in given.items()}
    leaves = _leaves(annotation)
    if isinstance(given, bool) and bool not in leaves and (float in leaves or int in leaves):
        raise scope.document.error(keys, f"Expected a number, not {str(given).lower()}.")
    if not isinstance(given, str):
        return given
    name = canonical(given.strip())
    if given in leaves:
        return given
    if isinstance(word := scope.known.get(name), str):
        return word if word in leaves or str in leaves else {"true": True, "false": False}.get(word, word)
    if str in leaves and float not in leaves and int not in leaves:
        return given
    if name in variables:
        return variables[name]
    if name in scope.known and not constants.is_constant(scope.known[name]):
        return scope.known[name]  # an unknown, a kernel, a manifold or a column
    if name in scope.blueprint.survey.definitions and scope.blueprint.signatures[name].arguments:
        return lambda *points: scope.evaluator.expand(name, points, {})
    takes_words = any(isinstance(leaf, str) or leaf in (str, bool) for leaf in leaves)
    if takes_words and is_name(name) and name not in (*scope.blueprint.vocabulary.values, *CONSTANTS):
        return given  # probably misspelt, and the plugin knows its own words
    if quoted := re.fullmatch("'([^']*)'", given):
        return quoted[1]
    return _plain(scope.value(keys, given, variables))


def _plain(value: Any) -> Any:
    """Constants as Python numbers."""
    if isinstance(value, Vector):
        return list(map(_plain, value)) if all(map(constants.is_constant, value)) else value
    if not constants.is_constant(value):
        return value
    return complex(value) if constants.real(value) is None else constants.real(value)
