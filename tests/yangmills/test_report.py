import json
import math
import re
import shutil
from pathlib import Path

import pytest
from yangmills_torus import infrared
from yangmills_torus.kernels import Counterterm
from yangmills_torus.report import FULL, QUICK
from yangmills_torus.report.folder import Folder
from yangmills_torus.report.page import page
from yangmills_torus.report.parts import Claim, Section, Table
from yangmills_torus.torus import YangMillsTorus

import ieqframe as ie
from ieqframe.cli import main


@pytest.fixture
def solved(monkeypatch):
    """The models that are solved during a test."""
    models, solve = [], ie.solve
    monkeypatch.setattr(ie, "solve", lambda model, **options: models.append(model) or solve(model, **options))
    return models


def folder(path, plan=QUICK):
    return Folder(path, plan, lambda _: None)


@pytest.mark.parametrize(
    ("value", "verdict"),
    [(0.5, "not reproduced"), (1, "reproduced"), (2.1, "not reproduced"), (math.nan, "not tested")],
)
def test_a_verdict_follows_from_the_number(value, verdict):
    assert Claim("name", "statement", "measure", value, at_least=1, at_most=2).verdict == verdict


@pytest.mark.parametrize(
    ("pointwise", "isotropic", "verdict"),
    [
        (3.4, 2.5, "reproduced"),
        (3.4, 1.3, "depends on the subtraction"),
        (1.3, 3.4, "depends on the subtraction"),
        (1.1, 1.3, "not reproduced"),
        (3.4, math.nan, "not tested"),
    ],
)
def test_a_thermal_verdict_needs_both_subtractions(pointwise, isotropic, verdict):
    claim = Claim("name", "statement", "measure", pointwise, at_least=2, style=".1f", isotropic=isotropic)
    assert claim.verdict == verdict
    assert claim.found.startswith(f"{pointwise} / ")


def test_text_stays_text_on_the_page():
    table = Table("name", "<i>", ["<u>"], [""], [["<b>"]])
    html = page("<s>", [Section("<em>", "<q>", [table], [], [Claim("name", "<tt>", "<dl>")])], {})
    assert not re.search("<(i|u|b|s|em|q|tt|dl)>", html)


def test_a_result_is_reused_only_if_it_is_whole_and_of_the_same_model(tmp_path, solved):
    model, other, file = YangMillsTorus(radius=4), YangMillsTorus(radius=5), tmp_path / "results" / "case.nc"
    first = folder(tmp_path).solution("case", model)
    assert folder(tmp_path).solution("case", model).outputs == first.outputs
    assert solved == [model]
    file.write_bytes(file.read_bytes()[:2000])
    folder(tmp_path).solution("case", model)
    folder(tmp_path).solution("case", other)
    assert solved == [model, model, other]


def test_a_folder_from_other_settings_is_refused(tmp_path, capsys):
    folder(tmp_path, FULL)
    assert main(["yangmills", "reproduce", "--quick", "--out", str(tmp_path)]) == 2
    assert "other settings" in capsys.readouterr().err
    for damaged in ("[", "{}", '{"plan": {}}'):
        (tmp_path / "settings.json").write_text(damaged)
        with pytest.raises(ie.InputError, match="other settings"):
            folder(tmp_path, FULL)


@pytest.mark.parametrize(
    ("owner", "name", "edit"),
    [(Counterterm, "formula", lambda _, x, y, z, s: 1.2 / (x * y)), (infrared, "WINDOW", 0.9)],
    ids=["kernel", "fit"],
)
def test_a_result_is_solved_again_after_an_edit_that_changes_it(
    tmp_path, solved, monkeypatch, owner, name, edit
):
    model = YangMillsTorus(radius=6)
    before = folder(tmp_path).solution("case", model)
    monkeypatch.setattr(owner, name, edit)
    assert folder(tmp_path).solution("case", model)["D_zero"] != pytest.approx(before["D_zero"], rel=1e-3)
    assert solved == [model, model]


def test_a_measurement_is_kept_only_while_the_code_is_the_same(tmp_path):
    assert folder(tmp_path).measurement("race", lambda: {"steps": 1}) == {"steps": 1}
    assert folder(tmp_path).measurement("race", lambda: {"steps": 2}) == {"steps": 1}
    settings = tmp_path / "settings.json"
    settings.write_text(json.dumps({**json.loads(settings.read_text()), "models": "edited"}))
    assert folder(tmp_path).measurement("race", lambda: {"steps": 3}) == {"steps": 3}


def test_files_of_unknown_origin_are_left_alone(tmp_path):
    (mine := tmp_path / "report.html").write_text("mine")
    with pytest.raises(ie.InputError, match="unknown origin"):
        folder(tmp_path)
    with pytest.raises(ie.InputError, match="Cannot use the folder"):
        folder(mine)
    assert mine.read_text() == "mine"


def test_the_quick_report_and_its_resumption(tmp_path, solved, capsys):
    out = tmp_path / "the report"
    command = ["yangmills", "reproduce", "--quick", "--out", str(out), "--json"]
    assert main(command) == 0
    report = json.loads((out / "report.json").read_text(encoding="utf-8"))
    assert report == json.loads(capsys.readouterr().out)
    verdicts = {claim["name"]: claim["verdict"] for claim in report["claims"]}
    assert len(verdicts) == len(report["claims"])
    assert verdicts["table1"] == verdicts["table2"] == verdicts["scaling"] == "reproduced"
    assert verdicts["ghost_size"] == "not reproduced"
    assert verdicts["lattice_gluon"] == "not tested"
    splitting = next(claim for claim in report["claims"] if claim["name"] == "splitting_grows")
    for subtraction, key in (("", "value"), ("-isotropic", "isotropic")):
        cold, hot = (ie.open_result(out / "results" / f"thermal-6-{T}MeV{subtraction}.nc") for T in (70, 140))
        assert hot.parameters["subtraction"] == (subtraction[1:] or "pointwise")
        assert splitting[key] == pytest.approx(hot["dZ_peak"] / cold["dZ_peak"])
    ball, cylinder = (ie.open_result(out / f"results/thermal-6-140MeV{end}.nc") for end in ("", "-cylinder"))
    assert cylinder.parameters == {**ball.parameters, "cutoff_shape": "cylinder"}
    shapes = report["tables"]["cutoff_shape"]["rows"][-1]
    assert shapes[:3] == pytest.approx([140, ball["G_first"], cylinder["G_first"]])
    assert report["tables"]["table1"]["rows"][0][2:4] == pytest.approx([4.90, 5.077], abs=1e-3)

    for case in json.loads(Path(__file__).with_name("expected.json").read_text()):
        if case["model"] == "yangmills-continuum" and case["set"]["cutoff"] == 2.47:
            saved = ie.open_result(out / "results" / f"continuum-{case['set']['infrared']}.nc")
            assert saved.outputs == pytest.approx(case["outputs"], rel=case["rtol"])

    html = (out / "report.html").read_text(encoding="utf-8")
    assert html.count('src="data:image/png') == len(report["figures"]) == len(list(out.glob("figures/*.png")))
    assert not re.search(r'(src|href)="(?!data:|#)', html)

    # As an interruption leaves it: one result short, and no report.
    (out / "results" / "torus-12.nc").unlink()
    (out / "report.json").unlink()
    shutil.rmtree(out / "figures")
    solved.clear()
    assert main(command) == 0
    assert solved == [YangMillsTorus(radius=12)]
    again = json.loads((out / "report.json").read_text(encoding="utf-8"))
    before, after = ([c["value"] for c in r["claims"] if c["value"] is not None] for r in (report, again))
    assert after == pytest.approx(before, rel=1e-6)
