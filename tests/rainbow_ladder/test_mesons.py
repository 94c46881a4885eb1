"""The references come from a solver with explicit 4 × 4 matrices, with the last change of its grids."""

import ast
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import rainbow_ladder
from rainbow_ladder import Meson, Quark

import ieqframe as ie
from ieqframe.cli import main

slow = pytest.mark.slow


@cache
def meson(**parameters):
    return ie.solve(Meson(**parameters))


@cache
def condensate():
    return ie.solve(Quark(m=0))["condensate"]


def assert_agrees(solution, name, reference, uncertainty):
    value, error = np.ravel(solution[name])[0], np.ravel(solution.errors[name])[0]
    assert abs(value - reference) <= error + uncertainty
    assert error < 1e-5 * reference


def test_the_quark_at_complex_momenta():
    quark = ie.solve(Quark())
    p = np.sqrt([0.1 + 0.2j, -0.14])
    assert quark["A"](p) == pytest.approx([1.379373439818 + 0.074134709352j, 1.191158975144], abs=1e-10)
    assert quark["B"](p) == pytest.approx([0.488713405554 - 0.092703289930j, 0.595706971666], abs=1e-10)


def test_the_condensate():
    assert condensate() == pytest.approx(0.015830601166, abs=2e-11)


@slow
def test_the_eigenvalue_of_the_pion():
    assert_agrees(meson(M=0.14), "eigenvalue", 1.00087190, 1e-8)


@slow
def test_the_pion():
    assert_agrees(meson(), "mass", 0.13728202, 1e-8)
    assert_agrees(meson(), "decay_constant", 0.09411404, 1e-8)
    assert_agrees(meson(), "residue", 0.177371, 1e-6)


@slow
def test_the_pion_with_gamma5_alone_in_one_command(capsys, tmp_path):
    files = ["--plot", str(tmp_path / "pion.png"), "--out", str(tmp_path / "pion.nc")]
    assert main(["solve", "meson", "--set", "covariants=leading", "--json", *files]) == 0
    assert json.loads(capsys.readouterr().out)["outputs"]["mass"] == pytest.approx(0.1268782, abs=3e-7)
    assert_agrees(ie.open_result(tmp_path / "pion.nc"), "decay_constant", 0.0734478, 1e-7)
    assert (tmp_path / "pion.png").stat().st_size > 10_000


@slow
def test_the_rho():
    assert_agrees(meson(channel="rho"), "mass", 0.7584441, 1e-7)
    assert_agrees(meson(channel="rho", M=0.75), "eigenvalue", 0.9784585, 1e-7)


@slow
@pytest.mark.parametrize(("parameters", "ratio"), [({}, 1.0545), ({"m": 5e-5}, 1.0006)])
def test_the_ward_identity_and_the_goldstone_limit(parameters, ratio):
    pion = meson(**parameters)
    m, M, f, r = pion.parameters["m"], pion["mass"], pion["decay_constant"], pion["residue"]
    allowed = 2 * pion.errors["mass"] / M + pion.errors["decay_constant"] / f + pion.errors["residue"] / r
    assert abs(f * M**2 / (2 * m * r) - 1) < allowed < 1e-4
    assert f**2 * M**2 / (2 * m * condensate()) == pytest.approx(ratio, abs=5e-5)


@slow
@pytest.mark.parametrize("parameters", [{}, {"m": 1.5}, {"omega": 0.7, "D": 3}])
def test_the_default_cutoff_drops_nothing(parameters):
    """The amplitudes at the cutoff bound what lies beyond it."""
    amplitude = np.abs(meson(covariants="leading", M=0.14, **parameters).tabulate("F1").values[0])
    assert amplitude[-1].max() < 1e-8 * amplitude.max()


def test_a_mass_beyond_the_poles_of_the_quark_is_refused():
    with pytest.raises(ie.ConvergenceError, match="reaches a pole of the quark's propagator") as caught:
        meson(covariants="leading", M=1.3)
    assert caught.value.status == "pole"


@slow
def test_a_state_that_does_not_bind_below_them_is_refused():
    with pytest.raises(ie.ConvergenceError, match=r"No 'M' .* pole of the quark's propagator"):
        meson(covariants="leading", D=0.2)


@slow
def test_an_interaction_whose_pole_crosses_the_loop_is_refused():
    class Massive(Meson):
        def interaction(self, k2):
            return super().interaction(k2) * k2 / (k2 + 0.09)

    with pytest.raises(ie.InputError, match="a pole or a branch point crosses"):
        ie.solve(Massive(covariants="leading", M=0.7, D=1.2))


def test_a_massless_pion_is_refused():
    with pytest.raises(ie.InputError, match="massless"):
        Meson(m=0)


def test_the_plugin_imports_public_names_alone():
    trees = (ast.parse(path.read_text()) for path in Path(rainbow_ladder.__file__).parent.glob("*.py"))
    nodes = [node for tree in trees for node in ast.walk(tree)]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    assert {name for name in modules if name.startswith(("ieqframe", "numpy", "scipy"))} == {
        "ieqframe",
        "ieqframe.algebra",
    }
