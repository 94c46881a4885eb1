import json
import math
import re
from functools import cache

import numpy as np
import pytest

import ieqframe as ie
from ieqframe.cli import main
from ieqframe.io.files import save_result
from ieqframe.studies.compare import compare

P = np.array([0.5, 1.0, 1.5, 2.0])
EXACT = 1 / (1 + P**2)


@cache
def propagator(variable="k2"):
    """D = 1/(1 + k²) and Z = k² D up to k = 3, as functions of k² or of k."""
    line = ie.Interval(0, 9 if variable == "k2" else 3)
    k, d = line.variable(variable), ie.Unknown("D", line, variables=variable)
    square = k if variable == "k2" else k**2
    units = {variable: "GeV²" if variable == "k2" else "GeV", "D": "GeV⁻²"}
    return ie.solve(ie.System(ie.Eq(d(k) * (1 + square), 1), {"Z": square * d(k)}, units=units))


@pytest.fixture
def data(tmp_path):
    def written(header, *columns):
        rows = (",".join(map(repr, row)) for row in np.column_stack(columns).tolist())
        (tmp_path / "data.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        return tmp_path / "data.csv"

    return written


@pytest.mark.parametrize("variable", ["k2", "k"])
@pytest.mark.parametrize(
    ("heading", "column"),
    [
        ("p", P),
        ("|k| (GeV)", P),
        ("q/MeV", 1000 * P),
        ("x [GeV]", P),
        ("p^2", P**2),
        ("p² [MeV²]", 1e6 * P**2),
        ("Q2_GeV2", P**2),
        ("momentum squared", P**2),
    ],
)
def test_the_heading_says_whether_the_column_is_squared(data, variable, heading, column):
    shifts = np.array([1, -2, 0, 3])
    found = compare(
        propagator(variable), data(f"{heading},D,dD", column, EXACT + 0.01 * shifts, 0.01 + 0 * P), "D"
    )
    assert found.residuals == pytest.approx(shifts, abs=1e-6)
    assert (found.chi2, found.degrees_of_freedom) == (pytest.approx(14), 4)


@pytest.mark.parametrize(
    ("header", "question", "answer"),
    [
        ("", "--x-is", {"x_is": "p", "error": 3}),
        ("", "--error", {"x_is": "p", "error": 3}),
        ("x,D,error", "--x-is", {"x_is": "p"}),
        ("p [GeV^2],D,error", "--x-is", {"x_is": "p", "x_scale": 1}),
        ("(ap)^2,D,error", "--x-is", {"x_is": "p"}),
        ("p [1/fm],D,error", "--x-scale", {"x_scale": 1}),
        ("p(fm^-1),D(p),error", "--x-scale", {"x_scale": 1}),
        ("p,D,other", "--error", {"error": "other"}),
        ("p,D,error [%]", "--error", {"error": 3}),
        ("p,D,p_err", "--error", {"error": 3}),
        ("p,a,b", "--y", {"y": "a", "error": "b"}),
        ("p,Z,error", "--y", {"y": "Z"}),
    ],
)
def test_what_is_ambiguous_is_asked(data, header, question, answer):
    path = data(header, P, EXACT + 0.1, 0.1 + 0 * P)
    with pytest.raises(ie.InputError, match=question):
        compare(propagator(), path, "D")
    assert compare(propagator(), path, "D", **answer).chi2 == pytest.approx(4)


def test_columns_are_found_by_name_in_any_order(data):
    path = data(
        "dZ,Z,D_err,D [MeV^-2],p", 0.5 + 0 * P, P**2 * EXACT + 1, 1e-7 + 0 * P, 1e-6 * (EXACT + 0.1), P
    )
    assert [compare(propagator(), path, name).chi2 for name in "DZ"] == pytest.approx([4, 16])


def test_the_normalisation_is_the_weighted_least_squares_factor(data):
    values, errors = 2.5 * EXACT + [0.02, -0.01, 0.03, 0], np.array([0.02, 0.01, 0.05, 0.01])
    found = compare(propagator(), data("p,D,sigma", P, values, errors), "D", normalise=True)
    (factor,), (chi2,), *_ = np.linalg.lstsq((EXACT / errors)[:, None], values / errors)
    assert (found.normalisation, found.chi2, found.degrees_of_freedom) == pytest.approx((factor, chi2, 3))
    shifted = (factor + found.normalisation_error) * EXACT
    assert np.sum(((values - shifted) / errors) ** 2) == pytest.approx(chi2 + 1)


def test_rows_beyond_the_result_are_left_out_and_counted(data):
    path = data("p,D", [1, 3, 3.1, 50], [0.5, 0.1, 7, 7])
    found = compare(propagator(), path, "D")
    assert (list(found.x), found.left_out, found.chi2) == ([1, 3], 2, pytest.approx(0, abs=1e-15))
    assert "2 row(s) are left out" in found.notes[-1]
    assert list(compare(propagator(), path, "D", within=(0, 2)).x) == [1]
    with pytest.raises(ie.InputError, match="result has k from 0 to 3"):
        compare(propagator(), path, "D", x_scale=1000)


@pytest.mark.parametrize(
    ("row", "message"),
    [([-1, 1, 1], "line 2: 'p' cannot be negative"), ([1, 1, 0], "line 2: 'error' must be")],
)
def test_an_impossible_row_is_named(data, row, message):
    with pytest.raises(ie.InputError, match=message):
        compare(propagator(), data("p,D,error", *np.array([row, [1, 1, 1]]).T), "D")


def test_a_torus_is_averaged_over_shells_at_one_frequency(data):
    box = ie.Torus([2 * math.pi] * 3, cutoff=3, frequency_axes=1)
    k, d = box.variable("k"), ie.Unknown("D", box)
    solution = ie.solve(ie.Eq(d(k), 100 * k[0] ** 2 + k[1] ** 2))
    path = data("k2,D", [1, 2, 3, 10], [0, 0, 0, 0])
    assert compare(solution, path, "D").result == pytest.approx([0.5, 1, 1.5])
    assert compare(solution, path, "D", mode=1).result == pytest.approx([100, 100.5, 101])


def test_the_command_reports_and_draws(data, tmp_path, capsys):
    save_result(propagator(), result := tmp_path / "result.nc")
    words = ["compare", str(result), str(data("", P, 2 * EXACT)), "--quantity", "D"]
    assert main(words) == 2
    assert "--x-is p or --x-is p2" in capsys.readouterr().err
    assert (
        main([*words, "--x-is", "p", "--normalise", "--json", "--plot", str(tmp_path / "overlay.svg")]) == 0
    )
    report = json.loads(capsys.readouterr().out)
    assert (report["normalisation"], report["compared"], report["weighted"]) == (pytest.approx(2), 4, False)
    assert "data.csv" in (tmp_path / "overlay.svg").read_text(encoding="utf-8")
    assert main([*words, "--x-is", "p", "--range", ":1"]) == 0
    assert re.search(r"χ² +0\.89\n", capsys.readouterr().out)
