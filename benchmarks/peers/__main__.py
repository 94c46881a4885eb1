"""Our time beside each peer's at equal accuracy, and the best accuracy of each.

    python benchmarks/peers [CASE ...]

The first run installs the peers into virtual environments in the user's cache folder.

An error is the largest at ten points, relative to the largest true value. Each side climbs ladders of
settings (contenders.py), each until a solve takes half a second, or three for idesolver. Its best error is
the least that it meets there. The accuracy compared is 1e-8, or else the smallest power of ten that both
reach. Each side is timed in a fresh process, on one thread, at its cheapest setting that is so accurate.
That may be another one for a re-solve.
A first solve includes stating the model, but no imports. Our re-solve is a prepared one, at a parameter that
multiplies the integral and has moved by 1%, and includes its estimate. A peer's has its kernel's values at
hand. newton_krylov starts from the neighbouring solution, and the others as they did the first time.
Each is the best of several.
"""

import argparse
import json
import math
import os
import subprocess
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs
from cases import CASES

FINALISTS = 3
"""The settings that are timed in earnest, of those that a survey found cheapest."""

KINDS = ("first", "again")
ACCURACY = 1e-8
AIM = 0.5
"""Our re-solve time over the peer's."""

SAME_LIBRARIES = [f"{name}=={version(name)}" for name in ("numpy", "scipy")]
# The contender, the requirements of its environment (none: ours serves), and its cases.
PEERS = {
    "newton_krylov": ([], ["h-equation"]),
    "voles": (
        ["voles==0.10.0", *SAME_LIBRARIES],
        ["renewal", "first-kind", "abel-second-kind", "abel-first-kind", "rlc-circuit"],
    ),
    "inteq": (["inteq==0.2.0", *SAME_LIBRARIES], ["first-kind", "abel-first-kind"]),
    "idesolver": (["idesolver==1.1.0", "numpy<2"], ["rlc-circuit"]),
    "tba_solve": (["tba-solve==0.2.0", *SAME_LIBRARIES], ["sinh-gordon"]),
}
ONE_THREAD = dict.fromkeys(
    ("IEQFRAME_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)


class NoResultError(Exception):
    """Why a contender has no figures."""


def run(command: list[Any], complaint: str, request: str = "") -> str:
    try:
        done = subprocess.run(
            command, input=request, capture_output=True, text=True, env=os.environ | ONE_THREAD, timeout=600
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise NoResultError(f"{complaint}: {error}") from None
    if done.returncode:
        reasons = [
            line for line in done.stderr.splitlines() if line.strip() and not line.startswith("[notice]")
        ]
        raise NoResultError(f"{complaint}: {reasons[-1] if reasons else f'exit status {done.returncode}'}")
    return done.stdout


def python_for(contender: str) -> Path:
    requirements = PEERS[contender][0] if contender in PEERS else []
    if not requirements:
        return Path(sys.executable)
    folder = platformdirs.user_cache_path("ieqframe-benchmarks") / sys.implementation.cache_tag / contender
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    record, wanted = folder / "installed.txt", "\n".join(requirements)
    if not (python.exists() and record.exists() and record.read_text() == wanted):
        print(f"Installing {requirements[0]} into {folder}", file=sys.stderr)
        run([sys.executable, "-m", "venv", "--clear", folder], "cannot be installed")
        run([python, "-m", "pip", "install", "--quiet", *requirements], "cannot be installed")
        record.write_text(wanted)
    return python


@cache
def exact_values(case: str) -> list[float]:
    return [float(CASES[case].exact(point)) for point in CASES[case].points]


def ask(contender: str, case: str, **more: Any) -> dict[str, Any]:
    request = {
        "contender": contender,
        "case": case,
        "points": CASES[case].points,
        "exact": exact_values(case),
    }
    command = [python_for(contender), Path(__file__).with_name("worker.py")]
    name = "ieqframe" if contender == "ours" else contender
    return json.loads(run(command, f"{name} fails", json.dumps(request | more)).splitlines()[-1])


survey = cache(ask)


def best_error(contender: str, case: str) -> float:
    return min(max(trial["errors"].values()) for trial in survey(contender, case)["trials"])


def cheapest(contender: str, case: str, accuracy: float, kind: str) -> tuple[float, str]:
    """The time of this kind of solve, and its setting."""
    found = survey(contender, case)
    # Within a ladder the order decides, as the noise in a time may exceed the step from one rung to the next.
    enough = {own["ladder"]: own for own in reversed(found["trials"]) if own["errors"][kind] <= accuracy}
    finalists = [
        own["setting"] for own in sorted(enough.values(), key=lambda own: own["seconds"])[:FINALISTS]
    ]
    timed = []
    for own in finalists:
        try:
            timed.append((ask(contender, case, setting=own, modules=found["modules"])[kind], own))
        except NoResultError:  # a peer may crash at one setting and serve at the next
            if own is finalists[-1] and not timed:
                raise
    (seconds, error), setting = min(timed, key=lambda pair: pair[0])
    if not error <= accuracy:
        raise NoResultError(f"{contender} has the error {error:.0e} when timed")
    return seconds, ", ".join(f"{name}={value}" for name, value in setting.items())


def rounded(number: float) -> str:
    """To three digits, without an exponent."""
    return f"{float(f'{number:.3g}'):,g}"


def compared(peer: str, case: str) -> tuple[list[str], list[str]]:
    """The cells of the table of times, and those of the table of accuracies."""
    best = [best_error(side, case) for side in ("ours", peer)]
    accuracy = 10.0 ** math.ceil(math.log10(max(ACCURACY, *best)))
    we, they = ([cheapest(side, case, accuracy, kind) for kind in KINDS] for side in ("ours", peer))
    times = [f"{accuracy:.0e}"]
    for (ours, _), (theirs, _) in zip(we, they, strict=True):
        times += map(rounded, (1e3 * ours, 1e3 * theirs, ratio := ours / theirs))
    times.append("met" if ratio <= AIM else "missed" if ratio <= 1 else "missed: we are slower")
    settings = ("; then ".join(dict.fromkeys(setting for _, setting in side)) for side in (we, they))
    return times, [*(f"{error:.0e}" for error in best), *settings]


def table(header: list[str], rows: list[list[str]]) -> str:
    padded = [row + [""] * (len(header) - len(row)) for row in [header, ["---"] * len(header), *rows]]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in padded)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; all by default")
    chosen = parser.parse_args().cases or list(CASES)
    if unknown := set(chosen) - set(CASES):
        parser.error(f"no case is called {', '.join(sorted(unknown))}")
    times, accuracies = [], []
    for case, peer in [(case, peer) for case in chosen for peer in PEERS if case in PEERS[peer][1]]:
        print(f"{case} beside {peer}", file=sys.stderr)
        package = (
            PEERS[peer][0][0].replace("==", " ") if PEERS[peer][0] else f"SciPy {version('scipy')} {peer}"
        )
        label = [CASES[case].title, package]
        try:
            time_cells, accuracy_cells = compared(peer, case)
        except NoResultError as reason:
            times.append([*label, str(reason)])
            continue
        times.append(label + time_cells)
        accuracies.append(label + accuracy_cells)
    timings = ["First solve, ms", "Peer's", "Ratio", "Re-solve, ms", "Peer's", "Ratio", f"Aim ({AIM})"]
    print(table(["Equation", "Peer", "Accuracy", *timings], times), end="\n\n")
    print(table(["Equation", "Peer", "Best error", "Peer's", "Setting timed", "Peer's"], accuracies))
    return int(len(accuracies) < len(times))


if __name__ == "__main__":
    sys.exit(main())
