"""The errors that ieqframe raises on purpose."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

from ieqframe.arrays import Array


class IeqframeError(Exception):
    """The base of them all."""


class InputError(IeqframeError):
    """The problem as stated cannot be solved: a bad parameter, file or equation. Exit status 2."""


class ConvergenceError(IeqframeError):
    """No answer to the accuracy asked for. Exit status 3.

    `status` is "not converged", "singular", "divergent", "pole", "tolerance not met" or "time limit reached".
    `iterate` is the solver's last vector, and `solution` is that vector as a `Solution`, where there is one.
    `tried` lists what else was done to reach an answer.
    """

    def __init__(
        self,
        reason: str,
        remedy: str = "",
        *,
        status: str = "not converged",
        iterate: Array | None = None,
        history: Sequence[Any] = (),
    ) -> None:
        super().__init__(f"{reason} {remedy}".strip())
        self.reason = reason
        self.remedy = remedy
        self.status = status
        self.iterate = iterate
        self.history = tuple(history)
        self.solution: Any = None
        self.tried: tuple[str, ...] = ()

    def add_reason(self, reason: str) -> None:
        self.reason = f"{self.reason} {reason}".strip()
        self.args = (f"{self.reason} {self.remedy}".strip(),)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that names the closest of `known`; empty if none is close."""
    spellings = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), spellings, n=1)
    return f" Did you mean '{spellings[close[0]]}'?" if close else ""
