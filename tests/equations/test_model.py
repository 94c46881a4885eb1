import pytest

import ieqframe as ie


def square_root_of(number):
    root = ie.Unknown("root", start=1)
    return ie.System([ie.Eq(root**2, number)], {"value": root})


class Static(ie.Model):
    @staticmethod
    def system():
        return square_root_of(4)


class OfClass(ie.Model):
    @classmethod
    def system(cls):
        return square_root_of(4)


@pytest.mark.parametrize("model", [Static, OfClass])
def test_a_system_that_needs_no_instance_may_be_declared_so(model):
    assert ie.solve(model())["value"] == pytest.approx(2)
