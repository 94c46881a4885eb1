import csv
import json

import h5py
import numpy as np
import pytest
import sympy
import xarray

import ieqframe as ie
from ieqframe.io import files, packing
from ieqframe.io.files import open_result, save_result


@pytest.fixture
def path(tmp_path):
    return tmp_path / "résultat 1.nc"


def table(solution, path):
    save_result(solution, path.with_suffix(".csv"))
    with path.with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name]) for row in rows if row[name]])


def test_a_reopened_result_is_the_same_solution(case, path):
    save_result(case.solution, path)
    reopened = open_result(path)
    assert case.holds_for(reopened)
    for name in (
        "outputs",
        "errors",
        "history",
        "status",
        "notes",
        "error",
        "residual",
        "tolerance",
        "functions",
    ):
        np.testing.assert_equal(getattr(reopened, name), getattr(case.solution, name), err_msg=name)
    np.testing.assert_array_equal(reopened.states, case.solution.states)


def test_its_system_can_be_solved_and_saved_again(case, path):
    save_result(case.solution, path)
    reopened = open_result(path)
    assert case.holds_for(ie.solve(reopened.system.equations, tolerance=1e-6))
    save_result(reopened, path)
    assert case.holds_for(open_result(path))


def test_every_shape_gives_a_dataset_and_a_table(case, path):
    save_result(case.solution, path)
    dataset, rows = xarray.load_dataset(path), table(case.solution, path)
    name = "u" if "u" in dataset else "u_re"
    assert np.ravel(dataset[name]).tolist() == column(rows, name).tolist()


def test_xarray_sees_labels_units_and_provenance(path):
    solution = ie.solve(ie.load("chandrasekhar").with_parameters(c=0.5))
    save_result(solution, path)
    dataset = xarray.load_dataset(path)
    assert dataset["H"].dims == ("mu",)
    assert dataset["H"].values == pytest.approx(solution["H"](dataset["mu"].values))
    assert dataset["H_one"].item() == solution["H_one"]
    assert dataset["H_one_error"].item() == solution.errors["H_one"]
    assert dataset["history_method"].values.tolist() == [step.method for step in solution.history]
    assert json.loads(dataset.attrs["parameters"]) == {"c": 0.5}
    assert json.loads(dataset.attrs["definition"])["equations"][0]["name"] == "transfer"
    assert dataset.attrs["source"] == solution.model.source
    assert (dataset.attrs["format_version"], dataset.attrs["ieqframe_version"]) == (1, ie.__version__)


def test_the_layout_of_each_shape(solved, path):
    def dataset(name):
        save_result(solved(name), path)
        return xarray.load_dataset(path)

    line = dataset("real")
    assert (line["u"].units, line["x"].units) == ("V", "m")
    assert line["square"].values == pytest.approx((1.5 * line["x"].values) ** 2)
    wave = dataset("complex_valued")
    assert wave["u_im"].values == pytest.approx(np.sin(wave["x"].values))
    square = dataset("product")
    assert square["u"].values == pytest.approx((2 * square["x"] * square["y"] ** 2).values)
    box = dataset("torus")["u"]
    assert np.ptp((box - box["k_0"] ** 2 - box["k_1"] ** 2).values) < 1e-9
    modes = dataset("spectrum")
    assert modes["u"].dims == ("eigenpair", "x")
    assert modes["inverse"].values == pytest.approx([np.pi**2, 4 * np.pi**2])


def test_the_rows_of_a_table(solved, path):
    rows = table(solved("two_grids"), path)
    assert list(rows[0]) == ["x", "t", "u", "v"]
    assert column(rows, "u") == pytest.approx(column(rows, "x") ** 2)
    assert column(rows, "v") == pytest.approx(column(rows, "t"))
    rows = table(solved("spectrum"), path)
    modes = column(rows, "eigenpair") + 1
    assert column(rows, "u") == pytest.approx(
        np.sqrt(2) * np.sin(np.pi * modes * column(rows, "x")), abs=1e-7
    )
    assert column(rows, "inverse") == pytest.approx((np.pi * modes) ** 2)
    (row,) = table(solved("scalars"), path)
    assert float(row["fourth"]) == pytest.approx(4)


def test_a_result_needs_neither_its_model_file_nor_its_data(tmp_path, path):
    (tmp_path / "f.csv").write_text("x,f\n" + "".join(f"{x},{x**2}\n" for x in np.linspace(0, 1, 5)))
    (tmp_path / "m.toml").write_text(
        '[parameters]\nre = 2\nim = "inf"\n[data.given]\nfile = "f.csv"\n'
        '[unknowns]\nu = { of = "s", on = [0, 1] }\n'
        '[equations]\none = "u(s) = re*f(s)"\n[outputs]\n"v(s)" = "u(s) + f(s)"\n'
    )
    save_result(ie.solve(ie.load(tmp_path / "m.toml")), path)
    for name in ("f.csv", "m.toml"):
        (tmp_path / name).unlink()
    reopened = open_result(path)
    assert reopened["v"](0.3) == pytest.approx(0.27)
    assert reopened.parameters == {"re": 2, "im": np.inf}
    with pytest.raises(ie.InputError, match="Load the model 'm'"):
        reopened.model.with_parameters(re=3)


def test_an_output_in_python_keeps_its_value_for_this_solution_alone(solved, path):
    save_result(solved("real"), path)
    reopened = open_result(path)
    assert reopened["code"] == pytest.approx(3)
    with pytest.raises(ie.InputError, match="'code' is Python code"):
        ie.solve(reopened.system)


def test_an_unconverged_result_says_so_everywhere(solved, path):
    good = solved("real")
    bad = good.changed(
        states=(good.states[0] * np.nan,), status="not converged", message="Why.", known_outputs=None
    )
    save_result(bad, path)
    assert (open_result(path).status, open_result(path).message) == ("not converged", "Why.")
    assert xarray.load_dataset(path).attrs["status"] == "not converged"
    assert {row["status"] for row in table(bad, path)} == {"not converged"}


def test_awkward_names_stay_text_and_apart(path):
    line = ie.Interval(0, 1)
    x, u = line.variable("x"), ie.Unknown("=u/v", line)
    outputs = {"x": u(1), "x_error": 2 * u(1), "exact": 3 * u(1), "@SUM(A1)": -u(1)}
    solution = ie.solve(ie.System(ie.Eq(u(x), x), outputs, title="a\x00b\udc80 μ"))
    save_result(solution, path)
    dataset = xarray.load_dataset(path)
    by_name = {v.long_name: v for v in dataset.data_vars.values() if "long_name" in v.attrs}
    assert [by_name[name].item() for name in outputs] == pytest.approx([1, 2, 3, -1])
    assert open_result(path)["=u/v"](0.5) == pytest.approx(0.5)
    rows = table(solution, path)
    assert column(rows, "'=u/v") == pytest.approx(column(rows, "x"))
    assert column(rows, "'@SUM(A1)") == pytest.approx(-1)


def test_a_function_that_has_no_table_is_left_out_with_a_warning(path):
    line, longer = ie.Interval(0, 1), ie.Interval(0, 2)
    u = ie.Unknown("u", line)
    solution = ie.solve(ie.System(ie.Eq(u(line.variable("x")), 1), {"far": u(longer.variable("t"))}))
    with pytest.warns(UserWarning, match="'far' is left out"):
        save_result(solution, path)
    assert open_result(path)["far"](0.5) == pytest.approx(1)


def test_nodes_are_matched_and_not_trusted(solved):
    definition, record, arrays = packing.pack(solved("torus"))
    order = np.roll(np.arange(len(arrays["nodes0_0"])), 1)
    shuffled = {"nodes0_0": arrays["nodes0_0"][order], "real0": arrays["real0"][:, order]}
    np.testing.assert_array_equal(packing.unpack(definition, record, shuffled).states, solved("torus").states)
    with pytest.raises(ie.InputError, match="other nodes"):
        packing.unpack(definition, record, arrays | {"nodes0_0": arrays["nodes0_0"] * 1.001})


def test_a_later_release_may_choose_otherwise_what_a_grid_holds(solved, path, monkeypatch):
    assert solved("driven").space.structure.shifts
    save_result(solved("driven"), path)
    monkeypatch.setattr("ieqframe.assembly.structure.driving_term", lambda _: None)
    assert open_result(path)["u"](3.0) == pytest.approx(np.cosh(3) + 2)


def test_a_missing_manifold_is_named_and_never_imported(solved):
    definition, record, arrays = packing.pack(solved("real"))
    with pytest.raises(ie.InputError, match=r"not available.*'fractions:Fraction'"):
        packing.unpack(definition.replace('"interval"', '"fractions:Fraction"'), record, arrays)


def test_a_newer_format_is_refused(solved, path):
    save_result(solved("real"), path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ie.InputError, match=r"format 99.*Upgrade"):
        open_result(path)


def test_damage_is_found(solved):
    content = files.as_bytes(solved("complex_valued"))
    with pytest.raises(ie.InputError, match="damaged or incomplete"):
        files.from_bytes(content[:-100], "r.nc")
    state = solved("complex_valued").states[0]
    for whole, changed in ((state[:2].tobytes(), state[1::-1].tobytes()), (b'"upper":1.0', b'"upper":2.0')):
        with pytest.raises(ie.InputError, match="damaged"):
            files.from_bytes(content.replace(whole, changed), "r.nc")


def test_what_is_no_result_is_refused(tmp_path, path):
    xarray.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    (tmp_path / "table.csv").write_text("x,u\n")
    refusals = {
        path: "not a solution",
        tmp_path: "a folder",
        "table.csv": "not a NetCDF",
        "no.nc": "no such file",
    }
    for name, complaint in refusals.items():
        with pytest.raises(ie.InputError, match=complaint):
            open_result(tmp_path / name)


def test_a_grid_with_a_unit_and_features_reopens(tmp_path):
    line = ie.Interval(0, sympy.oo)
    x, u = line.variable("x"), ie.Unknown("u", line)
    solution = ie.solve(ie.Eq(u(x), sympy.exp(-x / 1e-10) + sympy.exp(-x / 1e-16)))
    assert {"unit", "features"} <= solution.space.resolutions[line].keys()
    solution.save(tmp_path / "layers.nc")
    reopened = ie.open_result(tmp_path / "layers.nc")
    assert reopened.space.resolutions == solution.space.resolutions
    assert reopened["u"](1e-16) == pytest.approx(np.exp(-1e-6) + np.exp(-1), rel=1e-9)


class Original(ie.Model):
    a: float = 1

    def system(self, factor=0.5):
        x, u = (line := ie.Interval(0, 1)).variable("x"), ie.Unknown("u", line)
        return ie.System(ie.Eq(u(x), self.a + factor * ie.integral(u(x), x)), {"end": u(1)})


class Extended(Original):
    factor: float = 0.5

    def system(self):
        return super().system(self.factor)


class Changed(Extended):
    factor: float = 0.25


def test_a_result_may_be_held_to_a_model(path):
    save_result(ie.solve(Original(a=2)), path)
    for model in (Original(a=2), Extended(a=2)):
        assert open_result(path, model=model)["end"] == pytest.approx(4)
    for model, complaint in [
        (Original(a=3), "with a = 2.0, not 3.0"),
        (Extended(a=2, factor=0.25), "with factor = 0.5, not 0.25"),
        (Changed(a=2), "another version"),
        (ie.load("love"), "another model"),
    ]:
        with pytest.raises(ie.InputError, match=complaint):
            open_result(path, model=model)


def test_a_result_on_a_space_is_its_models(path):
    class Cloud(ie.Model):
        def system(self):
            x, u = (space := ie.Space(3, 1)).variable("x"), ie.Unknown("u", space)
            return ie.System(ie.Eq(u(x), ie.dot(x, x) + ie.integral(u(x), x) / 10), tolerance=1e-4)

    save_result(ie.solve(Cloud()), path)
    assert open_result(path, model=Cloud()).status == "converged"
