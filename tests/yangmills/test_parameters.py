import ast
import itertools
import subprocess
import sys
from pathlib import Path

import pytest
import yangmills_torus
from yangmills_torus.asymptotics import KAPPA, fixed_point_coupling
from yangmills_torus.continuum import YangMillsContinuum
from yangmills_torus.thermal import YangMillsThermal
from yangmills_torus.torus import YangMillsTorus

import ieqframe as ie
import ieqframe.algebra
import ieqframe.cli
from ieqframe.integrators.torus.convolution import convolver
from ieqframe.integrators.torus.convolution.node import Transforms


@pytest.mark.parametrize(
    ("model", "settings", "named"),
    [
        (YangMillsTorus, {"radius": 0}, "radius"),
        (YangMillsTorus, {"radius": 2.5}, "radius"),
        (YangMillsTorus, {"tail": "none"}, "tail"),
        (YangMillsTorus, {"volume": -1}, "volume"),
        (YangMillsTorus, {"volume": 4091, "cutoff": 3}, "'volume' or 'cutoff'"),
        (YangMillsTorus, {"mu2": 7}, "mu2"),
        (YangMillsTorus, {"mu2": 0.02}, "mu2"),
        (YangMillsTorus, {"volume": 1e6}, "mu2"),
        (YangMillsThermal, {"temperature": 0}, "temperature"),
        (YangMillsThermal, {"radius": 3}, "mu2"),
        (YangMillsThermal, {"cutoff_shape": "cylinder", "subtraction": "isotropic"}, "quadratic divergence"),
        (YangMillsContinuum, {"cutoff": 1}, "mu2"),
        (YangMillsContinuum, {"infrared": "scaling", "g_mu": 1.1}, "g_mu"),
    ],
)
def test_a_bad_parameter_is_named(model, settings, named):
    with pytest.raises(ie.InputError, match=named):
        model(**settings)


def test_a_volume_sets_the_cutoff_for_each_radius():
    model = YangMillsTorus(volume=4091)
    assert model.parameters["cutoff"] == pytest.approx(2.48, abs=0.005)
    for copy in (model, YangMillsTorus(**model.parameters)):
        assert copy.with_parameters(radius=32).cutoff == pytest.approx(2 * model.cutoff)


@pytest.mark.parametrize("subtraction", ["pointwise", "isotropic"])
def test_cooling_ends(subtraction):
    model, temperatures = YangMillsThermal(temperature=0.8, subtraction=subtraction), []
    while (model := model.easier()) is not None:
        temperatures.append(model.temperature)
    assert temperatures == sorted(temperatures, reverse=True)
    assert 0.1 < temperatures[-1] <= 0.16


@pytest.mark.parametrize(("cutoff", "mu2"), [(11, 1.61), (100, 1.61), (1e5, 1.61), (1e3, 1e4)])
def test_the_cutoff_is_stepped_up_from_where_the_guess_serves(cutoff, mu2):
    model, cutoffs = YangMillsContinuum(cutoff=cutoff, mu2=mu2), [cutoff]
    while (model := model.easier()) is not None:
        cutoffs.append(model.cutoff)
    assert all(1 < higher / lower <= 20 for higher, lower in itertools.pairwise(cutoffs))
    assert cutoffs[-1] <= max(10, 2 * mu2**0.5)


def test_building_the_models_does_not_load_the_algebra():
    program = (
        "import sys, ieqframe as ie\n"
        "for name in ('torus', 'thermal', 'continuum'): ie.load(f'yangmills-{name}').system()\n"
        "assert 'ieqframe.algebra' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_the_analytic_infrared_values():
    assert (KAPPA, fixed_point_coupling(3)) == pytest.approx((0.595353, 8.9151 / 3), rel=1e-5)


def test_the_plugin_uses_public_names_only():
    public = {module.__name__: module.__all__ for module in (ie, ieqframe.algebra, ieqframe.cli)}
    for source in Path(yangmills_torus.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("ieqframe"):
                assert {name.name for name in node.names} <= set(public.get(node.module, ())), source
            elif isinstance(node, ast.Import):
                assert not any(name.name.startswith("ieqframe.") for name in node.names), source


def test_the_command_solves_a_torus_without_the_parser_or_the_line():
    program = (
        "import sys; from ieqframe.__main__ import run\n"
        "assert run() == 0\n"
        "unused = 'ieqframe.modelfile.schema', 'ieqframe.integrators.line.integrator', 'numpy.f2py.rules'\n"
        "assert not sys.modules.keys() & unused\n"
        "from numpy.testing import assert_equal; assert_equal(1, 1)"
    )
    arguments = ["solve", "yangmills-torus", "--set", "radius=12"]
    printed = subprocess.check_output([sys.executable, "-c", program, *arguments], text=True)
    assert "by convolution" in printed and "directly" not in printed


def test_the_errors_of_a_tight_solve_cover_the_rounding_of_the_transforms(monkeypatch):
    model = ie.load("yangmills-torus").with_parameters(radius=21, volume=12270)
    expanded = ie.solve(model, tolerance=1e-10)
    monkeypatch.setattr("ieqframe.integrators.torus.convolution.node.has_multipoles", lambda *_: False)
    monkeypatch.setattr(convolver, "transforms", Transforms)
    whole = ie.solve(model, tolerance=1e-10)
    assert whole.outputs != expanded.outputs
    for name, value in whole.outputs.items():
        assert abs(value - expanded.outputs[name]) < whole.errors[name] + expanded.errors[name]
