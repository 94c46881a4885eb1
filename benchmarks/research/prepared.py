"""Prepared re-solves against solvers that were written by hand.

    python benchmarks/research/prepared.py

A re-solve is at a parameter that has moved by 1% since the model was prepared, and includes its estimate.
The hand-written solver builds its kernel and iterates from its own start on a grid that is known to suffice,
and makes no estimate. Times are the best of several, in CPU seconds on one thread.
"""

import os

os.environ.update(dict.fromkeys(("IEQFRAME_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

import sys
import time
from collections.abc import Callable
from timeit import repeat

import numpy as np
from by_hand import quark

import ieqframe as ie

TOLERANCE = 1e-8
NODES, WEIGHTS = np.polynomial.legendre.leggauss(32)


def h_by_hand(c: float) -> dict[str, float]:
    """Newton's method on 32 Gauss nodes."""
    mu, weights = (NODES + 1) / 2, WEIGHTS / 2
    kernel, h = c / 2 * mu[:, None] * weights / (mu[:, None] + mu), np.ones(len(mu))
    while True:
        sums = kernel @ h
        step = np.linalg.solve(np.diag(1 - sums) - h[:, None] * kernel, 1 + h * sums - h)
        h += step
        if np.abs(step).max() < TOLERANCE:
            return {"H_one": 1 / (1 - c / 2 * np.sum(weights * h / (1 + mu)))}


# The example, its parameter, the rival, and the ratio to stay within.
CASES = [("chandrasekhar", "c", h_by_hand, 10), ("quark-gap", "omega", quark.solve, 5)]


def best(call: Callable[[], object], count: int = 20) -> float:
    return min(repeat(call, number=1, repeat=count, timer=time.process_time))


def row(name: str, parameter: str, by_hand: Callable[..., dict[str, float]], goal: float) -> list[str]:
    model, began = ie.load(name), time.process_time()
    prepared = ie.prepare(model, parameter, tolerance=TOLERANCE)
    preparing, moved = time.process_time() - began, {parameter: 1.01 * model.parameters[parameter]}
    solution = prepared.solve(**moved)
    if solution is prepared.solve(**moved):
        sys.exit(f"{name} was not replayed, and a repeat would only look the answer up.")
    for output, value in by_hand(**moved).items():
        if abs(solution[output] - value) > 10 * TOLERANCE * abs(value):
            sys.exit(f"{output} of {name} is {solution[output]}, and by hand {value}.")
    ours, rival = best(lambda: prepared.solve(**moved)), best(lambda: by_hand(**moved))
    output = next(iter(solution.outputs))
    sloped = best(lambda: prepared.solve(**moved).derivative(output, parameter), 5)
    times = [f"{1e3 * seconds:.3g}" for seconds in (ours, sloped, rival)]
    verdict = f"{'met' if ours <= goal * rival else 'missed'} ({goal})"
    return [f"{name}, {parameter}", f"{preparing:.2g}", *times, f"{ours / rival:.2g}", verdict]


if __name__ == "__main__":
    print("| Example | Preparing, s | Re-solve, ms | With a derivative | By hand | Ratio | Goal |")
    print("|---|---:|---:|---:|---:|---:|---|")
    for case in CASES:
        print("| " + " | ".join(row(*case)) + " |", flush=True)
