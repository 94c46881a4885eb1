import subprocess
import sys

import pytest

from ieqframe.codegen.numba_backend import compiled

SOURCE, SIGNATURE = "def kernel(x):\n    return 2*x + 1\n", "float64(float64)"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("IEQFRAME_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def comes_from_disk(source=SOURCE):
    kernel = compiled.__wrapped__(source, SIGNATURE)
    assert kernel(3.0) == 7.0
    return bool(kernel.stats.cache_hits)


def test_a_kernel_is_compiled_once(folder):
    assert [comes_from_disk(), comes_from_disk()] == [False, True]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[: len(content) // 2] + b"\xff\0\xff\0" + content[len(content) // 2 + 4 :],
    ],
)
def test_a_damaged_entry_is_replaced(folder, damage):
    comes_from_disk()
    (entry,) = folder.rglob("*.zip")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [comes_from_disk(), comes_from_disk()] == [False, True]


def test_an_entry_under_another_name_is_not_used(folder):
    compiled.__wrapped__(SOURCE.replace("+ 1", "- 1"), SIGNATURE)
    (other,) = folder.rglob("*.zip")
    comes_from_disk()
    (own,) = set(folder.rglob("*.zip")) - {other}
    own.write_bytes(other.read_bytes())
    assert not comes_from_disk()


def test_a_cache_that_cannot_be_written_is_done_without(folder):
    folder.write_text("a file, where a folder should be")
    assert [comes_from_disk(), comes_from_disk()] == [False, False]


def test_several_processes_may_start_on_a_cold_cache(folder):
    script = f"from {compiled.__module__} import compiled; print(compiled({SOURCE!r}, {SIGNATURE!r})(3.0))"
    processes = [subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) for _ in range(3)]
    assert [float(process.communicate()[0]) for process in processes] == [7.0] * 3
    assert len(list((folder / "kernels").iterdir())) == 1
    assert comes_from_disk()
