"""The loop of a sweep: hand out points, save each as it comes back, gather them."""

import os
import queue
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ieqframe.equations.model import Model
from ieqframe.errors import InputError
from ieqframe.io.netcdf import Group, write_netcdf
from ieqframe.io.plain import write_csv
from ieqframe.resources import threads
from ieqframe.solvers.base import Solver
from ieqframe.studies.sweep.cluster import Cluster
from ieqframe.studies.sweep.folder import Folder
from ieqframe.studies.sweep.gathering import as_group, as_table
from ieqframe.studies.sweep.points import Order, SweepPoints
from ieqframe.studies.sweep.pools import Pool, Processes, ThisProcess
from ieqframe.studies.sweep.task import Job, JobResult, prepared_for

_WORTH_WORKERS = 6.0  # seconds of work still to do, for which it pays to start processes
_NEEDS_A_START = ("not converged", "singular", "divergent")


class Sweep:
    """`outcomes` has one entry for each point of `lattice`; `reused` of them come from an earlier run."""

    def __init__(
        self,
        model: Model,
        vary: Mapping[str, Iterable[Any]],
        out: str | os.PathLike[str],
        tolerance: float | None = None,
        solver: Solver | str | None = None,
    ) -> None:
        model = model() if isinstance(model, type) and issubclass(model, Model) else model
        if not isinstance(model, Model):
            raise InputError(
                "A sweep needs a Model, which has parameters. ieqframe.load reads one from a file."
            )
        if tolerance is not None and not 0 < tolerance < 1:
            raise InputError(f"The tolerance is relative, and must lie between 0 and 1, not {tolerance!r}.")
        self.lattice = SweepPoints(model, vary)
        prepared = prepared_for(model, self.lattice, tolerance, solver)
        self._task = Job(model, {}, tolerance, solver, None, prepared=prepared)
        self.folder = Folder(Path(out), model, self.lattice, tolerance, solver)
        points = range(self.lattice.size)
        self.outcomes = [
            self.folder.solved(self.lattice.parameters(p)) or JobResult("pending") for p in points
        ]
        self._order = Order(self.lattice, (p for p in points if self.outcomes[p].status == "converged"))
        self.reused = self.lattice.size - len(self._order)
        self._counts = Counter(outcome.status for outcome in self.outcomes)
        self._progress: Callable[[str], None] = lambda _: None

    def run(
        self, workers: int | None = None, scheduler: Any = None, progress: Callable[[str], None] | None = None
    ) -> None:
        """Solve what is missing. If it is stopped, what is done so far is still gathered."""
        if workers is not None and workers < 1:
            raise InputError(f"The number of workers must be at least 1, not {workers}.")
        self._progress = progress or self._progress
        if not self._order:
            return
        with closing(ThisProcess() if scheduler is None else Cluster(scheduler, workers)) as pool:
            self.folder.create()
            try:
                if scheduler is None:
                    self._run_here(workers)
                else:
                    self._drive(pool)
            except (KeyboardInterrupt, InputError) as stop:
                for path, write in self.files():
                    with suppress(InputError):
                        write(path)
                done = f"{self._counts['converged']} of {self.lattice.size} points"
                stop.add_note(f"{done} are saved in {self.folder.path}; a rerun does the rest.")
                raise

    def _run_here(self, workers: int | None) -> None:
        count = min(workers or threads(), threads())
        if workers is None and count > 1:
            # In this process until that proves slow. The first point also compiles what workers will need.
            began, waiting = time.monotonic(), len(self._order)

            def is_slow() -> bool:
                elapsed, left = time.monotonic() - began, len(self._order)
                return elapsed > 2 and left > 1 and elapsed * left > _WORTH_WORKERS * (waiting - left)

            self._drive(ThisProcess(), until=is_slow)
        count = min(count, len(self._order))
        with closing(Processes(count) if count > 1 else ThisProcess()) as pool:
            self._drive(pool)

    def _drive(self, pool: Pool, until: Callable[[], bool] = lambda: False) -> None:
        running: dict[Any, tuple[int, int | None, bool]] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def submit(point: int, start: int | None, is_repeat: bool = False) -> None:
            content = None if start is None else self.folder.content(self.lattice.parameters(start))
            parameters, is_retry = self.lattice.parameters(point), self.outcomes[point].status != "pending"
            task = replace(self._task, parameters=parameters, start=content, has_tried_own_guess=is_retry)
            future = pool.submit(task)
            running[future] = point, start, is_repeat
            future.add_done_callback(finished.put)

        while running or (self._order and not until()):
            self._progress(", ".join(f"{n} {status}" for status, n in sorted(self._counts.items()) if n))
            capacity = pool.capacity()
            while self._order and len(running) < capacity:
                submit(*self._order.take())
            try:
                future = finished.get(timeout=1)
            except queue.Empty:
                continue
            point, start, is_repeat = running.pop(future)
            try:
                outcome = pool.result(future)
            except InputError:
                raise
            except Exception as error:
                if isinstance(error, ChildProcessError) and isinstance(pool, Processes) and not is_repeat:
                    submit(point, start, is_repeat=True)  # Dask does the same of its own accord
                    continue
                outcome = JobResult("failed", str(error) or type(error).__name__)
            self._keep(point, outcome)

    def _keep(self, point: int, outcome: JobResult) -> None:
        try:
            self.folder.save(self.lattice.parameters(point), outcome)
        except InputError as error:
            status = "not saved" if outcome.status == "converged" else outcome.status
            outcome = replace(outcome, status=status, message=f"{outcome.message} {error}".strip())
        self._counts[self.outcomes[point].status] -= 1
        self._counts[outcome.status] += 1
        self.outcomes[point] = replace(outcome, content=None)
        if outcome.status == "converged":
            self._order.solved(point)
        else:
            self._order.failed(point, outcome.status in _NEEDS_A_START)

    def complaint(self) -> str:
        """Empty if every point converged."""
        failed = [point for point, outcome in enumerate(self.outcomes) if outcome.status != "converged"]
        lines = [
            f"{', '.join(f'{name} = {value}' for name, value in self.lattice.parameters(point).items())}: "
            f"{self.outcomes[point].message or self.outcomes[point].status}"
            for point in failed[:5]
        ]
        more = [f"… and {len(failed) - 5} more."] * (len(failed) > 5)
        return "\n  ".join([f"{len(failed)} of {self.lattice.size} points failed.", *lines, *more]) * bool(
            failed
        )

    def result_files(self) -> list[str]:
        """Of the points that converged, relative to the folder."""
        files = (self.folder.file(self.lattice.parameters(point)) for point in range(self.lattice.size))
        return [
            f"{file.parent.name}/{file.name}" * (outcome.status == "converged")
            for file, outcome in zip(files, self.outcomes, strict=True)
        ]

    def gathered(self) -> Group:
        return as_group(self.lattice, self.outcomes, self.result_files(), self.folder.manifest)

    def files(self) -> list[tuple[Path, Callable[[Path], None]]]:
        """The dataset and the table, each with the function that writes it."""
        return [
            (self.folder.dataset, lambda path: write_netcdf(path, self.gathered())),
            (self.folder.table, lambda path: write_csv(path, *as_table(self.gathered()))),
        ]
