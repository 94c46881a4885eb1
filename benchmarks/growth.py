"""How time and memory grow when a problem is made ten times as large.

    python benchmarks/growth.py [NAME ...]

Every figure comes from a process of its own, on one thread, after a small solve that loads the libraries.
Memory is the most that Python and NumPy hold at once for the measured solve. Tracing it is slow, so time is
measured in another process, which also gives the peak resident size, libraries and all.
An exponent is that of the size in the table: log(ratio of costs) / log(ratio of sizes).
"""

import argparse
import math
import multiprocessing
import os
import resource
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sympy import cos, exp, sin

import ieqframe as ie

Job = Callable[[], int]
"""Solves, checks the answer, and returns the size."""


def check(values: np.ndarray, exact: np.ndarray, margin: float) -> None:
    error = np.max(np.abs(values - exact))
    if not error <= margin:
        raise ArithmeticError(f"the answer is wrong by {error:.1e}")


def nodes(frequency: int, folder: Path) -> Job:
    """A Fredholm equation with a full kernel, whose solution is cos(frequency x)."""
    line = ie.Interval(0, 1)
    x, y = line.variables("x y")
    u = ie.Unknown("u", line)
    image = (exp(x) * (x * math.cos(frequency) + frequency * math.sin(frequency)) - x) / (x**2 + frequency**2)
    equation = ie.Eq(u(x) + ie.integral(exp(x * y) * u(y), y), cos(frequency * x) + image)

    def job() -> int:
        solution, points = ie.solve(equation), np.linspace(0, 1, 101)
        check(solution[u](points), np.cos(frequency * points), 1e-8)
        return solution.space.size

    return job


def steps(length: int, folder: Path) -> Job:
    """A Volterra equation whose solution is sin(t). It needs four or five values per unit of time."""
    line = ie.Interval(0, length)
    t, s = line.variables("t s")
    u = ie.Unknown("u", line)
    image = (sin(t) - cos(t) + exp(-t)) / 2
    equation = ie.Eq(u(t) + ie.integral(exp(s - t) * u(s), s, 0, t), sin(t) + image)

    def job() -> int:
        solution, points = ie.solve(equation), np.linspace(0, length, 101)
        check(solution[u](points), np.sin(points), 1e-8)
        return length

    return job


def members(count: int, folder: Path) -> Job:
    """The heisenberg-chain example, whose strings read their neighbours. Each tends to ln((n + 1)² − 1)."""
    model, strings = ie.load("heisenberg-chain").with_parameters(N=count), np.arange(1, count + 1)

    def job() -> int:
        check(ie.solve(model)["e"](strings, 1e5), np.log((strings + 1) ** 2 - 1), 1e-7)
        return count

    return job


def slab(length: int, folder: Path) -> Job:
    """The long-slab example. Its source swings ever faster, so the values grow faster than the length."""
    model, edge = ie.load("long-slab").with_parameters(L=length), 0.9985148374338955

    def job() -> int:
        solution = ie.solve(model)
        check(np.array(solution.outputs["edge"]), np.array(edge), 1e-7)
        return solution.space.size

    return job


def steady_slab(length: int, folder: Path) -> Job:
    """The same with the source cos(5x) alone. Far from the ends, the kernel only scales that wave."""
    line = ie.Interval(0, length)
    x, y = line.variables("x y")
    u = ie.Unknown("u", line)
    equation = ie.Eq(u(x), cos(5 * x) + ie.integral(exp(-((x - y) ** 2)) * u(y), y) / 4)
    gain = 1 / (1 - math.sqrt(math.pi) / 4 * math.exp(-25 / 4))

    def job() -> int:
        solution, points = ie.solve(equation, tolerance=1e-7), np.linspace(0.4, 0.6, 101) * length
        check(solution[u](points), gain * np.cos(5 * points), 1e-7)
        return length

    return job


def rows(count: int, folder: Path) -> Job:
    """The deblur example, on data with its noise at more points. The source is 2 at 0, and 3/2 at 1."""
    s, noise = np.linspace(-6, 6, count), 0.009
    signal = (6 - abs(s)) * (1 + np.cos(np.pi * s / 3) / 2) + 9 / (2 * np.pi) * np.sin(np.pi * abs(s) / 3)
    table = np.column_stack([s, np.random.default_rng(0).normal(signal, noise), np.full(count, noise)])
    np.savetxt(folder / "deblur.csv", table, delimiter=",", header="s,signal,error", comments="")
    (folder / "deblur.toml").write_text(ie.load("deblur").source)

    def job() -> int:
        outputs = ie.solve(ie.load(folder / "deblur.toml")).outputs
        check(np.array([outputs["u_zero"], outputs["u_one"]]), np.array([2, 1.5]), 0.075)
        return count

    return job


def points(count: int, folder: Path) -> Job:
    """Bratu's problem with one worker. A solution with the peak p has λ = 8 exp(−p) arcosh²(exp(p/2))."""
    peaks = np.linspace(0.1, 0.8, count)
    values = 8 * np.exp(-peaks) * np.arccosh(np.exp(peaks / 2)) ** 2

    def job() -> int:
        found = ie.sweep(ie.load("bratu"), {"lambda": values.tolist()}, folder / "sweep", workers=1)
        check(found["peak"].values, peaks, 1e-8)
        return count

    return job


@dataclass(frozen=True)
class Study:
    """`small` and `usual` are arguments of `prepare`. `time` and `memory` are the largest exponents allowed.

    Those are the method's own, with room for noise and for logarithmic factors.
    counts_values: the argument is the size, and the values that the job reports get a row of their own.
    """

    title: str
    prepare: Callable[[int, Path], Job]
    small: int
    usual: int
    time: float
    memory: float
    counts_values: bool = False


STUDIES = {
    "nodes": Study("Nodes (dense LU)", nodes, 10, 30, time=3.15, memory=2.15),
    "steps": Study("Length of a Volterra run (marching)", steps, 10, 300, time=1.3, memory=1.1),
    "slab": Study("Length of long-slab", slab, 20, 2000, time=1.3, memory=1.1, counts_values=True),
    "steady": Study("Length of a slab with a steady source", steady_slab, 100, 2000, time=1.3, memory=1.1),
    "members": Study("Members of a chain (shared kernel)", members, 5, 10, time=1.3, memory=1.3),
    "rows": Study("Data rows (least squares)", rows, 40, 200, time=1.15, memory=1.15),
    "points": Study("Sweep points", points, 2, 6, time=1.15, memory=1.15),
}


def measure(name: str, argument: int, traced: bool) -> dict[str, float]:
    study = STUDIES[name]
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        study.prepare(study.small, Path(first))()
        job = study.prepare(argument, Path(second))
        if traced:
            tracemalloc.start()
            job()
            return {"memory": tracemalloc.get_traced_memory()[1] / 1e6}
        began = time.perf_counter()
        size = job()
        seconds = time.perf_counter() - began
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"size": size, "time": seconds, "resident": resident / 1e6}


def measured_apart(name: str, argument: int) -> dict[str, float]:
    figures: dict[str, float] = {}
    for traced in (False, True):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            figures |= process.submit(measure, name, argument, traced).result()
    return figures


def table_rows(name: str) -> list[list[str]]:
    study = STUDIES[name]
    usual, large = (measured_apart(name, factor * study.usual) for factor in (1, 10))
    if not study.counts_values:
        return [[study.title, *cells(study, usual, large)]]
    by_argument = cells(study, usual | {"size": study.usual}, large | {"size": 10 * study.usual})
    return [[study.title, *by_argument], ["The same, by its values", *cells(study, usual, large)]]


def cells(study: Study, usual: dict[str, float], large: dict[str, float]) -> list[str]:
    row, missed = [f"{usual['size']:,} → {large['size']:,}"], []
    for cost, needed in (("time", study.time), ("memory", study.memory)):
        exponent = math.log(large[cost] / usual[cost], large["size"] / usual["size"])
        row += [f"{usual[cost]:.2f} → {large[cost]:.2f}", f"{exponent:.2f} ({needed})"]
        missed += [cost] if exponent > needed else []
    verdict = f"missed: {' and '.join(missed)}" if missed else "met"
    return [*row, f"{usual['resident']:.0f} → {large['resident']:.0f}", verdict]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(STUDIES)}; all by default")
    names = parser.parse_args().names or list(STUDIES)
    if unknown := set(names) - set(STUDIES):
        parser.error(f"no study is called {', '.join(sorted(unknown))}")
    for setting in ("IEQFRAME_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[setting] = "1"
    print("| Growing | Size | Seconds | Exponent (target) | MB | Exponent (target) | Resident MB | Verdict |")
    print("| --- " * 8 + "|", flush=True)
    status = 0
    for name in names:
        try:
            found = table_rows(name)
        except (ArithmeticError, ie.IeqframeError) as error:
            found, status = [[STUDIES[name].title, *[""] * 6, f"failed: {' '.join(str(error).split())}"]], 1
        for row in found:
            print("| " + " | ".join(row) + " |", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
