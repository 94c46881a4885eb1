"""Real processes, real kills. Everything listens on the loopback interface alone."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import psutil
import pytest

import ieqframe as ie
from ieqframe.cli import main
from ieqframe.studies.sweep import cluster, sweep

SQUARES = {"a": [1, 4, 9, 16, 25, 36]}
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def running(*words, **options):
    with subprocess.Popen([sys.executable, *map(str, words)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setenv("IEQFRAME_THREADS", "2")


@pytest.fixture
def dask(tmp_path, wait_for):
    """Starts `dask scheduler` and some `dask worker`, each in a folder of its own, and gives the address."""
    distributed = pytest.importorskip("distributed")
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    environment["DASK_TEMPORARY_DIRECTORY"] = str(tmp_path)

    def launch(name, *words):
        (home := tmp_path / name).mkdir()
        options = {"cwd": home, "env": environment, "stderr": subprocess.DEVNULL}
        return stack.enter_context(running("-m", "dask", *words, *LOOPBACK, **options))

    def start(workers):
        file = tmp_path / "scheduler.json"
        start.scheduler = launch("scheduler", "scheduler", "--port", 0, "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for number in range(workers):
            launch(f"worker{number}", "worker", address, "--nthreads", 1, "--no-nanny")
        with distributed.Client(address, set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == workers)
        return address

    with ExitStack() as stack:
        yield start


def test_local_workers_share_the_cores_and_survive_a_kill(root, tmp_path, two_cores):
    dataset = sweep(root(fatal=4), SQUARES, tmp_path / "out", workers=8)
    assert dataset["root"].values == pytest.approx(np.arange(1, 7))
    assert len(list((tmp_path / "graves").iterdir())) == 1
    processes = {int(process) for process in dataset["process"].values}
    assert 2 <= len(processes) <= 3 and os.getpid() not in processes
    assert set(dataset["threads"].values) == {1}
    assert not any(map(psutil.pid_exists, processes))


def test_a_point_that_kills_every_worker_fails_alone(root, tmp_path, two_cores):
    with pytest.warns(UserWarning, match="a = 4.0: Its worker died"):
        dataset = sweep(root(fatal=4, deaths=99), {"a": [4, 9]}, tmp_path / "out", workers=2)
    assert dataset["root"].values == pytest.approx([np.nan, 3], nan_ok=True)


DRIVER = """
import pathlib, sys, time
import ieqframe as ie
from ieqframe.studies.sweep import sweep

gate = pathlib.Path(sys.argv[1])

class Root(ie.Model):
    a: float = 1

    def system(self):
        u = ie.Unknown("u", start=1)
        return ie.System(ie.Eq(u**2, self.a), {"root": u, "wait": self.wait})

    def wait(self, _):
        while self.a == 36 and gate.exists():
            time.sleep(0.05)
        return 0.0

found = sweep(Root(), {"a": [1, 4, 9, 16, 25, 36]}, "out", workers=2, scheduler=(sys.argv[2:] or [None])[0])
print(found["root"].values.tolist())
"""


def kill_the_driver_and_rerun(folder, wait_for, *address):
    """Gives the processes that the driver had started."""
    (script := folder / "driver.py").write_text(DRIVER)
    (gate := folder / "gate").touch()
    with running(script, gate, *address, cwd=folder, stderr=subprocess.DEVNULL) as driver:
        wait_for(lambda: len(list(folder.glob("out/points/*.nc"))) >= 3)
        children = psutil.Process(driver.pid).children()
        driver.kill()
    saved = {path: path.stat().st_ino for path in folder.glob("out/points/*.nc")}
    assert len(saved) < 6
    wait_for(lambda: not any(map(is_alive, children)))
    gate.unlink()
    alone = {**os.environ, "IEQFRAME_THREADS": "1"}
    with running(script, gate, *address, cwd=folder, env=alone, stdout=subprocess.PIPE) as again:
        assert json.loads(again.communicate()[0]) == pytest.approx([1, 2, 3, 4, 5, 6])
    assert {path: path.stat().st_ino for path in saved} == saved
    return children


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_killed_driver_loses_no_point_and_leaves_no_worker(tmp_path, wait_for, two_cores):
    assert len(kill_the_driver_and_rerun(tmp_path, wait_for)) >= 2


def test_a_sweep_on_dask_survives_the_death_of_a_worker_and_of_the_driver(
    dask, root, line_file, tmp_path, wait_for, capsys, monkeypatch
):
    address = dask(workers=2)
    dataset = sweep(root(fatal=9), SQUARES, tmp_path / "roots", scheduler=address)
    assert dataset["root"].values == pytest.approx(np.arange(1, 7))
    assert len(list((tmp_path / "graves").iterdir())) == 1
    assert os.getpid() not in dataset["process"].values
    assert set(dataset["threads"].values) == {1}

    # Relative paths lead nowhere from a worker's folder, and nothing may appear there.
    monkeypatch.chdir(tmp_path)
    assert (
        main(f"sweep {line_file.name} --vary mu=1,3,2 --out lines --scheduler {address} --json".split()) == 3
    )
    points = json.loads(capsys.readouterr().out)["points"]
    assert [point["outputs"].get("end") for point in points] == [pytest.approx(1.5), None, pytest.approx(3)]
    assert not list(tmp_path.glob("worker?/*"))

    kill_the_driver_and_rerun(tmp_path, wait_for, address)


def test_a_lost_scheduler_ends_the_sweep_with_a_message_and_no_traceback(dask, line_file, tmp_path, wait_for):
    address = dask(workers=1)
    program = "import sys; from ieqframe.cli import main; sys.exit(main())"
    words = ["sweep", line_file, "--vary", "a=1:2:5000", "--out", "out", "--scheduler", address]
    with running("-c", program, *words, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as driver:
        wait_for(lambda: len(list(tmp_path.glob("out/points/*.nc"))) >= 2)
        dask.scheduler.kill()
        messages = driver.communicate(timeout=100)[1]
    assert driver.returncode == 2
    assert messages.startswith("Error: The scheduler was lost") and messages.count("\n") == 1, messages
    assert "a rerun does the rest" in messages


def test_a_scheduler_that_is_lost_before_any_worker_joins(dask, line, tmp_path, monkeypatch):
    address = dask(workers=0)
    monkeypatch.setattr(cluster, "_PATIENCE", 1.0)
    monkeypatch.setattr(
        cluster.warnings, "warn", lambda text, *_, **__: "no workers" in str(text) and dask.scheduler.kill()
    )
    with pytest.raises(ie.InputError, match="scheduler was lost"):
        sweep(line, {"a": [1]}, tmp_path / "out", scheduler=address)


@pytest.mark.slow
def test_a_cluster_object_brings_its_certificates(line, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    pytest.importorskip("cryptography")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, security=True, worker_dashboard_address="127.0.0.1:0", **local
    ) as secured:
        assert secured.scheduler_address.startswith("tls://127.0.0.1")
        assert sweep(line, {"a": [2]}, tmp_path / "out", scheduler=secured)["end"].item() == pytest.approx(3)
        monkeypatch.setattr(cluster, "_PATIENCE", 0.5)
        with pytest.raises(ie.InputError, match="No Dask scheduler answers"):
            sweep(line, {"a": [2]}, tmp_path / "other", scheduler=secured.scheduler_address)


def test_an_address_where_nothing_answers_is_bad_input(line, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_PATIENCE", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ie.InputError, match="No Dask scheduler answers"):
            sweep(line, {"a": [1]}, tmp_path / "out", scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert not (tmp_path / "out").exists()


def test_without_dask_the_extra_is_named(line, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ie.InputError, match=r"ieqframe\[dask\]"):
        sweep(line, {"a": [1]}, tmp_path / "out", scheduler="unused")


@pytest.mark.parametrize(
    ("workers", "slots"),
    [
        ({"a": (4, "one", {0, 1, 2, 3}, 1), "b": (4, "one", {0, 1, 2, 3}, 1)}, {"a": 2, "b": 2}),
        ({"a": (4, "one", {0, 1, 2, 3}, 2), "b": (1, "two", {0, 1, 2, 3}, 1)}, {"a": 2, "b": 1}),
        ({"a": (8, "one", {0, 1}, 1), "b": (8, "one", {2, 3, 4}, 1)}, {"a": 2, "b": 3}),
        ({"a": (1, "one", {0}, 1), "b": (1, "one", {0}, 1)}, {"a": 1}),
    ],
)
def test_dask_workers_get_no_more_solves_than_their_cores_hold(workers, slots):
    assert cluster._shares(workers) == slots


@pytest.mark.slow
def test_workers_on_a_cold_or_a_corrupt_kernel_cache_agree_with_brute_force(tmp_path, two_cores, monkeypatch):
    class Smoothed(ie.Model):
        a: float = 1

        def system(self):
            box = ie.Torus(lengths=(2 * np.pi,) * 2, cutoff=3.1, summation="direct", backend="numba")
            (k, q), u = box.variables("k q"), ie.Unknown("u", box)
            equation = ie.Eq(u(k), self.a + ie.integral(u(q) / (1 + ie.dot(k - q, k - q)), q))
            return ie.System(equation, {"centre": u([0, 0])})

    momenta = np.array([(m, n) for m in range(-3, 4) for n in range(-3, 4) if m * m + n * n <= 9])
    kernel = 1 / (1 + ((momenta[:, None] - momenta) ** 2).sum(axis=-1)) / (2 * np.pi) ** 2
    centre = np.linalg.solve(np.eye(len(momenta)) - kernel, np.ones(len(momenta)))[len(momenta) // 2]
    monkeypatch.setenv("IEQFRAME_CACHE", str(tmp_path / "cache"))
    for state in ("cold", "corrupt"):
        dataset = sweep(Smoothed(), {"a": [1, 2]}, tmp_path / state, workers=2)
        assert dataset["centre"].values == pytest.approx([centre, 2 * centre])
        entries = [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
        assert entries
        for entry in entries:
            content = bytearray(entry.read_bytes())
            content[len(content) // 2 :: 97] = bytes(len(content[len(content) // 2 :: 97]))
            entry.write_bytes(content)
