"""A line on the terminal that says what a long command is doing."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ieqframe.text import printable

_PATIENCE = 0.7  # seconds; a command that is done by then shows nothing and never imports Rich


@contextmanager
def working(activity: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner, the activity and the time taken. The function given sets a detail after them."""
    details, done, began = [""], threading.Event(), time.monotonic()

    def update(detail: str) -> None:
        details[0] = detail

    def show() -> None:
        if done.wait(_PATIENCE):
            return
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        console = Console(stderr=True)
        spinner = Spinner("line" if console.options.ascii_only else "dots")
        with Live(
            spinner, console=console, transient=True, auto_refresh=False, redirect_stdout=False
        ) as live:
            while not done.wait(0.1):
                spinner.text = Text(printable(f"{activity}  {time.monotonic() - began:.0f} s  {details[0]}"))
                live.refresh()

    if not sys.stderr.isatty():
        yield update
        return
    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield update
    finally:
        done.set()
        thread.join()
