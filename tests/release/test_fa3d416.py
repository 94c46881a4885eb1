"""Programs and folders from the release at commit fa3d416. Users hold their like, so never edit or redo them.

`fa3d416/` has the code blocks of its manual, its examples and model files, and what it wrote itself: answers,
sweeps, and part of a quick report. The numbers in this file are that release's too.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from yangmills_torus.report import QUICK
from yangmills_torus.report.folder import Folder

import ieqframe as ie
from ieqframe.cli import main

RELEASE = Path(__file__).with_name("fa3d416")
ANSWERS = json.loads((RELEASE / "models/answers.json").read_text())

PUBLIC = """
    Branch Checkpoint Comparison ConvergenceError Eq Equation Euclidean Fit Fold Grid IeqframeError InputError
    Interpolant Interval Kernel LinearSolver Manifold Model Regularisation Solution Solver State System Task
    Torus Unknown Vector at compare dot fit integral load open_result principal_value solve subtracted
    summation sweep trace where registry testing __version__
"""


@pytest.fixture(scope="module")
def subclasses():
    return runpy.run_path(str(RELEASE / "subclasses.py"))


@pytest.mark.parametrize("name", PUBLIC.split())
def test_its_public_names_remain(name):
    assert getattr(ie, name) is not None


@pytest.mark.parametrize("page", sorted((RELEASE / "manual").iterdir()), ids=lambda page: page.name)
def test_its_manual_runs(page, run_page):
    run_page(page)


@pytest.mark.parametrize("name", ANSWERS)
def test_its_model_files_give_its_answers(name):
    solution = ie.solve(ie.load(RELEASE / "models" / f"{name}.toml"))
    assert solution.outputs.keys() == ANSWERS[name]["outputs"].keys()
    for output, value in ANSWERS[name]["outputs"].items():
        allowed = 10 * np.add(ANSWERS[name]["errors"][output], solution.errors[output])
        assert np.all(np.abs(solution[output] - np.array(value, dtype=complex)) <= allowed)


def test_its_example_scripts_run():
    quark = runpy.run_path(str(RELEASE / "examples/quark_torus.py"))["QuarkTorus"]
    assert ie.solve(quark(length=10))["A_one"] == pytest.approx(1.40547613, rel=1e-7)
    tadpoles = runpy.run_path(str(RELEASE / "examples/twisted_tadpole.py"))
    assert ie.solve(tadpoles["InfiniteTadpole"]())["m2"] == pytest.approx(0.8534890747, abs=1e-10)
    assert ie.solve(tadpoles["Tadpole"](length=10, twist=0.25))["m2"] == pytest.approx(0.85348907, abs=1e-8)


@pytest.mark.slow
def test_its_gallery_is_drawn(tmp_path):
    runpy.run_path(str(RELEASE / "examples/gallery.py"))["draw"](tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 8


def test_its_sphere_plugin_works(install_sphere):
    python = install_sphere(RELEASE / "examples/ieqframe-sphere")
    assert "18 passed" in python("-m", "pytest", "-p", "no:cacheprovider", "test_plugin.py")
    for model in ("maier-saupe", "nematic.toml"):
        order = python("-c", f"import ieqframe as ie; print(ie.solve(ie.load({model!r}))['S'])")
        assert float(order) == pytest.approx(0.6148012357, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "parameters", "tolerance", "output", "value"),
    [
        ("TorusWithExtraLoop", {"radius": 6}, 1e-7, "G_first", 1.62326279),
        ("SmallThermal", {}, 1e-6, "G_first", 1.63943654),
        pytest.param("ShallowContinuum", {}, 1e-3, "G_mid", 2.17543975, marks=pytest.mark.slow),
    ],
)
def test_subclasses_of_its_yang_mills_plugin_solve(subclasses, name, parameters, tolerance, output, value):
    solution = ie.solve(subclasses[name](**parameters), tolerance=tolerance)
    assert solution[output] == pytest.approx(value, rel=tolerance)


@pytest.mark.parametrize(
    ("name", "parameter", "finished", "new"),
    [
        ("file-model", "kappa", [1, 2], 3),
        ("class-model", "a", [1, 2], 3),
        ("plugin-model", "alpha", [0.9, 0.968], 1),
        ("thermal-model", "temperature", [0.1, 0.12], 0.14),
    ],
)
def test_its_sweeps_resume(subclasses, tmp_path, monkeypatch, name, parameter, finished, new):
    model = {
        "file-model": ie.load(RELEASE / "models/love.toml"),
        "class-model": subclasses["Screened"](),
        "plugin-model": ie.load("yangmills-torus").with_parameters(radius=4),
        "thermal-model": ie.load("yangmills-thermal").with_parameters(radius=3, cutoff=2.47),
    }[name]
    solved = []
    monkeypatch.setenv("IEQFRAME_THREADS", "1")  # which keeps the sweep in this process
    monkeypatch.setattr(
        "ieqframe.studies.sweep.task.solve",
        lambda model, **options: solved.append(model.parameters[parameter]) or ie.solve(model, **options),
    )
    folder = shutil.copytree(RELEASE / "sweeps" / name, tmp_path / name)
    before = {file: file.read_bytes() for file in (folder / "points").iterdir()}
    dataset = ie.sweep(model, {parameter: [*finished, new]}, folder)
    assert solved == [new]
    assert list(dataset["status"].values) == ["converged"] * 3
    assert {file: file.read_bytes() for file in before} == before


def test_its_continuum_sweep_resumes_although_the_loops_were_restated(tmp_path, monkeypatch):
    monkeypatch.setenv("IEQFRAME_THREADS", "1")
    folder = shutil.copytree(RELEASE / "sweeps/continuum-model", tmp_path / "sweep")
    before = {file: file.read_bytes() for file in (folder / "points").iterdir()}
    model = ie.load("yangmills-continuum").with_parameters(k2_min=1e-7)
    dataset = ie.sweep(model, {"alpha": [0.968, 0.96]}, folder, tolerance=1e-3)
    assert list(dataset["status"].values) == ["converged"] * 2
    assert {file: file.read_bytes() for file in before} == before

    class Edited(type(model)):
        pass

    with pytest.raises(ie.InputError, match="another model"):
        ie.sweep(Edited(k2_min=1e-7), {"alpha": [0.968]}, folder, tolerance=1e-3)


@pytest.mark.parametrize("name", ["chained", "tabulated"])
def test_its_sweeps_resume_if_they_read_a_result_or_a_table(tmp_path, monkeypatch, name):
    monkeypatch.setenv("IEQFRAME_THREADS", "1")
    own = shutil.copytree(RELEASE / "with-data", tmp_path / "own")

    def resumed():
        tabulated = runpy.run_path(own / "tabulated.py")["Tabulated"]
        model = ie.load(own / "chained.toml") if name == "chained" else tabulated()
        return ie.sweep(model, {"a": [0.1, 0.2, 0.3]}, own / name)

    before = {file: file.read_bytes() for file in (own / name / "points").iterdir()}
    assert list(resumed()["status"].values) == ["converged"] * 3
    assert {file: file.read_bytes() for file in before} == before

    ie.solve(ie.load("chandrasekhar").with_parameters(c=0.5)).save(own / "first.nc")
    (own / "tabulated.py").write_text((own / "tabulated.py").read_text().replace("1.3", "1.4"))
    with pytest.raises(ie.InputError, match="another version"):
        resumed()


@pytest.mark.parametrize(
    ("name", "output", "value"),
    [
        ("torus-6", "G_first", 1.6630915),
        ("thermal-6-140MeV", "G_first", 1.63943654),
        ("continuum-finite", "G_mid", 2.17544),
    ],
)
def test_its_report_is_shown_and_compared(tmp_path, capsys, name, output, value):
    result = str(RELEASE / "reproduce/results" / f"{name}.nc")
    assert main(["show", result, "--json", "--plot", str(tmp_path / "shown.png")]) == 0
    assert json.loads(capsys.readouterr().out)["outputs"][output] == pytest.approx(value, rel=1e-5)

    # Z(μ²) = 0.847 is the renormalisation condition.
    (table := tmp_path / "table.csv").write_text("p2,Z,error\n1.61,0.847,0.01\n1.62,0.847,0.01\n")
    gluon = "Z_m" if "thermal" in name else "Z"
    assert main(["compare", result, str(table), "--quantity", gluon, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["chi2"] < 1


def test_its_report_resumes_though_the_thermal_model_has_gained_a_parameter(tmp_path):
    path = shutil.copytree(RELEASE / "reproduce", tmp_path / "report")
    before = {file: file.read_bytes() for file in (path / "results").iterdir()}
    folder = Folder(path, QUICK, lambda _: None)
    torus = folder.solution("torus-6", ie.load("yangmills-torus").with_parameters(radius=6))
    thermal = ie.load("yangmills-thermal").with_parameters(radius=6, cutoff=2.47)
    assert (
        "cutoff_shape"
        in thermal.parameters.keys() - folder.solution("thermal-6-140MeV", thermal).parameters.keys()
    )
    assert torus["G_first"] == pytest.approx(1.6630915, rel=1e-7)
    assert {file: file.read_bytes() for file in before} == before
