"""A torus whose frequencies have a cutoff of their own."""

import numpy as np
import pytest

import ieqframe as ie
from ieqframe import testing

CYLINDER = ie.Torus([4, 6, 6], 1.5, frequency_axes=1, frequency_cutoff=5, symmetry="cubic")


class TestCylinder(testing.ManifoldSuite):
    manifold = CYLINDER


def bubble(torus):
    k, q = torus.variables("k q")
    u = ie.Unknown("u", torus, outside=0)
    return ie.System(ie.Eq(u(k), 1 / (1 + ie.dot(k, k)) + ie.integral(u(q) * u(k - q), q) / 4))


def test_it_holds_every_frequency_with_every_spatial_momentum():
    assert CYLINDER.discretise(0).counts.sum() == 7 * 9


def test_alone_a_frequency_has_only_its_own_cutoff():
    torus = ie.Torus([2 * np.pi], 0.1, frequency_axes=1, frequency_cutoff=3)
    assert ie.solve(bubble(torus))["u"]([3]) == pytest.approx(
        ie.solve(bubble(ie.Torus([2 * np.pi], 3)))["u"]([3])
    )


def test_a_result_keeps_its_shape(tmp_path):
    ie.solve(bubble(CYLINDER)).save(tmp_path / "u.nc")
    u = ie.open_result(tmp_path / "u.nc")["u"]
    assert u([1.5 * np.pi, np.pi / 3, np.pi / 3]) > 0
    assert u([0, 2 * np.pi / 3, 0]) == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency_cutoff": 3}, "needs 'frequency_axes' to be 1"),
        ({"frequency_cutoff": 0, "frequency_axes": 1}, "frequency_cutoff"),
        ({"frequency_cutoff": 0.5, "frequency_axes": 1, "boundary": [0.5, 0]}, "below the lowest frequency"),
    ],
)
def test_bad_fields_are_named(options, message):
    with pytest.raises(ie.InputError, match=message):
        ie.Torus([4, 6], 2, **options)
