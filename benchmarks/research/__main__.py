"""Research-size examples against solvers that were written for each by hand.

    python benchmarks/research [--rounds N] [NAME ...]

Ours is the time that `ieqframe solve --json` reports in a fresh process: from the model file to the outputs
with their errors, SymPy included and imports not. The hand-written solver is given a grid that is known to
suffice, and makes no estimate. The best time of each counts. Our answers are held to the reference values.
"""

import argparse
import importlib
import json
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

EXPECTED = Path(__file__).resolve().parents[2] / "tests/examples/expected.json"
COMMAND = str(Path(sysconfig.get_path("scripts")) / "ieqframe")
GOAL = 2

BY_HAND = {
    "quark-gap": "quark",
    "ladder": "ladder",
    "bound-state": "bound_state",
    "quark-thermal": "quark_thermal",
    "kite": "kite",
    "laser-cavity": "laser_cavity",
    "long-slab": "long_slab",
    "glass": "glass",
    "heisenberg-chain": "heisenberg",
    "age-groups": "age_groups",
    "eliashberg": "eliashberg",
    "lennard-jones": "lennard_jones",
    "mixture": "mixture",
    "sunset": "sunset",
    "hubbard": "hubbard",
    "quark-space": "quark",
    "ladder-space": "ladder",
    "table-kernel": None,
    "hankel": None,
    "crack": None,
}
"""The module of each example's rival, unless its solution is known exactly."""


def ours(name: str, case: dict[str, Any]) -> tuple[float, float]:
    """Seconds and peak gigabytes."""
    settings = [word for key, value in case["set"].items() for word in ("--set", f"{key}={value}")]
    with tempfile.TemporaryFile("w+") as out:
        command = [COMMAND, "solve", name, "--json", *settings]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL).pid, 0)
        out.seek(0)
        report = json.load(out)
    if status:
        raise ArithmeticError(report["message"])
    for output, value in case["outputs"].items():
        if not np.allclose(report["outputs"][output], value, rtol=case["rtol"], atol=0):
            raise ArithmeticError(f"{output} is {report['outputs'][output]}, not {value}")
    return report["seconds"], usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def by_hand(module: str, case: dict[str, Any]) -> float:
    solve = importlib.import_module(f"by_hand.{module}").solve
    began = time.perf_counter()
    solve(**case["set"])
    return time.perf_counter() - began


def cells(name: str, case: dict[str, Any], rounds: int) -> list[str]:
    seconds, gigabytes = min(ours(name, case) for _ in range(rounds))
    if (module := BY_HAND[name]) is None:
        return [f"{seconds:.2f}", f"{gigabytes:.2f}", "", "", ""]
    rival = min(by_hand(module, case) for _ in range(rounds + 1))
    verdict = "met" if seconds <= GOAL * rival else "missed"
    return [f"{seconds:.2f}", f"{gigabytes:.2f}", f"{rival:.3f}", f"{seconds / rival:.1f}", verdict]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BY_HAND)}; all by default")
    parser.add_argument("--rounds", type=int, default=3, metavar="N")
    arguments, expected, status = parser.parse_args(), json.loads(EXPECTED.read_text()), 0
    if unknown := set(arguments.names) - set(BY_HAND):
        parser.error(f"there is no research example called {', '.join(sorted(unknown))}")
    if arguments.rounds < 1:
        parser.error("there must be at least one round")
    print(f"| Example | Seconds | GB | By hand | Ratio | Goal ({GOAL}) |\n|---|---:|---:|---:|---:|---|")
    for name in arguments.names or BY_HAND:
        for case in expected[name]:
            try:
                row = cells(name, case, arguments.rounds)
            except ArithmeticError as error:
                row, status = [""] * 4 + [f"failed: {error}"], 1
            title = ", ".join([name, *(f"{key} = {value}" for key, value in case["set"].items())])
            print("| " + " | ".join([title, *row]) + " |", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
