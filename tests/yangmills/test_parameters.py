import ast
from pathlib import Path

import pytest
import yangmills_torus
from yangmills_torus.asymptotics import KAPPA, fixed_point_coupling
from yangmills_torus.continuum import YangMillsContinuum
from yangmills_torus.thermal import YangMillsThermal
from yangmills_torus.torus import YangMillsTorus

import ieqframe as ie
import ieqframe.cli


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


def test_cooling_ends():
    model, temperatures = YangMillsThermal(temperature=0.8), []
    while (model := model.easier()) is not None:
        temperatures.append(model.temperature)
    assert temperatures == sorted(temperatures, reverse=True)
    assert 0.1 < temperatures[-1] <= 0.16


def test_the_analytic_infrared_values():
    assert (KAPPA, fixed_point_coupling(3)) == pytest.approx((0.595353, 8.9151 / 3), rel=1e-5)


def test_the_plugin_uses_public_names_only():
    public = {"ieqframe": [*ie.__all__, "registry"], "ieqframe.cli": ieqframe.cli.__all__}
    for source in Path(yangmills_torus.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("ieqframe"):
                assert {name.name for name in node.names} <= set(public.get(node.module, ())), source
            elif isinstance(node, ast.Import):
                assert not any(name.name.startswith("ieqframe.") for name in node.names), source
