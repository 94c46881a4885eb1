import os
import subprocess
import sys
from functools import partial

import numpy as np
import psutil
import pytest

import ieqframe as ie
from ieqframe import InputError, control_groups, resources
from ieqframe.assembly.space import StateSpace

MB = 2**20
SECOND = "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
FIRST = """\
31 25 0:27 {top} /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory
32 25 0:28 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct
33 25 0:29 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset
"""


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Sets up the files of a machine with 64 cores, given its mounts, its groups and their files."""
    monkeypatch.setattr(control_groups, "ROOT", tmp_path)
    monkeypatch.setattr(resources, "_cpu_quota", control_groups.cpu_quota)
    monkeypatch.setattr(resources, "affinity", lambda: set(range(64)))
    for name in [name for name in os.environ if name.startswith("SLURM_") or name.endswith("_THREADS")]:
        monkeypatch.delenv(name)

    def set_up(mounts, groups, files):
        files = {f"sys/fs/cgroup/{name}": content for name, content in files.items()}
        for name, content in {"proc/self/mountinfo": mounts, "proc/self/cgroup": groups, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return set_up


def test_a_slurm_job_is_limited_above_its_own_group(machine):
    files = {
        "slurm/job_7/memory.max": 400 * MB,
        "slurm/job_7/memory.current": 250 * MB,
        "slurm/job_7/memory.stat": f"anon 1\nactive_file {20 * MB}\ninactive_file {30 * MB}",
        "slurm/job_7/cpu.max": "250000 100000",
        "slurm/job_7/step_0/memory.max": "max",
        "slurm/job_7/step_0/cpu.max": "max 100000",
        "slurm/job_8/memory.max": MB,
    }
    machine(SECOND, "0::/slurm/job_7/step_0", files)
    assert (resources.memory(), resources.threads()) == (200 * MB, 3)
    with pytest.raises(InputError, match=r"needs about 0\.3 GB of memory, and 0\.21 GB"):
        resources.require_memory(3e8, "It")


@pytest.mark.parametrize(("top", "folder"), [("/", "/docker/abc"), ("/docker/abc", "")])
def test_the_first_version_from_outside_and_inside_a_container(machine, top, folder):
    files = {
        "memory/memory.limit_in_bytes": 9223372036854771712,
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
        f"memory{folder}/memory.limit_in_bytes": 300 * MB,
        f"memory{folder}/memory.usage_in_bytes": 150 * MB,
        f"memory{folder}/memory.stat": f"inactive_file 5\ntotal_inactive_file {50 * MB}",
        f"cpu,cpuacct{folder}/cpu.cfs_quota_us": 25000,
        f"cpu,cpuacct{folder}/cpu.cfs_period_us": 50000,
    }
    machine(FIRST.format(top=top), "5:memory:/docker/abc\n4:cpu,cpuacct:/docker/abc\n3:cpuset:/\n0::/", files)
    assert (resources.memory(), resources.threads()) == (200 * MB, 1)


@pytest.mark.parametrize(("mounts", "groups"), [("", ""), ("nonsense - cgroup", "?"), (SECOND, "0::/")])
def test_without_groups_there_is_no_limit(machine, mounts, groups):
    machine(mounts, groups, {})
    assert (control_groups.free_memory(), resources.threads()) == (float("inf"), 64)


@pytest.mark.parametrize("per_cpu", [False, True])
def test_a_job_without_a_group_is_known_by_its_variables(machine, monkeypatch, per_cpu):
    share = psutil.Process().memory_info().rss // MB // 4 + 50
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    monkeypatch.setenv(
        *(("SLURM_MEM_PER_CPU", str(share)) if per_cpu else ("SLURM_MEM_PER_NODE", str(4 * share)))
    )
    assert (resources.memory(), resources.threads()) == (pytest.approx(200 * MB, rel=0.1), 4)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    assert resources.threads() == 2


def printed(program, **settings):
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    return subprocess.check_output([sys.executable, "-c", program], env=environment | settings, text=True)


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux enforces it")
def test_ulimit_counts_what_is_already_taken():
    program = """
import psutil, resource
from ieqframe.resources import memory
limit = psutil.Process().memory_info().vms + 300_000_000
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
held = bytearray(100_000_000)
print(memory())
"""
    assert float(printed(program)) == pytest.approx(2e8, rel=0.05)


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux tells what a process began with")
@pytest.mark.parametrize("is_late", [False, True])
def test_settings_of_the_blas_are_trusted_only_if_the_process_began_with_them(is_late):
    settings = dict.fromkeys(("IEQFRAME_THREADS", *resources.BLAS_SETTINGS), "1")
    program = f"""
import numpy, os, sys, threadpoolctl
from ieqframe.resources import thread_limit
os.environ.update({settings})
with thread_limit():
    print(max(own["num_threads"] for own in threadpoolctl.threadpool_info()), "scipy.linalg" in sys.modules)
"""
    assert printed(program, **({} if is_late else settings)).split() == ["1", str(is_late)]


@pytest.mark.parametrize("setting", ["IEQFRAME_THREADS", "SLURM_CPUS_PER_TASK"])
def test_a_limit_on_threads_reaches_the_blas_that_scipy_loads_later(setting):
    program = """
import numpy, threadpoolctl
from ieqframe.resources import thread_limit
with thread_limit():
    import scipy.linalg
    print(max(library["num_threads"] for library in threadpoolctl.threadpool_info()))
"""
    assert int(printed(program, **{setting: "1"})) == 1


@pytest.mark.parametrize("when", ["solving", "reading"])
def test_running_out_of_memory_is_an_input_error(when, monkeypatch):
    def exhausted(*_):
        return np.empty(2**60, dtype=np.uint8)

    line = ie.Interval(0, 1)
    u, (x, y) = ie.Unknown("u", line), line.variables("x y")
    attempt = partial(ie.solve, ie.Eq(u(x), 1 + ie.integral(x * y * u(y), y)))
    if when == "reading":
        attempt = partial(attempt()["u"], 0.5)
    monkeypatch.setattr(StateSpace, "interpolation", exhausted)
    with pytest.raises(
        InputError, match=r"^The problem does not fit in memory\. Unable to allocate"
    ) as caught:
        attempt()
    assert isinstance(caught.value, MemoryError)  # by which a checkpoint knows to save itself
    assert str(caught.value).count("does not fit") == 1
