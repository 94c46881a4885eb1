"""Where the points of a sweep are solved. Solves at once, times threads in each, never exceed the cores."""

import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ieqframe.errors import InputError
from ieqframe.resources import BLAS_SETTINGS, thread_limit, threads


class Pool(ABC):
    """Futures need only `add_done_callback`, which Dask's and the standard library's share."""

    @abstractmethod
    def capacity(self) -> int:
        """How many tasks may run at once, just now."""

    @abstractmethod
    def submit(self, task: Callable[[], Any]) -> Any: ...

    def result(self, future: Any) -> Any:
        """Raises what kept the task from running, such as the death of its worker."""
        return future.result()

    def close(self) -> None:  # noqa: B027 - most pools hold nothing
        """Abandon what is still running."""


class ThisProcess(Pool):
    def capacity(self) -> int:
        return 1

    def submit(self, task: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        with thread_limit():
            future.set_result(task())
        return future


class Processes(Pool):
    """One executor for each worker, so that a worker's death touches no other's point."""

    def __init__(self, count: int) -> None:
        self._count, self._threads = count, max(1, threads() // count)
        self._idle: list[Any] = []
        self._busy: dict[Any, Any] = {}

    def capacity(self) -> int:
        return self._count

    def submit(self, task: Callable[[], Any]) -> Any:
        import loky

        executor = self._idle.pop() if self._idle else self._executor()
        try:
            future = executor.submit(run_packed, packed(task))
        except loky.BrokenProcessPool:  # it died while idle
            executor.shutdown(kill_workers=True)
            return self.submit(task)
        self._busy[future] = executor
        return future

    def result(self, future: Any) -> Any:
        executor = self._busy.pop(future)
        if future.exception() is None:
            self._idle.append(executor)
            return future.result()
        import loky

        executor.shutdown(kill_workers=True)
        if isinstance(future.exception(), loky.BrokenProcessPool):
            raise ChildProcessError("Its worker died. If memory ran out, try fewer workers.")
        return future.result()

    def close(self) -> None:
        for executor in self._busy.values():
            executor.shutdown(kill_workers=True)
        for executor in self._idle:
            executor.shutdown()

    def _executor(self) -> Any:
        import loky

        settings = dict.fromkeys(("IEQFRAME_THREADS", *BLAS_SETTINGS), str(self._threads))
        return loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=settings)


def _serve(driver: int) -> None:
    """Leave Ctrl-C to the driver, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        import psutil

        try:
            parent = psutil.Process(driver)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def packed(task: Callable[[], Any]) -> bytes:
    """By value where need be, so that a model defined in a script or a notebook can travel."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(task))
    except Exception as error:
        raise InputError(f"The model cannot be sent to a worker: {error}. Use one worker.") from error


def run_packed(task: bytes) -> Any:
    """Only ever given what the user's own driver has just packed."""
    import pickle

    return pickle.loads(task)()
