import math
import pickle

import numpy as np
import pytest

import ieqframe as ie
from ieqframe.io.files import save_result

FIRST = """
[unknowns]
u = { of = "x", on = [0, 1], weight = "sqrt(x)" }
w = { of = "t", on = [0, inf] }
c = {}
[equations]
a = "u(x) = sqrt(x)*(1 + x)"
b = "w(t) = 1/(1 + t^2)"
c = "c = integral(u(x), x, 0, 1)"
[outputs]
twice = "2*c"
"kink(x)" = "abs(u(x) - 1/2)"
"""
SECOND = """
[data]
old = "first.nc"
[unknowns]
u = { of = "x", on = [0, 1] }
[equations]
main = "u(x) = c + twice*w(x)"
[outputs]
end = "u(1)"
"f(x)" = { expression = "old.u(x) + kink(x) + w(1000*x)", on = [0, 1] }
"""


def test_an_earlier_result_lends_its_functions_and_numbers(tmp_path):
    (tmp_path / "first.toml").write_text(FIRST)
    (tmp_path / "second.toml").write_text(SECOND)
    save_result(ie.solve(ie.load(tmp_path / "first.toml")), tmp_path / "first.nc")
    packed = pickle.dumps(ie.load(tmp_path / "second.toml"))
    (tmp_path / "first.nc").unlink()
    solution = ie.solve(pickle.loads(packed))
    assert solution["end"] == pytest.approx(2 * (2 / 3 + 2 / 5), rel=1e-8)
    for x in (1e-6, 0.177, 0.9):
        u = math.sqrt(x) * (1 + x)
        assert solution["f"](x) == pytest.approx(u + np.abs(u - 0.5) + 1 / (1 + 1e6 * x**2), rel=1e-8)


SQUARE = """
[unknowns]
u = { of = "x, y", on = [[0, 1], [0, 1]] }
[equations]
main = "u(x, y) = exp(x)*cos(7*y)"
[outputs]
length = "2 + u(1, 1)"
"""
FED = """
[parameters]
a = 1
[data]
old = "first.nc"
[unknowns]
u = { of = "x", on = [0, "old.length"] }
[equations]
main = "u(x) = a + x"
[outputs]
area = "integral(u(x), x, 0, length)"
volume = "integral(integral(old.u(x, y), x, 0, 1), y, 0, 1)"
"""


@pytest.mark.parametrize("is_prepared", [False, True])
def test_errors_are_carried_from_a_function_of_two_variables_and_from_the_end_of_a_domain(
    tmp_path, is_prepared
):
    (tmp_path / "first.toml").write_text(SQUARE)
    (tmp_path / "second.toml").write_text(FED)
    (old := ie.solve(ie.load(tmp_path / "first.toml"), tolerance=1e-3)).save(tmp_path / "first.nc")
    model = ie.load(tmp_path / "second.toml")
    solution = ie.prepare(model.with_parameters(a=1.01), "a").solve(a=1) if is_prepared else ie.solve(model)
    assert solution.errors["area"] == pytest.approx((1 + old["length"]) * old.errors["length"], rel=0.01)
    assert abs(solution["volume"] - (math.e - 1) * math.sin(7) / 7) < solution.errors["volume"]
    assert old.error / 10 < solution.errors["volume"] < 100 * old.error
