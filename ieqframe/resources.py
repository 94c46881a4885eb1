"""The machine's cores and memory."""

import os
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from ieqframe.errors import InputError

_NEVER_A_CONCERN = 2**28


def threads() -> int:
    """How many threads a solve may use: IEQFRAME_THREADS, or else the cores open to this process."""
    setting = os.environ.get("IEQFRAME_THREADS")
    if setting is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"IEQFRAME_THREADS must be a positive whole number, not {setting!r}.")
    return int(setting)


def thread_limit() -> AbstractContextManager[object]:
    """Hold the linear algebra to IEQFRAME_THREADS, if that is set."""
    if "IEQFRAME_THREADS" not in os.environ:
        return nullcontext()
    from threadpoolctl import threadpool_limits

    limit: AbstractContextManager[object] = threadpool_limits(threads())
    return limit


def memory() -> float:
    """The bytes that this process can still take, within its container's limit if it has one."""
    import psutil

    limit = Path("/sys/fs/cgroup/memory.max")
    text = limit.read_text().strip() if limit.exists() else ""
    return float(min(psutil.virtual_memory().available, int(text) if text.isdecimal() else float("inf")))


def require_memory(needed: float, what: str) -> None:
    """Refuse work that would not fit, before any of it is done."""
    if needed > _NEVER_A_CONCERN and needed > memory():
        raise InputError(
            f"{what} needs about {needed / 1e9:.3g} GB of memory, and {memory() / 1e9:.3g} GB are available."
        )
