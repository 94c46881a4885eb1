"""No case is silently wrong, and nearly all are answered."""

import subprocess
import sys
from pathlib import Path

import pytest

from ieqframe.resources import threads

from .judge import Verdict, run
from .suite import KINDS, kind_of

ROOT = Path(__file__).parents[2]
QUICK_SIZE = 100


@pytest.mark.parametrize("kind", KINDS)
def test_the_first_cases(kind):
    outcomes = [run(number) for number in range(QUICK_SIZE) if kind_of(number) == kind]
    assert [str(outcome) for outcome in outcomes if outcome.is_fault] == []
    unanswered = [str(outcome) for outcome in outcomes if outcome.verdict != Verdict.ANSWERED]
    assert len(unanswered) <= len(outcomes) // 10, "\n".join(unanswered)


@pytest.mark.parametrize(
    ("seed", "number"),
    [
        pytest.param(99, 1224, id="rounded constants beside a seed that grows"),
        pytest.param(2027, 1153, id="a null vector that is orthogonal to every smooth disturbance"),
        pytest.param(4711, 415, id="an integral without any grid"),
        pytest.param(4711, 418, id="a window between the halves of a double root"),
        pytest.param(4711, 461, id="a memory so short that its argument is noisy"),
        pytest.param(4711, 591, id="cancellation beside a high window"),
    ],
)
def test_a_rare_case_of_another_seed(seed, number):
    assert (outcome := run(number, seed)).verdict == Verdict.ANSWERED, str(outcome)


def test_a_scalar_that_places_a_peak_excuses_no_error_of_the_function():
    assert (outcome := run(970, 4711)).verdict in (Verdict.ANSWERED, Verdict.REFUSED), str(outcome)


@pytest.mark.slow
def test_all_cases():
    command = [sys.executable, "-m", "tests.adversarial", "--jobs", str(threads())]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
