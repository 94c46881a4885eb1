"""The command line, and what a plugin's command needs to behave like the built-in ones.

`dispatch` finds a command by its entry point. That turns its `options` into a study, and ends in a `report`.
"""

from ieqframe.cli.dispatch import main
from ieqframe.cli.display import working
from ieqframe.cli.options import JsonOption, ModelArgument, SetOption, load_model
from ieqframe.cli.report import finish, table
from ieqframe.io.atomic import writing
from ieqframe.io.plain import strict_json
from ieqframe.io.style import drawing, series

__all__ = [
    "JsonOption",
    "ModelArgument",
    "SetOption",
    "drawing",
    "finish",
    "load_model",
    "main",
    "series",
    "strict_json",
    "table",
    "working",
    "writing",
]
