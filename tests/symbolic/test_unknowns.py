import pytest

import ieqframe as ie


@pytest.mark.parametrize("role", ["weight", "outside"])
def test_what_defines_a_function_can_change_only_until_it_is_used(role):
    line = ie.Interval(0, 1)
    x, u = line.variable("x"), ie.Unknown("u", line)
    u.weight, u.outside = 1 + x, 2
    assert ie.solve(ie.Eq(u(x), u(x + 2)))[u](0.5) == pytest.approx(2)
    with pytest.raises(ie.InputError, match=f"its '{role}' cannot change"):
        setattr(u, role, 3)
