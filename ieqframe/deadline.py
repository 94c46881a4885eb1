"""The time that a solve may take. Loops that can run for long ask whether it is up."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline = ContextVar("deadline", default=math.inf)


class TimeIsUp(BaseException):
    """Like an interrupt, it passes every handler that would try something else after a failure."""


@contextmanager
def time_limited(seconds: float | None) -> Iterator[None]:
    """Within another limit, the one that ends first holds."""
    token = _deadline.set(min(_deadline.get(), math.inf if seconds is None else time.monotonic() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


def check_time() -> None:
    if time.monotonic() > _deadline.get():
        raise TimeIsUp
