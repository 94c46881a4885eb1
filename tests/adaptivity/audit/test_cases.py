"""Model files on which two grids agree and are both wrong."""

import json
from pathlib import Path

import numpy as np
import pytest

import ieqframe as ie

CASES = Path(__file__).parent / "cases"
EXPECTED = {name: case for name, (case,) in json.loads((CASES / "expected.json").read_text()).items()}
MUST_ANSWER = {"growth-logistic", "rounding-relativity"}


@pytest.mark.parametrize("name", [name for name, case in EXPECTED.items() if "outputs" in case])
def test_the_answer_is_right_or_refused(name):
    case = EXPECTED[name]
    try:
        solution = ie.solve(ie.load(CASES / f"{name}.toml"))
    except ie.ConvergenceError:
        assert case.get("may_refuse")
        assert name not in MUST_ANSWER
        return
    for output, exact in case["outputs"].items():
        error = np.abs(np.subtract(solution[output], exact))
        assert np.all(error <= case["rtol"] * np.abs(exact))
        assert np.all(error <= 10 * np.array(solution.errors[output]) + case["uncertainty"] * np.abs(exact))


@pytest.mark.parametrize(("name", "cause"), [("mode-null", "singular"), ("bound-at-end", "below 0")])
def test_there_is_no_answer(name, cause):
    with pytest.raises(ie.ConvergenceError, match=cause):
        ie.solve(ie.load(CASES / f"{name}.toml"))
