"""Every shipped model file, as written, against values found independently."""

import json
from pathlib import Path

import numpy as np
import pytest

import ieqframe as ie

EXPECTED = json.loads(Path(__file__).with_name("expected.json").read_text())
CASES = [
    pytest.param(name, case, id=f"{name}-{i}") for name in EXPECTED for i, case in enumerate(EXPECTED[name])
]
ILL_POSED = {"phillips", "deblur"}


@pytest.mark.parametrize(("name", "case"), CASES)
def test_example_meets_its_reference_and_its_estimate_holds(name, case):
    solution = ie.solve(ie.load(name).with_parameters(**case["set"]))
    assert solution.status == "converged"
    for output, expected in case["outputs"].items():
        size = np.abs(expected)
        error, estimate = (
            np.abs(np.subtract(solution.outputs[output], expected)),
            np.array(solution.errors[output]),
        )
        assert np.all(error <= case["rtol"] * size)
        if name not in ILL_POSED:
            assert np.all(error <= 10 * estimate + case["uncertainty"] * size)
            assert np.all(estimate <= solution.system.tolerance * size)


def test_lippmann_schwinger_gives_the_yamaguchi_phase_shift():
    solution = ie.solve(ie.load("lippmann-schwinger"))
    assert solution.outputs["k_cot_delta"] == pytest.approx(0.0362668409, abs=1e-10)
