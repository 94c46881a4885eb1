"""The models against values from independent solvers, and against the tables of docs/yang-mills.md."""

import json
from pathlib import Path

import pytest
from yangmills_torus import continuum
from yangmills_torus.infrared import exponent
from yangmills_torus.shells import shells

import ieqframe as ie

CASES = json.loads(Path(__file__).with_name("expected.json").read_text())


def solve(name, solver=None, **parameters):
    return ie.solve(ie.registry.models[name](**parameters), solver=solver)


def is_big(case):
    settings = case["set"]
    if case["model"] == "yangmills-continuum":
        return True  # the quick report's test holds two of them to their values
    return settings["radius"] > (16 if case["model"] == "yangmills-torus" else 6)


def as_parameter(case):
    name = "-".join([case["model"].removeprefix("yangmills-"), *map(str, case["set"].values())])
    return pytest.param(case, id=name, marks=[pytest.mark.slow] * is_big(case))


def assert_analytic_infrared(solution):
    assert -exponent(solution, "G", 1e-6) == pytest.approx(0.595353, abs=3e-4)
    assert exponent(solution, "Z", 1e-6) / 2 == pytest.approx(0.595353, abs=3e-4)
    assert solution["alpha_low"] == pytest.approx(8.9151 / 3, abs=3e-3)


@pytest.mark.parametrize("case", [as_parameter(case) for case in CASES])
def test_expected_values(case):
    solution = solve(case["model"], **case["set"])
    assert {name: solution[name] for name in case["outputs"]} == pytest.approx(
        case["outputs"], rel=case["rtol"]
    )
    if "cutoff_shape" in case["set"]:
        assert "Sums over the torus are done by convolution." in solution.notes
    if case["set"].get("infrared") == "scaling":
        assert_analytic_infrared(solution)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("radius", "D_zero"), [(16, 5.077), (20, 4.663), slow(24, 4.320), slow(28, 4.042), slow(32, 3.817)]
)
def test_table_1(radius, D_zero):
    assert solve("yangmills-torus", radius=radius, volume=4091)["D_zero"] == pytest.approx(D_zero, abs=6e-4)


@pytest.mark.parametrize(
    ("volume", "radius", "G_zero"),
    [
        slow(105964, 36, 3.897),
        slow(51102, 30, 3.837),
        slow(20931, 24, 3.716),
        (4091, 16, 3.367),
        (2461, 14, 3.241),
    ],
)
def test_table_2(volume, radius, G_zero):
    assert solve("yangmills-torus", radius=radius, volume=volume)["G_zero"] == pytest.approx(G_zero, abs=6e-4)


@pytest.mark.parametrize("radius", [6, slow(16)])
def test_the_papers_method_agrees_with_the_default(radius):
    papers, default = (solve("yangmills-torus", solver, radius=radius) for solver in ("newton-sor", "auto"))
    assert "newton/sor" in {step.method for step in papers.history}
    for name in "GZ":
        assert shells(papers, name).values == pytest.approx(shells(default, name).values, rel=1e-6)


@pytest.mark.slow
def test_the_thermal_model_reaches_800_MeV_by_itself():
    solution = solve("yangmills-thermal", temperature=0.8)
    # The report's ladder, through other temperatures, ends on the same branch.
    assert (solution["G_first"], solution["Z0_first"]) == pytest.approx((12.49375, 15.61501), rel=1e-5)


@pytest.mark.slow
def test_the_measured_exponent_is_not_the_attached_one(monkeypatch):
    monkeypatch.setattr(continuum, "KAPPA", 0.55)
    solution = solve("yangmills-continuum", infrared="scaling")
    assert -exponent(solution, "G", 1e-6) == pytest.approx(0.595353, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"routing": "ghost", "tail": "one-loop"}, {"tail": "zero"}], ids=str)
def test_the_continuum_is_the_limit_of_the_torus_with_any_regularisation(settings):
    box = solve("yangmills-torus", radius=24, **settings)
    limit = ie.solve(continuum.YangMillsContinuum(**settings), tolerance=1e-3)
    for name in "GZ":
        k2, values = shells(box, name)
        assert values[k2 > 0.3] == pytest.approx(limit[name](k2[k2 > 0.3]), rel=3e-3)
