"""The cores and the memory that this process may use."""

import math
import os
import traceback
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from pathlib import Path

from ieqframe import control_groups
from ieqframe.errors import InputError

BLAS_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_NEVER_A_CONCERN = 2**28

_cpu_quota = cache(control_groups.cpu_quota)


def affinity() -> set[int]:
    """The cores that the process may run on."""
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def cores() -> int:
    """How many of those it may keep busy, within its CPU quota and its SLURM job."""
    booked = _from_slurm("CPUS_PER_TASK") or _from_slurm("CPUS_ON_NODE") or math.inf
    return math.ceil(min(len(affinity()), _cpu_quota(), booked))


def threads() -> int:
    """How many threads a solve may use: IEQFRAME_THREADS, or else one for each of its `cores`."""
    setting = os.environ.get("IEQFRAME_THREADS")
    if setting is None:
        return cores()
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"IEQFRAME_THREADS must be a positive whole number, not {setting!r}.")
    return int(setting)


def thread_limit() -> AbstractContextManager[object]:
    """Hold the linear algebra to `threads`: from now on, or as a context manager within its block.

    By itself a BLAS heeds the affinity and its own settings, but no quota.
    """
    overruns = cores() < len(affinity()) and not any(name in os.environ for name in BLAS_SETTINGS)
    if ("IEQFRAME_THREADS" not in os.environ and not overruns) or _began_with(threads()):
        return nullcontext()
    import scipy.linalg  # noqa: F401 - it brings a BLAS of its own, which must be loaded to be limited
    from threadpoolctl import threadpool_limits

    limit: AbstractContextManager[object] = threadpool_limits(threads())
    return limit


def _began_with(count: int) -> bool:
    """Whether the process began with every BLAS set to so many threads, as a sweep's workers do.

    What `os.environ` holds may have come too late for a library that was loaded already.
    """
    try:
        settings = Path("/proc/self/environ").read_bytes().split(b"\0")
    except OSError:
        return False
    wanted = str(count)
    return all(
        f"{name}={wanted}".encode() in settings and os.getenv(name) == wanted for name in BLAS_SETTINGS
    )


def memory() -> float:
    """The bytes that this process can still take: of the machine, its control group, its job and `ulimit`."""
    import psutil

    process = psutil.Process()
    held = process.memory_info()
    # A site may enforce a job's memory by polling, and not by a control group.
    megabytes = _from_slurm("MEM_PER_NODE") or _from_slurm("MEM_PER_CPU") * _from_slurm("CPUS_ON_NODE")
    booked = megabytes * 2**20 or math.inf
    free = [psutil.virtual_memory().available, control_groups.free_memory(), booked - held.rss]
    if psutil.LINUX:
        for kind, taken in ((psutil.RLIMIT_AS, held.vms), (psutil.RLIMIT_DATA, held.data)):
            limit, _ = process.rlimit(kind)
            free.append(math.inf if limit == psutil.RLIM_INFINITY else limit - taken)
    return float(max(min(free), 0))


def _from_slurm(name: str) -> int:
    """Zero if it is not set. SLURM too writes zero for no limit."""
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdecimal() else 0


def require_memory(needed: float, what: str) -> None:
    """Refuse work that would not fit, before any of it is done."""
    if needed > _NEVER_A_CONCERN and needed > memory():
        raise InputError(
            f"{what} needs about {needed / 1e9:.3g} GB of memory, and {memory() / 1e9:.3g} GB are available."
        )


class _OutOfMemoryError(InputError, MemoryError):
    """A refusal like that of `require_memory`, for a need that no estimate foresaw."""


@contextmanager
def explaining_memory() -> Iterator[None]:
    """Within it, or in a function that it decorates, running out of memory is an `InputError`."""
    try:
        yield
    except _OutOfMemoryError:
        raise
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # or the error would keep alive what filled the memory
        shortage = f" {str(error).rstrip('.')}." if str(error) else ""
        remedy = "A larger tolerance or a smaller problem takes less."
        raise _OutOfMemoryError(f"The problem does not fit in memory.{shortage} {remedy}") from None
