"""Families and lists in model files, and through results, plots and `check`."""

import numpy as np
import pytest

import ieqframe as ie
from ieqframe import testing

MODEL = """
[parameters]
N = 2
rho = [0.3, 0.5]
sigma = [[0.1, 0.2], [0.3, "pi/10"]]

[manifolds.species]
type = "integers"
lower = 0
upper = "N - 1"

[unknowns]
u = { of = "i, x", on = ["species", [0, 1]] }

[equations]
main = "u(i, x) = rho[i]*x + sum(sigma[i, j]*integral(u(j, y), y, 0, 1), j, species)"

[outputs]
last = "u(N - 1, 0)"
"mean(i)" = "integral(u(i, y), y, 0, 1)"
"""
SIGMA = np.array([[0.1, 0.2], [0.3, np.pi / 10]])


@pytest.fixture
def load(tmp_path):
    def loaded(*replacement):
        (path := tmp_path / "family.toml").write_text(MODEL.replace(*replacement or ("", "")))
        return ie.load(path)

    return loaded


def means(rho):
    return np.linalg.solve(np.eye(2) - SIGMA, np.array(rho) / 2)


@pytest.mark.parametrize("rho", ["[0.6, 1/4]", [0.6, 0.25], np.array([0.6, 0.25])], ids=type)
def test_a_list_is_set_as_text_or_as_an_array(load, rho):
    solution = ie.solve(load().with_parameters(rho=rho))
    assert solution.parameters["rho"] == (0.6, 0.25)
    assert solution["mean"]([0, 1]) == pytest.approx(means([0.6, 0.25]), rel=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rho": "[0.6]"}, r"no rho\[i\] at i = 1: 'rho' has 1 entries"),
        ({"rho": "[1, 2, 3]"}, "'rho' has 3 entries, but .* the index 'i' runs from 0 to 1"),
        ({"sigma": "[[1], [2]]"}, r"no sigma\[i, j\] at i = 0, j = 1: 'sigma' has 1 columns"),
        ({"N": 3}, "j = 2"),
        ({"N": 2.5}, "infinite or whole"),
        ({"rho": 0.5}, "expected a list"),
        ({"rho": "[]"}, "Bad value"),
        ({"rho": "[[1, 2]]"}, "takes 1 index"),
        ({"sigma": "[[1, 2], [3]]"}, "one length"),
        ({"N": "[1, 2]"}, "expected a number"),
    ],
    ids=str,
)
def test_a_list_that_does_not_fit_is_refused(load, changes, message):
    with pytest.raises(ie.InputError, match=message):
        ie.solve(load().with_parameters(**changes))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("u(j, y), y, 0, 1), j", "u(j + 1, y), y, 0, 1), j", "index 'i' is a whole number from 0 to 1, .* 2"),
        ("u(N - 1, 0)", "u(1/2, 0)", "index 'i' .* cannot be 0.5"),
        ("rho[i]", "rho[i - 1]", "at i = 0: .* the index is -1"),
        ("rho[i]", "rho[2]", r"no rho\[2\]"),
        ("rho[i]", "rho[i, 0]", "takes 1 index"),
        ("rho[i]", "sigma", "needs 2 indices"),
        ("rho[i]", "rho[u(i, x)]", "must be known"),
        ("rho[i]*x", "diff(u(i, x), i)", "index"),
    ],
)
def test_a_bad_index_is_named(load, old, new, message):
    with pytest.raises(ie.InputError, match=message):
        ie.solve(load(old, new))


@pytest.mark.parametrize("written", ["[0.3, 0.5][i]", "[rho[0], rho[1] + 0*x][i]", "[0.3*x, x/2][i]/x"])
def test_a_vector_takes_an_index_too(load, written):
    assert ie.solve(load("rho[i]", written))["mean"]([0, 1]) == pytest.approx(means([0.3, 0.5]), rel=1e-9)


def test_two_limits_for_an_index_mean_whole_numbers(load):
    parts = 'a = { equation = "u(i, x) = u(i - 1, x) + 1", for = "i, x", on = [[1, "N - 1"], [0, 1]] }'
    parts += '\nb = "u(0, x) = x"\n#'
    assert ie.solve(load("main = ", parts).with_parameters(N=5)).outputs["last"] == pytest.approx(4)


def test_a_result_opens_and_is_drawn_with_a_curve_for_each_member(load, tmp_path):
    ie.solve(load()).save(tmp_path / "family.nc")
    opened = ie.open_result(tmp_path / "family.nc")
    assert opened["mean"]([0, 1]) == pytest.approx(means([0.3, 0.5]), rel=1e-10)
    curves, points = opened.plot().axes
    assert [line.get_label() for line in curves.lines] == ["i = 0", "i = 1"]
    assert points.lines[0].get_xydata() == pytest.approx(np.column_stack([[0, 1], means([0.3, 0.5])]))


def test_a_family_passes_the_check(load):
    testing.assert_model(load())
