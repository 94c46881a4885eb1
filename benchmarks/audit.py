"""What the audit adds to the first solve of each example: its time over that of everything else, in one run.

    python benchmarks/audit.py [--rounds N] [NAME ...]

Each solve runs in a new process, after the imports. The audit's time is that in the functions of `CHECKS`.
The round with the median ratio counts.
"""

import argparse
import functools
import importlib
import multiprocessing
import sys
import time
from importlib.resources import files
from pathlib import Path

TARGET = 1 / 3
CHECKS = {
    "adaptivity.refinement": [
        "audit",
        "admissible",
        "breaks_of",
        "with_layers",
        "needs_precision",
        "Refinement._with_findings",
    ],
    "adaptivity.first_grids": ["with_known_features", "with_layers", "unit_of_length"],
    "integrators.line.rows": ["gauges", "oscillates"],
    "integrators.line.singular": ["last_crossover"],
    "integrators.line.shared.survey": ["gauges", "Search.on_leaves", "Search.down"],
    "integrators.line.shared.matrices": ["KernelMatrices._oscillates"],
    "integrators.line.breakpoints": ["features", "graded_edges"],
    "methods.base": ["resolving_response"],
    "methods.collocation": ["disturbances"],
    "methods.marching.stepping": ["March._propagated"],
    "solution.reading": ["rounding_errors"],
}


class Stopwatch:
    """Adds up the time in the outermost calls of some functions."""

    def __init__(self) -> None:
        self.seconds, self._depth = 0.0, 0

    def watch(self, owner: object, name: str) -> None:
        function = getattr(owner, name)

        @functools.wraps(function)
        def watched(*arguments: object, **options: object) -> object:
            began, self._depth = time.perf_counter(), self._depth + 1
            try:
                return function(*arguments, **options)
            finally:
                self._depth -= 1
                self.seconds += 0 if self._depth else time.perf_counter() - began

        setattr(owner, name, watched)


def measure(name: str) -> tuple[float, float]:
    """The seconds of a solve outside the audit, and in it."""
    import ieqframe as ie

    stopwatch = Stopwatch()
    for module, paths in CHECKS.items():
        for path in paths:
            *owners, function = path.split(".")
            owner = functools.reduce(getattr, owners, importlib.import_module(f"ieqframe.{module}"))
            stopwatch.watch(owner, function)
    model, solve = ie.load(name), ie.solve
    began = time.perf_counter()
    solve(model)
    return time.perf_counter() - began - stopwatch.seconds, stopwatch.seconds


def main() -> int:
    shipped = sorted(path.stem for path in Path(str(files("ieqframe"))).glob("modelfile/examples/*.toml"))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="models; all the examples by default")
    parser.add_argument("--rounds", type=int, default=3, metavar="N")
    arguments = parser.parse_args()
    print("| Example | Solve, ms | Audit, ms | Ratio | Verdict |\n| --- | ---: | ---: | ---: | --- |")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in arguments.names or shipped:
            rounds = [pool.apply(measure, (name,)) for _ in range(max(arguments.rounds, 1))]
            rest, audit = sorted(rounds, key=lambda pair: pair[1] / pair[0])[len(rounds) // 2]
            verdict = "met" if audit <= TARGET * rest else "missed"
            print(
                f"| {name} | {1e3 * rest:.0f} | {1e3 * audit:.0f} | {audit / rest:.2f} | {verdict} |",
                flush=True,
            )
    return 0


if __name__ == "__main__":
    sys.exit(main())
