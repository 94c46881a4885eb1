"""From the words on a command line to an exit status."""

import gc
import io
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import lazy_loader
import numpy as np
import typer

from ieqframe import registry
from ieqframe.cli.report import BAD_INPUT, FAILED, INTERNAL_ERROR, INTERRUPTED, print_json, say
from ieqframe.errors import ConvergenceError, InputError, suggestion
from ieqframe.version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Without arguments, act as the whole program."""
    if arguments is not None:
        return _run(list(arguments))
    _prepare_process()
    try:
        status = _run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return INTERNAL_ERROR
    gc.freeze()  # so that the interpreter does not sweep all of SymPy on its way out
    return status


def _prepare_process() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's way to say Ctrl-C
    if "--debug" not in sys.argv:
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # SciPy copies every attribute of NumPy, and would so import these for nothing: 4% of a short command.
    for name in ("f2py", "testing"):
        setattr(np, name, lazy_loader.load(f"numpy.{name}", suppress_warning=True))


def _run(arguments: list[str]) -> int:
    words = [word for word in arguments if word != "--debug"] or ["--help"]
    try:
        command = typer.main.get_command(_application(words[0]))
        with command.make_context("ieqframe", list(words)) as context:
            command.invoke(context)
    except typer.Exit as stop:
        for note in getattr(stop, "__notes__", ()):
            say(note)
        return stop.exit_code
    except BrokenPipeError:
        raise
    except (Exception, KeyboardInterrupt) as error:
        if "--debug" in arguments:
            traceback.print_exc()
        exit_status, status, message = _explain(error)
        message = " ".join([message, *getattr(error, "__notes__", ())])
        say(message if exit_status == INTERRUPTED else f"Error: {message}")
        if "--json" in words:
            print_json({"status": status, "message": message})
        return exit_status
    return 0


def _explain(error: BaseException) -> tuple[int, str, str]:
    """The exit status, the status in JSON, and the message."""
    if isinstance(error, KeyboardInterrupt | typer.Abort):
        return INTERRUPTED, "interrupted", "Interrupted."
    if isinstance(error, ConvergenceError):
        return FAILED, error.status, str(error)
    if isinstance(error, InputError | OSError):
        return BAD_INPUT, "bad input", str(error)
    if isinstance(error, MemoryError):
        return BAD_INPUT, "bad input", f"The problem does not fit in memory. {error}".strip()
    if hasattr(error, "format_message"):  # Typer's usage errors have no public class
        path = getattr(getattr(error, "ctx", None), "command_path", "ieqframe")
        return BAD_INPUT, "bad input", f"{error.format_message()}\nSee '{path} --help'."
    message = f"Unexpected {type(error).__name__}: {error}\nRun again with --debug to see where."
    return INTERNAL_ERROR, "internal error", message


def _application(first_word: str) -> typer.Typer:
    """A Typer app with the one command that is called for; with all of them only for the help."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None, callback=_ieqframe)
    names = registry.commands.names()
    if first_word in names:
        _add(app, first_word, registry.commands[first_word])
    elif not first_word.startswith("-"):
        hint = suggestion(first_word, names) or f" The commands are: {', '.join(names)}."
        raise InputError(f"Unknown command '{first_word}'.{hint}")
    elif first_word in ("--help", "-h"):
        for name in names:
            try:
                _add(app, name, registry.commands[name])
            except InputError as error:
                say(f"Warning: {error}")
    app.info.context_settings = {"help_option_names": ["--help", "-h"]}
    return app


def _add(app: typer.Typer, name: str, plugin: Any) -> None:
    alone = typer.Typer(add_completion=False)
    for target in (alone, app):  # alone first, so that a faulty signature spoils no other command
        try:
            if isinstance(plugin, typer.Typer):
                target.add_typer(plugin, name=name)
            else:
                target.command(name)(plugin)
            if target is alone:
                typer.main.get_command(alone)
        except Exception as error:
            raise InputError(f"The command '{name}' failed to load: {error}") from error


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ieqframe {__version__}")
        raise typer.Exit


def _ieqframe(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks. May stand anywhere.")] = False,
) -> None:
    """Solve coupled integral equations, with an error bar.

    Exit status: 0 done; 2 bad input; 3 no convergence, tolerance not met, or a check failed.
    """
