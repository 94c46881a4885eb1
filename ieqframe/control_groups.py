"""The limits that a container or a batch system has set through Linux's control groups, version 1 or 2.

A limit may stand on the process's own group or on any above it: SLURM sets a job's several levels up.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

ROOT = Path("/")

_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
"""For each version: the limit, the use, and the prefix of the statistics that include the groups below."""


def free_memory() -> float:
    """In bytes. Cached files count as free, since the kernel gives them up first."""
    least = math.inf
    for folder in _folders("memory"):
        for limit, used, prefix in _MEMORY_FILES:
            for most in _numbers(folder / limit):
                taken = sum(_numbers(folder / used)) - _cached(folder, prefix)
                least = min(least, most - max(taken, 0))
    return max(least, 0)


def cpu_quota() -> float:
    """How many cores' time the process may use."""
    least = math.inf
    for folder in _folders("cpu"):
        first_version = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        match _numbers(folder / "cpu.max") or first_version:
            case [quota, period] if period:
                least = min(least, quota / period)
    return least


def _folders(controller: str) -> Iterator[Path]:
    """The process's group and those above it, as far as they are mounted."""
    groups: dict[str, PurePosixPath] = {}
    for line in _text(ROOT / "proc/self/cgroup").splitlines():
        with suppress(ValueError):
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), PurePosixPath(group))
    for line in _text(ROOT / "proc/self/mountinfo").splitlines():
        match [part.split() for part in line.split(" - ")]:
            case [[_, _, _, top, mount, *_], ["cgroup2", *_]] if "" in groups:
                own = groups[""]
            case [[_, _, _, top, mount, *_], ["cgroup", *_, options]] if controller in options.split(","):
                own = groups.get(controller, PurePosixPath(top))
            case _:
                continue
        # A container mounts its own group as the top.
        below = own.relative_to(top) if own.is_relative_to(top) else PurePosixPath()
        yield from (ROOT / mount.lstrip("/") / level for level in (below, *below.parents))


def _cached(folder: Path, prefix: str) -> int:
    counts = re.findall(rf"^{prefix}(?:in)?active_file (\d+)$", _text(folder / "memory.stat"), re.MULTILINE)
    return sum(map(int, counts))


def _numbers(path: Path) -> list[int]:
    """No limit is written as "max" or −1, and so gives no number."""
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
