import pytest


@pytest.fixture(autouse=True)
def _own_kernel_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("IEQFRAME_CACHE", str(tmp_path))
