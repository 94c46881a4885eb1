"""The whole `ieqframe solve` command on each example, as a multiple of importing the libraries it stands on.

    python benchmarks/examples.py [--rounds N] [NAME ...]

Each round runs every example once, with the baseline before every fourth. The best wall time of each counts.
Every answer is read from the command's table and held to the reference values of the tests.
"""

import argparse
import compileall
import json
import re
import subprocess
import sys
import sysconfig
import time
from importlib.resources import files
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BASELINE = [sys.executable, "-c", "import sympy, scipy.linalg, pydantic"]
COMMAND = str(Path(sysconfig.get_path("scripts")) / "ieqframe")

NESTED_OR_MULTIDIMENSIONAL = (
    "age-groups",
    "bubble-torus",
    "eliashberg",
    "hard-spheres",
    "heisenberg-chain",
    "hubbard",
    "ladder-space",
    "lennard-jones",
    "mixture",
    "neural-field",
    "quark-gap",
    "quark-space",
    "sunset",
)
SINGULAR_SPECTRAL_OR_ILL_POSED = (
    "abel-first-kind",
    "abel-second-kind",
    "deblur",
    "karhunen-loeve",
    "phillips",
    "thin-airfoil",
)
TARGETS = dict.fromkeys(NESTED_OR_MULTIDIMENSIONAL, 10) | dict.fromkeys(SINGULAR_SPECTRAL_OR_ILL_POSED, 3)
USUAL_TARGET = 2
CONTINUUM = "yangmills-continuum"
TARGETS[CONTINUUM] = 8
RESEARCH = (
    "bound-state",
    "crack",
    "glass",
    "hankel",
    "kite",
    "ladder",
    "laser-cavity",
    "long-slab",
    "quark-thermal",
)
"""These have a benchmark of their own."""


def references() -> dict[str, tuple[dict[str, float], float]]:
    """For each example as shipped, the true outputs under their printed names, and the relative margin."""
    found = {"lippmann-schwinger": ({"k_cot_delta": 0.0362668409}, 1e-8)}
    found[CONTINUUM] = {"G_low": 4.05994, "G_mid": 2.17544, "D_mid": 4.19425}, 5e-4
    for name, cases in json.loads((ROOT / "tests/examples/expected.json").read_text()).items():
        (case,) = (case for case in cases if not case["set"])
        outputs = {}
        for output, value in case["outputs"].items():
            is_list = isinstance(value, list)
            outputs |= (
                {f"{output}[{i}]": entry for i, entry in enumerate(value)} if is_list else {output: value}
            )
        found[name] = outputs, case["rtol"]
    return found


def timed(command: list[str]) -> tuple[float, subprocess.CompletedProcess[str]]:
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    return time.perf_counter() - began, done


def fault(done: subprocess.CompletedProcess[str], outputs: dict[str, float], margin: float) -> str:
    """What is wrong with a run, if anything."""
    if done.returncode:
        return f"exit status {done.returncode}"
    printed = dict(re.findall(r"^(\S+) +(-?\d[\d.e+-]*) ", done.stdout, re.MULTILINE))
    for name, value in outputs.items():
        if not abs(float(printed.get(name, "nan")) - value) <= margin * abs(value):
            return f"{name} is {printed.get(name, 'missing')}, not {value}"
    return ""


def main() -> int:
    shipped = sorted(path.stem for path in (ROOT / "ieqframe/modelfile/examples").glob("*.toml"))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="examples; all by default")
    parser.add_argument("--rounds", type=int, default=3, metavar="N")
    arguments = parser.parse_args()
    names, expected = arguments.names or [n for n in (*shipped, CONTINUUM) if n not in RESEARCH], references()
    if unknown := set(names) - set(expected):
        parser.error(f"there is no example with reference values called {', '.join(sorted(unknown))}")
    if arguments.rounds < 1:
        parser.error("there must be at least one round")

    # Installing compiles a package, as it did the baseline's. An editable one may lack its bytecode.
    compileall.compile_dir(str(files("ieqframe")), quiet=1)
    baseline, best, faults = float("inf"), dict.fromkeys(names, float("inf")), {}
    for count in range(arguments.rounds):
        print(f"Round {count + 1} of {arguments.rounds}", file=sys.stderr)
        for place, name in enumerate(names):
            if place % 4 == 0:
                seconds, done = timed(BASELINE)
                done.check_returncode()
                baseline = min(baseline, seconds)
            seconds, done = timed([COMMAND, "solve", name])
            best[name] = min(best[name], seconds)
            if complaint := fault(done, *expected[name]):
                faults[name] = f"failed: {complaint}"

    print(f'Baseline: `python -c "{BASELINE[-1]}"`, {baseline:.2f} s.\n')
    print("| Example | Seconds | Ratio | Target | Verdict |\n| --- | ---: | ---: | ---: | --- |")
    for name, seconds in best.items():
        ratio, target = seconds / baseline, TARGETS.get(name, USUAL_TARGET)
        verdict = faults.get(name, "met" if ratio <= target else "missed")
        print(f"| {name} | {seconds:.2f} | {ratio:.2f} | {target} | {verdict} |")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
