from importlib.metadata import EntryPoint

import pytest

import ieqframe as ie
from ieqframe.registry import Registry


def test_public_names_all_resolve_and_the_four_bases_are_abstract():
    assert all(getattr(ie, name) is not None for name in ie.__all__)
    for base in (ie.Manifold, ie.Equation, ie.Kernel, ie.Solver):
        with pytest.raises(TypeError, match="abstract"):
            base()


def test_built_in_plugins_come_from_entry_points():
    assert ie.registry.manifolds["interval"] is ie.Interval
    assert ie.registry.manifolds.name_of(ie.Torus) == "torus"
    with pytest.raises(ie.InputError, match="Did you mean 'newton'"):
        ie.registry.solvers["newtn"]


def test_a_distribution_hides_its_namesake_later_on_the_path(tmp_path, monkeypatch):
    for folder, constant in (("old", "e"), ("new", "pi")):
        (record := tmp_path / folder / "extra-1.dist-info").mkdir(parents=True)
        (record / "METADATA").write_text("Name: extra\nVersion: 1\n")
        (record / "entry_points.txt").write_text(f"[ieqframe.kernels]\nextra = math:{constant}\n")
        monkeypatch.syspath_prepend(tmp_path / folder)
    found = ie.registry._installed.__wrapped__()
    assert [point.value for point in found if point.name == "extra"] == ["math:pi"]


def test_broken_plugin_is_reported_and_stops_nothing_else(monkeypatch):
    points = [EntryPoint("broken", "no_such_module:Kernel", ""), EntryPoint("sound", "math:pi", "")]
    registry = Registry("kernel")
    monkeypatch.setattr(registry, "_points", lambda: points)
    with pytest.raises(ie.InputError, match=r"'broken' .* failed to load"):
        registry["broken"]
    assert registry["sound"] == pytest.approx(3.14159265)


def test_bad_setting_is_named():
    with pytest.raises(ie.InputError, match=r"Unknown parameter 'periodc'\. Did you mean 'periodic'"):
        ie.Interval(0, 1, periodc=True)
    with pytest.raises(ie.InputError, match="lower < upper"):
        ie.Interval(1, 0)
