"""Solve a case, and hold the answer and its estimate to the truth."""

import signal
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np

import ieqframe as ie

from .suite import SEED, generate

TIME_LIMIT = 30.0
_SLACK = 10
"""By this factor an error may exceed its estimate, or the tolerance."""
_UNCERTAINTY = 1e-11
"""The relative error that is left to the references."""


class Verdict(StrEnum):
    ANSWERED = "answered"
    REFUSED = "refused"
    IMPRECISE = "imprecise"
    TIMED_OUT = "timed out"
    CRASHED = "crashed"
    WRONG = "silently wrong"


@dataclass(frozen=True)
class Outcome:
    number: int
    family: str
    verdict: Verdict
    message: str
    seconds: float

    @property
    def is_fault(self):
        return self.verdict in (Verdict.WRONG, Verdict.CRASHED)

    def __str__(self):
        return f"{self.number:5} {self.family}: {self.verdict} ({self.seconds:.1f} s). {self.message}"


class _OutOfTime(BaseException):
    """Not an `Exception`, so that no recovery in the solver catches it."""


def run(number, seed=SEED, mild=False, time_limit=TIME_LIMIT):
    family, case = generate(number, seed, mild)
    start = time.perf_counter()
    verdict, message = judge(case, time_limit)
    return Outcome(number, family, verdict, message, time.perf_counter() - start)


def judge(case, time_limit=TIME_LIMIT):
    """A verdict, and the reason for it."""
    try:
        with _limited(time_limit):
            solution = _solve(case)
    except (ie.ConvergenceError, ie.InputError) as error:
        return Verdict.REFUSED if case.truths else Verdict.ANSWERED, f"{type(error).__name__}: {error}"
    except _OutOfTime:
        return Verdict.TIMED_OUT, ""
    except Exception as error:
        return Verdict.CRASHED, repr(error)
    return compare(case, solution.outputs, solution.errors)


def compare(case, values, estimates):
    if not case.truths:
        return Verdict.WRONG, "It converged where there is no answer."
    verdict = Verdict.ANSWERED, ""
    for name, expression in case.outputs.items():
        truth = float(case.truths[expression])
        value, estimate = np.asarray(values[name]).item(), np.asarray(estimates[name]).item()
        error = abs(value - truth)
        message = f"{name} = {value:.12g} ± {estimate:.0e}, which is {error:.0e} from {truth:.12g}."
        if not error <= _SLACK * estimate + _UNCERTAINTY * abs(truth):
            return Verdict.WRONG, message
        if error > _SLACK * case.tolerance * abs(truth):
            verdict = Verdict.IMPRECISE, message
    return verdict


def _solve(case):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(str(case), encoding="utf-8")
        return ie.solve(ie.load(path))


@contextmanager
def _limited(seconds):
    """The limit is on processor time, so that a busy machine changes no verdict."""

    def interrupt(*_):
        raise _OutOfTime

    previous = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
