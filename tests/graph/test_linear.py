import numpy as np
import pytest
from scipy import sparse

from ieqframe.arrays import dense
from ieqframe.graph.base import Input
from ieqframe.graph.nodes import Linear


@pytest.mark.parametrize(
    "matrix",
    [
        [[0, 1, 0, 1j, 0], [0, 0, 2, 0, -3j]],
        [[1 + 1j, 0], [0, 1]],
        [[1, 1j], [1, 0]],
        [[1e-200 + 1e-200j, 0], [0, 1]],
    ],
    ids=["parts are picked", "parts are mixed", "rows are mixed", "tiny parts are mixed"],
)
@pytest.mark.parametrize("order", "CF")
def test_the_state_gets_the_real_part_of_a_cotangent(matrix, order):
    matrix, cotangent = np.array(matrix), np.array([[1 + 2j, 3 - 1j], [-4j, 5], [7, 1j]], order=order)
    (pulled,) = Linear([(sparse.csr_array(matrix), Input(matrix.shape[1]))]).pull(cotangent)
    assert np.array_equal(dense(pulled), (cotangent @ matrix).real)
