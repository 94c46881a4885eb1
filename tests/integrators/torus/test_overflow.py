import numpy as np
import pytest
from sympy import exp, sqrt

import ieqframe as ie


@pytest.mark.parametrize(
    "kernel", [lambda e: exp(e) / (1 + exp(e)) ** 2, lambda e: exp(e / 3) / sqrt(1 + exp(2 * e / 3))]
)
def test_a_compiled_sum_may_overflow_on_the_way(kernel):
    """The second overflows to a zero where it is 1, so that no NaN gives it away."""
    found = []
    for backend in ("numba", "numpy"):
        box = ie.Torus([2 * np.pi] * 2, 3, backend=backend)
        D, (k, q) = ie.Unknown("D", box), box.variables("k q")
        equation = ie.Eq(D(k), 1 + ie.integral(kernel(200 * ie.dot(k, q)), q))
        found.append(ie.solve(ie.System(equation, {"v": D([3, 0])}))["v"])
    assert np.isfinite(found[1])
    assert found[0] == pytest.approx(found[1], rel=1e-12)
