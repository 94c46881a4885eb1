"""The command line, and what a plugin's command needs to behave like the built-in ones."""

from ieqframe.cli.dispatch import main
from ieqframe.cli.display import working
from ieqframe.cli.options import JsonOption, ModelArgument, SetOption, load_model
from ieqframe.cli.report import finish, table

__all__ = ["JsonOption", "ModelArgument", "SetOption", "finish", "load_model", "main", "table", "working"]
