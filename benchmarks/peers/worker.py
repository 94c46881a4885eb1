"""One contender on one case, in its own environment. Reads a JSON request, and prints a JSON reply last."""

import importlib
import json
import math
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import contenders
import numpy as np

LONGEST = {"idesolver": 3.0}
"""A ladder ends with the first solve that takes more CPU seconds than this, or than `USUALLY_LONGEST`."""
USUALLY_LONGEST = 0.5


def error_of(values: Any, exact: list[float]) -> float:
    error = float(np.max(np.abs(np.ravel(values) - exact)) / np.max(np.abs(exact)))
    return error if math.isfinite(error) else math.inf


def least_time(solve: contenders.Solve, most: int, seconds: float, clock: Callable[[], float]) -> float:
    """The best of `most` calls, or of as many as fit into `seconds`."""
    times: list[float] = []
    while len(times) < most and sum(times) < seconds:
        began = clock()
        solve()
        times.append(clock() - began)
    return min(times)


def again_of(
    contender: str, case: str, points: list[float], setting: dict[str, Any]
) -> contenders.Solve | None:
    twin = getattr(contenders, f"{contender}_again", None)
    return twin and twin(case, np.array(points), **setting)


def survey(contender: str, case: str, points: list[float], exact: list[float]) -> dict[str, Any]:
    """The errors and the CPU time of each setting, and the modules that solving imports."""
    trials, failure = [], ""
    for place, ladder in enumerate(contenders.ladders(contender, case)):
        for setting in ladder:
            began = time.process_time()
            try:
                solve = getattr(contenders, contender)(case, np.array(points), **setting)
                error = error_of(solve(), exact)
                seconds = time.process_time() - began
                again = again_of(contender, case, points, setting)
                errors = {"first": error, "again": error_of(again(), exact) if again else error}
            except Exception as reason:
                failure = f"{type(reason).__name__}: {reason}"
                continue
            is_last = seconds > LONGEST.get(contender, USUALLY_LONGEST) and len(trials) > 0
            if seconds < 0.1 or not trials:  # a first call is not typical, and a short one is noisy
                seconds = least_time(solve, 3, 0.03, time.process_time)
            trials.append({"ladder": place, "setting": setting, "errors": errors, "seconds": seconds})
            if is_last or max(errors.values()) < 2e-15:
                break
    if not any(math.isfinite(max(trial["errors"].values())) for trial in trials):
        sys.exit(" ".join(failure.split()) or "No setting gives finite values.")
    return {"trials": trials, "modules": list(sys.modules)}


def measure(
    contender: str,
    case: str,
    points: list[float],
    exact: list[float],
    setting: dict[str, Any],
    modules: list[str],
) -> dict[str, Any]:
    """The time and the error of this process's first solve, without imports, and of its best re-solve."""
    for module in modules:
        with suppress(ImportError):
            importlib.import_module(module)
    began = time.perf_counter()
    solve = getattr(contenders, contender)(case, np.array(points), **setting)
    answers = [solve()]
    first = time.perf_counter() - began
    solve = again_of(contender, case, points, setting) or solve
    again = least_time(lambda: answers.append(solve()), 30, 0.5, time.perf_counter)
    errors = [error_of(answer, exact) for answer in answers]
    return {"first": (first, errors[0]), "again": (again, max(errors[1:]))}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    request = json.load(sys.stdin)
    print(json.dumps(measure(**request) if "setting" in request else survey(**request)))
