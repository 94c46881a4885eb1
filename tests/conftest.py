import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    """Runs the code blocks of a Markdown page. They share a namespace and a folder."""
    monkeypatch.chdir(tmp_path)

    def blocks(page, language):
        return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)

    def run(page):
        for text in blocks(page, "toml"):
            if named := re.match(r"# (\S+\.toml)\n", text):
                Path(named[1]).write_text(text)
        namespace = {"__name__": "manual"}
        assert blocks(page, "python")
        for code in blocks(page, "python"):
            exec(compile(code, page.name, "exec"), namespace)

    return run


@pytest.fixture(scope="session")
def install_sphere(tmp_path_factory):
    """Installs a sphere plugin in a folder of its own, and gives a function that runs Python there."""

    def install(package):
        folder = tmp_path_factory.mktemp("plugin")
        source, site = shutil.copytree(package, folder / "source"), folder / "site"
        for name in ("nematic.toml", "test_plugin.py"):
            shutil.copy(source / name, folder)

        def run(*arguments, status=0):
            path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
            environment = {**os.environ, "PYTHONPATH": path}
            done = subprocess.run(
                [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
            )
            assert done.returncode == status, done.stdout + done.stderr
            return done.stdout

        offline = ["--isolated", "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
        run("-m", "pip", "install", *offline, "--target", site, source)
        return run

    return install
