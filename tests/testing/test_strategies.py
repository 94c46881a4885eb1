import math

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings, strategies as st

import ieqframe as ie
from ieqframe import testing

PAIRS = testing.arguments([ie.Euclidean(4)] * 2)


@pytest.mark.parametrize(
    "condition",
    [
        lambda k, q: np.abs(k).max() < 1e-8,
        lambda k, q: np.abs(k).max() > 1e8,
        lambda k, q: np.count_nonzero(k) == 1,
        lambda k, q: k.all() and (k != q).all() and np.ptp(q / k) < 1e-14 * abs(q[0] / k[0]),
        lambda k, q: k.all() and k[0] != q[0] and (k[1:] == q[1:]).all(),
    ],
    ids=["tiny", "huge", "on an axis", "collinear", "equal in space"],
)
def test_awkward_momenta_occur(condition):
    assert find(
        PAIRS, lambda pair: condition(*pair), settings=settings(max_examples=1000, phases=[Phase.generate])
    )


@given(testing.rotations(4), testing.rotations(4, axes=(1, 2, 3)))
def test_rotations(full, spatial):
    for rotation in (full, spatial):
        assert np.allclose(rotation @ rotation.T, np.eye(4), atol=1e-14)
        assert np.linalg.det(rotation) == pytest.approx(1)
    assert spatial[0].tolist() == [1, 0, 0, 0]


@settings(max_examples=50)
@given(st.data(), testing.manifolds())
def test_points_lie_on_their_manifold(data, manifold):
    point = data.draw(testing.points(manifold))
    assert manifold.discretise(0).covers(np.reshape(point, (1, -1))).all()


@given(st.data(), testing.manifolds().filter(lambda manifold: not getattr(manifold, "antiperiodic", False)))
def test_smooth_functions_are_positive(data, manifold):
    function = data.draw(testing.smooth_positive_functions(manifold))
    values = function.values(manifold.discretise(0).nodes)
    assert np.all((values > math.exp(-3.01)) & (values < math.exp(3.01)))
    if getattr(manifold, "periodic", False):
        assert np.ptp(function.values([manifold.lower, manifold.upper])) < 1e-9


def test_what_cannot_be_drawn():
    with pytest.raises(ie.InputError, match="antiperiodic"):
        testing.smooth_positive_functions(ie.Interval(0, 1, antiperiodic=True))
    with pytest.raises(ie.InputError, match="manifold"):
        testing.points((0, 1))
