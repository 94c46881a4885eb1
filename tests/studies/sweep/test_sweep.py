import csv
import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
import xarray
from hypothesis import given, strategies as st

import ieqframe as ie
from ieqframe.cli import main
from ieqframe.studies.sweep import sweep, task
from ieqframe.studies.sweep.points import Order, SweepPoints


@pytest.fixture(autouse=True)
def solves(monkeypatch):
    """Keeps sweeps in this process, and lists the parameters of each solve and of its start."""
    made = []

    def solve(model, *, start, **options):
        made.append((model.parameters, start and start.parameters))
        return ie.solve(model, start=start, **options)

    monkeypatch.setenv("IEQFRAME_THREADS", "1")
    monkeypatch.setattr(task, "solve", solve)
    return made


@pytest.fixture
def out(tmp_path):
    return tmp_path / "déjà vu" / "sweep"


def test_a_grid_is_gathered_in_a_dataset_and_a_table(line, out, solves):
    dataset = sweep(line, {"a": np.array([1, 2]), "μ": ["1/2", 1, 1.0, 2]}, out)
    assert dict(dataset.sizes) == {"a": 2, "mu": 3}
    exact = dataset["a"] / (1 - dataset["mu"] / 3)
    assert (abs(dataset["end"] - exact) <= 10 * dataset["end_error"] + 1e-14).all()
    xarray.testing.assert_identical(dataset, xarray.load_dataset(out / "sweep.nc"))
    with (out / "sweep.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            assert float(row["end"]) == pytest.approx(float(row["a"]) / (1 - float(row["mu"]) / 3))
            assert ie.open_result(out / row["file"])["u"](0.5) == pytest.approx(float(row["end"]) / 2)
    assert [start is None for _, start in solves] == [True] + [False] * 5
    for point, start in solves[1:]:
        assert (point["a"] == start["a"]) != (point["mu"] == start["mu"])


def test_a_rerun_does_only_what_is_missing_or_damaged(line, out, solves):
    first = sweep(line, {"a": [1, 2, 3, 4, 5]}, out)
    _, lost, cut, swapped, _ = files = [out / name for name in first["file"].values]
    lost.unlink()
    cut.write_bytes(cut.read_bytes()[:5000])
    shutil.copy(files[0], swapped)
    solves.clear()
    again = sweep(line, {"a": [1.0, 2, 3, 4, 5, 6]}, out, tolerance=1e-9, solver="auto")
    assert [point["a"] for point, _ in solves] == [2, 3, 4, 6]
    assert again["end"].values == pytest.approx(1.5 * np.arange(1, 7))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"tolerance": 1e-5}, "tolerance 1e-09, not 1e-05"),
        ({"solver": "newton"}, "solver Auto, not Newton"),
        ({"vary": {"mu": [1]}}, "over a, not mu"),
        ({"set": {"mu": 2}}, "mu = 1, not 2"),
        ({"edit": ("a*x", "2*a*x")}, "another model"),
    ],
)
def test_a_folder_of_other_settings_is_refused_and_left_alone(line, line_file, out, change, complaint):
    sweep(line, {"a": [1]}, out)
    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    line_file.write_text(line_file.read_text().replace(*change.pop("edit", ("", ""))))
    other = ie.load(line_file).with_parameters(**change.pop("set", {}))
    with pytest.raises(ie.InputError, match=complaint):
        sweep(other, change.pop("vary", {"a": [2]}), out, **change)
    assert {path: path.read_bytes() for path in out.rglob("*.*")} == before


def test_a_python_model_is_known_by_its_equations(out):
    def model(factor):
        class Edited(ie.Model):
            a: float = 1

            def system(self):
                x, u = (line := ie.Interval(0, 1)).variable("x"), ie.Unknown("u", line)
                return ie.System(ie.Eq(u(x), self.a + factor * ie.integral(u(x), x)))

        return Edited()

    sweep(model(0.5), {"a": [1]}, out)
    assert sweep(model(0.5), {"a": [2, 1]}, out)["status"].values.tolist() == ["converged"] * 2
    with pytest.raises(ie.InputError, match="another model"):
        sweep(model(0.25), {"a": [2]}, out)


class Original(ie.Model):
    a: float = 1

    def system(self, factor=0.5):
        x, u = (line := ie.Interval(0, 1)).variable("x"), ie.Unknown("u", line)
        return ie.System(ie.Eq(u(x), self.a + factor * ie.integral(u(x), x)))


def with_new_parameter(default):
    class Later(Original):
        factor: float = default

        def system(self):
            return super().system(self.factor)

    return Later


def test_a_sweep_resumes_after_its_model_gains_a_parameter(out, solves):
    sweep(Original(), {"a": [1, 2]}, out)
    for values in ([1, 2, 3], [1, 2, 3, 4]):
        assert set(sweep(with_new_parameter(0.5)(), {"a": values}, out)["status"].values) == {"converged"}
    assert [point["a"] for point, _ in solves] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("model", "vary", "complaint"),
    [
        (with_new_parameter(0.5)(factor=0.25), {"a": [2]}, "factor = 0.5, not 0.25"),
        (with_new_parameter(0.25)(), {"a": [2]}, "another version"),
        (with_new_parameter(0.5)(), {"a": [2], "factor": [0.5]}, "over a, not a, factor"),
    ],
    ids=["set", "another default", "varied"],
)
def test_a_new_parameter_must_keep_the_old_equations(out, model, vary, complaint):
    sweep(Original(), {"a": [1]}, out)
    with pytest.raises(ie.InputError, match=complaint):
        sweep(model, vary, out)


def test_a_sweep_in_this_process_keeps_to_its_threads(root, out):
    with threadpoolctl.threadpool_limits(2):
        assert sweep(root(), {"a": [4]}, out)["threads"].item() == 1


def test_files_of_unknown_origin_are_not_overwritten(line, out):
    out.mkdir(parents=True)
    (out / "sweep.csv").write_text("mine")
    with pytest.raises(ie.InputError, match="says whose"):
        sweep(line, {"a": [1]}, out)
    (out / "sweep.json").write_text("[]")
    with pytest.raises(ie.InputError, match="damaged"):
        sweep(line, {"a": [1]}, out)


def test_a_point_that_fails_is_recorded_and_the_rest_go_on(line, out):
    with pytest.warns(UserWarning, match="1 of 3 points failed.\n  mu = 3"):
        dataset = sweep(line, {"mu": [2, 3, 4]}, out)
    assert dataset["end"].values == pytest.approx([3, np.nan, -3], nan_ok=True)
    (reason,) = (out / "points").glob("mu=3_*.failed.txt")
    failed = dataset.sel(mu=3)
    assert reason.read_text() == f"{failed['status'].item()}: {failed['message'].item()}\n"


def test_a_point_that_fails_from_its_own_guess_is_tried_from_a_neighbour(out):
    class Root(ie.Model):
        a: float = 1

        def system(self):
            u = ie.Unknown("u", start=-1 if self.a == 1 else 1)
            return ie.System(ie.Eq(u**0.5, self.a), {"square": u})

    assert sweep(Root(), {"a": [1, 2]}, out)["square"].values == pytest.approx([1, 4])
    assert not list(out.rglob("*.txt"))


def test_a_full_disk_loses_no_saved_point_and_a_rerun_completes(line_file, out, solves, monkeypatch, capsys):
    written, write = [], Path.write_bytes

    def filling(path, content):
        written.append(path)
        if len(written) > 3:  # the manifest and two points fit
            write(path, content[:100])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(path, content)

    command = ["sweep", str(line_file), "--vary", "a=1:4:4", "--out", str(out), "--json"]
    with monkeypatch.context() as disk:
        disk.setattr(Path, "write_bytes", filling)
        assert main(command) == 3
    points = json.loads(capsys.readouterr().out)["points"]
    assert [point["status"] for point in points] == ["converged"] * 2 + ["not saved"] * 2
    assert "no space left" in points[3]["message"]
    assert [point["outputs"]["end"] for point in points] == pytest.approx([1.5, 3, 4.5, 6])
    assert len(list((out / "points").iterdir())) == 2
    solves.clear()
    assert main(command) == 0
    assert [point["a"] for point, _ in solves] == [3, 4]


def test_ctrl_c_gathers_what_is_done(line, out, monkeypatch):
    def solve(model, **options):
        if model.parameters["a"] == 3:
            raise KeyboardInterrupt
        return ie.solve(model, **options)

    monkeypatch.setattr(task, "solve", solve)
    with pytest.raises(KeyboardInterrupt) as stop:
        sweep(line, {"a": [1, 2, 3]}, out)
    assert "2 of 3 points are saved" in stop.value.__notes__[0]
    assert xarray.load_dataset(out / "sweep.nc")["status"].values.tolist() == ["converged"] * 2 + ["pending"]


def test_complex_outputs_eigenvalues_and_words(out):
    class Modes(ie.Model):
        count: int = 1
        word: str = ""

        def system(self):
            x, y = (line := ie.Interval(0, 1)).variables("x y")
            u, value = ie.Unknown("u", line), ie.Unknown("value", eigenvalues=self.count)
            kernel = 1 + 3 * (x - 0.5) * (y - 0.5)
            return ie.System(ie.Eq(ie.integral(kernel * u(y), y), value * u(x)), {"status": 1j * value})

    dataset = sweep(Modes(), {"word": ["=1+1", "../up"], "count": [1, 2]}, out)
    expected = np.array([[1, np.nan], [1, 0.25]])
    assert dataset["status_im"].sel(word="../up").values == pytest.approx(expected, nan_ok=True)
    assert (out / "sweep.csv").read_text().splitlines()[1].startswith("'=1+1,1,0,")
    assert len(list((out / "points").iterdir())) == 4


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--vary b=1,2", "'b'"),
        ("--vary a=1,much", "much"),
        ("--vary a=1,,2", "missing"),
        ("--vary a=0:1", "FROM:TO:COUNT"),
        ("--vary a=1 --set a=2", "both set and varied"),
        ("--vary mu=1 --vary μ=2", "twice"),
        ("--vary a=0:1:2000 --vary mu=0:1:2000", "limit"),
        ("--vary a=1 --solver newtn", "newton"),
        ("--vary a=1 --tolerance 2", "between 0 and 1"),
        ("--vary a=1 --workers 0", "--workers"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(line_file, out, capsys, words, complaint):
    assert main(["sweep", str(line_file), *words.split(), "--out", str(out)]) == 2
    assert complaint in capsys.readouterr().err
    assert not out.exists()


def test_the_command_prints_each_point(line_file, out, capsys):
    command = [
        "sweep",
        str(line_file),
        "--vary",
        "a=0.1:0.4:4",
        "--vary",
        "mu=max(1, 2),3",
        "--out",
        str(out),
    ]
    assert main([*command, "--json"]) == 3
    report = json.loads(capsys.readouterr().out)
    assert report["status"] == "failed" and "4 of 8" in report["message"]
    assert report["points"][4]["parameters"] == {"a": 0.3, "mu": 2}
    assert report["points"][4]["outputs"] == {"end": pytest.approx(0.9)}
    assert main(command) == 3
    assert "4 of 8 points converged, 4 of them in an earlier run." in capsys.readouterr().out


class Plane(ie.Model):
    a: int = 0
    b: int = 0

    def system(self):
        raise NotImplementedError


@given(st.integers(1, 6), st.integers(1, 6), st.integers(1, 5), st.randoms(use_true_random=False))
def test_the_order_reaches_every_point_and_starts_only_from_solved_neighbours(rows, columns, workers, random):
    lattice = SweepPoints(Plane(), {"a": range(rows), "b": range(columns)})
    solved = {point for point in range(lattice.size) if random.random() < 0.2}
    order, running, taken, earlier = Order(lattice, solved), [], [], set(solved)
    while order or running:
        while order and len(running) < workers:
            point, start = order.take()
            assert point not in solved and point not in running
            if start is not None:
                assert start in solved
                assert np.abs(np.subtract(divmod(point, columns), divmod(start, columns))).sum() == 1
            running.append(point)
            taken.append(point)
        point = running.pop(random.randrange(len(running)))
        if random.random() < 0.3:
            order.failed(point, for_want_of_a_start=True)
        else:
            order.solved(point)
            solved.add(point)
    assert set(taken) == set(range(lattice.size)) - earlier
    assert all(taken.count(point) <= 2 for point in taken)
