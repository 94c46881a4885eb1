"""A Dask cluster as the pool of a sweep."""

import asyncio
import logging
import os
import socket
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ieqframe.errors import InputError
from ieqframe.resources import affinity, cores, thread_limit, threads
from ieqframe.studies.sweep.pools import Pool, packed, run_packed

_PATIENCE = 10.0  # seconds to wait for a scheduler, and before remarking that it has no workers
_LOGGERS = ("distributed.client", "distributed.batched", "distributed.core")


class Cluster(Pool):
    """Each thread of a Dask worker solves one point, on one thread unless the worker sets IEQFRAME_THREADS.

    Workers may offer more threads than their machine has cores. Tasks then go only to as many as fit.
    """

    def __init__(self, scheduler: Any, most: int | None) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "A scheduler needs Dask. Install it with: pip install 'ieqframe[dask]'"
            ) from None
        self._owns_client, self._most = not isinstance(scheduler, distributed.Client), most
        try:
            self._client: Any = scheduler
            if self._owns_client:
                self._client = distributed.Client(scheduler, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from error
        for name in _LOGGERS:
            logging.getLogger(name).addFilter(self._is_news)
        self._workers: dict[str, tuple[str, set[int], int]] = {}
        self._slots: dict[str, int] = {}
        self._placed: dict[Any, str] = {}
        self._surveyed, self._staffed = -1.0, time.monotonic()

    def capacity(self) -> int:
        now = time.monotonic()
        if now > self._surveyed + 0.9:
            self._slots, self._surveyed = self._survey(), now
        if self._slots:
            self._staffed = now
        elif now > self._staffed + _PATIENCE:
            warnings.warn("The scheduler has no workers. Waiting for some; Ctrl-C stops.", stacklevel=2)
            self._staffed = float("inf")
        total = sum(self._slots.values())
        return min(total, self._most or total)

    def submit(self, task: Callable[[], Any]) -> Any:
        free = dict(self._slots)
        for worker in self._placed.values():
            if worker in free:
                free[worker] -= 1
        worker = max(free, key=free.__getitem__)
        # Other workers are allowed so that Dask moves the task if this one dies.
        options = {"pure": False, "workers": [worker], "allow_other_workers": True}
        try:
            future = self._client.submit(_run, packed(task), **options)
        except Exception:
            self._survey()  # which says so if the scheduler is lost
            raise
        self._placed[future] = worker
        return future

    def result(self, future: Any) -> Any:
        from concurrent.futures import CancelledError

        import distributed

        del self._placed[future]
        try:
            return future.result()
        except distributed.KilledWorker:
            raise ChildProcessError("Each worker that tried it died, perhaps for want of memory.") from None
        except CancelledError:
            self._survey()
            raise ChildProcessError("The scheduler cancelled it.") from None
        except OSError:
            self._survey()
            raise
        finally:
            future.release()

    def close(self) -> None:
        with suppress(Exception):
            if self._owns_client:
                self._client.close(timeout=2)
            else:
                self._client.cancel(list(self._placed))
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(self._is_news)

    def _is_news(self, record: logging.LogRecord) -> bool:
        """Dask logs a lost connection with tracebacks. The sweep ends with a message of its own."""
        error = record.exc_info[1] if record.exc_info else None
        return self._client.status == "running" and not isinstance(error, OSError | asyncio.CancelledError)

    def _survey(self) -> dict[str, int]:
        """How many points each worker may solve at once."""
        try:
            if self._client.status != "running":
                raise OSError(f"the connection is {self._client.status}")
            offered = self._client.nthreads()
            new = [worker for worker in offered if worker not in self._workers]
            answers = self._client.run(_introduce, workers=new, on_error="return") if new else {}
        except Exception as error:
            raise InputError(f"The scheduler was lost ({error}).") from error
        for worker, answer in answers.items():
            if isinstance(answer, tuple):
                self._workers[worker] = answer
            elif not isinstance(answer, OSError):  # which is a worker that has just died
                raise InputError(f"The worker at {worker} cannot run ieqframe: {answer}")
        return _shares({w: (count, *self._workers[w]) for w, count in offered.items() if w in self._workers})


def _shares(workers: dict[str, tuple[int, str, set[int], int]]) -> dict[str, int]:
    """From each worker's threads, machine, cores there and threads for a solve: its number of solves."""
    usable: dict[str, set[int]] = defaultdict(set)
    for _, machine, own, _ in workers.values():
        usable[machine] |= own
    free = {machine: len(own) for machine, own in usable.items()}
    slots = dict.fromkeys(workers, 0)
    for turn in range(max((offered for offered, *_ in workers.values()), default=0)):
        for worker, (offered, machine, own, each) in workers.items():
            if turn < min(offered, len(own) // each) and each <= free[machine]:
                slots[worker] += 1
                free[machine] -= each
    return {worker: count for worker, count in slots.items() if count}


def _introduce() -> tuple[str, set[int], int]:
    """Settle a worker's threads for a solve, and give them with its machine and its cores."""
    os.environ.setdefault("IEQFRAME_THREADS", "1")
    os.environ["IEQFRAME_THREADS"] = str(min(threads(), cores()))
    # Batch jobs on one node each have their own share of it, even if they are not bound to cores.
    machine = f"{socket.gethostname()} {os.environ.get('SLURM_JOB_ID', '')}"
    return machine, set(sorted(affinity())[: cores()]), threads()


def _run(task: bytes) -> Any:
    _introduce()
    thread_limit()  # never undone, as other threads of the worker are solving too
    return run_packed(task)
