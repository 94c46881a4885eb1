"""The latest iterate of a long solve, kept on disk."""

import itertools
import shlex
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Self

from ieqframe.errors import IeqframeError
from ieqframe.solution.solution import Solution
from ieqframe.solvers.history import Step


class Checkpoint:
    """A `progress` function for `solve`, used as a context manager around it.

    It saves the iterate every `interval` seconds, and when the block is interrupted or memory runs out.
    For `beside` = "run.nc" the file is "run.checkpoint.nc", with a number added if that exists already.
    It is removed when the block ends without an error; otherwise the error gets a note that names it.
    """

    def __init__(self, beside: str | Path, interval: float = 30.0) -> None:
        self.path: Path | None = None
        self._beside, self._interval = Path(beside), interval
        self._due = time.monotonic() + interval
        self._latest: Callable[[], Solution] | None = None

    def __call__(self, step: Step, snapshot: Callable[[], Solution]) -> None:
        self._latest = snapshot
        if time.monotonic() >= self._due:
            self._save(snapshot)
            self._due = time.monotonic() + self._interval

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None:
            if self.path is not None:
                self.path.unlink(missing_ok=True)
            return
        if self._latest is not None and isinstance(error, KeyboardInterrupt | MemoryError):
            self._save(self._latest)
        if self.path is not None:
            error.add_note(f"Resume with --start {shlex.quote(str(self.path))}")
        elif self._latest is None and isinstance(error, KeyboardInterrupt):
            error.add_note("No iteration had finished, so there is nothing to resume from.")

    def _save(self, snapshot: Callable[[], Solution]) -> None:
        numbers = (f"-{number}" * (number > 1) for number in itertools.count(1))
        names = (self._beside.with_name(f"{self._beside.stem}.checkpoint{number}.nc") for number in numbers)
        try:
            path = self.path or next(name for name in names if not name.exists())
            snapshot().save(path)
            self.path = path
        except (IeqframeError, OSError) as error:
            warnings.warn(f"No checkpoint was saved. {error}", stacklevel=2)
