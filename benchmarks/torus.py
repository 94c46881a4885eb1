"""The torus solves, as multiples of one pass of direct_sum.c at radius 36, in one run on the same cores.

    python benchmarks/torus.py [--rounds N] [NAME ...]

The names are radius-36, thermal, radius-64, report and direct, which all run by default; and radius-128,
which takes minutes and 12 GB. A C compiler with OpenMP is needed for the baseline. Times are wall times of
whole commands, the median of the rounds, with warm caches.
The exit status is 1 if a target is missed.
"""

import argparse
import compileall
import json
import math
import os
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from yangmills_torus.continuum import YangMillsContinuum
from yangmills_torus.torus import YangMillsTorus

import ieqframe as ie
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.graph.frame import Frame
from ieqframe.integrators.torus.direct.node import DirectSum
from ieqframe.methods.start import first_state
from ieqframe.resources import threads
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.integrals import Integral

COMMAND = str(Path(sysconfig.get_path("scripts")) / "ieqframe")
RADIUS = 36
LEAST_RATE = 0.8
LARGEST = "radius-128"


@dataclass(frozen=True)
class Case:
    """A command, the passes and gigabytes that it must stay under, and outputs known to three digits."""

    arguments: str
    passes: float
    gigabytes: float = math.inf
    known: dict[str, float] = field(default_factory=dict)
    is_repeated: bool = True


CASES = {
    "radius-36": Case(
        "solve yangmills-torus --set radius=36 --set volume=105964", 0.11, 3, {"G_zero": 3.897}
    ),
    "thermal": Case("solve yangmills-thermal", 0.2, 3, {"G_first": 2.295607}),
    "radius-64": Case("solve yangmills-torus --set radius=64", 0.7, 8, {"G_cutoff": 0.9194}),
    "report": Case("yangmills reproduce --out report", 60, is_repeated=False),
    "radius-128": Case(
        "solve yangmills-torus --set radius=128", 25, 12, {"G_cutoff": 0.9194}, is_repeated=False
    ),
}


class Run(NamedTuple):
    seconds: float
    gigabytes: float
    report: dict[str, Any]


def baseline(folder: Path) -> dict[str, float]:
    source, program = Path(__file__).with_name("direct_sum.c"), folder / "direct_sum"
    flags = ["-O3", "-march=native", "-ffast-math", "-fopenmp"]
    subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-lm", "-o", program], check=True)
    environment = os.environ | {"OMP_NUM_THREADS": str(threads())}
    return json.loads(subprocess.check_output([program, str(RADIUS)], env=environment))


def measured(case: Case, folder: Path) -> Run:
    began = time.perf_counter()
    with subprocess.Popen(
        [COMMAND, *case.arguments.split(), "--json"], stdout=subprocess.PIPE, cwd=folder
    ) as run:
        printed = run.stdout.read()
        _, status, usage = os.wait4(run.pid, 0)
    seconds = time.perf_counter() - began
    if status:
        raise RuntimeError(f"'ieqframe {case.arguments}' failed")
    report = json.loads(printed)
    for name, value in case.known.items():
        if not math.isclose(found := report["outputs"][name], value, rel_tol=1e-3):
            raise ArithmeticError(f"{name} is {found}, not {value}")
    return Run(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, report)


def distances(*runs: Run) -> list[float]:
    """How far G or D on each torus's lowest shell is from the finite continuum solution, relatively."""
    limit = ie.solve(YangMillsContinuum())

    def distance(parameters: dict[str, Any], outputs: dict[str, float]) -> float:
        k2 = (parameters["cutoff"] / parameters["radius"]) ** 2
        return max(abs(outputs[f"{name}_first"] / limit[name](k2) - 1) for name in "GD")

    return [distance(run.report["parameters"], run.report["outputs"]) for run in runs]


def direct_rate() -> float:
    """Pairs per second of the generated sum, for the baseline's pairs: both loops, one momentum per shell."""
    space = StateSpace(Structure(YangMillsTorus(radius=RADIUS).system()), {})
    lowering, blocks = Lowering(space, first_state(space, None), 1e-7), space.structure.blocks
    integrals, (k,) = [part for block in blocks for part in find(block.residual, Integral)], blocks[0].points
    grid = space.grid(k[0].domain)
    # Compiles it, or loads it from the cache.
    lowering.evaluate(DirectSum(lowering, grid, integrals, Frame.of(k, grid.nodes[:1])))
    direct = DirectSum(lowering, grid, integrals, Frame.of(k, grid.nodes))
    began = time.perf_counter()
    sums = lowering.evaluate(direct)
    seconds = time.perf_counter() - began
    convolved = [lowering.value(integral, Frame.of(k, grid.nodes)) for integral in integrals]
    np.testing.assert_allclose(sums, np.concatenate(convolved), rtol=1e-7, atol=1e-10)
    return direct.pairs.count / seconds


def verdicts(name: str, base: dict[str, float], rounds: int, folder: Path) -> Iterator[tuple[str, bool]]:
    """Each line to print, and whether its target is met."""
    if name == "direct":
        ratio = direct_rate() / (base["pairs"] / base["seconds"])
        yield f"{ratio:7.2f} of its pairs a second (target ≥ {LEAST_RATE})", ratio >= LEAST_RATE
        return
    case = CASES[name]
    runs = [measured(case, folder) for _ in range(rounds if case.is_repeated else 1)]
    seconds, peak = statistics.median(run.seconds for run in runs), max(run.gigabytes for run in runs)
    passes = seconds / base["seconds"]
    limit = f" (target < {case.gigabytes})" if case.gigabytes < math.inf else ""
    line = f"{seconds:7.2f} s, {passes:6.3f} passes (target < {case.passes}), {peak:.2f} GB{limit}"
    yield line, passes < case.passes and peak < case.gigabytes
    if name == LARGEST:
        own, smaller = distances(runs[0], measured(CASES["radius-64"], folder))
        yield f"lowest shell {own:.3%} from the continuum (target < radius 64's {smaller:.3%})", own < smaller


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    # The last two solve in this process, whose size would count toward the peak of any later command.
    known = [*CASES, "direct"]
    if unknown := set(options.names).difference(known):
        parser.error(f"unknown name {unknown.pop()!r}; choose from {', '.join(known)}")
    names = [name for name in known if (name in options.names if options.names else name != LARGEST)]
    # As an installer would, since Python may have been told to keep no bytecode.
    for package in ("ieqframe", "yangmills_torus"):
        compileall.compile_dir(sys.modules[package].__path__[0], quiet=1)
    missed = False
    with tempfile.TemporaryDirectory() as scratch:
        base = baseline(Path(scratch))
        print(f"baseline   {base['seconds']:7.2f} s for {base['pairs']:.3g} pairs, {base['threads']} threads")
        for name in names:
            for line, is_met in verdicts(name, base, options.rounds, Path(scratch)):
                print(f"{name:10} {line}{'' if is_met else '  MISSED'}", flush=True)
                missed |= not is_met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
